"""The day-ahead protocol: each day of a span from its midnight, with a fit at the start of each quarter.

Each piece is kept under var/benchmarks by a digest of the code: a stopped run goes on, a changed one starts afresh.
"""

import resource
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.cases import Case
from benchmarks.peers import run_peer
from pipeline.lake import Lake
from pipeline.learning.model_store import State, key_of
from pipeline.shortterm.forecast import forecast_period
from pipeline.shortterm.members.registry import Options
from pipeline.shortterm.results.scoring import score_days

_HERE = Path(__file__).parent
_OWN_CODE = [path.read_text("utf-8") for path in sorted([*_HERE.rglob("*.py"), _HERE / "peers-requirements.txt"])]
KEPT = _HERE.parent / "var" / "benchmarks" / key_of(_OWN_CODE)[:16]
WEEK_AHEAD = Options(horizon_days=7)


def kept(name: str, measure: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """What `measure` gives, with the CPU seconds that this process spent on it as `cpu_s`."""
    path = KEPT / f"{name}.parquet"
    if not path.exists():
        started = time.process_time()
        frame = measure().assign(cpu_s=time.process_time() - started)
        KEPT.mkdir(parents=True, exist_ok=True)
        frame.to_parquet(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return pd.read_parquet(path)


def quarters(year: int) -> list[list[date]]:
    days = pd.date_range(date(year, 1, 1), date(year, 12, 31))
    return [list(days[days.quarter == quarter].date) for quarter in range(1, 5)]


def peer_mape(peer: str, case: Case) -> float:
    parts = [
        kept(f"{peer}-{case.name}-{days[0]}", lambda days=days: run_peer(peer, [case], days[0], len(days)).forecast)
        for days in quarters(case.test_year)
    ]
    both = pd.concat(parts).merge(case.readings, on="interval_start")
    return float(100 * ((both["forecast_mw"] - both["load_mw"]) / both["load_mw"]).abs().mean())


def backtest(
    name: str,
    case: Case,
    options: Options,
    periods: Iterable[Sequence[date]],
    since: int = 0,
    shared: Callable[[date], State | None] = lambda first_day: None,
) -> pd.DataFrame:
    """Day scores of the nightly code, refitted at the start of each period, on the last `since` days or on all."""

    def measure(dates: Sequence[date]) -> pd.DataFrame:
        known = case.since(dates[0] - timedelta(since)) if since else case
        store = Lake(str(KEPT / "lake")).models
        result = forecast_period(known.records(), case.name, options, dates, store, shared(dates[0]))
        rows = result.forecast[["issue_date", "lead_day", "interval_start", "forecast_mw"]]
        kept(f"{name}-{case.name}-{dates[0]}-rows", lambda: rows)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        return score_days(result, case.readings, case.calendar).assign(memory_mb=peak_mb)

    parts = [
        kept(f"{name}-{case.name}-{dates[0]}", partial(measure, dates)).assign(period=dates[0]) for dates in periods
    ]
    return pd.concat(parts, ignore_index=True)


def kept_forecasts(name: str, case: Case, periods: Iterable[Sequence[date]]) -> pd.DataFrame:
    """The blend's rows of a backtest that has been run."""
    paths = (KEPT / f"{name}-{case.name}-{dates[0]}-rows.parquet" for dates in periods)
    return pd.concat(map(pd.read_parquet, paths)).drop(columns="cpu_s")
