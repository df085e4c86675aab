"""The peers of the field board: each tuned on a quarter of the year before, and then run on the reported days."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from benchmarks.field import SITES, Site
from benchmarks.peers import run_peer
from benchmarks.protocol import kept

_ABSOLUTE = {"objective": "l1"}
CANDIDATES: dict[str, list[dict[str, object]]] = {
    "mlforecast": [
        _ABSOLUTE,
        _ABSOLUTE | {"last_steps": True},
        _ABSOLUTE | {"last_steps": True, "difference": True},
        {"objective": "l2", "leaves": 31},
    ],
    "nhits": [{"steps": 2000, "from_midnight": True, "scaler": scaler} for scaler in ("identity", "robust")],
}


def peer_wape(peer: str, settings: Mapping[str, object], site: Site, quarters: Sequence[list[date]]) -> float:
    label = f"{peer}-{CANDIDATES[peer].index(dict(settings))}-{site.name}"
    forecast = pd.concat(
        kept(
            f"{label}-{days[0]}",
            lambda days=days: run_peer(peer, site.cases, days[0], len(days), site.lead_day, settings).forecast,
        )
        for days in quarters
    )
    both = forecast.merge(pd.concat(case.readings for case in site.cases), on=["series_id", "interval_start"])
    sums = both.assign(error=(both["forecast_mw"] - both["load_mw"]).abs(), size=both["load_mw"].abs())
    sums = sums.groupby("series_id")[["error", "size"]].sum()
    return float(100 * (sums["error"] / sums["size"]).mean())


def tuned_peers() -> pd.DataFrame:
    rows = []
    for site in SITES:
        for peer, candidates in CANDIDATES.items():
            earlier = [peer_wape(peer, settings, site, site.quarters(years_back=1)[-1:]) for settings in candidates]
            best = candidates[earlier.index(min(earlier))]
            wape = peer_wape(peer, best, site, site.quarters())
            rows.append(
                {
                    "site": site.name,
                    "peer": peer,
                    "wape": wape,
                    "settings": best,
                    "earlier": [round(one, 2) for one in earlier],
                }
            )
            print(rows[-1], flush=True)
    return pd.DataFrame(rows).set_index(["site", "peer"])
