"""The partialled ridge of the response against scikit-learn's on each hour's whole design."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from pipeline.core.calendar import Calendar
from pipeline.shortterm.data.calendar_columns import calendar_columns
from pipeline.shortterm.features.response import Response
from pipeline.shortterm.features.response_terms import daily_terms, hourly_terms, peak_terms, smoothed

DAYS = 200


@pytest.mark.parametrize("variables", [(), ("temperature", "humidity")])
def test_the_response_is_a_ridge_and_a_training_day_gets_the_fit_that_leaves_it_out(variables):
    random = np.random.default_rng(0)
    calendar = calendar_columns(Calendar("UTC", "US"), date(2023, 1, 2), DAYS)
    celsius = random.normal(15, 8, (DAYS, 1)) + random.normal(0, 2, (DAYS, 24))
    made = {"temperature": celsius, "humidity": random.uniform(40, 100, (DAYS, 24))}
    weather = {name: made[name] for name in variables}
    load = 0.1 * np.abs(celsius - 16) - calendar["off"][:, None] + random.normal(0, 0.2, (DAYS, 24))
    usable = np.arange(DAYS) % 9 != 4

    response = Response.fit(load, usable, weather, calendar)
    found = response.of(weather, calendar, 24)

    level = np.column_stack([np.interp(np.arange(DAYS), [-41, 79, 199], knot) for knot in 3 * np.eye(3)])
    daily = daily_terms(calendar, response.holiday_ids)
    for hour in (0, 13):
        hourly = [block[hour].T for block in hourly_terms(weather, calendar, 0)]
        terms = np.column_stack([daily, peak_terms(weather, calendar), *hourly])
        design, target = np.hstack([terms, level]), load[:, hour] - load[usable, hour].mean()
        whole = Ridge(0.3, fit_intercept=False).fit(design[usable], target[usable])
        np.testing.assert_allclose(response.coefficients[:, hour], whole.coef_[:-3], atol=1e-5)

        # Day 4 is not learnt from, day 14 is a holiday, and the rest are ordinary.
        for day in (0, 4, 14, 100, DAYS - 1):
            others = usable & (np.arange(DAYS) != day)
            without = Ridge(0.3, fit_intercept=False).fit(design[others], target[others])
            expected = without.predict(design[[day]])[0] - level[day] @ whole.coef_[-3:]
            assert found[day, hour] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("changed_row", [None, 3])
def test_overlapping_windows_get_the_response_that_each_would_alone(changed_row):
    random = np.random.default_rng(0)
    calendar = calendar_columns(Calendar("UTC", "US"), date(2023, 1, 2), DAYS)
    celsius = random.normal(15, 8, (DAYS, 24))
    load = 0.1 * celsius - calendar["holiday"][:, None]
    response = Response.fit(load, np.ones(DAYS, bool), {"temperature": celsius}, calendar)
    days = np.arange(8)[:, None] + np.arange(16)
    windows = {name: column[days] for name, column in calendar.items()}
    if changed_row:
        windows["holiday"][changed_row] = False

    together = response.of({"temperature": celsius[days]}, windows, 24)

    for row, own in enumerate(days):
        alone = response.of({"temperature": celsius[own]}, {name: windows[name][row] for name in windows}, 24)
        np.testing.assert_allclose(together[row], alone, atol=1e-5)


@pytest.mark.parametrize(("slots", "hours"), [(24, 3), (96, 24), (1, 24)])
def test_smoothing_is_an_exponential_mean_that_starts_at_the_first_value(slots, hours):
    days = np.random.default_rng(0).normal(15, 8, (2, 5, slots))
    for timeline, found in zip(days, smoothed(days, hours), strict=True):
        expected = pd.Series(timeline.ravel()).ewm(alpha=1 - np.exp(-24 / slots / hours), adjust=False).mean()
        np.testing.assert_allclose(found.ravel(), expected)
