"""What a night costs for one series with every member, beside one NHITS fit in the same run."""

import tempfile
import time
from datetime import date, timedelta

import pandas as pd

from benchmarks.cases import load_case
from benchmarks.peers import run_peer
from pipeline.lake import Lake
from pipeline.shortterm.data.history import Series
from pipeline.shortterm.forecast import fit_members, forecast_date
from pipeline.shortterm.members.registry import Options

# Three years of history, and an anchor that both nights share.
CASE, FIRST_NIGHT = "china1", date(2014, 12, 9)


def night_cost() -> pd.DataFrame:
    """CPU seconds on one thread to clean, retrain and forecast. The first night also fits the anchor."""
    case, seconds = load_case(CASE), {}
    with tempfile.TemporaryDirectory() as folder:
        store = Lake(folder).models
        for name, day in (("first night", FIRST_NIGHT), ("ordinary night", FIRST_NIGHT + timedelta(1))):
            started = time.process_time()
            records = case.records()
            series = Series.of(CASE, records.account(CASE, day), records.weather(CASE), case.calendar)
            fit_members(series, Options(), day, store)
            forecast_date(series, Options(), day, store)
            seconds[name] = time.process_time() - started
    seconds["NHITS fit"] = run_peer("nhits", [case], FIRST_NIGHT, 1).fit_s
    return pd.DataFrame({"cpu_s": seconds}).assign(over_nhits=lambda table: table["cpu_s"] / seconds["NHITS fit"])
