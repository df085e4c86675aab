import numpy as np
import pandas as pd
import pytest

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import WeatherSource
from tests.support.reading import lines, read, read_with_context, utc


def text(header, clock, values):
    return lines(f"time,{header}", [f"{at:%F %R},{value:.1f}" for at, value in zip(clock, values, strict=True)])


@pytest.mark.parametrize(
    ("zone", "longitude"), [("Europe/Berlin", 13.4), ("America/Chicago", -87.6), ("Asia/Tokyo", 139.7)]
)
@pytest.mark.parametrize("variable", ["temperature", "irradiance"])
def test_weather_in_utc_that_is_read_as_local_time_is_reported(zone, longitude, variable):
    times = utc("2024-07-01", 24 * 10)
    solar = times.hour + longitude / 15
    values = (
        20 + 6 * np.cos((solar - 15) * np.pi / 12)
        if variable == "temperature"
        else np.maximum(0, 800 * np.cos((solar - 12) * np.pi / 12))
    )
    assert read_with_context(text(variable, times.tz_convert(zone), values), zone, kind=WeatherSource)[1].warnings == []
    (warning,) = read_with_context(text(variable, times, values), zone, kind=WeatherSource)[1].warnings
    assert "set timezone: UTC" in warning


@pytest.mark.parametrize("start", ["2024-03-15", "2024-10-11"])
@pytest.mark.parametrize(
    ("written_in", "options", "advice"),
    [
        ("Europe/Berlin", {}, None),
        ("Etc/GMT-1", {"clock_changes": False}, None),
        ("Etc/GMT-1", {"clock_changes": True}, "clock_changes: false"),
        ("Europe/Berlin", {"timezone": "UTC", "duplicates": "last"}, "timezone: Europe/Berlin"),
    ],
)
def test_load_that_moves_with_the_clocks_is_reported(start, written_in, options, advice):
    times = utc(start, 24 * 32)
    hours = times.tz_convert("Europe/Berlin").hour
    load = 50 + 40 * hours.isin(range(7, 17)) + np.random.default_rng(0).normal(0, 3, len(times))
    context = read_with_context(text("kW", times.tz_convert(written_in), load), "Europe/Berlin", **options)[1]
    found = [warning for warning in context.warnings if "moves by an hour" in warning]
    assert [advice in warning for warning in found] == ([True] if advice else [])


def test_a_mean_that_no_place_has_is_refused_with_the_units_that_fit():
    with pytest.raises(InputError, match="mean of 251 °C") as caught:
        read(text("Temp (°C)", utc("2024-07-01", 2), [241, 261]), kind=WeatherSource)
    assert {answer.value for answer in caught.value.answers} == {"K", "0.1C"}


def test_a_code_that_spoils_the_mean_is_left_out():
    frame, context = read_with_context(text("temp", utc("2024-07-01", 3), [20, 9999.9, 22]), kind=WeatherSource)
    assert (list(frame["value"]), frame["time"].iloc[1]) == ([20, 22], pd.Timestamp("2024-07-01 02:00Z"))
    assert "9999.9" in context.warnings[0]
