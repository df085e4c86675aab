"""Triggers DAG runs in a local Airflow, and shows their tasks as they go."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

from pipeline.cli.output import messages
from pipeline.core.errors import GridcastError
from pipeline.local_airflow.client import DagRun
from pipeline.local_airflow.server import Airflow

_POLL_SECONDS = 2


@dataclass(frozen=True)
class Wanted:
    """A run, by the one field of its trigger form that is filled in."""

    dag_id: str
    field: str
    value: str

    def __str__(self) -> str:
        return f"{self.dag_id} {self.value}"


def run_dags(airflow: Airflow, waves: Sequence[Sequence[Wanted]]) -> None:
    """The runs of a wave go side by side, and the next wave starts when they have succeeded."""
    columns = (
        SpinnerColumn(finished_text="✓"),
        TextColumn("{task.description}"),
        BarColumn(16),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[doing]}"),
    )
    with Progress(*columns, console=messages, refresh_per_second=2, disable=not messages.is_terminal) as progress:
        bars = {one: progress.add_task(str(one), False, None, doing="waiting") for wave in waves for one in wave}
        for wave in waves:
            going = {one: airflow.client.trigger(one.dag_id, **{one.field: one.value}) for one in wave}
            for one in wave:
                progress.start_task(bars[one])
            while going:
                time.sleep(_POLL_SECONDS)
                airflow.check_alive()
                going = {one: run for one, run in going.items() if _follow(airflow, one, run, progress, bars[one])}


def _follow(airflow: Airflow, wanted: Wanted, run: DagRun, progress: Progress, bar: TaskID) -> bool:
    """Bring the run's bar up to date, and say whether it is still going."""
    state, tasks = airflow.client.state(run), airflow.client.tasks(run)

    def named(task_state: str) -> str:
        return ", ".join(sorted({task["task_id"].rpartition(".")[2] for task in tasks if task["state"] == task_state}))

    if state == "failed" or named("failed"):
        logs = airflow.home.folder / "logs" / f"dag_id={run.dag_id}" / f"run_id={run.run_id}"
        raise GridcastError(f"{wanted} failed in the task {named('failed')}. Its log is under {logs}.")
    done = sum(task["state"] in ("success", "skipped") for task in tasks)
    progress.update(bar, total=len(tasks) or None, completed=done, doing=named("running"))
    if state == "success" and progress.disable:
        messages.print(f"{wanted}: {done} tasks succeeded")
    return state != "success"
