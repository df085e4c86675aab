from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.core.grid import day_grid
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options
from pipeline.shortterm.weather.sun import clear_sky
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, gridcast, hours, load, temperature, write_site

BERLIN = (52.5, 13.4)


def sine_of_height(times):
    """From the textbook's declination and hour angle, without the equation of time."""
    latitude, declination = np.radians(BERLIN[0]), np.radians(-23.44) * np.cos(2 * np.pi * (times.dayofyear + 10) / 365)
    angle = np.radians(15 * (times.hour + 0.5 - 12) + BERLIN[1])
    return np.maximum(
        np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle), 0
    )


@pytest.mark.parametrize("day", [date(2024, 6, 21), date(2024, 12, 21)])
def test_the_clear_sky_follows_the_height_of_the_sun(day):
    expected = 1098 * np.array(sine_of_height(pd.date_range(day, periods=24, freq="h")))
    found = clear_sky(day_grid("UTC", day, 1, 60, 0), BERLIN)[0]
    np.testing.assert_allclose(found, expected, atol=70)


def test_growing_panels_are_forecast_from_cloud_cover_and_coordinates():
    times = hours(402, ISSUE_DATE + timedelta(2))
    cover = np.random.default_rng(0).choice([0, 50, 80, 100], 402).repeat(25)[: len(times)]
    cover[-48:] = 0
    capacity_mw = np.linspace(20, 120, len(times))
    solar_mw = pd.Series(capacity_mw * np.array(sine_of_height(times)) * (1 - 0.75 * (cover / 100) ** 3.4), times)
    weather = pd.concat([weather_rows(times, temperature(times)), weather_rows(times, cover, "cloud_cover")])
    series = made_series(400, ISSUE_DATE, lambda at, load_mw: load_mw - solar_mw[at].to_numpy(), weather)

    def error(place):
        placed = replace(series, calendar=replace(series.calendar, place=place))
        rows = forecast_date(placed, Options(("ridge",)), ISSUE_DATE, MemoryStore()).forecast
        at = pd.DatetimeIndex(rows["interval_start"])
        return np.abs(rows["forecast_mw"].to_numpy() - np.array(load(at)) + solar_mw[at].to_numpy()).mean()

    assert error(BERLIN) < 0.6 * error(None)


def test_half_a_place_is_refused(tmp_path):
    result = gridcast("run", "--config", write_site(tmp_path, series={"north": {"latitude": 52}}))
    assert result.code == 2
    assert "series.north" in result.err and "Set both" in result.err
