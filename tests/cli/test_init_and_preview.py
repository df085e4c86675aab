from pathlib import Path

import pytest

from pipeline.core.settings import load_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import open_site
from tests.support.reading import assert_readings, level, lines, utc
from tests.support.site import gridcast, readings, temperature

SITE = ("--timezone", "Europe/Berlin", "--country", "DE")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_day(name, day, header="Zeit;Last [kW]", base=1000):
    Path(name).parent.mkdir(exist_ok=True)
    rows = [f"{day} {hour:02d}:00;{value},5" for hour, value in enumerate(level(24, base))]
    Path(name).write_text(lines(header, rows), encoding="cp1252")


def test_preview_shows_decisions_span_gaps_and_a_chart_and_writes_nothing():
    rows = [f"{at:%F %R},{value}" for at, value in zip(utc("2024-01-15", 48).delete([5, 6]), level(46), strict=True)]
    Path("a.csv").write_text(lines("time,kW", rows))
    outcome = gridcast("preview", "a.csv", "--timezone", "UTC")
    for part in ("the header names it", "2024-01-17 00:00", "1, longest 2 h from 2024-01-15 05:00", "00:00 to 24:00"):
        assert part in outcome.out
    assert list(Path().iterdir()) == [Path("a.csv")]


def test_preview_as_csv_is_only_readings_and_safe_for_a_spreadsheet():
    Path("a.csv").write_text("d,h,id,x\n2024-01-15,00:30,=A1,2\n2024-01-15,01:00,=A1,1\n")
    flags = ("--time", "d", "--time", "h", "--value", "x", "--series-column", "id", "--unit", "MWh", "--stamp", "end")
    assert gridcast("preview", "a.csv", "--timezone", "Europe/Berlin", *flags, "--csv").out.splitlines() == [
        "series_id,interval_start,load_mw",
        "'=A1,2024-01-14T23:00:00+00:00,4.0",
        "'=A1,2024-01-14T23:30:00+00:00,2.0",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("preview", "a.csv"), "--timezone"),
        (("preview", "a.csv", "--timezone", "Europe/Berln"), "Did you mean 'Europe/Berlin'"),
        (("preview", "absent.csv", "--timezone", "UTC"), "no such file"),
        (("preview", "a.csv", "--timezone", "UTC", "--unit", "mhw"), "not a unit"),
        (("preview", "a.csv", "--timezone", "UTC", "--where", "x"), "COLUMN=TEXT"),
        (("init", "a.csv", *SITE), "--date-order"),
        (("init", "absent.csv", *SITE), "no such file"),
        (("init", "~$absent.xlsx", *SITE), "no such file"),
        (("init", "a.csv", "--timezone", "UTC", "--country", "XX"), "XX"),
        (("init", "a.csv", *SITE, "--latitude", "5"), "longitude"),
    ],
)
def test_a_mistake_exits_2_with_the_way_out_and_writes_nothing(arguments, message):
    write_day("a.csv", "03/04/2024")
    outcome = gridcast(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert not Path("gridcast.yaml").exists()


def test_init_spells_out_its_decisions_so_that_a_later_file_cannot_change_them():
    write_day("in/1.csv", "13/01/2024", "Zeit;Zähler #1: [kW]")
    assert gridcast("init", "in", *SITE).code == 0
    source = load_settings().meters[0]
    assert (source.date_order, source.decimal, source.unit, source.stamp) == ("dmy", ",", "kW", "start")
    Path("in/1.csv").unlink()
    write_day("in/2.csv", "02/03/2024", "Zeit;Zähler #1: [kW]")
    ingest(site := open_site())
    expected = [(value + 0.5) / 1000 for value in level(24)]
    assert_readings(site.lake.snapshot().readings(["Zähler #1: [kW]"]), utc("2024-03-01 23:00", 24), 60, expected)
    assert "2024-03-02 00:00" in gridcast("preview", "in/2.csv").out


def test_preview_of_a_single_register_reading_says_that_it_gives_no_interval():
    Path("a.csv").write_text("time,kWh\n2024-01-15 00:00,81250\n")
    outcome = gridcast("preview", "a.csv", "--timezone", "UTC", "--cumulative", "--interval-minutes", "60")
    assert (outcome.code, "no interval" in outcome.err) == (0, True)


@pytest.mark.parametrize("flag", ["--cumulative", "--no-cumulative"])
def test_preview_warns_of_a_row_whose_meter_is_spelt_otherwise(flag):
    rows = [f"{'North.' if hour == 5 else 'north'},2024-01-15 {hour:02d}:00,{900 + hour}" for hour in range(24)]
    Path("a.csv").write_text(lines("meter,time,kWh", rows))
    outcome = gridcast("preview", "a.csv", "--timezone", "UTC", flag)
    assert (outcome.code, "'north' beside 'North.'" in " ".join(outcome.err.split())) == (0, True)


def test_settings_that_are_written_beside_the_files_are_not_read_as_one_of_them():
    for day in (13, 14):
        write_day(f"{day}.csv", f"{day}.01.2024")
    assert [gridcast("init", ".", *SITE, "--force").code for _ in range(2)] == [0, 0]
    write_day("15.csv", "15.01.2024")
    result = ingest(open_site())
    assert (result.new_readings, len(result.problems)) == (72, 0)


def test_init_keeps_existing_settings_unless_forced():
    write_day("a.csv", "13.01.2024")
    Path("gridcast.yaml").write_text("mine")
    assert "--force" in gridcast("init", "a.csv", *SITE).err
    assert Path("gridcast.yaml").read_text() == "mine"
    assert gridcast("init", "a.csv", *SITE, "--force").code == 0


@pytest.mark.parametrize(("second_day", "series"), [("14.01.2024", ["Last [kW]"]), ("13.01.2024", ["m1", "m2"])])
def test_files_are_one_series_if_they_follow_on_and_two_if_they_disagree(second_day, series):
    write_day("m1.csv", "13.01.2024")
    write_day("m2.csv", second_day, base=3000)
    gridcast("init", "m1.csv", "m2.csv", *SITE, "--config", "elsewhere/site.yaml")
    assert ingest(site := open_site("elsewhere/site.yaml")).new_readings == 48
    assert list(site.lake.snapshot().series) == series


def test_from_two_files_to_a_forecast_with_the_command_that_init_names():
    frame = readings(days=60)
    frame.to_csv("load.csv", index=False)
    times = frame["time"].drop_duplicates()
    times.to_frame().assign(temp_f=temperature(times) * 1.8 + 32).to_csv("weather.csv", index=False)
    outcome = gridcast("init", "load.csv", "weather.csv", *SITE, "--unit", "MW")
    assert outcome.out.splitlines()[-1] == "Next: gridcast run --date 2024-06-12"
    with Path("gridcast.yaml").open("a") as settings:
        settings.write("profile: fleet\n")
    assert gridcast("run", "--date", "2024-06-12").code == 0
    site = open_site()
    assert site.lake.snapshot().weather(["weather"])["value"].mean() == pytest.approx(temperature(times).mean())
    assert len(site.warehouse.query("select * from load_forecast where series_id = 'south'")) == 48
