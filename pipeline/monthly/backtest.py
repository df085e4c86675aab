"""The monthly forecast for one past month after another, and its scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.months import add_months
from pipeline.learning.model_store import ModelStore
from pipeline.monthly.contract import penalty
from pipeline.monthly.energy import Energy
from pipeline.monthly.history import History
from pipeline.monthly.members import ForecastCache
from pipeline.monthly.month import Options, forecast_month

_FROM_PUBLICATION = ("issue_date", "last_day", "method", "reason")
_OF_CONTRACT = ("volume_mwh", "expected_penalty", "chance_outside", "penalty", "last_year_penalty")


@dataclass(frozen=True, eq=False)
class Backtest:
    """`forecast` has the columns of monthly_forecast and `actual_mwh`, which is NaN for an incomplete month.

    Its published rows also have the volume, the penalty paid on it, and that on last year's energy as the volume.
    """

    forecast: pd.DataFrame
    skipped: list[str]

    def scores(self) -> pd.DataFrame:
        """For each series and model, over the complete months. `published` is what a user would have seen."""
        rows = self.forecast.dropna(subset="actual_mwh")
        rows = pd.concat([rows[rows["is_published"]].assign(model="published"), rows[rows["model"] != "blend"]])
        missed = rows["energy_mwh"] - rows["actual_mwh"]
        errors = rows[["series_id", "model"]].assign(
            mape=100 * missed.abs() / rows["actual_mwh"].abs().replace(0, np.nan),
            mae_mwh=missed.abs(),
            bias_mwh=missed,
            coverage_80=rows["actual_mwh"].between(rows["p10_mwh"], rows["p90_mwh"]),
        )
        by_model = errors.groupby(["series_id", "model"], sort=False)
        table = pd.concat([by_model.size().rename("months"), by_model.mean()], axis=1).reset_index()
        return table.sort_values("series_id", kind="stable", ignore_index=True)

    def penalties(self) -> pd.DataFrame:
        """For each series, summed over the months that are complete and were so a year before."""
        rows = self.forecast.dropna(subset=["penalty", "last_year_penalty"])
        sums = {name: (name, "sum") for name in ("expected_penalty", "penalty", "last_year_penalty")}
        return rows.groupby("series_id", as_index=False).agg(months=("month", "size"), **sums)


def backtest_months(
    history_on: Callable[[date], History], actual: Energy, months: Sequence[date], options: Options, store: ModelStore
) -> Backtest:
    """One series. `history_on` gives it as it was read and repaired on an issue date."""
    cache: ForecastCache = {}
    parts = []
    for month in months:
        try:
            history = history_on(month - timedelta(options.issue_days_before))
            result = forecast_month(history, month, options, store, cache)
        except InputError as error:
            parts.append(Backtest(pd.DataFrame(), [str(error)]))
            continue
        row, actual_mwh = result.publication.iloc[0].to_dict(), actual.total_mwh(month)
        row["chance_outside"] = row["chance_over"] + row["chance_under"]
        row["penalty"] = penalty(actual_mwh, row["volume_mwh"], options.contract)
        row["last_year_penalty"] = penalty(actual_mwh, actual.total_mwh(add_months(month, -12)), options.contract)
        frame = result.forecast.assign(**{name: row[name] for name in _FROM_PUBLICATION})
        frame = frame.assign(run_id="backtest", actual_mwh=actual_mwh)
        frame = frame.assign(**{name: np.where(frame["is_published"], row[name], np.nan) for name in _OF_CONTRACT})
        parts.append(Backtest(frame, []))
    return joined(parts)


def joined(parts: Sequence[Backtest]) -> Backtest:
    frames = [part.forecast for part in parts if len(part.forecast)] or [pd.DataFrame()]
    return Backtest(pd.concat(frames, ignore_index=True), [line for part in parts for line in part.skipped])
