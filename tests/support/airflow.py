"""A real Airflow for a test: the processes that `gridcast airflow` starts."""

import time
from contextlib import contextmanager
from pathlib import Path

from pipeline.local_airflow.client import DagRun
from pipeline.local_airflow.home import Home
from pipeline.local_airflow.server import running_airflow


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


def finished_runs(airflow, count, dag_id="gridcast_nightly", seconds=900):
    """Wait until `count` runs of the DAG have ended, and give each one's state."""
    deadline = time.monotonic() + seconds
    while True:
        airflow.check_alive()
        runs = airflow.client.call("GET", f"dags/{dag_id}/dagRuns", limit=100)["dag_runs"]
        states = {DagRun(dag_id, run["dag_run_id"]): run["state"] for run in runs}
        if len(states) >= count and set(states.values()) <= {"success", "failed"}:
            return states
        assert time.monotonic() < deadline, f"still {states}; see {airflow.home.folder}"
        time.sleep(1)
