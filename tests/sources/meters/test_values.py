"""Numbers, units, intervals and registers."""

import itertools

import pandas as pd
import pytest

from pipeline.core.errors import InputError
from tests.support.reading import assert_readings, level, lines, read, read_with_context, utc


def table(values, header="MW", separator=";", minutes=60, times=None):
    times = utc("2024-01-15", len(values), minutes) if times is None else times
    return lines(
        f"time{separator}{header}", [f"{at:%F %R}{separator}{one}" for at, one in zip(times, values, strict=True)]
    )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "12"], [1234.5, 12]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1\u202f234,5", "1'234"], [1234.5, 1234]),
        (["1,23,456.5", "7"], [123456.5, 7]),
        (["−5.5", "(6.5)", "7.5-", "+8"], [-5.5, -6.5, -7.5, 8]),
        (["1,5E3", "2,5"], [1500, 2.5]),
        (['="12.5"', " 3 ", "１２"], [12.5, 3, 12]),
        (["997", "998", *(f"1.{n}00" for n in range(10))], [997, 998, *range(1000, 2000, 100)]),
    ],
)
def test_numbers_as_people_write_them(cells, values):
    assert list(read(table(cells))["load_mw"]) == values


@pytest.mark.parametrize(("cell", "as_point", "as_comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_mark_that_could_be_either_stops_until_it_is_set(cell, as_point, as_comma):
    with pytest.raises(InputError, match=r"line 2.*Set decimal"):
        read(table([cell, cell]))
    assert read(table([cell, cell]), decimal=".")["load_mw"][0] == as_point
    assert read(table([cell, cell]), decimal=",")["load_mw"][0] == as_comma


def test_the_users_own_spellings_of_missing():
    assert list(read(table([1, "ERR", "-9999.0", 4, 5]), missing=["err", "-9999"])["load_mw"]) == [1, 4, 5]


@pytest.mark.parametrize(
    ("header", "megawatts"),
    [
        ("Load (W)", 2e-6),
        ("load_kw", 2e-3),
        ("GW", 2e3),
        ("负荷（万千瓦）", 20),
        ("Wh", 8e-6),
        ("KWH/hh (per half hour)", 8e-3),
        ("Verbrauch in MWh", 8),
        ("MWh/h", 2),
        ("val_cargamwmed", 2),
        ("demandKW", 2e-3),
    ],
)
def test_the_unit_comes_from_the_header(header, megawatts):
    assert read(table([2, 1], header, minutes=15))["load_mw"][0] == pytest.approx(megawatts)


@pytest.mark.parametrize("header", ["load", "Load (1000 kWh)", "Load (x10 MW)", "Load kW or kWh", "Load (kVA)", "K Wh"])
def test_a_unit_in_doubt_stops(header):
    with pytest.raises(InputError, match=r"Set unit.*--unit"):
        read(table([2, 1], header))


def test_a_set_unit_outranks_the_header_but_says_so():
    frame, context = read_with_context(table([2, 1], "kW"), unit="MW")
    assert frame["load_mw"][0] == 2
    assert "says kW" in context.warnings[0]


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("lengths", [[60] * 48 + [15] * 96, [15] * 96 + [60] * 48, [60] * 5 + [30] * 5 + [10] * 5])
def test_energy_is_conserved_when_a_meter_changes_its_interval(stamp, lengths):
    edges = pd.Timestamp("2024-01-15", tz="UTC") + pd.to_timedelta([0, *itertools.accumulate(lengths)], "min")
    energies = level(len(lengths))
    frame = read(table(energies, "MWh", times=edges[:-1] if stamp == "start" else edges[1:]), stamp=stamp)
    assert_readings(frame, edges[:-1], lengths, [one * 60 / n for one, n in zip(energies, lengths, strict=True)])


def test_missing_rows_do_not_lengthen_their_neighbours():
    starts = utc("2024-01-15", 96, 15).delete([1, 10, 11, 12, 30, 32, 34, 36, 38, 94])
    assert_readings(read(table(level(86), "MWh", times=starts)), starts, 15, [4 * one for one in level(86)])


@pytest.mark.parametrize("seconds", [[0, 2, -3, 1], [899] * 4, [840] * 4])
def test_stamps_a_little_off_and_stamps_of_the_last_minute(seconds):
    starts = utc("2024-01-15 06:00", 4, 15)
    rows = [
        f"{at + pd.Timedelta(seconds=off):%F %T},{n % 2}"
        for n, (at, off) in enumerate(zip(starts, seconds, strict=True))
    ]
    assert_readings(read(lines("time,MW", rows)), starts, 15, [0, 1, 0, 1])


def test_a_day_that_closes_with_midnight_under_its_own_date():
    rows = [f"2024-01-{15 + n // 24},{(n + 1) % 24:02d}:00,{value}" for n, value in enumerate(level(48))]
    assert_readings(read(lines("date,time,MW", rows)), utc("2024-01-15", 48), 60, level(48))


def test_whole_utc_days_in_local_time_are_not_taken_for_end_stamps():
    frame, context = read_with_context(table(level(48), times=utc("2024-01-15", 48).tz_convert("CET")), "Europe/Berlin")
    assert_readings(frame, utc("2024-01-15", 48), 60, level(48))
    assert "Set stamp" in context.warnings[0]


def test_a_register_is_known_by_its_rise_and_leaves_gaps_where_energy_is_unknown():
    used = level(60, 1)
    registers = [5000, *(5000 + total for total in itertools.accumulate(used))]
    registers[40:] = [value - registers[40] + 3 for value in registers[40:]]  # A new meter.
    registers[10], registers[20] = 0, ""
    frame, context = read_with_context(table(registers, "kWh", minutes=30))
    known = [at for at in range(60) if at not in (9, 10, 19, 20, 39)]
    assert_readings(frame, utc("2024-01-15", 60, 30)[known], 30, [used[at] / 500 for at in known])
    assert "line 12" in context.warnings[0]


def test_a_short_rise_of_large_values_stops_until_it_is_set():
    text = table([50000, 50002, 50005, 50006], "kWh")
    with pytest.raises(InputError, match="Set cumulative"):
        read(text)
    assert_readings(read(text, cumulative=True), utc("2024-01-15", 3), 60, [0.002, 0.003, 0.001])
    assert len(read(text, cumulative=False)) == 4


def test_many_meters_that_rise_for_one_morning_hour_are_not_taken_for_registers():
    used = {(meter, part): 100 + meter + part * (3 + meter % 4) for meter in range(40) for part in range(4)}
    text = lines("meter,time,kWh", [f"m{m},2024-01-15 06:{15 * part:02d},{kwh}" for (m, part), kwh in used.items()])
    with pytest.raises(InputError, match="Set cumulative"):
        read(text)
    assert read(text, cumulative=False)["load_mw"].sum() / 4 == pytest.approx(sum(used.values()) / 1000)


@pytest.mark.parametrize("minutes", [120, 1440])
def test_a_meter_that_is_read_seldom_does_not_borrow_the_interval_of_the_others(minutes):
    often, seldom = utc("2024-01-15", 480, 30), utc("2024-01-15", 10, minutes).delete(4)
    rows = [f"fine,{at:%F %R},{kwh}" for at, kwh in zip(often, level(480), strict=True)]
    frame, context = read_with_context(lines("meter,time,kWh", rows + [f"coarse,{at:%F %R},240" for at in seldom]))
    assert_readings(frame, often, 30, [kwh / 500 for kwh in level(480)])
    assert "'coarse'" in context.warnings[0]
