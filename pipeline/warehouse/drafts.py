"""A shard's rows, which lie in the warehouse unseen until their run commits.

The rows of a forecast are unseen because no publication names them yet. Other rows say in which draft they were added
and removed, and the views ignore what an open draft has done. To commit a draft is to delete its one row in `draft`.

A night's draft builds on the readings and scores of its series, so a series has one such draft at a time: a new one
discards the one before. A run that finds its draft gone writes it again within its commit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.warehouse.partitions import add_partitions
from pipeline.warehouse.runs import Run, check_rows, enter_run
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame

OF_A_PUBLICATION = {
    "nightly": ("forecast_history", "member_history", "day_history", "fit_history"),
    "monthly": ("monthly_history", "scale_history"),
}
# The tables whose rows a night replaces, with the column that names their series.
_REPLACED = {
    "actual_history": "series_key",
    "actual_ledger": "series_id",
    "accuracy_history": "series_id",
    "effect_history": "series_id",
}


@dataclass(frozen=True, eq=False)
class Draft:
    """Within one transaction. Its publications are numbered from `first_id`, and its run began at `started_at`."""

    connection: Connection
    run: Run
    started_at: datetime
    draft_id: int
    first_id: int

    @cached_property
    def series_keys(self) -> dict[str, int]:
        """The series whose readings and scores it may replace, and their numbers in `actual_history`."""
        sql = "SELECT series_id, series_key FROM stored_series WHERE draft_id = :draft"
        return {row.series_id: row.series_key for row in execute(self.connection, sql, {"draft": self.draft_id})}

    def publication_ids(self, series_ids: pd.Series) -> pd.Series:
        """By series. Whoever writes the rows and whoever commits them find the same."""
        names = pd.Index(sorted(series_ids.unique()), name="series_id")
        return pd.Series(self.first_id + np.arange(len(names)), names)

    def add(self, table: str, rows: pd.DataFrame) -> None:
        insert_frame(self.connection, table, rows.assign(added_in=self.draft_id))

    def add_checks(self, checks: pd.DataFrame) -> None:
        self.add("check_history", check_rows(self.run, checks))

    def remove(self, table: str, where: str, params: Mapping[str, Any]) -> None:
        params = {**params, "draft": self.draft_id}
        execute(self.connection, f"DELETE FROM {table} WHERE {where} AND added_in = :draft", params)
        standing = f"{where} AND removed_in IS NULL"
        execute(self.connection, f"UPDATE {table} SET removed_in = :draft WHERE {standing}", params)

    def withdraw(self, publication_ids: pd.Series) -> None:
        """Take out the rows of publications that will not be made."""
        for table in OF_A_PUBLICATION[self.run.kind] if len(publication_ids) else ():
            sql = f"DELETE FROM {table} WHERE publication_id IN :ids"
            execute(self.connection, sql, {"ids": list(publication_ids)})

    def commit(self) -> None:
        execute(self.connection, "DELETE FROM draft WHERE draft_id = :draft", {"draft": self.draft_id})


def open_draft(connection: Connection, run: Run, publications: int, series_ids: Sequence[str] = ()) -> Draft:
    """With room for so many publications, and the readings and scores of `series_ids`. For the only writer."""
    draft_id, first_id = _next_ids(connection, publications)
    row = {"draft_id": draft_id, "run_id": run.run_id, "first_id": first_id, "next_id": first_id + publications}
    insert_frame(connection, "draft", pd.DataFrame([row | {"opened_at": now()}]))
    if run.kind == "nightly":
        for table in ("forecast_history", "member_history"):
            add_partitions(connection, table, first_id, first_id + publications)
    if series_ids:
        _take_over(connection, draft_id, list(series_ids))
    return Draft(connection, run, enter_run(connection, run), draft_id, first_id)


def find_draft(connection: Connection, run: Run, draft_id: int | None) -> Draft | None:
    """None if it has been discarded or committed."""
    sql = "SELECT first_id FROM draft WHERE draft_id = :draft AND run_id = :run_id"
    first_id = execute(connection, sql, {"draft": draft_id or 0, "run_id": run.run_id}).scalar()
    if draft_id is None or first_id is None:
        return None
    return Draft(connection, run, enter_run(connection, run), draft_id, first_id)


def discard_drafts(connection: Connection, where: str, params: Mapping[str, Any]) -> None:
    """Undo the open drafts that meet a condition. The caller is the only writer."""
    drafts = execute(connection, f"SELECT draft_id AS draft, first_id, next_id FROM draft WHERE {where}", params).all()
    for own in (draft._asdict() for draft in drafts):
        for table in (table for tables in OF_A_PUBLICATION.values() for table in tables):
            sql = f"DELETE FROM {table} WHERE publication_id >= :first_id AND publication_id < :next_id"
            execute(connection, sql, own)
        for table, series in _REPLACED.items():
            its_series = f"{series} IN (SELECT {series} FROM stored_series WHERE draft_id = :draft)"
            execute(connection, f"DELETE FROM {table} WHERE {its_series} AND added_in = :draft", own)
            execute(connection, f"UPDATE {table} SET removed_in = NULL WHERE removed_in = :draft", own)
        execute(connection, "DELETE FROM check_history WHERE added_in = :draft", own)
        execute(connection, "DELETE FROM draft WHERE draft_id = :draft", own)


def discard_unused(connection: Connection, run: Run) -> None:
    """At the end of a commit: the drafts of tasks that were killed or repeated."""
    discard_drafts(connection, "run_id = :run_id", {"run_id": run.run_id})


def _next_ids(connection: Connection, publications: int) -> tuple[int, int]:
    """A number for the draft, and the first of its publications'. None is given out twice."""
    last = execute(connection, "SELECT draft_id, publication_id FROM last_id").first()
    if last is None:
        stored = (f"SELECT max(publication_id) FROM {table}" for table in ("publication", "monthly_publication"))
        last_draft, last_publication = 0, max(execute(connection, sql).scalar() or 0 for sql in stored)
    else:
        last_draft, last_publication = last
    execute(connection, "DELETE FROM last_id")
    taken = {"draft": last_draft + 1, "publication": last_publication + publications}
    execute(connection, "INSERT INTO last_id (draft_id, publication_id) VALUES (:draft, :publication)", taken)
    return last_draft + 1, last_publication + 1


def _take_over(connection: Connection, draft_id: int, series_ids: list[str]) -> None:
    """Discard other drafts of these series, and delete what their last committed ones have removed."""
    params = {"series": series_ids, "draft": draft_id}
    known = select_frame(connection, "SELECT series_id, draft_id FROM stored_series WHERE series_id IN :series", params)
    if len(known):
        earlier = {"earlier": list(known["draft_id"].unique())}
        discard_drafts(connection, "draft_id IN :earlier", earlier)
        for table in _REPLACED:
            execute(connection, f"DELETE FROM {table} WHERE removed_in IN :earlier", earlier)
        execute(connection, "UPDATE stored_series SET draft_id = :draft WHERE series_id IN :series", params)
    new = pd.DataFrame({"series_id": sorted(set(series_ids).difference(known["series_id"]))})
    last_key = execute(connection, "SELECT max(series_key) FROM stored_series").scalar() or 0
    insert_frame(connection, "stored_series", new.assign(series_key=last_key + 1 + new.index, draft_id=draft_id))
