"""When the DAGs run, as Airflow's scheduler works it out from their serialised form."""

import json
import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from pipeline.core.grid import scheduled_moment
from pipeline.core.shipped import shipped
from pipeline.local_airflow.home import Home

# Around each count of days that puts an issue date on, or carries it over, the end of February.
DAYS_BEFORE = (0, 1, 2, 5, 28, 29, 30, 31, 32, 59, 60, 61, 90)
# Times that the clocks of these zones skip in spring and repeat in autumn, or just miss.
CLOCKS = {"Europe/Berlin": "02:30", "America/Havana": "00:00", "Australia/Lord_Howe": "01:45", "Europe/London": "02:00"}
ASK_AIRFLOW = """
import json, os, pathlib, runpy, sys
import pendulum
from airflow.serialization.serialized_objects import DagSerialization
from airflow.timetables.base import DagRunInfo

found = {}
for name, (dag_id, settings, first, last) in json.loads(sys.argv[1]).items():
    pathlib.Path(os.environ["GRIDCAST_CONFIG"]).write_text(json.dumps(settings))
    written = runpy.run_module(dag_id)[dag_id]()
    written.validate()
    dag = DagSerialization.from_dict(DagSerialization.to_dict(written))
    dag.timetable.validate()
    runs = [one.run_after for one in dag.iter_dagrun_infos_between(pendulum.parse(first), pendulum.parse(last))]
    due = dag.next_dagrun_info(last_automated_run_info=DagRunInfo.exact(runs[0]))
    found[name] = {
        "backfill": runs,
        "after an outage": [due.run_after, dag.next_dagrun_info(last_automated_run_info=due).run_after],
        "at first": [dag.next_dagrun_info(last_automated_run_info=None).run_after],
    }
pathlib.Path("found.json").write_text(json.dumps(found, default=str))
"""


@pytest.fixture(scope="module")
def scheduled(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("schedule"), {}
    for days in DAYS_BEFORE:
        settings = {"timezone": "Asia/Tokyo", "run_at": "04:30", "monthly": {"issue_days_before": days}}
        cases[days] = ("gridcast_monthly", settings, "2021-01-01T00:00+09", "2025-01-01T00:00+09")
    for zone, clock in CLOCKS.items():
        cases[zone] = ("gridcast_nightly", {"timezone": zone, "run_at": clock}, "2024-03-01T12:00", "2024-11-30T12:00")
    for name, updates in (("twice a day", ["14:00", "9:00"]), ("hourly", "hourly")):
        settings = {"timezone": "Europe/Berlin", "updates": updates}
        cases[name] = ("gridcast_update", settings, "2024-10-26T00:00+02", "2024-10-27T23:59+01")
    environment = Home(folder, folder / "gridcast.yaml").environment() | {"PYTHONPATH": f"{shipped('dags')}"}
    environment["PYTHONPATH"] += f":{shipped('dags').parent}"
    subprocess.run([sys.executable, "-Bc", ASK_AIRFLOW, json.dumps(cases)], cwd=folder, env=environment, check=True)
    found = json.loads((folder / "found.json").read_text())
    return lambda case, what: [datetime.fromisoformat(moment) for moment in found[str(case)][what]]


def issue_moments(days_before):
    firsts = [date(year, month, 1) for year in range(2020, 2099) for month in range(1, 13)]
    return [datetime.combine(first - timedelta(days_before), time(4, 30), ZoneInfo("Asia/Tokyo")) for first in firsts]


@pytest.mark.parametrize("days_before", DAYS_BEFORE)
def test_each_month_is_issued_once_on_its_issue_date(scheduled, days_before):
    expected = [moment for moment in issue_moments(days_before) if 2021 <= moment.year < 2025]
    assert scheduled(days_before, "backfill") == expected


@pytest.mark.parametrize("days_before", DAYS_BEFORE)
def test_the_month_that_fell_due_while_the_scheduler_was_down_still_runs(scheduled, days_before):
    missed, following = next(pair for pair in pairwise(issue_moments(days_before)) if pair[1] > datetime.now(UTC))
    assert scheduled(days_before, "after an outage") == [missed, following]
    assert scheduled(days_before, "at first") == [missed]


@pytest.mark.parametrize(("zone", "clock"), CLOCKS.items())
def test_the_weather_is_cut_off_at_the_instant_at_which_the_night_starts(scheduled, zone, clock):
    days = pd.date_range("2024-03-02", "2024-11-30").date
    assert scheduled(zone, "backfill") == [scheduled_moment(day, time.fromisoformat(clock), zone) for day in days]


def test_updates_keep_their_local_times_when_the_clock_is_put_back(scheduled):
    local = [f"{day} {clock}" for day in ("2024-10-26", "2024-10-27") for clock in ("09:00", "14:00")]
    assert scheduled("twice a day", "backfill") == list(pd.DatetimeIndex(local, tz="Europe/Berlin"))
    assert scheduled("hourly", "backfill") == list(pd.date_range("2024-10-25 22:00Z", periods=24 + 25, freq="h"))
