"""gridcast_nightly under a real scheduler, added to an Airflow that has DAGs of its own."""

import json
import subprocess
import sys
from datetime import datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from pipeline.core.shipped import shipped
from pipeline.local_airflow.home import Home
from pipeline.warehouse import Warehouse
from tests.support.airflow import THEIR_NOTIFIER, backfill, cleared_and_held_up, finished_runs, real_airflow
from tests.support.nights import NUMBERS, forecast, night
from tests.support.servers import wait_until
from tests.support.site import gridcast, readings, write_site

THEIR_DAG = """
from airflow.sdk import DAG
dag = DAG("their_own")
"""
TEMPLATE_NAME = "{{ 7 * 7 }}"


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres):
    """Its warehouse is a PostgreSQL that only an Airflow connection names. The night's run is at local midnight,
    when UTC is still on the day before. It has more shards than this Airflow will map tasks."""
    folder = tmp_path_factory.mktemp("site")
    zone = next(zone for zone in ("Pacific/Kiritimati", "Asia/Tokyo") if datetime.now(ZoneInfo(zone)).hour < 22)
    today = datetime.now(ZoneInfo(zone)).date()
    meters = readings(["north", TEMPLATE_NAME], days=70, until=today, zone=zone)
    meters = meters.drop(meters.tail(12).index)
    options = {"path": str(folder / "alerts"), "subject": "{{ alert.subject }}", "text": "{{ alert.text }}"}
    notify = [{"notifier": "no.such.Notifier"}, {"notifier": "their_notifier.ToFile", "options": options}]
    settings = {"timezone": zone, "run_at": "00:00", "alerts": {"late_after_minutes": 1, "notify": notify}}
    settings |= {"monthly": {"issue_days_before": 3}, "shard_size": 1}
    config = write_site(folder, meters, warehouse="${GRIDCAST_WAREHOUSE}", **settings)

    (folder / "dags").mkdir()
    (folder / "dags/their_own.py").write_text(THEIR_DAG)
    (folder / "dags/their_notifier.py").write_text(THEIR_NOTIFIER)
    assert gridcast("add-to-airflow", "--dags", folder / "dags", "--plugins", folder / "plugins").code == 0
    url = postgres.new_database()
    connection = {"conn_type": "postgres", "host": "127.0.0.1", "port": postgres.port, "login": "admin"}
    connection |= {"password": postgres.password, "schema": url.rpartition("/")[2]}
    with real_airflow(
        config,
        scheduled=True,
        AIRFLOW__CORE__DAGS_FOLDER=str(folder / "dags"),
        AIRFLOW__CORE__PLUGINS_FOLDER=str(folder / "plugins"),
        AIRFLOW__CORE__MAX_MAP_LENGTH="1",
        AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION="True",
        AIRFLOW_CONN_GRIDCAST_WAREHOUSE=json.dumps(connection),
    ) as airflow:
        months = wait_until(
            lambda: airflow.client.call("GET", "dags/gridcast_monthly/dagRuns")["dag_runs"], "the month", pause=0.3
        )
        airflow.client.call("PATCH", "dags/gridcast_monthly", {"is_paused": True})
        held_up = cleared_and_held_up(airflow, "gridcast_monthly")
        manual = airflow.client.trigger("gridcast_nightly")
        mistyped = airflow.client.trigger("gridcast_nightly", series=["nroth"])
        finished_runs(airflow, 3)
        backfill(
            airflow,
            *(
                f"{datetime.fromisoformat(f'{today - timedelta(ago)}').replace(tzinfo=ZoneInfo(zone))}"
                for ago in (1, 0)
            ),
        )
        states = finished_runs(airflow, 4)
        wait_until(
            lambda: f"late: {held_up.run_id}" in (folder / "alerts").read_text(), "word of the late run", pause=1
        )
        yield SimpleNamespace(
            airflow=airflow,
            warehouse=Warehouse(url),
            password=postgres.password,
            by_hand=write_site(folder / "by_hand", meters, **settings),
            alerts=dict(map(json.loads, (folder / "alerts").read_text().splitlines())),
            **{
                name: value
                for name, value in locals().items()
                if name in ("zone", "today", "months", "held_up", "manual", "mistyped", "states")
            },
        )


def test_every_step_is_a_task_that_succeeded(site):
    assert {run for run, state in site.states.items() if state != "success"} == {site.mistyped}
    shard = {f"shard.{step}" for step in ("validate", "clean", "retrain", "forecast")}
    expected = dict.fromkeys({"find_files", "ingest", "plan", "share", *shard, "publish", "follow_up"}, "success")
    expected["read_files"] = "skipped"
    assert {task["task_id"]: task["state"] for task in site.airflow.client.tasks(site.manual)} == expected
    for task in site.airflow.client.call("GET", "dags/gridcast_nightly/tasks")["tasks"]:
        assert task["retries"] >= 1 and task["execution_timeout"] and task["doc_md"]


def test_scheduled_manual_and_backfill_runs_give_the_rows_of_the_command(site):
    night(site.by_hand, site.today)
    expected = forecast(site.by_hand, site.today)[NUMBERS].to_numpy()
    query = 'SELECT * FROM published_forecast ORDER BY series_id COLLATE "C", interval_start'
    published = site.warehouse.query(query)
    runs = published[published["issue_date"] == site.today].groupby("run_id")

    assert set(published["issue_date"]) == {site.today, site.today - timedelta(1)}
    assert len(runs) == 3
    for _, rows in runs:
        assert (rows[NUMBERS].to_numpy() == expected).all()


def test_only_references_pass_between_tasks(site):
    entries = site.airflow.client.call("GET", f"{site.manual.path}/taskInstances/~/xcomEntries")["xcom_entries"]
    assert {entry["task_id"] for entry in entries} == {"find_files", "ingest", "plan", "publish"}
    for entry in entries:
        value = site.airflow.client.call(
            "GET", f"{site.manual.path}/taskInstances/{entry['task_id']}/xcomEntries/{entry['key']}"
        )["value"]
        assert len(str(value)) < 100


def test_failed_late_and_degraded_runs_reach_the_notifier(site):
    assert f"gridcast_nightly failed: {site.mistyped.run_id}" in site.alerts
    assert "still queued" in site.alerts[f"gridcast_monthly late: {site.held_up.run_id}"]
    assert f"{TEMPLATE_NAME}: fallback_stale" in site.alerts[f"gridcast_nightly degraded: {site.manual.run_id}"]


def test_the_month_that_was_due_before_the_scheduler_started_is_run(site):
    issue_date = (site.today + timedelta(3)).replace(day=1) - timedelta(3)
    (run,) = site.months
    assert run["run_type"] == "scheduled"
    assert datetime.fromisoformat(run["run_after"]).astimezone(ZoneInfo(site.zone)).date() == issue_date


def test_a_mistake_in_the_form_is_named_and_not_retried(site):
    (log,) = (site.airflow.home.folder / "logs").glob(f"*/run_id={site.mistyped.run_id}/task_id=plan/*.log")
    assert "Did you mean 'north'" in log.read_text()


def test_the_password_reaches_no_log_and_no_file(site):
    secret = site.password.rpartition("/")[2].encode()
    files = [path for path in site.airflow.home.config.parent.rglob("*") if path.is_file()]
    assert len(files) > 50
    assert [path for path in files if secret in path.read_bytes()] == []


def test_their_dags_and_our_page_are_there_together(site):
    client = site.airflow.client
    assert client.dag_ids() == {"their_own", "gridcast_nightly", "gridcast_monthly"}
    assert client.import_errors() == []
    assert "gridcast" in str([plugin["name"] for plugin in client.call("GET", "plugins")["plugins"]])


def test_a_dag_file_imports_nothing_heavy_and_survives_broken_settings(tmp_path):
    (tmp_path / "gridcast.yaml").write_text("timezone: [")
    script = """
import sys
import airflow.sdk
before = set(sys.modules)
import gridcast_monthly, gridcast_nightly
heavy = {"numpy", "pandas", "pyarrow", "holidays", "torch", "great_expectations"}
print(sorted(heavy & set(sys.modules) - before))
"""
    environment = Home(tmp_path, tmp_path / "gridcast.yaml").environment() | {"PYTHONPATH": str(shipped("dags"))}
    parsed = subprocess.run([sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True)
    assert parsed.stdout.endswith("[]\n"), parsed.stderr
