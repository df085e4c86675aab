"""The fleet profile beside mlforecast, fitted for each series and as one global model."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from benchmarks.cases import Case
from benchmarks.fleet.sites import ISSUE_DATE, fleet, zones
from benchmarks.peers import MLFORECASTS, run_peer
from benchmarks.protocol import quarters
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_dates
from pipeline.shortterm.members.registry import PROFILES, Options


def peer_seconds(count: int, sample: int, global_sample: int) -> dict[str, float]:
    """The time to fit `count` series and forecast a day, scaled up from the first few."""

    def seconds(cases: Sequence[Case]) -> float:
        run = run_peer("mlforecast", cases, ISSUE_DATE, 1)
        return run.fit_s + run.predict_s

    return {
        f"mlforecast, each series (from {sample})": sum(seconds([case]) for case in fleet(range(sample)))
        * count
        / sample,
        f"mlforecast, global (from {global_sample})": seconds(list(fleet(range(global_sample))))
        * count
        / global_sample,
    }


def zone_errors(chosen: Sequence[int]) -> pd.DataFrame:
    """Day-ahead errors over those quarters of 2007, with fits at the start of each, against all raw readings."""
    forecasts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    series, options = [zone.series() for zone in zones()], Options(PROFILES["fleet"], horizon_days=1)
    for dates in (quarters(2007)[quarter - 1] for quarter in chosen):
        forecasts["fleet"] += [forecast_dates(one, options, dates, MemoryStore()).forecast for one in series]
        for peer in MLFORECASTS:
            forecasts[f"{peer}, each"] += [run_peer(peer, [zone], dates[0], len(dates)).forecast for zone in zones()]
            forecasts[f"{peer}, global"].append(run_peer(peer, zones(), dates[0], len(dates)).forecast)
    readings, rows = pd.concat(zone.readings for zone in zones()), {}
    for name, parts in forecasts.items():
        pairs = pd.concat(parts).merge(readings, on=["series_id", "interval_start"])
        error = (pairs["forecast_mw"] - pairs["load_mw"]).abs()
        sums = pairs.assign(error=error, share=error / pairs["load_mw"].where(pairs["load_mw"] > 0)).groupby(
            "series_id"
        )
        rows[name, "mape"] = 100 * sums["share"].mean()
        rows[name, "wape"] = 100 * sums["error"].sum() / sums["load_mw"].sum()
    return pd.DataFrame(rows).loc[[zone.name for zone in zones()]]
