"""The record of each run, and of its checks."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd
from sqlalchemy import Connection

from pipeline import __version__
from pipeline.core.frames import DATA_QUALITY
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame

Status = Literal["running", "success", "degraded", "failed"]


@dataclass(frozen=True)
class Run:
    """`issue_date` is the first of the month for a monthly run. `data_version` is the lake's version that it reads."""

    run_id: str
    kind: Literal["nightly", "monthly", "update"]
    issue_date: date
    timezone: str
    settings_version: str = ""
    data_version: int = 0
    synthetic: bool = False
    code_version: str = __version__


def start_run(warehouse: Warehouse, run: Run) -> None:
    """Record that a run is under way. One that is started again begins afresh."""
    started_at = now()  # Before the wait for other writers, so that runs are in the order of their data.
    with warehouse.writing() as connection:
        execute(connection, "DELETE FROM pipeline_run WHERE run_id = :run_id", {"run_id": run.run_id})
        enter_run(connection, run, started_at)


def enter_run(connection: Connection, run: Run, started_at: datetime | None = None) -> datetime:
    """Record the run unless that is done, and return when it started."""
    known = select_frame(connection, "SELECT started_at FROM pipeline_run WHERE run_id = :id", {"id": run.run_id})
    if len(known):
        return known["started_at"].iloc[0].to_pydatetime()
    started_at = started_at or now()
    insert_frame(
        connection, "pipeline_run", pd.DataFrame([asdict(run) | {"status": "running", "started_at": started_at}])
    )
    return started_at


def end_run(
    connection: Connection, run: Run, status: Status, summary: Mapping[str, Any] | None, error: str | None = None
) -> None:
    """Record the outcome within a transaction. Without a summary, an earlier one stays."""
    enter_run(connection, run)
    execute(
        connection,
        """UPDATE pipeline_run SET status = :status, finished_at = :now, summary = coalesce(:summary, summary),
           error = :error WHERE run_id = :run_id""",
        {
            "run_id": run.run_id,
            "status": status,
            "now": now(),
            "summary": None if summary is None else json.dumps(dict(summary), default=str, ensure_ascii=False),
            "error": error,
        },
    )


def finish_run(
    warehouse: Warehouse, run: Run, status: Status = "success", summary: Mapping[str, Any] | None = None
) -> None:
    with warehouse.writing() as connection:
        end_run(connection, run, status, summary)


def fail_run(warehouse: Warehouse, run: Run, error: str, checks: pd.DataFrame | None = None) -> None:
    with warehouse.writing() as connection:
        end_run(connection, run, "failed", None, error)
        if checks is not None:
            record_checks(connection, run, checks)


def record_checks(connection: Connection, run: Run, checks: pd.DataFrame, replace: bool = True) -> None:
    """Store a DATA_QUALITY frame, in place of the run's earlier checks unless `replace` is false. Drafts stay."""
    if replace:
        sql = "DELETE FROM check_history WHERE run_id = :run_id AND added_in NOT IN (SELECT draft_id FROM draft)"
        execute(connection, sql, {"run_id": run.run_id})
    insert_frame(connection, "check_history", check_rows(run, checks).assign(added_in=0))


def check_rows(run: Run, checks: pd.DataFrame) -> pd.DataFrame:
    rows = checks.reindex(columns=DATA_QUALITY).assign(run_id=run.run_id, issue_date=run.issue_date)
    return rows.assign(series_id=rows["series_id"].astype("str").fillna(""))
