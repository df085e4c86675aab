from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.core.grid import local_moment
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_dates
from pipeline.shortterm.members.registry import Options
from pipeline.shortterm.weather.correction import corrected
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, temperature

DAYS = np.arange(200)
BY_HOUR = 3 * np.sin(2 * np.pi * np.arange(24) / 24)


def made(seed=0):
    """Forecasts of two lead days that are off by the hour, and that swing twice as far as the weather does."""
    random = np.random.default_rng(seed)
    observed = 12 + random.normal(0, 2, (len(DAYS), 1)) + random.normal(0, 0.2, (len(DAYS), 24))
    return np.stack([12 + 2 * (observed - 12) + lead * BY_HOUR for lead in (1, 2)]), observed


def test_a_bias_by_lead_and_hour_and_too_wide_a_swing_are_taken_out():
    forecast, observed = made()
    before, after = (
        np.abs(table - observed)[:, 100:].mean(axis=(1, 2)) for table in (forecast, corrected(forecast, observed, DAYS))
    )
    assert (after < 0.25 * before).all()


@pytest.mark.parametrize("issue", [3, 50, 55, 56, 120])
def test_nothing_observed_on_or_after_the_issue_date_reaches_its_correction(issue):
    forecast, observed = made(issue)
    changed = np.where(DAYS[:, None] >= issue, observed + 30, observed)
    first, second = (corrected(forecast, table, DAYS)[[0, 1], [issue, issue + 1]] for table in (observed, changed))
    np.testing.assert_array_equal(first, second)


def test_without_a_record_a_forecast_stays_as_it_is():
    forecast, observed = made()
    forecast[:, :-1] = np.nan
    np.testing.assert_array_equal(corrected(forecast, observed, DAYS), forecast)


@pytest.mark.parametrize(("days_stored", "has_observations"), [(28, True), (170, True), (170, False)])
def test_a_feed_that_is_five_degrees_too_cold_costs_little_with_any_mix(days_stored, has_observations):
    span = hours(175, ISSUE_DATE + timedelta(2))
    observed = weather_rows(span, temperature(span))
    stored = []
    for day in (ISSUE_DATE - timedelta(back) for back in range(days_stored)):
        times = hours(2, day + timedelta(2))
        stored.append(weather_rows(times, temperature(times) - 5, issued_at=local_moment(day, time(3), ZONE)))
    series = made_series(165, weather=observed)

    def forecast(*weather):
        own = replace(series, weather=pd.concat(weather, ignore_index=True))
        return forecast_dates(own, Options(("ridge",)), [ISSUE_DATE], MemoryStore()).forecast["forecast_mw"]

    right, unlearnt = forecast(observed), forecast(observed, stored[0])
    learnt = forecast(*([observed] if has_observations else []), *stored)
    assert (learnt - right).abs().mean() < 0.4 * (unlearnt - right).abs().mean()
