"""False alarms of the last look before publishing, on untouched real load with the fleet profile.

    python -m benchmarks.last_look victoria:2014 china1:2014 substations.burwood:2019

Every night and every month of each year is replayed, with members refitted each quarter. It also counts how many of the
same numbers are flagged once they are made half as large again, or 40% smaller.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from pipeline.account.records import Records
from pipeline.core.grid import midnight
from pipeline.learning.model_store import MemoryStore
from pipeline.monthly import month as monthly
from pipeline.monthly.history import History
from pipeline.monthly.last_look import month_look
from pipeline.monthly.temperature import daily_temperatures
from pipeline.shortterm.data.history import Series
from pipeline.shortterm.forecast import forecast_dates
from pipeline.shortterm.members.registry import PROFILES, Options
from pipeline.shortterm.results.rows import Result
from pipeline.steps.nightly.last_look import day_rows

# Those of the shipped suites.
LIMITS = {"nights": 0.10, "months": 0.15}
FACTORS = (1.5, 0.6)
# A wrong number needs the regression, which is slow, so only some nights are made wrong.
WRONG_EVERY_DAYS = 30

Look = tuple[date, float, float, bool]


def nights(records: Records, name: str, year: int) -> Iterator[Look]:
    """The issue date, the factor, the worst departure, and whether the other horizon was computed."""
    options, weather, store = Options(PROFILES["fleet"]), records.weather(name), MemoryStore()
    days = pd.date_range(date(year, 1, 1), date(year, 12, 31))
    for quarter in days.groupby(days.quarter).values():
        for account, dates in records.accounts(name, list(quarter.date)):
            series = Series.of(name, account, weather, records.calendar)
            result = forecast_dates(series, options, dates, store)
            for day, rows in result.forecast.groupby("issue_date"):
                is_seen = series.cleaned["interval_start"] < midnight(day, records.calendar.timezone)
                seen, parts = replace(series, cleaned=series.cleaned[is_seen]), result.explanation
                for factor in (1, *(FACTORS if day.toordinal() % WRONG_EVERY_DAYS == 0 else ())):
                    forecast = rows.assign(unadjusted_mw=factor * rows["unadjusted_mw"])
                    night = Result.of(forecast=forecast, explanation=parts[parts["issue_date"] == day])
                    table = pd.DataFrame(day_rows(seen, night, options.run_at, 0))
                    yield day, factor, table["departure"].max(), table["other_horizon_departure"].notna().any()


def months(records: Records, name: str, year: int) -> Iterator[Look]:
    temperatures = daily_temperatures(records.weather(name), records.calendar.timezone)
    options = monthly.Options(("climatology", "weather_normal", "earlier_years"), past_months=3)
    for month in pd.date_range(date(year, 1, 1), periods=12, freq="MS").date:
        history = replace(History.of(name, records.account(name, month), records.calendar), temperatures=temperatures)
        energy_mwh = monthly.forecast_month(history, month, options).unadjusted_mwh
        for factor in (1, *FACTORS):
            look = month_look(history.on(month), month, factor * energy_mwh)
            yield month, factor, look["departure"], np.isfinite(look["other_horizon_departure"])


def main(cases: list[str]) -> None:
    for case in cases:
        name, year = case.split(":")
        records = load_case(name).since(date(int(year) - 2, 1, 1)).records()
        for replay in (nights, months):
            looks = pd.DataFrame(replay(records, name, int(year)), columns=["day", "factor", "departure", "computed"])
            right, wrong = looks[looks["factor"] == 1], looks[looks["factor"] != 1]
            limit = LIMITS[replay.__name__]
            alarms = [f"{row.day} ({row.departure:.0%})" for row in right[right["departure"] > limit].itertuples()]
            print(
                f"{case} {replay.__name__}: {len(alarms)} of {len(right)} flagged {alarms}, "
                f"worst {right['departure'].max():.1%}, other horizon in {right['computed'].sum()}; "
                f"{(wrong['departure'] > limit).sum()} of {len(wrong)} wrong ones caught",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
