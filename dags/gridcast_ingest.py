"""The tasks with which every gridcast DAG starts, so that each has the newest readings whichever runs first."""

from typing import Any

from airflow.sdk import task

from gridcast_wiring import most_mapped_tasks, task_site


@task(retries=1, multiple_outputs=False)
def find_files() -> list[dict[str, Any]]:
    """Shares out the new meter files, if there are enough for two tasks. If it is red, `ingest` reads them all."""
    with task_site() as site:
        from pipeline.steps.common.read_ahead import find_files

        return find_files(site, most_mapped_tasks())


# Airflow does not make a note of the docstring of a task that is mapped on its own.
@task(
    retries=1, doc_md="Reads some files, for `ingest` to commit. Skipped if they are few. If red, `ingest` reads them."
)
def read_files(share: dict[str, Any]) -> None:
    with task_site() as site:
        from pipeline.steps.common.read_ahead import read_files

        read_files(site, share)


@task(trigger_rule="all_done", max_active_tis_per_dag=1)
def ingest(shares: list[dict[str, Any]] | None, ti: Any = None) -> str:
    """Commits what `read_files` read, and reads all else that is new. A bad file is named in `data_quality` and loads
    once it is mended. If this task fails, the run goes on with what the lake holds."""
    with task_site() as site:
        from pipeline.steps.common.ingest import ingest_for_run

        return ingest_for_run(site, ti.try_number > ti.max_tries, shares)


def ingested() -> Any:
    """Add the tasks to the DAG that is being defined. Returns the receipt that its plan takes."""
    shares: Any = find_files()
    receipt = ingest(shares)
    read_files.expand(share=shares) >> receipt
    return receipt
