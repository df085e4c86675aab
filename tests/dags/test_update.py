"""gridcast_update, run by Airflow's own `dag.test()`."""

import json
import subprocess
import sys

from pipeline.core.shipped import shipped
from pipeline.local_airflow.home import Home
from tests.support.nights import sql
from tests.support.site import write_site
from tests.support.updates import risen

RUN_IN_AIRFLOW = """
import json, os, pathlib, sys
import pendulum
from airflow.dag_processing.dagbag import DagBag

def parsed():
    bag = DagBag(sys.argv[1] + "/gridcast_update.py")
    assert not bag.import_errors, bag.import_errors
    return bag.dags

run = parsed()["gridcast_update"].test(logical_date=pendulum.parse("2024-06-11T22:30Z"))
states = {task.task_id: task.state for task in run.get_task_instances()}
pathlib.Path(os.environ["GRIDCAST_CONFIG"]).write_text("timezone: UTC")
pathlib.Path("found.json").write_text(json.dumps({"states": states, "without updates": list(parsed())}))
"""


def test_a_past_run_is_issued_at_its_own_time_and_a_site_without_updates_has_no_such_dag(tmp_path):
    home = Home(tmp_path / "airflow", write_site(tmp_path, risen(minutes=30), weather=False, updates=["00:30"]))
    assert home.password
    home.migrate()
    environment = home.environment() | {"PYTHONPATH": f"{shipped('dags')}:{shipped('dags').parent}"}
    command = [sys.executable, "-Bc", RUN_IN_AIRFLOW, str(shipped("dags"))]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    states = dict.fromkeys(("find_files", "ingest", "plan", "forecast", "publish"), "success") | {
        "read_files": "skipped"
    }
    assert json.loads((tmp_path / "found.json").read_text()) == {"states": states, "without updates": []}
    rows = sql(home.config, "SELECT issue_date, issued_at, readings_until FROM intraday_forecast")
    assert rows.to_numpy().tolist() == [["2024-06-12", "2024-06-11 22:30:00", "2024-06-11 22:30:00"]] * 95
