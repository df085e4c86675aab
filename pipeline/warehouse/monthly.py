"""Writes monthly forecasts, actuals and outlooks, within the caller's transaction."""

import hashlib
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.warehouse.runs import Run, enter_run
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame


def publish_month(
    connection: Connection, run: Run, publications: pd.DataFrame, forecast: pd.DataFrame, scales: pd.DataFrame
) -> None:
    """One month of some series. A retry changes nothing; a rerun keeps what it replaces."""
    if publications.empty:
        return
    ids = _publish(connection, run, "monthly_publication", publications, {"month": publications["month"].iloc[0]})
    for table, frame in (("monthly_history", forecast), ("scale_history", scales)):
        rows = frame[frame["series_id"].isin(ids.index)]
        keyed = rows.assign(publication_id=ids[rows["series_id"]].to_numpy())
        insert_frame(connection, table, keyed.drop(columns=["series_id", "month"]))


def publish_outlooks(connection: Connection, run: Run, outlooks: pd.DataFrame) -> None:
    if len(outlooks):
        key = {"month": outlooks["month"].iloc[0], "issue_date": run.issue_date}
        _publish(connection, run, "outlook_history", outlooks, key)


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
    stamp = {"data_version": run.data_version, "started_at": enter_run(connection, run)}
    for month, rows in actuals.groupby("month"):
        params = stamp | {"month": month, "series": list(rows["series_id"])}
        these = "FROM monthly_actual WHERE month = :month AND series_id IN :series"
        execute(connection, f"DELETE {these} AND (data_version <= :data_version OR started_at < :started_at)", params)
        newer = execute(connection, f"SELECT series_id {these}", params).scalars().all()
        insert_frame(connection, "monthly_actual", rows[~rows["series_id"].isin(newer)].assign(**stamp))


def _publish(connection: Connection, run: Run, table: str, rows: pd.DataFrame, key: dict[str, Any]) -> pd.Series:
    """Add one row a series under `key`, and return the ids of those that are new."""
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
    first_id = execute(connection, f"SELECT coalesce(max(publication_id), 0) + 1 FROM {table}").scalar_one()
    new["publication_id"] = first_id + np.arange(len(new))
    new["replaced_at"] = [published_at if late else None for late in is_late]
    stamp = {"run_id": run.run_id, "data_version": run.data_version, "started_at": started_at}
    insert_frame(connection, table, new.assign(published_at=published_at, **stamp).reset_index())
    return new["publication_id"]
