"""A real Airflow for a test: the processes that `gridcast airflow` starts."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pipeline.local_airflow.client import DagRun
from pipeline.local_airflow.home import Home
from pipeline.local_airflow.server import running_airflow

HELD_UP = "held_up"
THEIR_NOTIFIER = """
import json
from airflow.sdk import BaseNotifier

class ToFile(BaseNotifier):
    template_fields = ("subject", "text")

    def __init__(self, path, subject, text):
        super().__init__()
        self.path, self.subject, self.text = path, subject, text

    def notify(self, context):
        with open(self.path, "a") as file:
            file.write(json.dumps([self.subject, self.text]) + "\\n")
"""


@contextmanager
def real_airflow(config, scheduled=False, **options):
    """Yields `.url`, `.client` and `.home.password` (the user is admin). Only backfills and manual runs start,
    unless `scheduled`. `options` are more environment variables."""
    config = Path(config)
    options.setdefault("AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE", str(scheduled))
    options.setdefault("AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL", "3600")
    with running_airflow(Home(config.parent / "airflow", config), options=options) as airflow:
        yield airflow


def backfill(airflow, first, last, dag_id="gridcast_nightly"):
    """Start a backfill between two ISO times, as the UI does."""
    body = {"dag_id": dag_id, "from_date": first, "to_date": last, "reprocess_behavior": "completed"}
    airflow.client.call("POST", "backfills", body)


def cleared_and_held_up(airflow, dag_id):
    """A run that failed within its deadline and was cleared, as the runbook says. It may not start before next year."""
    next_year = datetime.now(UTC) + timedelta(365)
    body = {"dag_run_id": HELD_UP, "logical_date": None, "run_after": next_year.isoformat()}
    run = DagRun(dag_id, airflow.client.call("POST", f"dags/{dag_id}/dagRuns", body)["dag_run_id"])
    airflow.client.call("PATCH", run.path, {"state": "failed"})
    assert airflow.client.call("POST", f"{run.path}/clear", {"dry_run": False})["state"] == "queued"
    return run


@contextmanager
def triggerer(airflow, **options):
    environment = airflow.home.environment(int(airflow.url.rpartition(":")[2])) | options
    command = [sys.executable, "-m", "airflow", "triggerer", "--skip-serve-logs"]
    with airflow.home.log("triggerer").open("wb") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def finished_runs(airflow, count, dag_id="gridcast_nightly", seconds=900):
    """Wait until `count` runs of the DAG have ended, and give each one's state."""
    deadline = time.monotonic() + seconds
    while True:
        airflow.check_alive()
        runs = airflow.client.call("GET", f"dags/{dag_id}/dagRuns", limit=100)["dag_runs"]
        states = {DagRun(dag_id, run["dag_run_id"]): run["state"] for run in runs if run["dag_run_id"] != HELD_UP}
        if len(states) >= count and set(states.values()) <= {"success", "failed"}:
            return states
        assert time.monotonic() < deadline, f"still {states}; see {airflow.home.folder}"
        time.sleep(1)
