"""The tasks that read files side by side, run by Airflow's own `dag.test()`."""

import json
import subprocess
import sys

from pipeline.core.shipped import shipped
from pipeline.local_airflow.home import Home
from pipeline.steps.common.site import open_site
from tests.steps.common.test_read_ahead import put

RUN_IN_AIRFLOW = """
import json, os, pathlib
from airflow.dag_processing.dagbag import DagBag
from pipeline.sources.connectors import new_files
from pipeline.steps.common import read_ahead

new_files.CHUNK_BYTES = read_ahead.TASK_BYTES = 1
read_files = read_ahead.read_files
read_ahead.read_files = lambda site, share: 1 / 0 if share["index"] == 1 else read_files(site, share)
run = DagBag(os.environ["AIRFLOW__CORE__DAGS_FOLDER"]).dags["ingest_only"].test()
states = {f"{task.task_id} {task.map_index}": task.state for task in run.get_task_instances()}
pathlib.Path("states.json").write_text(json.dumps(states))
"""
DAG = """
from datetime import timedelta
from airflow.sdk import DAG
from gridcast_ingest import ingested

with DAG("ingest_only", default_args={"retry_delay": timedelta(0)}) as dag:
    ingested()
"""


def test_files_are_mapped_within_airflows_limit_and_a_failed_task_loses_none(tmp_path):
    for number in range(7):
        put(tmp_path, f"load/{number}", f"m{number}", range(48))
    (config := tmp_path / "gridcast.yaml").write_text("{timezone: UTC, country: DE, meters: [{path: load/*}]}")
    (tmp_path / "dags").mkdir()
    (tmp_path / "dags/ingest_only.py").write_text(DAG)
    home = Home(tmp_path / "airflow", config)
    assert home.password
    home.migrate()
    environment = home.environment() | {
        "PYTHONPATH": f"{shipped('dags')}:{shipped('dags').parent}",
        "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path / "dags"),
        "AIRFLOW__CORE__MAX_MAP_LENGTH": "3",
    }
    subprocess.run([sys.executable, "-Bc", RUN_IN_AIRFLOW], cwd=tmp_path, env=environment, check=True)

    states = dict.fromkeys(("find_files -1", "read_files 0", "read_files 2", "ingest -1"), "success")
    assert json.loads((tmp_path / "states.json").read_text()) == states | {"read_files 1": "failed"}
    snapshot = open_site(config).lake.snapshot()
    assert snapshot.readings(snapshot.series).groupby("series_id").size().tolist() == [48] * 7
