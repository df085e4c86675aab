import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from pipeline.core.errors import InputError
from pipeline.core.inputs import with_categories
from pipeline.core.settings.sources import InputSource
from tests.support.reading import lines, read_with_context

ZONE = "Europe/Berlin"


def read(header, rows, **options):
    """Each variable as a column, by local time."""
    frame, context = read_with_context(lines(header, rows), ZONE, InputSource, **options)
    frame = with_categories(frame).assign(time=lambda rows: rows["time"].dt.tz_convert(ZONE))
    return frame.pivot_table("value", "time", "variable"), context


def test_text_is_a_category_whatever_its_case_and_an_empty_cell_is_unknown():
    rows = ["2024-03-30,None,1.5", "2024-03-31,Late,2", "2024-04-01,,3", "2024-04-02, late ,4"]
    table, _ = read("day,shift,tons", rows, columns=["shift", "tons"])
    assert list(table.index) == list(pd.date_range("2024-03-30", periods=4, tz=ZONE))
    np.testing.assert_array_equal(table["input:shift=late"], [0, 1, np.nan, 1])
    np.testing.assert_array_equal(table["input:shift=none"], [1, 0, np.nan, 0])
    assert list(table["input:tons"]) == [1.5, 2, 3, 4]


def test_numbers_are_kinds_only_when_the_settings_say_so():
    rows = ["2024-01-01,1", "2024-01-02,3"]
    assert list(read("day,shift", rows, columns="shift")[0]) == ["input:shift"]
    assert list(read("day,shift", rows, columns="shift", categories="shift")[0]) == ["input:shift=1", "input:shift=3"]


@pytest.mark.parametrize("seed", range(6))
def test_a_list_of_periods_agrees_with_a_plain_loop_over_the_clock_changes(seed):
    random, by_date = np.random.default_rng(seed), seed % 2
    hours = pd.date_range("2024-03-01", "2024-12-01", freq="h", tz=ZONE)
    edges = hours[(hours.hour == 0) if by_date else (hours.hour > 3)]
    expected, rows = pd.Series(0.0, hours), []
    for value, first in enumerate(random.integers(0, len(edges) - 60, 25), 1):
        start, end = edges[first], edges[first + random.integers(2, 50)]
        expected[(hours >= start) & (hours < end)] = value
        last_day = (end - pd.Timedelta(hours=12)).date()
        rows.append(f"{start.date()},{last_day},{value}" if by_date else f"{start:%F %R},{end:%F %R},{value}")
    found = read("from,to,plan", rows, columns="plan", until="to")[0]["input:plan"]
    expected = expected[expected.ne(0).idxmax() :]
    np.testing.assert_array_equal(found[: hours[-1]], expected)


def test_dated_rows_are_exceptions_or_changes_and_ask_which():
    rows = ["2024-01-01,5", "2024-01-04,7", "2024-02-01,6"]
    noons = pd.to_datetime(["2024-01-01 12:00", "2024-01-02 12:00", "2024-01-04 12:00", "2024-12-01 12:00"])
    for between, expected in (("zero", [5, 0, 7, 0]), ("hold", [5, 5, 7, 6])):
        table, context = read("day,price", rows, columns="price", between=between)
        assert (list(table["input:price"][noons.tz_localize(ZONE)]), context.warnings) == (expected, [])
    assert "between: zero" in read("day,price", rows, columns="price")[1].warnings[0]


def test_a_newer_issue_of_a_list_cancels_what_it_leaves_out():
    rows = ["2024-01-01 09:00,2024-01-10,1", "2024-01-01 09:00,2024-01-20,1", "2024-01-08 09:00,2024-01-21,1"]
    options = {"columns": "shift", "between": "zero", "time": "day", "issued_at": "issued"}
    frame, _ = read_with_context(lines("issued,day,shift", rows), "UTC", InputSource, **options)
    planned = frame[frame["time"] == pd.Timestamp("2024-01-10 12:00Z")].sort_values("issued_at")
    assert list(planned["value"]) == [1, 0]


@pytest.mark.parametrize(
    ("header", "rows", "options", "message"),
    [
        ("day,plan", ["2024-01-01,1"], {"columns": "plna"}, "'plan'"),
        ("day,plan", ["2024-01-01,1", "2024-01-02,2", "2024-01-03,3", "2024-01-04,two"], {}, "line 5.*categories"),
        ("day,plan", [f"2024-01-{day:02},order x{day}" for day in range(1, 32)], {}, "31 different values"),
        ("from,to,plan", ["2024-01-01,2024-01-09,1", "2024-02-01,2024-02-03,1"], {}, "Set until: to"),
        ("from,to,plan", ["2024-01-09,2024-01-01,1"], {"until": "to"}, "line 2.*not after"),
        ("from,to,plan", ["2024-01-01,2024-01-02,1", "2024-01-09,soon,1"], {"until": "to"}, "line 3.*not a valid time"),
    ],
)
def test_a_bad_table_gets_a_message(header, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(header, rows, **{"columns": "plan"} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"a=b": "plan"}}, "without '='"),
        ({"categories": "shift"}, "not among the inputs"),
        ({"path": "plans/*.csv", "between": "zero"}, "overwrite each other"),
    ],
)
def test_bad_settings_get_a_message(options, message):
    with pytest.raises(ValidationError, match=message):
        InputSource(**{"path": "plan.csv", "columns": "plan"} | options)
