"""What the files leave open, flags for one file of several, and settings that the release wrote."""

import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from pipeline.cli.reading import ask
from pipeline.core.settings import load_settings
from pipeline.sources.setup.flags import Flags
from pipeline.steps.admin.init import write_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import open_site
from tests.support.reading import level, lines
from tests.support.site import gridcast

SITE = ("--timezone", "Europe/Berlin", "--country", "DE")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, day="2024-01-15", bases=(1000,), prefix=""):
    columns = zip(
        *(level(24, base) if base > 100 else [base + hour % 3 for hour in range(24)] for base in bases), strict=True
    )
    rows = [f"{day} {hour:02d}:00,{prefix}{','.join(map(str, cells))}" for hour, cells in enumerate(columns)]
    Path(name).write_text(lines(header, rows))


def unclear_files():
    write("my load.csv", "time,north,south", "03/04/2024", (1000, 2000))
    write("b.csv", "time,Verbrauch")
    write("w.csv", "time,temp roof,temp yard", bases=(5, 9))
    return ("my load.csv", "b.csv", "w.csv")


def test_every_open_question_is_listed_at_once_and_its_flag_settles_it():
    files = unclear_files()
    outcome = gridcast("init", *files, *SITE)
    assert (outcome.code, "5 things are open" in outcome.err, "2000, 2037, 2074" in outcome.err) == (2, True, True)
    first_answers = [re.search(r"\n    (--.*)", question)[1] for question in outcome.err.split("\n\n")[1:]]
    flags = [flag for line in first_answers for flag in shlex.split(line, comments=True)]
    assert gridcast("init", *files, *SITE, *flags).code == 0
    settings = load_settings()
    assert [(one.value, one.unit, one.date_order) for one in settings.meters] == [
        (("north",), "MW", "dmy"),
        (("Verbrauch",), "MW", None),
    ]
    assert settings.weather[0].columns == {"temperature": "temp roof"}


def test_a_terminal_is_asked_until_the_answer_is_one_of_those_shown(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("1 2\n2\nwhat\n9\n2\n3\n2\n"))
    write_settings(unclear_files(), [], {"timezone": "UTC", "country": "DE"}, Flags(), {}, None, False, ask)
    settings = load_settings()
    assert [(one.value, one.unit, one.date_order) for one in settings.meters] == [
        (("north", "south"), "kW", "mdy"),
        (("Verbrauch",), "kWh", None),
    ]
    assert settings.weather[0].columns == {"temperature": "temp yard"}
    assert "south   2000, 2037, 2074" in capsys.readouterr().out


def test_flags_reach_the_weather_file_that_they_fit():
    write("a.csv", "Zeit,kW")
    write("w.csv", "at,x,y", bases=(50, 9))
    write("utc.csv", "time (UTC),temp", bases=(5,))
    flags = ("--time", "at", "--columns", "temperature=x", "--units", "temperature=F", "--interval-minutes", "60")
    outcome = gridcast(
        "init",
        "a.csv",
        "w.csv",
        "utc.csv",
        *SITE,
        *flags,
        "--source-timezone",
        "Asia/Tokyo",
        "--for",
        "utc.csv:units=temperature=C",
        "--for",
        "utc.csv:station=roof",
    )
    assert outcome.code == 0, outcome.err
    ingest(site := open_site())
    first = site.lake.snapshot().weather(["roof", "weather"]).groupby("station").first()
    assert list(first["value"]) == pytest.approx([5, 10])
    assert list(first["time"]) == [pd.Timestamp("2024-01-15", tz=zone) for zone in ("UTC", "Asia/Tokyo")]


def test_one_file_of_a_folder_can_have_flags_of_its_own():
    Path("in").mkdir()
    for name, day in (("in/1.csv", "2024-01-15"), ("in/2.csv", "2024-01-16")):
        write(name, "time,load", day)
    assert (
        gridcast(
            "init", "in", *SITE, "--unit", "kW", "--for", "2.csv:unit=W", "--for", "in/2.csv:clock-changes=false"
        ).code
        == 0
    )
    assert [(one.path, one.unit, one.clock_changes) for one in load_settings().meters] == [
        ("in/1.csv", "kW", None),
        ("in/2.csv", "W", False),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--for", "c.csv:unit=kW"), "none of the files"),
        (("--for", "a.csv:size=1"), "FILE:FLAG=VALUE"),
        (("--for", "a.csv:cumulative=maybe"), "true or false"),
        (("--columns", "temperature=T"), "no file is known as weather"),
        (("--time", "Uhr"), "no column is named 'Uhr'"),
    ],
)
def test_a_flag_that_fits_no_file_is_refused(flags, message):
    write("a.csv", "time,kW")
    outcome = gridcast("init", "a.csv", *SITE, *flags)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_preview_knows_weather_and_says_that_its_clock_is_a_guess():
    write("w.csv", "time,temp", bases=(5,))
    assert "the clock is a guess" in gridcast("preview", "w.csv", "--timezone", "Europe/Berlin").err
    assert gridcast("preview", "w.csv", "--timezone", "Europe/Berlin", "--no-clock-changes").err == ""
