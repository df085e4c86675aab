from datetime import date, timedelta

import numpy as np
import pytest

from pipeline.core.frames import QUANTILE_COLUMNS, QUANTILES
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_date, forecast_dates
from pipeline.shortterm.members.registry import Options
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, temperature

OPTIONS = Options(("ridge",), horizon_days=1)


def width(rows):
    return np.log(rows["p90_mw"] / rows["p10_mw"]).groupby(rows["issue_date"]).mean()


@pytest.fixture(scope="module")
def spring():
    series = made_series(500)
    dates = [ISSUE_DATE - timedelta(back) for back in range(90, 0, -1)]
    return forecast_dates(series, OPTIONS, dates, MemoryStore()).forecast.merge(series.cleaned)


def test_each_quantile_has_its_share_of_readings_below_it(spring):
    below = [(spring["raw_mw"] < spring[name]).mean() for name in QUANTILE_COLUMNS]
    np.testing.assert_allclose(below, QUANTILES, atol=0.05)


def test_the_band_is_wider_on_a_holiday_that_halves_the_load():
    day = date(2024, 5, 20)

    def band(factor):
        def change(times, load_mw):
            holidays = made_series(1).calendar.days(day - timedelta(510), 520).query("holiday").index
            return load_mw * np.where(np.isin(times.tz_convert(ZONE).date, holidays), factor, 1)

        return width(forecast_date(made_series(500, day, change), OPTIONS, day, MemoryStore()).forecast).item()

    assert band(0.5) > 1.5 * band(1)


def test_the_band_leans_to_the_side_on_which_the_errors_are_large():
    def bursts(times, load_mw):
        return load_mw + np.random.default_rng(0).exponential(4, len(times))

    rows = forecast_date(made_series(200, change=bursts), OPTIONS, ISSUE_DATE, MemoryStore()).forecast
    assert ((rows["p95_mw"] - rows["p50_mw"]) > 1.15 * (rows["p50_mw"] - rows["p05_mw"])).all()


def test_the_band_is_wider_in_weather_that_the_models_have_not_seen():
    times = hours(160, ISSUE_DATE + timedelta(2))
    heat = np.clip(np.arange(len(times)) - len(times) + 48, 0, 18)
    usual, hot = (made_series(weather=weather_rows(times, temperature(times) + extra)) for extra in (0, heat))
    usual, hot = (width(forecast_date(one, OPTIONS, ISSUE_DATE, MemoryStore()).forecast).item() for one in (usual, hot))
    assert hot > 1.2 * usual
