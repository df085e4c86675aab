from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks import cleaning
from benchmarks.cases import load_case
from pipeline.quality.load_repair import repair_load
from tests.support.series import CALENDAR, reading_rows
from tests.support.site import ISSUE_DATE, hours, load

TIMES = hours(70)
TRUE = np.array(load(TIMES))
AT = 50 * 24 + 10


def repaired(load_mw, until=ISSUE_DATE):
    return repair_load(reading_rows(TIMES, load_mw), CALENDAR, until)


@pytest.mark.parametrize(
    ("length", "value", "flag"),
    [
        (1, 50 * TRUE[AT], "spike"),
        (3, 0.4 * TRUE[AT : AT + 3], "spike"),
        (1, -123, "sentinel"),
        (2, 9999, "sentinel"),
        (5, 0, "dropout"),
        (24, 0, "dropout"),
        (24, TRUE[AT - 1], "stuck"),
        (3, np.nan, "gap"),
    ],
)
def test_a_fault_is_flagged_and_repaired_beside_its_raw_value(length, value, flag):
    faulty, span = TRUE.copy(), slice(AT, AT + length)
    faulty[span] = value
    rows = repaired(faulty)
    assert rows["flag"].dropna().to_dict() == dict.fromkeys(range(AT, AT + length), flag)
    np.testing.assert_array_equal(rows["raw_mw"], faulty)
    np.testing.assert_allclose(rows["clean_mw"], TRUE, rtol=0.1)


@pytest.mark.parametrize("factor", [0.4, 3])
def test_a_lasting_step_is_left(factor):
    assert repaired(np.where(np.arange(len(TRUE)) >= AT, factor * TRUE, TRUE))["flag"].isna().all()


@pytest.mark.parametrize("first", [0, TRUE[0]])
def test_a_glide_through_zero_is_left_whatever_the_first_reading(first):
    sunny = TRUE - 1.05 * TRUE[AT] * np.exp(-0.5 * ((np.arange(len(TRUE)) - AT) / 6) ** 2)
    sunny[0] = first
    assert sunny.min() < 0 and repaired(sunny)["flag"][24:].isna().all()


def test_habits_are_not_faults():
    local = TIMES.tz_convert(CALENDAR.timezone)
    lights = np.where((local.hour < 6) | (local.hour > 19), 2.0, 0.0)
    shop = np.where(local.day_of_week == 6, 0, TRUE)
    for habit in (lights, shop, TRUE - 100):
        assert repaired(habit)["flag"][14 * 24 :].isna().all()


@pytest.mark.parametrize("seed", range(4))
def test_a_day_is_repaired_alike_for_every_issue_date(seed):
    random, faulty = np.random.default_rng(seed), TRUE.copy()
    for start in random.integers(0, len(TRUE), 60):
        span = slice(start, start + random.integers(1, 9))
        faulty[span] = random.choice([0, np.nan, -999, faulty[start - 1], 2 * TRUE[start]])
    whole = repaired(faulty)
    for back in range(1, 66, 4):
        earlier = repaired(faulty, ISSUE_DATE - timedelta(back))
        pd.testing.assert_frame_equal(earlier, whole[: len(earlier)])


@pytest.mark.parametrize(
    ("name", "first", "last"), [("victoria", "2014-01-13", "2014-01-19"), ("china1", "2014-01-20", "2014-02-15")]
)
def test_a_heat_wave_and_the_spring_festival_are_left(data, name, first, last):
    case = load_case(name)
    rows = repair_load(case.readings, case.calendar, date(2014, 3, 1)).set_index("interval_start").loc[first:last]
    assert len(rows) > 300
    assert rows["flag"].isna().all()


def test_planted_faults_are_found_in_real_load(data):
    figures = cleaning.summarise(cleaning.measure("victoria", seed=1))
    assert figures["recall"] > 0.95
    assert figures["real altered %"] < 0.2


def test_readings_finer_than_five_minutes_are_joined_with_their_energy():
    times = hours(2, minutes=1)
    rows = repair_load(reading_rows(times, np.array(load(times)), 1), CALENDAR, ISSUE_DATE)
    assert set(rows["interval_minutes"]) == {5}
    assert rows["raw_mw"].sum() * 5 == pytest.approx(np.sum(load(times)))


def test_a_total_that_was_spread_evenly_gets_its_shape_back_and_keeps_its_energy():
    faulty, span = TRUE.copy(), slice(np.flatnonzero(TIMES.tz_convert(CALENDAR.timezone).hour == 0)[50], None)
    faulty[span][:72] = 0.9 * TRUE[span][:72].mean()
    rows = repaired(faulty)[span][:72]
    assert set(rows["flag"]) == {"spread"}
    assert rows["clean_mw"].sum() == pytest.approx(rows["raw_mw"].sum())
    assert np.corrcoef(rows["clean_mw"], TRUE[span][:72])[0, 1] > 0.8


@pytest.mark.parametrize("silence", [0, np.nan])
def test_a_reading_that_catches_up_on_those_before_it_is_shared_out(silence):
    faulty = TRUE.copy()
    faulty[AT : AT + 6] = [*[silence] * 5, TRUE[AT : AT + 6].sum()]
    rows = repaired(faulty)
    assert list(rows["flag"].dropna()) == ["catch_up"] * 6
    assert rows["clean_mw"].sum() == pytest.approx(TRUE.sum(), abs=1e-6)


def test_bursts_at_irregular_times_are_a_habit():
    random, charging = np.random.default_rng(0), TRUE.copy()
    for start in random.integers(0, len(TRUE), 40):
        charging[start : start + 3] += 200
    rows = repaired(charging)[-24 * 30 :]
    assert rows["clean_mw"].sum() == pytest.approx(rows["raw_mw"].sum(), rel=0.01)
