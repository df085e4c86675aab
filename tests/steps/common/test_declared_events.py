"""Runs read the events once, and a bad one never costs a forecast."""

import io
from datetime import date

import pandas as pd

from pipeline.core.dates import Refit
from pipeline.steps.common.shard import open_shard
from pipeline.steps.common.site import open_site
from pipeline.steps.monthly.plan import plan_month
from pipeline.steps.nightly.backtest import backtest_dates
from pipeline.steps.nightly.plan import plan_night
from pipeline.warehouse.events import write_events
from tests.support.made_nights import run_of
from tests.support.made_warehouse import made_events
from tests.support.nights import methods, sql
from tests.support.site import ISSUE_DATE, gridcast, readings, write_site

HEADER = "series,kind,from,until,factor,note\n"
SOUND = "north,override,2024-06-12,2024-06-12,0.9,=1+1 [red]\x1b\n"
BAD = "nroth,closed,2024-06-12\n"


def site_with(folder, rows):
    (folder / "events.csv").write_text(HEADER + rows)
    config = write_site(folder, readings(days=40), weather=False, events="events.csv", shard_size=1)
    assert gridcast("ingest", "--config", config).code == 0
    return config


def test_a_bad_event_degrades_the_run_and_fails_the_commands_that_check(tmp_path):
    config, told = site_with(tmp_path, BAD + SOUND), "events.csv, line 2: series: no series with readings matches"
    done = gridcast("run", "--date", ISSUE_DATE, "--workers", 1, "--config", config)
    assert done.code == 0 and told in done.err
    assert methods(config) == {"north": "blend", "south": "blend"}
    assert sql(config, "SELECT status FROM pipeline_run")["status"].item() == "degraded"
    assert told in sql(config, "SELECT example FROM data_quality WHERE check_name = 'bad_event'")["example"].item()

    listed, doctor = gridcast("events", "--config", config), gridcast("doctor", "--config", config)
    assert listed.code == 2 and told in listed.err and "=1+1 [red]\\x1b" in listed.out
    assert doctor.code == 1 and f"failed  events    {told}" in doctor.out
    (tmp_path / "events.csv").unlink()
    assert "events.csv: the events cannot be read" in gridcast("events", "--config", config).err


def test_every_shard_sees_the_events_as_they_were_when_the_run_was_planned(tmp_path):
    site = open_site(site_with(tmp_path, SOUND))
    plans = [plan_night(site, ISSUE_DATE, None), plan_month(site, date(2024, 6, 1), None)]
    (tmp_path / "events.csv").write_text("half saved")
    for plan in plans:
        first, second = (open_shard(site, plan.run.run_id, index).events for index in range(2))
        assert first == second
        assert [(event.series, event.factor, event.end - event.start) for event in first] == [
            (("north",), 0.9, pd.Timedelta(days=1))
        ]


def test_a_backtest_does_not_resume_from_other_events(tmp_path):
    site = open_site(site_with(tmp_path, ""))

    def run_id():
        day = date(2024, 6, 10)
        return backtest_dates(site, day, day, Refit.weekly, ["north"]).forecast["run_id"].iloc[0]

    before = run_id()
    assert run_id() == before
    (tmp_path / "events.csv").write_text(HEADER + SOUND)
    assert run_id() != before


def test_the_command_lists_both_sources_and_one_line_for_both_ends_of_a_transfer(tmp_path):
    config = site_with(tmp_path, SOUND)
    events = made_events(
        {"series_id": "south", "factor": 1.15, "size_mw": 30.0},
        {"kind": "transfer", "other_series": "south", "factor": 0.7, "size_mw": -30.0},
        {"series_id": "west"},
    )
    with open_site(config).warehouse.writing() as connection:
        write_events(connection, run_of(ISSUE_DATE), [], events)
    line = "- {series: north, kind: transfer, from: '2024-03-27', to: south, share: 0.3}"
    assert gridcast("events", "--config", config).out.count(line) == 1
    rows = pd.read_csv(io.StringIO(gridcast("events", "--csv", "--series", "sou*", "--config", config).out))
    assert rows["declaration"].tolist() == [f"'{line}"] * 2
    rows = pd.read_csv(io.StringIO(gridcast("events", "--csv", "--config", config).out))
    assert rows.loc[0, ["source", "ends_at", "note"]].tolist() == [
        "declared",
        "2024-06-12T22:00:00+00:00",
        "'=1+1 [red]\x1b",
    ]
    assert "Did you mean 'north'?" in gridcast("events", "--series", "nroth", "--config", config).err


def test_events_are_checked_before_there_are_readings(tmp_path):
    events = [{"series": "any", "kind": "closed", "from": day} for day in ("2024-06-01", "soon")]
    done = gridcast("events", "--config", write_site(tmp_path, readings(days=2), weather=False, events=events))
    assert done.code == 2 and "events, entry 2: from: 'soon'" in done.err and "2024-06-01" in done.out
