from datetime import date, time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.monthly.energy import hourly_energy
from pipeline.monthly.temperature import daily_temperatures
from tests.support.months import MONTH, ZONE, cleaned, history, total, weather, years
from tests.support.totals import total_of

ZONES = ["America/Chicago", "America/Santiago", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Havana", ZONE]


@pytest.mark.parametrize(
    ("month", "hours"), [(date(2024, 2, 1), 696), (date(2023, 2, 1), 672), (MONTH, 743), (date(2023, 10, 1), 745)]
)
def test_one_megawatt_gives_the_hours_of_the_month(month, hours):
    assert history(years("2023-01-01")["load"] * 0 + 1).energy.total_mwh(month) == pytest.approx(hours)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(ZONES), st.sampled_from([5, 10, 15, 30, 60, 120]), st.sampled_from([3, 4, 9, 10, 11]))
def test_a_month_is_the_sum_over_its_minutes(zone, minutes, number):
    month = date(2023, number, 1)
    starts = pd.date_range(
        pd.Timestamp(month, tz="UTC") - pd.Timedelta(days=2), periods=36 * 1440 // minutes, freq=f"{minutes}min"
    )
    load_mw = pd.Series(np.random.default_rng(number).normal(1, 3, len(starts)), starts)
    by_minute = load_mw.resample("min").ffill().tz_convert(zone)
    expected = by_minute[by_minute.index.month == number].sum() / 60
    assert hourly_energy(cleaned(load_mw, minutes), zone).total_mwh(month) == pytest.approx(expected)


def test_a_month_with_a_large_gap_or_an_open_end_has_no_total():
    load_mw = years("2024-01-01", "2024-04-30")["load"]
    load_mw["2024-02-10":"2024-02-12"] = np.nan
    energy = history(load_mw).energy
    assert np.isnan([energy.total_mwh(date(2024, number, 1)) for number in (2, 4, 5)]).all()
    assert energy.total_mwh(MONTH) == pytest.approx(total(load_mw))
    assert (~energy.known).sum() == 3


def test_a_total_outlives_a_small_meter_but_not_a_large_one():
    load_mw = years("2024-01-01")["load"]

    def with_another(other_mw):
        return total_of([history(load_mw), history(other_mw)], date(2024, 4, 2), date(2024, 4, 1)).energy

    assert with_another(load_mw[:"2024-02-20"] / 100).total_mwh(MONTH) == pytest.approx(
        1.01 * total(load_mw), rel=0.003
    )
    assert np.isnan(with_another(load_mw[:"2024-02-20"]).total_mwh(MONTH))
    joined = with_another(load_mw["2024-03-01":])
    assert joined.total_mwh(MONTH) == pytest.approx(2 * total(load_mw))
    assert joined.total_mwh(date(2024, 2, 1)) == pytest.approx(total(load_mw, date(2024, 2, 1)))


def test_temperature_is_observed_before_the_issue_date_and_then_the_newest_forecast_in_time():
    flat = years("2024-02-27", "2024-03-04")["temperature"] * 0
    issues = {"2024-02-28 12:00": 2, "2024-03-01 04:00": 3, "2024-03-01 05:00": 4}
    rows = [weather(flat + 1), *(weather(flat[:"2024-03-02"] + value, at) for at, value in issues.items())]
    known_c, _ = daily_temperatures(pd.concat(rows), ZONE).known(
        date(2024, 2, 28), date(2024, 3, 4), MONTH, time(4, 30)
    )
    np.testing.assert_array_equal(known_c, [1, 1, 3, 3, np.nan])


def test_a_station_that_falls_silent_does_not_move_the_mean():
    flat = years("2024-02-01", "2024-03-01")["temperature"] * 0
    noons = flat[flat.index.hour == 0][:20]
    extremes = [weather(noons + c, None, "hill", f"temperature_{end}", 1440) for end, c in (("min", -2), ("max", 2))]
    temperatures = daily_temperatures(pd.concat([weather(flat + 10), *extremes]), ZONE)
    np.testing.assert_allclose(temperatures.known(date(2024, 2, 1), MONTH, MONTH, time())[0], 5)
