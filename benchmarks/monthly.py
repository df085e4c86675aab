"""The month-ahead board: accuracy beside AutoETS, interval coverage, penalties, and the time of one run.

python -m benchmarks.monthly [CASE...] [--profile fleet] [--days-before N]
"""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import Case, load_case
from pipeline.core.months import months_between
from pipeline.core.settings import parse_settings
from pipeline.learning.model_store import MemoryStore
from pipeline.monthly.backtest import backtest_months
from pipeline.monthly.energy import Energy, hourly_energy
from pipeline.monthly.history import History
from pipeline.monthly.month import Options, forecast_month
from pipeline.monthly.outlook import outlook
from pipeline.monthly.temperature import daily_temperatures
from pipeline.quality.load_repair import repair_load

BOARD = ("comed", "dayton", "china1", "china2", "gefcom", "victoria")
_PJM = (date(2012, 1, 1), date(2016, 1, 1), date(2018, 7, 1))
_THREE_YEARS = (date(2012, 1, 1), date(2014, 1, 1), date(2014, 12, 1))
_GEFCOM = (date(2004, 1, 1), date(2006, 1, 1), date(2008, 6, 1))
# The start of the history, and the first and last month forecast.
SPANS = {"comed": _PJM, "dayton": _PJM, "china": _THREE_YEARS, "victoria": _THREE_YEARS}
_NO_SHORT_TERM = pd.DataFrame(columns=["lead_day", "energy_mwh", "p10_mwh", "p90_mwh"], dtype=float)


def histories_of(case: Case) -> tuple[Callable[[date], History], Energy]:
    """The series as of any issue date, and the energy of its raw readings, in which only missing ones are filled."""
    zone, records = case.calendar.timezone, case.records()
    temperatures = daily_temperatures(records.weather(case.name), zone)

    def history_on(issue_date: date) -> History:
        history = History.of(case.name, records.account(case.name, issue_date), case.calendar)
        return replace(history, temperatures=temperatures)

    cleaned = repair_load(case.readings, case.calendar, date(2100, 1, 1))
    raw = cleaned.assign(clean_mw=cleaned["raw_mw"].fillna(cleaned["clean_mw"]))
    raw["flag"] = raw["flag"].where(raw["raw_mw"].isna())
    return history_on, hourly_energy(raw, zone)


def auto_ets(actual: Energy, months: list[date]) -> np.ndarray:
    python = os.environ.get("PEERS_PYTHON")
    if not python:
        return np.full(len(months), np.nan)
    totals = pd.Series({month: actual.total_mwh(month) for month in months_between(actual.first_day, months[-1])})
    histories = [totals[totals.index < month].interpolate().dropna().tolist() for month in months]
    command = [python, "-I", Path(__file__).with_name("monthly_peer.py")]
    done = subprocess.run(command, input=json.dumps(histories), stdout=subprocess.PIPE, text=True, check=True)
    return np.array(json.loads(done.stdout))


def measure(name: str, options: Options) -> dict[str, object]:
    since, first, last = SPANS.get(name.rstrip("12"), _GEFCOM)
    case, months, store = load_case(name).since(since), months_between(first, last), MemoryStore()
    started = time.process_time()
    history_on, actual = histories_of(case)
    forecast_month(history_on(last - timedelta(options.issue_days_before)), last, options, store)
    seconds = time.process_time() - started

    backtest = backtest_months(history_on, actual, months, options, store)
    scores, paid = backtest.scores().set_index("model"), backtest.penalties().iloc[0]
    actual_mwh = np.array([actual.total_mwh(month) for month in months])
    peer = np.full(len(months), np.nan) if options.issue_days_before else auto_ets(actual, months)
    peer_mape = 100 * pd.Series(np.abs(peer / actual_mwh - 1)).mean()
    sixteenths = [month.replace(day=16) for month in months]
    halfway = pd.DataFrame([outlook(history_on(day), day, _NO_SHORT_TERM) for day in sixteenths])
    halfway = halfway.assign(actual_mwh=actual_mwh).dropna(subset="actual_mwh")
    return {
        "case": name,
        "months": scores.at["published", "months"],
        **scores["mape"],
        "AutoETS": peer_mape,
        "of AutoETS": scores.at["published", "mape"] / peer_mape,
        "p10 to p90": scores.at["published", "coverage_80"],
        "penalty of last year's": paid["penalty"] / paid["last_year_penalty"],
        "penalty of expected": paid["penalty"] / paid["expected_penalty"],
        "outlook on the 16th": 100 * (halfway["energy_mwh"] / halfway["actual_mwh"] - 1).abs().mean(),
        "its p10 to p90": halfway["actual_mwh"].between(halfway["p10_mwh"], halfway["p90_mwh"]).mean(),
        "CPU s, cold run": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=BOARD, help="also zone1 to zone20, or zones for all of them")
    parser.add_argument("--profile", choices=("full", "fleet"), default="full")
    parser.add_argument("--days-before", type=int, default=0)
    given = parser.parse_args()
    site = {"timezone": "UTC", "country": "US", "meters": [{"path": "none"}], "profile": given.profile}
    options = replace(Options.of(parse_settings(site), ""), issue_days_before=given.days_before)
    names = [f"zone{number}" for number in range(1, 21)] if given.cases == ["zones"] else given.cases
    table = pd.DataFrame([measure(name, options) for name in names]).set_index("case").astype(float)
    table.loc["mean"] = table.mean()
    print("Month ahead. Models' rows are MAPE against the raw totals. AutoETS needs PEERS_PYTHON.")
    print(table.T.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
