"""Updates at noon on both boards: `python -m benchmarks.updates [PART]... [--profile fleet]`, by default every part."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from datetime import date, timedelta
from datetime import time as clock
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.cases import BOARD, Case, load_case
from benchmarks.field import SITES, shared_fit
from benchmarks.night_cost import CASE, FIRST_NIGHT
from benchmarks.peers import _on_wall_clock
from benchmarks.protocol import KEPT, kept, quarters
from pipeline.core.grid import epoch_minutes, local_moment
from pipeline.lake import Lake
from pipeline.shortterm.forecast import forecast_stretches
from pipeline.shortterm.intraday.scoring import SPANS, beside_night, span_scores
from pipeline.shortterm.intraday.update import update_period
from pipeline.shortterm.members.registry import PROFILES, Options
from pipeline.shortterm.results.scoring import load_at
from pipeline.steps.common.site import open_site
from pipeline.steps.nightly.run import run_night
from pipeline.steps.update.run import run_update

NOON = clock(12)
_PEERS = ("mlforecast", "mlforecast_last_steps")


def boards() -> dict[str, tuple[list[Case], list[list[date]]]]:
    """Each case's series, and the periods at whose start they are fitted."""
    totals = {case.name: ([case], quarters(case.test_year)) for case in map(load_case, BOARD)}
    return totals | {site.name: (site.cases, site.quarters()) for site in SITES}


def replayed(case: Case, site: Sequence[Case], profile: str, dates: Sequence[date]) -> pd.DataFrame:
    """The updates beside the night. No case has weather that is issued between the two, so one forecast serves both."""
    records, store = case.records(), Lake(str(KEPT / "lake")).models
    shared = shared_fit(tuple(site), dates[0])
    stretches = list(forecast_stretches(records, case.name, Options(PROFILES[profile]), dates, store, shared))
    nights = pd.concat([made.forecast for _, made in stretches], ignore_index=True)
    nights["actual_mw"] = load_at(nights, case.readings, case.calendar.timezone)
    return beside_night(update_period(records, stretches, NOON), nights)


def peer_forecasts(cases: Sequence[Case], dates: Sequence[date]) -> pd.DataFrame:
    """mlforecast from each noon, fitted once over the cases before the first date, with and without the last steps."""
    laid_out = {case.name: _on_wall_clock(case, dates[-1] + timedelta(2), with_sun=False) for case in cases}
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.parquet"), Path(folder, "out.parquet")
        pd.concat(frame for _, frame in laid_out.values()).to_parquet(source, index=False)
        script, first = Path(__file__).with_name("update_peer.py"), f"{dates[0]} {NOON}"
        command = [os.environ["PEERS_PYTHON"], script, source, out, first, str(len(dates))]
        subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
        return pd.read_parquet(out).rename(columns={name: f"{name}_mw" for name in _PEERS})


def accuracy(profile: str, with_peers: bool = True) -> pd.DataFrame:
    """Errors are WAPE, averaged over a case's series. The peer is the better of its two forms in each span."""
    tables, peers = {}, _PEERS if with_peers else ()
    for name, (cases, periods) in boards().items():
        parts = [
            kept(f"updates-{profile}-{case.name}-{dates[0]}", partial(replayed, case, cases, profile, dates))
            for case in cases
            for dates in periods
        ]
        rows = pd.concat(parts, ignore_index=True)
        if peers:
            theirs = [kept(f"updates-peer-{name}-{one[0]}", partial(peer_forecasts, cases, one)) for one in periods]
            rows = rows.merge(pd.concat(theirs).drop(columns="cpu_s"), on=["series_id", "issue_date", "local_time"])
        tables[name] = _ratios(rows, peers)
    table = pd.concat(tables, names=["case"])
    for label, names in (("the totals", BOARD), ("both boards", list(tables))):
        for span in SPANS:
            table.loc[(label, span), :] = np.exp(np.log(table.loc[[(name, span) for name in names]]).mean())
    return table


def _ratios(rows: pd.DataFrame, peers: tuple[str, ...]) -> pd.DataFrame:
    scores = span_scores(rows, ("night", "persistence", *peers)).set_index(["span", "series_id"])
    size_mw = rows["actual_mw"].abs().groupby(rows["series_id"]).mean()
    wape = 100 * scores.filter(like="mae_mw").div(size_mw, level="series_id", axis=0).groupby("span").mean()
    table = {
        "wape": wape["mae_mw"],
        "over_night": wape["mae_mw"] / wape["night_mae_mw"],
        "over_persistence": wape["mae_mw"] / wape["persistence_mae_mw"],
        **({"over_mlforecast": wape["mae_mw"] / wape.filter(like="mlforecast").min(axis=1)} if peers else {}),
        "inside": scores["coverage_80"].groupby("span").mean(),
    }
    return pd.DataFrame(table)


def cost(profile: str) -> pd.DataFrame:
    """CPU seconds of whole runs on one series, from its files to the warehouse, with the libraries loaded."""
    case, day, seconds = load_case(CASE), FIRST_NIGHT + timedelta(1), {}
    zone, weather = case.calendar.timezone, case.weather.pivot(index="time", columns="variable", values="value")
    noon, columns = local_moment(day, NOON, zone), {name: name for name in weather}
    settings = {"timezone": zone, "country": case.calendar.country, "profile": profile, "updates": [f"{NOON}"]}
    settings["meters"] = [{"path": "load/*.csv", "time": "interval_start", "value": "load_mw", "unit": "MW"}]
    settings["weather"] = [
        {"path": f"{name}/*.csv", "station": CASE, "time": "time", "columns": columns} | more
        for name, more in (("observed", {}), ("issued", {"issued_at": "issued_at"}))
    ]
    with tempfile.TemporaryDirectory() as name:
        folder, starts = Path(name), epoch_minutes(case.readings["interval_start"])
        (folder / "gridcast.yaml").write_text(yaml.safe_dump(settings))
        site = open_site(folder / "gridcast.yaml")

        def arrives(path: str, rows: pd.DataFrame) -> None:
            (folder / path).parent.mkdir(exist_ok=True)
            rows.to_csv(folder / path, index=False)

        def load_between(first: date, last: date, until: clock = clock()) -> pd.DataFrame:
            edges = [local_moment(*moment, zone).timestamp() // 60 for moment in ((first, clock()), (last, until))]
            return case.readings[(starts >= edges[0]) & (starts < edges[1])]

        def forecast_issued(at: pd.Timestamp, warmer_c: float) -> pd.DataFrame:
            ahead = weather[local_moment(FIRST_NIGHT, clock(), zone) :][:4].reset_index()
            return ahead.assign(temperature=ahead["temperature"] + warmer_c, issued_at=at)

        arrives("observed/all.csv", weather.reset_index())
        arrives("issued/first.csv", forecast_issued(noon - timedelta(2), 0))
        runs = {
            "first night": ("load/0.csv", load_between(date(2000, 1, 1), FIRST_NIGHT), run_night, FIRST_NIGHT),
            "ordinary night": ("load/1.csv", load_between(FIRST_NIGHT, day), run_night, day),
            "update on new readings": ("load/2.csv", load_between(day, day, NOON), run_update, noon),
            "update on a new weather forecast": ("issued/new.csv", forecast_issued(noon, 1), run_update, noon),
        }
        for label, (path, rows, run, when) in runs.items():
            arrives(path, rows)
            started = time.process_time()
            run(site, when)
            seconds[label] = time.process_time() - started
    return pd.DataFrame({"cpu_s": seconds}).assign(over_night=lambda table: table["cpu_s"] / seconds["ordinary night"])


PARTS = {"accuracy": accuracy, "accuracy-alone": partial(accuracy, with_peers=False), "cost": cost}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--profile", choices=list(PROFILES), default="full")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(PARTS):
        parser.error(f"There is no part '{unknown.pop()}'. Choose from: {', '.join(PARTS)}.")
    for part in asked.parts or ("accuracy", "cost"):
        print(f"\n{part}\n{PARTS[part](asked.profile).round(3).to_string()}", flush=True)
