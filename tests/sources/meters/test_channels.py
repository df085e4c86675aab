import numpy as np
import pytest

from pipeline.core.errors import InputError
from pipeline.core.settings import parse_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site
from tests.support.reading import assert_readings, level, lines, read, read_with_context, utc

HOURS = utc("2024-01-15", 48)
DRAWN = np.array(level(48, 20), dtype=float)
FED = np.where(HOURS.hour.isin(range(10, 15)), 70.0, 0)
IS_DAY = HOURS.hour.isin(range(7, 21))
NET_MW = (DRAWN - FED) / 1000


def wide(header, *columns, times=HOURS):
    rows = (",".join([f"{at:%F %R}", *map(str, cells)]) for at, *cells in zip(times, *columns, strict=True))
    return lines(f"time,{header}", rows).replace("nan", "")


def long(header, channels):
    """A NaN has no row."""
    rows = [f"{at:%F %R},M7,{name},{own[n]}" for n, at in enumerate(HOURS) for name, own in channels.items()]
    return lines(f"time,meter,{header},kWh", [row for row in rows if not row.endswith("nan")])


@pytest.mark.parametrize(
    "text",
    [
        wide("Import (kWh),Export (kWh),Cost", DRAWN, FED, DRAWN / 3),
        wide("Bezug kWh,Einspeisung kWh", DRAWN, -FED),
        wide("Consumption kWh,Feed-in kWh", DRAWN, np.where(FED > 0, FED, np.nan)),
        wide("Delivered kW,Received kW,Net kW", DRAWN, FED, DRAWN - FED),
        wide("1.8.1 kWh,1.8.2 kWh,2.8.0 kWh,3.8.0 kvarh", DRAWN * IS_DAY, DRAWN * ~IS_DAY, FED, DRAWN),
        wide("Import kWh,Import T1 kWh,Import T2 kWh,Export kWh", DRAWN, DRAWN * IS_DAY, DRAWN * ~IS_DAY, FED),
        wide("Import kWh,Import kW,Export kWh,Max import kW", DRAWN, DRAWN, FED, DRAWN * 2),
        wide("Usage kWh,Controlled load kWh,Export kWh", DRAWN - 5, [5] * 48, FED),
        wide("Consumption kWh,Generation kWh,Net kWh", DRAWN, FED, DRAWN - FED),
        wide("AE_kWh,AS_kWh", DRAWN, FED),
        long("Category", {"GC": DRAWN - 5, "CL": [5] * 48, "GG": FED}),
        long("which", {"Consumption": DRAWN, "Surplus Generation": FED}),
        long("type", {"Active import": DRAWN, "Active export": FED, "Reactive import": DRAWN}),
        long("register", {"E1": DRAWN - 5, "E2": [5] * 48, "B1": FED}),
        long("flow", {"Consumption": DRAWN, "Generation": FED}),
        long(
            "Register",
            {
                "Afname Dag": np.where(IS_DAY, DRAWN, np.nan),
                "Afname Nacht": np.where(IS_DAY, np.nan, DRAWN),
                "Injectie": FED,
            },
        ),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_one_meter_is_one_series(text):
    assert_readings(read(text), HOURS, 60, NET_MW)


def test_tariffs_that_take_turns_are_summed_and_two_transformers_are_not():
    assert_readings(read(wide("T1 kWh,T2 kWh", DRAWN * IS_DAY, DRAWN * ~IS_DAY)), HOURS, 60, DRAWN / 1000)
    assert set(read(wide("T1 kWh,T2 kWh", DRAWN, DRAWN[::-1]))["series_id"]) == {"T1 kWh", "T2 kWh"}


def test_what_only_looks_like_channels_is_left_alone():
    assert_readings(read(wide("Load (MW),Import (MW),Export (MW)", DRAWN, FED, FED)), HOURS, 60, DRAWN)
    assert_readings(read(wide("Demand (MW),Exports (MW)", DRAWN, FED)), HOURS, 60, DRAWN)
    rows = [f"{at:%F %R},{name},{value}" for name in ("E1", "B1") for at, value in zip(HOURS, DRAWN, strict=True)]
    assert set(read(lines("time,building,kWh", rows))["series_id"]) == {"E1", "B1"}


def test_several_meters_side_by_side_are_each_netted():
    frame = read(
        wide("North import kWh,North export kWh,South import kWh,South export kWh", DRAWN, FED, DRAWN, FED * 0)
    )
    assert frame.groupby("series_id")["load_mw"].sum().to_dict() == pytest.approx(
        {"north": NET_MW.sum(), "south": DRAWN.sum() / 1000}
    )


def test_the_parts_are_there_for_those_who_ask():
    text = wide("Import kWh,Export kWh", DRAWN, FED)
    assert set(read(text, channels="both")["series_id"]) == {"load", "load/Import kWh", "load/Export kWh"}
    assert set(read(text, value=["Import kWh", "Export kWh"])["series_id"]) == {"Import kWh", "Export kWh"}


def test_channels_that_no_word_tells_are_named_in_the_settings():
    assert_readings(read(wide("a,b", DRAWN, FED), value="a", export="b", unit="kWh"), HOURS, 60, NET_MW)
    text = long("code", {"R1": DRAWN, "R2": FED})
    with pytest.raises(InputError, match="whether 'R1' is import or export"):
        read(text, channel_column="code")
    assert_readings(read(text, channel_column="code", export="R2"), HOURS, 60, NET_MW)


@pytest.mark.parametrize("hour", [0, 12, 47])
def test_a_missing_export_is_not_zero(hour):
    frame, context = read_with_context(
        wide("Import kWh,Export kWh", DRAWN, np.where(np.arange(48) == hour, np.nan, FED))
    )
    assert_readings(frame, HOURS.delete(hour), 60, np.delete(NET_MW, hour))
    assert "lacks one of its channels in 1 intervals" in context.warnings[0]


def test_export_alone_cannot_overwrite_the_meters_import():
    frame, context = read_with_context(long("type", {"Export": FED}))
    assert (set(frame["series_id"]), frame["load_mw"].min()) == ({"M7/net export"}, -0.07)
    assert "no import" in context.warnings[0]


@pytest.mark.parametrize(("start", "is_known"), [(998_000, True), (500_000, False)])
def test_a_register_that_runs_out_of_digits_loses_nothing_and_a_reset_one_interval(start, is_known):
    register = start + np.cumsum([0, *DRAWN[:-1]])
    register = register % 1_000_000 if is_known else np.where(np.arange(48) > 30, register - register[31], register)
    assert (np.diff(register) < 0).sum() == 1
    kept = [hour for hour in range(47) if is_known or hour != 30]
    assert_readings(read(wide("kWh", register)), HOURS[kept], 60, DRAWN[kept] / 1000)


def test_the_net_of_registers_is_bridged_between_files(tmp_path):
    registers = [5000 + np.cumsum([0, *own[:-1]]) for own in (DRAWN, FED * 3)]
    meters = [{"path": "*.csv", "settle_seconds": 0, "cumulative": True}]
    site = Site(parse_settings({"timezone": "UTC", "country": "DE", "meters": meters}).at(tmp_path))
    for name, hours in (("a", slice(12)), ("b", slice(12, None))):
        text = wide("Import kWh,Export kWh", *(own[hours] for own in registers), times=HOURS[hours])
        (tmp_path / f"{name}.csv").write_text(text)
        ingest(site)
    assert_readings(site.lake.snapshot().readings(["load"]), HOURS[:47], 60, (DRAWN - 3 * FED)[:47] / 1000)


@pytest.mark.parametrize(
    ("header", "sound", "estimated", "missing"),
    [
        ("Status", "Actual", "Estimated", "Missing"),
        ("Quality", "A", "S14", "N"),
        ("Qualität", "Wahrer Wert", "Ersatzwert", "Fehlt"),
    ],
)
def test_a_missing_reading_is_not_zero_and_an_estimate_is_marked(header, sound, estimated, missing):
    text = wide(f"kWh,{header}", [4, 5, 0, 3], [sound, estimated, missing, sound], times=HOURS[:4])
    frame = read(text)
    assert_readings(frame, HOURS[[0, 1, 3]], 60, [0.004, 0.005, 0.003])
    assert list(frame["estimated"]) == [False, True, False]
    assert len(read(text, status_column="none", series="a")) == 4


def test_a_blank_is_zero_where_the_status_says_that_nothing_flowed():
    frame = read(wide("kWh,Status", [4, np.nan, 3], ["Valid", "No consumption", "Valid"], times=HOURS[:3]))
    assert_readings(frame, HOURS[:3], 60, [0.004, 0, 0.003])


def test_energy_that_is_neither_import_nor_export_is_reported():
    _, context = read_with_context(wide("Import T1 kWh,Import T2 kWh,Uitvoer kWh", DRAWN, DRAWN, FED))
    assert "'Uitvoer kWh' is not counted" in context.warnings[0]


def test_a_flag_or_a_note_marks_estimates_and_a_measured_row_replaces_one():
    for header, marks in (("Estimated?", "NYN"), ("Notes", ["", "* This was estimated", ""])):
        assert list(read(wide(f"kWh,{header}", [4, 5, 3], marks, times=HOURS[:3]))["estimated"]) == [False, True, False]
    frame = read(wide("kWh,Status", [4, 3, 9], ["Actual", "Actual", "Estimated"], times=HOURS[[0, 1, 1]]))
    assert_readings(frame, HOURS[:2], 60, [0.004, 0.003])


@pytest.mark.parametrize(("header", "marks"), [("Status", "MME"), ("Holiday flag", "NNN"), ("Holiday flag", "010")])
def test_a_letter_means_missing_only_where_there_is_no_value(header, marks):
    assert len(read(wide(f"kWh,{header}", [4, 5, 3], marks, times=HOURS[:3]))) == 3


def test_a_status_that_is_not_known_is_reported():
    frame, context = read_with_context(wide("kWh,Status", [4, 5, 3], ["OK", "Q7X", "OK"], times=HOURS[:3]))
    assert (len(frame), "'Q7X' were read as sound" in context.warnings[0]) == (3, True)


@pytest.mark.parametrize(
    ("header", "other", "series"),
    [
        ("Day-ahead forecast,Load MW", DRAWN * 300.37 + 20_000, "Load MW"),
        ("Wind forecast in area 5,Load MW", np.arange(48) // 4 % 5 + 400, "Load MW"),
        ("Wind generation (MW),Control area load (MW)", FED + 3, "Control area load (MW)"),
        ("Power (MW),Energy (MWh)", DRAWN, "Energy (MWh)"),
        ("Käyttöpaikka,Määrä", [643_000_000_000_000_001] * 48, "643000000000000001"),
    ],
)
def test_a_columns_values_tell_its_role(header, other, series):
    frame = read(wide(header, other, DRAWN), unit="MW")
    assert_readings(frame, HOURS, 60, DRAWN)
    assert set(frame["series_id"]) == {series}


@pytest.mark.parametrize("by_number", [False, True])
def test_one_column_a_day_passes_a_clock_change(by_number):
    saturday, sunday = level(24), level(23, 500)
    cells = [*sunday, ""] if by_number else [*sunday[:2], "", *sunday[2:]]
    rows = [f"{hour + 1 if by_number else f'{hour:02d}:00'};{saturday[hour]};{cells[hour]}" for hour in range(24)]
    text = "Unit;MW\n" + lines(f"{'Hour' if by_number else ''};30.03.2024;31.03.2024", [*rows, "Total;9;9"])
    assert_readings(read(text, "Europe/Berlin"), utc("2024-03-29 23:00", 47), 60, saturday + sunday)
