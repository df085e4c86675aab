"""What analysts query: SQLite or PostgreSQL, with the same tables and views."""

from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.runs import Run, fail_run, finish_run, record_checks, start_run
from pipeline.warehouse.statements import execute, insert_frame, select_frame

__all__ = [
    "Run",
    "Warehouse",
    "execute",
    "fail_run",
    "finish_run",
    "insert_frame",
    "record_checks",
    "select_frame",
    "start_run",
]
