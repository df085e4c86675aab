"""Each way in which a repeated or a missing hour gets written. New York changed on 10 March and 3 November 2024."""

import pytest

from pipeline.core.errors import InputError
from tests.support.reading import assert_readings, level, lines, read, read_with_context, utc

ZONE = "America/New_York"
AUTUMN, SPRING = utc("2024-11-03 04:00", 25), utc("2024-03-10 05:00", 23)


def clocks(hours):
    return [f"{hour:02d}:00" for hour in hours]


def day_of(date, header, labels):
    joint = " " if "," not in header else ","
    rows = [f"{date}{joint}{label},{value}" for label, value in zip(labels, level(len(labels)), strict=True)]
    return lines(f"{header},MW", rows)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("time", clocks([0, 1, *range(1, 24)])),
        ("time", ["00:00", "01:00", "01:00*", *clocks(range(2, 24))]),
        ("time", ["00:00", "01A:00", "01B:00", *clocks(range(2, 24))]),
        ("time", ["00:00 EDT", "01:00 EDT", *(f"{one} EST" for one in clocks(range(1, 24)))]),
        ("time", ["00:00 DST", "01:00 DST", *clocks(range(1, 24))]),
        ("time", clocks([1, 2, *range(2, 25)])),
        ("time", clocks([1, 1, *range(2, 25)])),
        ("time", ["01:00", "02:00", "02:00 DST", *clocks(range(3, 25))]),
        ("date,hour", range(1, 26)),
        ("date,hour", range(25)),
        ("date,hour", [0, 1, *range(1, 24)]),
        ("date,hour", [1, 2, *range(2, 25)]),
        ("date,hour", [1, 2, "02X", *range(3, 25)]),
        ("date,hour", [1, 2, 25, *range(3, 25)]),
        ("date,hour ending,DSTFlag", ["01:00,N", "02:00,N", "02:00,Y", *(f"{one},N" for one in clocks(range(3, 25)))]),
    ],
)
def test_the_repeated_hour_is_kept_twice_in_order(header, labels):
    assert_readings(read(day_of("2024-11-03", header, labels), ZONE), AUTUMN, 60, level(25))


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("time", clocks([0, 1, *range(3, 24)])),
        ("time", clocks([1, 2, *range(4, 25)])),
        ("time", clocks([1, *range(3, 25)])),
        ("date,hour", range(1, 24)),
        ("date,hour", range(23)),
        ("date,hour", [0, 1, *range(3, 24)]),
        ("date,hour", [1, 2, *range(4, 25)]),
        ("date,hour", [1, *range(3, 25)]),
    ],
)
def test_the_short_day_has_23_hours(header, labels):
    assert_readings(read(day_of("2024-03-10", header, labels), ZONE), SPRING, 60, level(23))


def test_a_mark_outranks_the_order_of_the_rows():
    rows = day_of("2024-11-03", "time", ["00:00", "01:00", "01:00*", *clocks(range(2, 24))]).splitlines()
    rows[2], rows[3] = rows[3], rows[2]
    assert_readings(read("\n".join(rows) + "\n", ZONE), AUTUMN, 60, level(25))


def test_repeated_quarters_that_are_sorted_by_the_clock():
    starts = utc("2024-11-03 04:00", 16, 15)
    rows = [f"{at:%F %R},{value}" for at, value in zip(starts.tz_convert(ZONE), level(16), strict=True)]
    assert_readings(read(lines("time,MW", sorted(rows, key=lambda row: row[:16])), ZONE), starts, 15, level(16))


def test_an_empty_first_pass_does_not_move_the_second():
    text = "time,MW\n2024-11-03 00:00,1\n2024-11-03 01:00,\n2024-11-03 01:00,3\n2024-11-03 02:00,4\n"
    assert_readings(read(text, ZONE), AUTUMN[:4].delete(1), 60, [1, 3, 4])


def test_a_file_that_holds_itself_twice():
    header, *rows = day_of("2024-11-03", "time", clocks([0, 1, *range(1, 24)])).splitlines()
    assert_readings(read(lines(header, rows * 2), ZONE), AUTUMN, 60, level(25))


@pytest.mark.parametrize(("filler", "warnings"), [("", 0), ("0", 1), (str(level(3)[2]), 1)])
def test_a_filler_in_the_skipped_hour_is_left_out_and_reported_unless_empty(filler, warnings):
    header, *rows = day_of("2024-03-10", "time", clocks([0, 1, *range(3, 24)])).splitlines()
    frame, context = read_with_context(lines(header, [*rows[:2], f"2024-03-10 02:00,{filler}", *rows[2:]]), ZONE)
    assert_readings(frame, SPRING, 60, level(23))
    assert sum("line 4" in warning for warning in context.warnings) == warnings


@pytest.mark.parametrize(("header", "labels"), [("time", clocks(range(24))), ("date,hour", range(1, 25))])
def test_24_hours_on_the_short_day_stop_until_the_settings_say_what_they_mean(header, labels):
    text = day_of("2024-03-10", header, labels)
    with pytest.raises(InputError, match=r"line 4.*clock_changes: false"):
        read(text, ZONE)
    assert_readings(read(text, ZONE, clock_changes=False), utc("2024-03-10 05:00", 24), 60, level(24))
    assert_readings(read(text, ZONE, clock_changes=True), SPRING, 60, level(24)[:2] + level(24)[3:])


@pytest.mark.parametrize(("header", "labels"), [("time", clocks(range(24))), ("date,hour", range(1, 25))])
def test_24_hours_on_the_long_day_are_reported(header, labels):
    frame, context = read_with_context(day_of("2024-11-03", header, labels), ZONE)
    assert_readings(frame, AUTUMN.delete(2), 60, level(24))
    assert "written once" in context.warnings[0]


@pytest.mark.parametrize("empty", [2, 23])
def test_one_row_a_day_with_a_cell_left_empty_in_spring(empty):
    cells = [*map(str, level(23)[:empty]), "", *map(str, level(23)[empty:])]
    text = lines("date," + ",".join(f"h{hour}" for hour in range(1, 25)), ["2024-03-10," + ",".join(cells)])
    assert_readings(read(text, ZONE, unit="MW"), SPRING, 60, level(23))


def test_local_stamps_that_are_read_as_utc_stop_at_the_repeated_hour():
    with pytest.raises(InputError, match=r"line 4.*line 3.*repeated autumn hour"):
        read(day_of("2024-11-03", "time", clocks([0, 1, *range(1, 24)])), "UTC")


@pytest.mark.parametrize(
    ("header", "zone", "first"),
    [
        ("Time (CET/CEST)", "Europe/Lisbon", "2024-07-14 22:00"),
        ("Time (UTC+1)", "Europe/Berlin", "2024-07-14 23:00"),
        ("time_utc", "Europe/Berlin", "2024-07-15 00:00"),
        ("Time zone: UTC\ntime", "Europe/Berlin", "2024-07-15 00:00"),
        ("Made at 10:00 UTC\ntime", "Europe/Berlin", "2024-07-14 22:00"),
    ],
)
def test_a_zone_that_the_file_names_outranks_the_sites(header, zone, first):
    assert_readings(read(day_of("2024-07-15", header, clocks(range(3))), zone), utc(first, 3), 60, level(3))


@pytest.mark.parametrize("header", ["Time (EST)", "Time (EDT)"])
def test_a_header_in_another_zones_standard_or_summer_time_stops(header):
    with pytest.raises(InputError, match="Set timezone"):
        read(day_of("2024-07-15", header, clocks(range(3))), "America/Chicago")


@pytest.mark.parametrize("name", ["CST", "America/Chicago"])
def test_a_column_that_names_another_zone_stops_until_the_zone_is_set(name):
    text = lines("time,time zone,MW", [f"2024-01-15 0{hour}:00,{name},{hour % 2}" for hour in range(3)])
    with pytest.raises(InputError, match=f"'{name}' in column 'time zone'.*Set timezone"):
        read(text, ZONE)
    for frame in (read(text, ZONE, timezone="America/Chicago"), read(text, "America/Winnipeg")):
        assert_readings(frame, utc("2024-01-15 06:00", 3), 60, [0, 1, 0])
