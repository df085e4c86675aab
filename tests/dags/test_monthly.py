"""gridcast_monthly under a real scheduler."""

import json
import os
from types import SimpleNamespace

import pandas as pd
import pytest

from pipeline.core.shipped import shipped
from pipeline.steps.common.site import open_site
from tests.support.airflow import THEIR_NOTIFIER, backfill, cleared_and_held_up, finished_runs, real_airflow, triggerer
from tests.support.months import meter_rows, years
from tests.support.servers import wait_until
from tests.support.site import gridcast, write_site

PUBLISHED = "SELECT month, issue_date, energy_mwh, volume_mwh FROM contract_volume ORDER BY month"


# Like Kubernetes' executor, it raises inside the scheduler when it is handed a callback.
THEIR_EXECUTOR = """
from airflow.executors.local_executor import LocalExecutor

class TasksOnly(LocalExecutor):
    supports_callbacks = False
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monthly")
    meters = meter_rows(north=years("2022-12-01", "2024-04-01")["load"])
    # At 00:30 in Berlin, UTC is still on the day before.
    settings = {"run_at": "00:30", "monthly": {"issue_days_before": 3}, "weather": False}
    options = {"path": "${ALERTS_FILE}", "subject": "{{ alert.subject }}", "text": "{{ alert.text }}"}
    alerts = {"late_after_minutes": 1, "notify": [{"notifier": "their_notifier.ToFile", "options": options}]}
    scheduled = write_site(folder / "airflow", meters, alerts=alerts, **settings)
    (folder / "their_executor.py").write_text(THEIR_EXECUTOR)
    (folder / "their_notifier.py").write_text(THEIR_NOTIFIER)
    (folder / "alerts").touch()
    theirs = {
        "AIRFLOW__CORE__EXECUTOR": "their_executor.TasksOnly",
        "AIRFLOW_CONN_ALERTS_FILE": json.dumps({"conn_type": "generic", "password": str(folder / "alerts")}),
        "PYTHONPATH": os.pathsep.join([str(folder), str(shipped("dags").parent)]),
    }
    with real_airflow(scheduled, **theirs) as airflow, triggerer(airflow, **theirs):
        held_up = cleared_and_held_up(airflow, "gridcast_nightly")
        backfill(airflow, "2024-02-01T00:00:00Z", "2024-03-31T00:00:00Z", "gridcast_monthly")
        backfill(airflow, "2024-03-15T12:00:00Z", "2024-03-16T12:00:00Z")
        assert list(finished_runs(airflow, 2, "gridcast_monthly").values()) == ["success"] * 2
        assert list(finished_runs(airflow, 1).values()) == ["success"]
        wait_until(lambda: f"late: {held_up.run_id}" in (folder / "alerts").read_text(), "the late alert", pause=1)
    return SimpleNamespace(
        scheduled=scheduled,
        by_hand=write_site(folder / "command", meters, **settings),
        late=dict(map(json.loads, (folder / "alerts").read_text().splitlines()))[
            f"gridcast_nightly late: {held_up.run_id}"
        ],
        scheduler_log=airflow.home.log("scheduler").read_text(),
    )


def test_a_late_run_is_told_of_under_an_executor_that_takes_no_callbacks(site):
    assert "still queued" in site.late
    assert "does not support ExecuteCallback" not in site.scheduler_log


def test_a_backfill_beside_a_night_issues_each_month_early_with_the_commands_numbers(site, monkeypatch):
    scheduled, by_hand = site.scheduled, site.by_hand
    monkeypatch.setenv("ALERTS_FILE", "unused")
    for month in ("2024-03", "2024-04"):
        assert gridcast("monthly", "--month", month, "--config", by_hand).code == 0
    warehouse = open_site(scheduled).warehouse
    rows = warehouse.query(PUBLISHED)
    assert list(map(str, rows["issue_date"])) == ["2024-02-27", "2024-03-29"]
    pd.testing.assert_frame_equal(rows, open_site(by_hand).warehouse.query(PUBLISHED))
    assert (
        warehouse.query("SELECT contracted_mwh FROM monthly_outlook")["contracted_mwh"].item() == rows["volume_mwh"][0]
    )
    assert set(warehouse.query("SELECT status FROM pipeline_run")["status"]) == {"success"}
    checks = warehouse.query("SELECT outcome FROM data_quality WHERE check_name = 'volume_not_null'")
    assert list(checks["outcome"]) == ["pass", "pass"]
