"""CPU time for a new process to parse each DAG file, over that for a DAG with one empty task.

python -m benchmarks.dag_parsing
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from pipeline.core.shipped import shipped
from pipeline.local_airflow.home import Home
from pipeline.sample import write_sample

EMPTY = """
from airflow.sdk import dag, task

@dag
def empty():
    task(lambda: None, task_id="nothing")()

empty()
"""
PARSE = """
import runpy, sys, time
import airflow.sdk
ready = time.process_time()
runpy.run_path(sys.argv[1])
print(time.process_time(), time.process_time() - ready)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        home = Home(folder / "airflow", write_sample(folder / "site"))
        environment = home.environment() | {"PYTHONPATH": str(shipped("dags"))}
        (folder / "empty.py").write_text(EMPTY)

        def seconds(file: Path) -> tuple[float, ...]:
            command = [sys.executable, "-c", PARSE, str(file)]
            runs = [subprocess.check_output(command, env=environment).split()[-2:] for _ in range(3)]
            return min(tuple(map(float, run)) for run in runs)

        empty = seconds(folder / "empty.py")
        for name in ("gridcast_nightly", "gridcast_monthly"):
            whole, own = seconds(shipped("dags") / f"{name}.py")
            print(
                f"{name}: {whole / empty[0]:.2f} times; after importing Airflow, {own:.2f} s against {empty[1]:.2f} s"
            )


if __name__ == "__main__":
    main()
