"""One backfill on Celery workers, PostgreSQL and S3, in which a worker is lost."""

import shutil
import time
from contextlib import suppress
from datetime import timedelta

import pandas as pd
import psutil
import psycopg
import pytest

from pipeline.local_airflow.client import DagRun
from pipeline.warehouse import Warehouse
from tests.support.airflow import backfill
from tests.support.needs import require
from tests.support.servers import postgres_programs, wait_until
from tests.support.site import ISSUE_DATE, gridcast, write_site
from tests.support.topology import running_topology

FIRST = ISSUE_DATE - timedelta(1)
SITE = {"shard_size": 1, "groups": {"both": ["north", "south"]}}
FORECASTS = (
    "SELECT series_id, issue_date, interval_start, forecast_mw, p10_mw, method FROM load_forecast ORDER BY 1, 2, 3"
)
# Only the backfill runs, and a lost worker is noticed in seconds rather than minutes.
IMPATIENT = {
    "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "false",
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
    "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "25",
    "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT_DETECTION_INTERVAL": "3",
}


def tasks(topology):
    return topology.client.tasks(DagRun("gridcast_nightly", "~"))


def kill_a_busy_worker(topology):
    """Returns its name."""

    def running():
        return {
            one["pid"] for one in tasks(topology) if one["state"] == "running" and one["task_id"].startswith("shard.")
        }

    def busy():
        topology.check_alive()
        pids = running()
        for name in ("worker-0", "worker-1"):
            for child in topology.processes[name].children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if child.pid in pids:
                        # Held still and looked up again, so that the task cannot end just before the kill.
                        child.suspend()
                        time.sleep(1)
                        if child.pid in running():
                            return name
                        child.resume()
        return None

    name = wait_until(busy, "a shard's task", seconds=600, pause=0.3)
    topology.kill(name)
    return name


@pytest.fixture(scope="module")
def ended(tmp_path_factory, s3_server):
    require(postgres_programs() and shutil.which("redis-server"), "PostgreSQL or Redis is not installed")
    folder = tmp_path_factory.mktemp("topology")
    write_site(folder / "site", data_dir="${GRIDCAST_LAKE}", warehouse="${GRIDCAST_WAREHOUSE}", **SITE)
    variables = s3_server.environment | {"GRIDCAST_LAKE": s3_server.new_lake(), "GRIDCAST_TASKS_PER_WORKER": "1"}
    with running_topology(folder, variables, IMPATIENT) as topology:
        backfill(topology, f"{FIRST}T00:00:00Z", f"{ISSUE_DATE}T12:00:00Z")
        name = kill_a_busy_worker(topology)
        topology.start("worker", f"{name}-again")

        def states():
            topology.check_alive()
            runs = topology.client.call("GET", "dags/gridcast_nightly/dagRuns")["dag_runs"]
            return {run["state"] for run in runs} <= {"success", "failed"}

        wait_until(states, "the backfill", seconds=1200, pause=4)
        yield topology


def warehouse_as(topology, role, password):
    return f"postgresql://{role}:{topology.secrets[password]}@127.0.0.1:{topology.postgres.port}/warehouse"


def test_the_backfill_gives_the_numbers_of_one_machine_although_a_worker_was_lost(ended, tmp_path):
    done = tasks(ended)
    # So few files are read by `ingest` itself.
    unsuccessful = {(task["task_id"], task["state"]) for task in done if task["state"] != "success"}
    assert unsuccessful == {("read_files", "skipped")}
    assert max(task["try_number"] for task in done) > 1
    config = write_site(tmp_path, **SITE)
    assert gridcast("run", "--config", config, "--date", FIRST, "--until", ISSUE_DATE, "--workers", 1).code == 0
    expected = Warehouse(f"sqlite:///{tmp_path}/var/warehouse.db").query(FORECASTS)
    found = Warehouse(warehouse_as(ended, "analyst", "ANALYST_PASSWORD")).query(FORECASTS)
    assert (len(found), set(found["method"])) == (3 * 2 * 48, {"blend"})
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_shards_spread_over_workers_that_share_only_the_stores(ended):
    logs = [path.read_text() for path in ended.folder.glob("worker-*.log")]
    assert sum("task_id=shard." in log or "task_id='shard." in log for log in logs) >= 2
    assert not (ended.folder / "site/var").exists()
    assert not (ended.folder / "lake").exists()


def test_the_health_checks_tell_the_living_from_the_dead(ended):
    worker = next(name for name in ended.processes if name.startswith("worker"))
    assert [ended.is_healthy(name) for name in ("api-server", "scheduler", "dag-processor")] == [True] * 3
    assert ended.is_healthy("worker", worker)
    assert not ended.is_healthy("worker", "worker-that-is-gone")


def test_the_analyst_cannot_write_or_reach_airflows_database(ended):
    login = {"user": "analyst", "password": ended.secrets["ANALYST_PASSWORD"]}
    with ended.postgres.connect("warehouse", **login) as analyst, pytest.raises(psycopg.errors.InsufficientPrivilege):
        analyst.execute("DELETE FROM actual_history")
    with pytest.raises(psycopg.OperationalError, match="permission denied"):
        ended.postgres.connect("airflow", **login)


def test_no_secret_reaches_a_log_or_a_table(ended):
    warehouse = Warehouse(warehouse_as(ended, "gridcast", "WAREHOUSE_PASSWORD"))
    texts = {name: warehouse.query(f"SELECT * FROM {name}").to_csv() for name in ("pipeline_run", "data_quality")}
    texts |= {str(path): path.read_text() for path in ended.folder.rglob("*.log")}
    assert len(texts) > 24
    secrets = ended.secrets | {"S3": ended.variables["AWS_SECRET_ACCESS_KEY"]}
    assert [(name, place) for name, secret in secrets.items() for place, text in texts.items() if secret in text] == []
