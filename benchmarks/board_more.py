"""The board's harder settings: imperfect weather, net load, little history, and small zones."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.cases import BOARD, Case, load_case
from benchmarks.protocol import backtest, quarters
from pipeline.core.grid import midnight
from pipeline.core.metrics import pooled_scores
from pipeline.shortterm.members.registry import Options

DAY_AHEAD = Options(horizon_days=1)


def beside_naive(scores: pd.DataFrame, keys: list[str], measure: str = "mape") -> pd.DataFrame:
    pooled = pooled_scores(scores.query("model in ('blend', 'seasonal_naive')"), [*keys, "model"])
    wide = pooled.pivot(index=keys, columns="model", values=[measure, "coverage_80"])
    return wide[measure].assign(inside=wide["coverage_80", "blend"])


def with_weather_forecasts(case: Case, issue_dates: list[date], days: int) -> Case:
    """Each night's forecast is the observed weather plus an error in temperature that persists for about a day.

    Its standard deviation is 1.5 °C on lead day 1, and 0.3 more on each day after.
    """
    random, hours = np.random.default_rng(0), np.arange(24 * days + 2)
    keep, forecasts = np.exp(-1 / 24), []
    for day in issue_dates:
        start = midnight(day, case.calendar.timezone)
        ahead = (case.weather["time"] - start) / pd.Timedelta(hours=1)
        rows = case.weather[ahead.between(0, 24 * days, inclusive="left")]
        noise, _ = lfilter(
            [np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=len(hours)), zi=[keep * random.normal()]
        )
        error = (noise * (1.5 + 0.3 * (hours // 24)))[ahead[ahead.between(0, 24 * days, inclusive="left")].astype(int)]
        forecasts.append(
            rows.assign(value=rows["value"] + error * rows["variable"].str.startswith("temp"), issued_at=start)
        )
    return replace(case, weather=pd.concat([case.weather, *forecasts], ignore_index=True))


def weather_error() -> pd.DataFrame:
    """The whole test year, with forecasts stored from its first day only, as on a new site."""
    parts = []
    for case in map(load_case, BOARD[:4]):
        periods = quarters(case.test_year)
        noisy = with_weather_forecasts(case, [day for period in periods for day in period], 1)
        parts.append(backtest("weather-error", noisy, DAY_AHEAD, periods))
    return beside_naive(pd.concat(parts), ["series_id"])


def net_load() -> pd.DataFrame:
    """December and January, after two months of history. The error is WAPE."""
    case = load_case("net_load")
    periods = [
        list(pd.date_range(first, periods=days).date) for first, days in (("2020-12-01", 31), ("2021-01-01", 26))
    ]
    return beside_naive(backtest("net-load", case, DAY_AHEAD, periods), ["series_id"], "wape")


def short_history() -> pd.DataFrame:
    """Four weeks from 1 September, with that many days of history on the first."""
    parts = []
    for case in map(load_case, BOARD):
        periods = [[date(case.test_year, 9, 1) + timedelta(offset) for offset in range(28)]]
        parts += [
            backtest(f"history{days}", case, DAY_AHEAD, periods, days).assign(history=days) for days in (30, 90, 365)
        ]
    return beside_naive(pd.concat(parts), ["series_id", "history"])


def zones() -> pd.DataFrame:
    """WAPE, as some zones reach zero. Each chooses among all 11 stations."""
    parts = [
        backtest("zones", load_case(f"zone{zone}"), DAY_AHEAD, quarters(2007)).assign(zone=zone)
        for zone in range(1, 21)
    ]
    return beside_naive(pd.concat(parts), ["zone"], "wape")
