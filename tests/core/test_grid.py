from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.grid import day_grid, resample

ZONES = ("Europe/Berlin", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(ZONES), st.dates(date(2015, 1, 1), date(2026, 1, 1)), st.sampled_from([15, 30, 60]))
def test_each_interval_lies_on_the_local_day_and_time_at_which_it_ends(zone, first, minutes):
    grid = day_grid(zone, first, 200, minutes)
    assert (np.diff(grid.start) == minutes).all()
    edges = np.flatnonzero(np.diff(grid.slot, prepend=-5) != 1)
    for at in {*edges, *(edges - 1)}:
        last = datetime.fromtimestamp((grid.start[at] + minutes - 1) * 60, UTC).astimezone(ZoneInfo(zone))
        assert first + timedelta(int(grid.day[at])) == last.date()
        assert grid.slot[at] == (60 * last.hour + last.minute) // minutes


@pytest.mark.parametrize(("day", "rows"), [(date(2024, 3, 31), 92), (date(2024, 10, 27), 100)])
def test_a_day_of_a_clock_change_fills_an_ordinary_table(day, rows):
    grid = day_grid("Europe/Berlin", day, 1, 15)
    table = grid.table(grid.slot.astype(float))
    assert len(grid.start) == rows
    np.testing.assert_allclose(table[0], np.arange(96))


def test_resampling_keeps_energy_and_the_later_reading_wins():
    grid = day_grid("UTC", date(2024, 1, 1), 1, 30)
    starts = grid.start[0] + np.array([0, 60, 75, 90, 30])
    result = resample(starts, np.array([60, 15, 15, 15, 15]), np.array([10.0, 4, 8, 5, 20]), grid)
    np.testing.assert_allclose(result[:4], [10, 15, 6, np.nan])
