"""Scores of forecasts against readings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.core.frames import QUANTILE_COLUMNS, QUANTILES

SCORES = (
    *("readings", "mape", "wape", "mae_mw", "rmse_mw", "bias_mw"),
    *("peak_error_mw", "peak_time_error_minutes", "coverage_80", "pinball_mw"),
)
# Below this share of the mean size, a reading makes a percentage error meaningless.
_NEAR_ZERO = 0.01


def day_scores(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """One row of SCORES for each value of `keys`, which should single out one day's forecast.

    `frame` has `interval_start`, `actual_mw`, `forecast_mw` and perhaps the quantiles. Errors are forecast less
    actual; `mape`, `wape` and `coverage_80` are percentages. `mape` is null for a day with a reading near or
    below zero, where `wape`, the absolute error over the absolute load, still holds.
    """
    frame = frame[frame["actual_mw"].notna() & frame["forecast_mw"].notna()].reset_index(drop=True)
    if frame.empty:
        return frame[list(keys)].assign(**dict.fromkeys(SCORES, np.nan))
    actual, error = frame["actual_mw"], frame["forecast_mw"] - frame["actual_mw"]
    quantiles = frame.reindex(columns=list(QUANTILE_COLUMNS)).astype(float)
    miss, levels = actual.to_numpy()[:, None] - quantiles.to_numpy(), np.array(QUANTILES)
    inside = actual.between(quantiles["p10_mw"], quantiles["p90_mw"])
    parts = frame[[*keys, "actual_mw", "forecast_mw"]].assign(
        size=actual.abs(),
        mape=100 * error.abs() / actual.where(actual > 0),
        mae_mw=error.abs(),
        square=error**2,
        bias_mw=error,
        coverage_80=(100.0 * inside).where(quantiles["p10_mw"].notna()),
        pinball_mw=np.maximum(levels * miss, (levels - 1) * miss).mean(axis=1),
    )
    groups = parts.groupby(list(keys), sort=True, observed=True)
    scores = groups.mean()
    peaks = groups[["actual_mw", "forecast_mw"]].idxmax()
    peak_rows = {name: frame.loc[peaks[name]].set_index(scores.index) for name in peaks}
    late = peak_rows["forecast_mw"]["interval_start"] - peak_rows["actual_mw"]["interval_start"]
    return scores.assign(
        readings=groups.size(),
        mape=scores["mape"].where(groups["actual_mw"].min() > _NEAR_ZERO * scores["size"]),
        wape=100 * scores["mae_mw"] / scores["size"].where(scores["size"] > 0),
        rmse_mw=np.sqrt(scores["square"]),
        peak_error_mw=peak_rows["forecast_mw"]["forecast_mw"] - peak_rows["actual_mw"]["actual_mw"],
        peak_time_error_minutes=late.dt.total_seconds() / 60,
    )[list(SCORES)].reset_index()


def pooled_scores(days: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Day scores joined over `keys`, each reading counting once. The peak errors become mean absolute errors."""

    def pool(group: pd.DataFrame) -> pd.Series:
        def average(values: pd.Series) -> float:
            known = values.notna()
            return float(np.average(values[known], weights=group["readings"][known])) if known.any() else np.nan

        size = average(100 * group["mae_mw"] / group["wape"].where(group["wape"] > 0))
        return pd.Series(
            {
                "days": len(group),
                # A MAPE of only the days that have one would hide net load's hardest days.
                "mape": average(group["mape"]) if group["mape"].notna().mean() >= 0.95 else np.nan,
                "wape": 100 * average(group["mae_mw"]) / size if size else np.nan,
                "mae_mw": average(group["mae_mw"]),
                "rmse_mw": average(group["rmse_mw"] ** 2) ** 0.5,
                "bias_mw": average(group["bias_mw"]),
                "peak_error_mw": group["peak_error_mw"].abs().mean(),
                "peak_time_error_minutes": group["peak_time_error_minutes"].abs().mean(),
                "pinball_mw": average(group["pinball_mw"]),
                "coverage_80": average(group["coverage_80"]),
            }
        )

    return days.groupby(list(keys), observed=True).apply(pool).astype({"days": int}).reset_index()
