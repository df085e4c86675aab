import numpy as np
import pandas as pd
import pytest

from pipeline.quality.weather_repair import repair_weather
from tests.support.series import weather_rows
from tests.support.site import hours, temperature

TIMES = hours(10)


def test_faults_go_and_a_cold_front_stays():
    celsius = temperature(TIMES)
    celsius[200:] -= 12
    celsius[[30, 60]] = -999, celsius[60] + 25
    celsius[100:130] = celsius[100]
    rows = repair_weather(weather_rows(TIMES, celsius))
    assert rows["flag"].dropna().to_dict() == {30: "sentinel", 60: "spike"} | dict.fromkeys(range(118, 130), "stuck")
    np.testing.assert_array_equal(rows["raw_value"], celsius)
    np.testing.assert_array_equal(rows["value"][[30, 60]], celsius[[29, 59]])


def test_a_daily_extreme_is_judged_by_its_mean():
    days = TIMES[::24][:3]
    given = {"temperature": [28, 29, 28], "temperature_max": [33, 54.9, 33], "temperature_min": [24, 25, -38.6]}
    rows = repair_weather(pd.concat(weather_rows(days, values, name, 1440) for name, values in given.items()))
    assert sorted(rows.loc[rows["flag"].notna(), "raw_value"]) == [-38.6, 54.9]
    assert rows.loc[rows["flag"].notna(), "value"].isna().all()


def test_a_station_read_once_a_day_may_repeat_a_temperature():
    assert repair_weather(weather_rows(TIMES[::24][:5], [7, 8, 8, 8, 9]))["flag"].isna().all()


@pytest.mark.parametrize("scale", [lambda celsius: 1.8 * celsius + 32, lambda celsius: celsius + 273.15])
@pytest.mark.parametrize("colder", [0, 25])
def test_a_feed_that_turns_to_another_scale_and_back_is_converted(scale, colder):
    times = hours(20)
    true = np.asarray(temperature(times)) - colder
    slipped = (np.arange(len(times)) >= 200) & (np.arange(len(times)) < 333)
    rows = repair_weather(weather_rows(times, np.where(slipped, scale(true), true)))
    np.testing.assert_allclose(rows["value"], true, atol=1e-9)
    np.testing.assert_array_equal(rows["flag"] == "unit_slip", slipped)


def test_forecasts_in_fahrenheit_are_known_by_the_observations_before_them():
    times = hours(20)
    true, past = np.asarray(temperature(times)), np.arange(len(times)) < 400
    ahead = weather_rows(times[~past], 1.8 * true[~past] + 32, issued_at=times[400])
    rows = repair_weather(pd.concat([weather_rows(times[past], true[past]), ahead]))
    np.testing.assert_allclose(rows["value"], true, atol=1e-9)


def test_irradiance_that_freezes_is_left_out_after_a_day():
    times = hours(10)
    sun = np.maximum(600 * np.sin((times.hour.to_numpy() - 5) / 12 * np.pi), 0)
    sun[130:] = sun[130]
    rows = repair_weather(weather_rows(times, sun, "irradiance"))
    assert rows["flag"][:154].isna().all() and rows["value"][160:].isna().all()


def test_one_wild_forecast_is_left_out_and_the_next_are_not_taken_for_fahrenheit():
    times = hours(20)
    true = np.asarray(temperature(times))
    given = np.where(np.arange(len(times)) // 24 == 10, -40, true)
    issues = [weather_rows(times[at : at + 24], given[at : at + 24], issued_at=times[at]) for at in range(24, 480, 24)]
    rows = repair_weather(pd.concat([weather_rows(times, true), *issues])).query("issued_at.notna()")
    np.testing.assert_array_equal(rows["value"], np.where(given == -40, np.nan, true)[24:])
