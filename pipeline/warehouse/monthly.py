"""Writes monthly forecasts, actuals and outlooks. A month's rows are drafted by its shards, as a night's are."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.drafts import Draft, find_draft, open_draft
from pipeline.warehouse.runs import Run, enter_run
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame


@dataclass(frozen=True, eq=False)
class MonthFrames:
    """One month of some series."""

    publications: pd.DataFrame
    forecast: pd.DataFrame
    scales: pd.DataFrame
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)


def draft_month(warehouse: Warehouse, run: Run, month: MonthFrames) -> int:
    """Write a shard's rows, unseen as yet. Returns the draft's number, for `publish_month`."""
    with warehouse.writing() as connection:
        return _drafted(connection, run, month).draft_id


def publish_month(connection: Connection, run: Run, month: MonthFrames, draft_id: int | None = None) -> None:
    """A retry changes nothing; a rerun keeps what it replaces."""
    draft, rows = find_draft(connection, run, draft_id) or _drafted(connection, run, month), month.publications
    if len(rows):
        ids = draft.publication_ids(rows["series_id"])
        published = _publish(connection, run, "monthly_publication", rows, {"month": rows["month"].iloc[0]}, ids)
        draft.withdraw(ids.drop(published))
    draft.commit()


def _drafted(connection: Connection, run: Run, month: MonthFrames) -> Draft:
    draft = open_draft(connection, run, len(month.publications))
    draft.add_checks(month.checks)
    ids = draft.publication_ids(month.publications["series_id"])
    for table, frame in (("monthly_history", month.forecast), ("scale_history", month.scales)):
        rows = frame[frame["series_id"].isin(ids.index)]
        keyed = rows.assign(publication_id=rows["series_id"].map(ids))
        insert_frame(connection, table, keyed.drop(columns=["series_id", "month"]))
    return draft


def publish_outlooks(connection: Connection, run: Run, outlooks: pd.DataFrame) -> None:
    if len(outlooks):
        key = {"month": outlooks["month"].iloc[0], "issue_date": run.issue_date}
        last_id = execute(connection, "SELECT max(publication_id) FROM outlook_history").scalar() or 0
        ids = pd.Series(last_id + 1 + np.arange(len(outlooks)), outlooks["series_id"])
        _publish(connection, run, "outlook_history", outlooks, key, ids)


def current_outlooks(
    connection: Connection, month: str, series_ids: Sequence[str], issue_date: date | None = None
) -> pd.DataFrame:
    """The month's outlooks, or those of one night, each with the recommended `volume_mwh` if there is one yet."""
    return select_frame(
        connection,
        f"""SELECT o.series_id, o.month, o.issue_date, o.energy_mwh, o.scale_mwh, p.volume_mwh
            FROM outlook_history o LEFT JOIN monthly_publication p
              ON p.month = o.month AND p.series_id = o.series_id AND p.replaced_at IS NULL
            WHERE o.replaced_at IS NULL AND o.month = :month AND o.series_id IN :series
              {"AND o.issue_date = :issue_date" if issue_date else ""}""",
        {"month": month, "series": list(series_ids), "issue_date": issue_date},
    )


def write_positions(connection: Connection, outlooks: pd.DataFrame, positions: pd.DataFrame) -> None:
    """Replace how those outlooks stand against their contracts."""
    for issue_date, rows in outlooks.groupby("issue_date"):
        execute(
            connection,
            "DELETE FROM outlook_position WHERE issue_date = :issue_date AND series_id IN :series",
            {"issue_date": issue_date, "series": list(rows["series_id"])},
        )
    insert_frame(connection, "outlook_position", positions)


def write_monthly_actuals(connection: Connection, run: Run, actuals: pd.DataFrame) -> None:
    """Store the totals of past months, except where a later run has stored those of newer data."""
    if actuals.empty:
        return
    stamp = {"data_version": run.data_version, "started_at": enter_run(connection, run)}
    # Most series of a shard have the same months, and share two statements.
    months_of = actuals.groupby("series_id")["month"].agg(tuple)
    newer = set[tuple[str, str]]()
    for months, series in months_of.groupby(months_of).groups.items():
        params = stamp | {"months": months, "series": list(series)}
        these = "FROM monthly_actual WHERE month IN :months AND series_id IN :series"
        execute(connection, f"DELETE {these} AND (data_version <= :data_version OR started_at < :started_at)", params)
        newer.update(map(tuple, execute(connection, f"SELECT series_id, month {these}", params)))
    is_stored = [key not in newer for key in zip(actuals["series_id"], actuals["month"], strict=True)]
    insert_frame(connection, "monthly_actual", actuals[is_stored].assign(**stamp))


def _publish(
    connection: Connection, run: Run, table: str, rows: pd.DataFrame, key: dict[str, Any], ids: pd.Series
) -> pd.Index:
    """Add one row a series under `key`, with its number in `ids`. Returns the series for which that is news."""
    started_at, published_at = enter_run(connection, run), now()
    digests = [hashlib.sha256(repr(row).encode()).hexdigest()[:16] for row in rows.itertuples(index=False, name=None)]
    new = rows.assign(digest=digests).set_index("series_id")
    where = " AND ".join(f"{name} = :{name}" for name in key) + " AND series_id IN :series"
    earlier = select_frame(connection, f"SELECT * FROM {table} WHERE {where}", key | {"series": list(new.index)})
    retried = (earlier["run_id"] == run.run_id) & (earlier["digest"] == earlier["series_id"].map(new["digest"]))
    new = new.drop(earlier.loc[retried, "series_id"].unique())
    # A slow run must not replace what a later one has published from newer data.
    later = earlier[earlier["replaced_at"].isna() & (earlier["data_version"] > run.data_version)]
    is_late = new.index.isin(later.loc[later["started_at"] >= started_at, "series_id"])
    if not is_late.all():
        params = key | {"now": published_at, "series": list(new.index[~is_late])}
        execute(connection, f"UPDATE {table} SET replaced_at = :now WHERE replaced_at IS NULL AND {where}", params)
    new["publication_id"] = ids[new.index]
    new["replaced_at"] = [published_at if late else None for late in is_late]
    stamp = {"run_id": run.run_id, "data_version": run.data_version, "started_at": started_at}
    insert_frame(connection, table, new.assign(published_at=published_at, **stamp).reset_index())
    return new.index
