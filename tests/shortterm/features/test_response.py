"""The partialled ridge of the response against scikit-learn's on each hour's whole design."""

from datetime import date

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from pipeline.core.calendar import Calendar
from pipeline.shortterm.data.calendar_columns import calendar_columns
from pipeline.shortterm.features.response import Response
from pipeline.shortterm.features.response_terms import daily_terms, hourly_terms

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
        terms = np.column_stack([daily, *(term[:, hour] for term in hourly_terms(weather, calendar, 0))])
        design, target = np.hstack([terms, level]), load[:, hour] - load[usable, hour].mean()
        whole = Ridge(0.3, fit_intercept=False).fit(design[usable], target[usable])
        np.testing.assert_allclose(response.coefficients[:, hour], whole.coef_[:-3], atol=1e-5)

        # Day 4 is not learnt from, day 14 is a holiday, and the rest are ordinary.
        for day in (0, 4, 14, 100, DAYS - 1):
            others = usable & (np.arange(DAYS) != day)
            without = Ridge(0.3, fit_intercept=False).fit(design[others], target[others])
            expected = without.predict(design[[day]])[0] - level[day] @ whole.coef_[-3:]
            assert found[day, hour] == pytest.approx(expected, abs=1e-4)
