import numpy as np
import pandas as pd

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
