import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_percentage_error, mean_pinball_loss, root_mean_squared_error

from pipeline.core.frames import QUANTILE_COLUMNS, QUANTILES
from pipeline.core.metrics import day_scores, pooled_scores


def frame(actual, forecast, day=1):
    times = pd.date_range("2024-01-01", periods=len(actual), freq="h", tz="UTC")
    rows = pd.DataFrame(
        {"model": "m", "day": day, "interval_start": times, "actual_mw": actual, "forecast_mw": forecast}
    )
    return rows.assign(
        **{name: rows["forecast_mw"] + 4 * (q - 0.5) for name, q in zip(QUANTILE_COLUMNS, QUANTILES, strict=True)}
    )


def test_a_worked_day():
    scores = day_scores(frame([10.0, 20, 40, 30], [11.0, 20, 30, 35]), ["day"]).iloc[0]
    expected = {"mae_mw": 4, "bias_mw": -1, "wape": 16, "peak_error_mw": -5, "peak_time_error_minutes": 60}
    assert scores[[*expected, "coverage_80"]].to_dict() == pytest.approx(expected | {"coverage_80": 50})


def test_pooled_days_of_unequal_length_score_as_one_long_day():
    random = np.random.default_rng(0)
    rows = frame(random.uniform(5, 9, 48), random.uniform(5, 9, 48), np.repeat([1, 2], [23, 25]))
    scores = pooled_scores(day_scores(rows, ["model", "day"]), ["model"]).iloc[0]
    actual, forecast = rows["actual_mw"], rows["forecast_mw"]
    pinball = [
        mean_pinball_loss(actual, rows[name], alpha=q) for name, q in zip(QUANTILE_COLUMNS, QUANTILES, strict=True)
    ]
    assert scores["mape"] == pytest.approx(100 * mean_absolute_percentage_error(actual, forecast))
    assert scores["rmse_mw"] == pytest.approx(root_mean_squared_error(actual, forecast))
    assert scores["pinball_mw"] == pytest.approx(np.mean(pinball))
    assert scores["wape"] == pytest.approx(100 * (actual - forecast).abs().sum() / actual.sum())


def test_net_load_has_no_mape_and_a_finite_wape():
    scores = day_scores(frame([-2.0, 0, 2], [-1.0, 1, 2]), ["day"]).iloc[0]
    assert np.isnan(scores["mape"])
    assert scores["wape"] == pytest.approx(50)
