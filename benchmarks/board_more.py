"""The board's harder settings: net load, and little history."""

from datetime import date, timedelta

import pandas as pd

from benchmarks.cases import BOARD, load_case
from benchmarks.protocol import backtest
from pipeline.core.metrics import pooled_scores
from pipeline.shortterm.members.registry import Options

DAY_AHEAD = Options(horizon_days=1)


def beside_naive(scores: pd.DataFrame, keys: list[str], measure: str = "mape") -> pd.DataFrame:
    pooled = pooled_scores(scores.query("model in ('blend', 'seasonal_naive')"), [*keys, "model"])
    wide = pooled.pivot(index=keys, columns="model", values=[measure, "coverage_80"])
    return wide[measure].assign(inside=wide["coverage_80", "blend"])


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
