"""Writes an update within the day in one transaction, a shard at a time."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.core.frames import FORECAST
from pipeline.warehouse import schema
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.publish import ShardFrames
from pipeline.warehouse.runs import Run, end_run, record_checks
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame


def has_updates(connection: Connection) -> bool:
    """A warehouse that no run has written to since the upgrade lacks `intraday_forecast`."""
    return (schema.revision(connection, "the warehouse") or "") >= "0006"


def publish_update(warehouse: Warehouse, run: Run, issued_at: datetime, shards: Iterable[ShardFrames]) -> None:
    """Of each shard, `forecast` has `readings_until` too, and `cleaned` holds the day's readings so far.

    A rerun replaces what the views show and keeps what was published before. A retry replaces its own rows.
    """
    with warehouse.writing() as connection:
        record_checks(connection, run, pd.DataFrame())
        for shard in shards:
            record_checks(connection, run, shard.checks, replace=False)
            if len(shard.forecast):
                newest = _write_forecast(connection, run, issued_at, shard.forecast)
                _write_readings(connection, run, newest, shard.cleaned)
        end_run(connection, run, "success", None)


def _write_forecast(connection: Connection, run: Run, issued_at: datetime, forecast: pd.DataFrame) -> list[str]:
    """Returns the series for which this is now the day's newest update."""
    forecast = forecast.assign(day=[run.issue_date + timedelta(lead - 1) for lead in forecast["lead_day"].tolist()])
    new = forecast.groupby("series_id", observed=True).agg(
        first_start=("interval_start", "min"), last_day=("day", "max"), readings_until=("readings_until", "max")
    )
    params = {"day": run.issue_date, "at": issued_at, "run_id": run.run_id, "series": list(new.index), "now": now()}
    of_the_day = "update_publication WHERE issue_date = :day AND series_id IN :series"
    own = f"{of_the_day} AND run_id = :run_id"
    execute(connection, f"DELETE FROM update_history WHERE update_id IN (SELECT update_id FROM {own})", params)
    execute(connection, f"DELETE FROM {own}", params)

    current = select_frame(connection, f"SELECT * FROM {of_the_day} AND replaced_at IS NULL", params)
    # A slow run must not replace the update of one that had newer data.
    is_better = (current["issued_at"] == issued_at) & (current["data_version"] > run.data_version)
    overtaken = new.index.isin(current.loc[is_better, "series_id"])
    if not overtaken.all():
        execute(
            connection,
            """UPDATE update_publication SET replaced_at = :now
               WHERE replaced_at IS NULL AND issue_date = :day AND issued_at = :at AND series_id IN :series""",
            params | {"series": list(new.index[~overtaken])},
        )
    last_id = execute(connection, "SELECT coalesce(max(update_id), 0) FROM update_publication").scalar_one()
    new = new.assign(
        update_id=last_id + 1 + np.arange(len(new)),
        issue_date=run.issue_date,
        issued_at=issued_at,
        run_id=run.run_id,
        data_version=run.data_version,
        published_at=params["now"],
        replaced_at=[params["now"] if is_overtaken else None for is_overtaken in overtaken],
    )
    insert_frame(connection, "update_publication", new.reset_index())
    rows = forecast[[*FORECAST, "day"]].assign(update_id=forecast["series_id"].map(new["update_id"]).astype(int))
    insert_frame(connection, "update_history", rows.drop(columns=["series_id", "issue_date"]))
    return list(new.index[~overtaken].difference(current.loc[current["issued_at"] > issued_at, "series_id"]))


def _write_readings(connection: Connection, run: Run, series_ids: list[str], cleaned: pd.DataFrame) -> None:
    """For the page, until the next night puts them in load_actual."""
    if not series_ids:
        return
    sql = "DELETE FROM update_reading WHERE day = :day AND series_id IN :series"
    execute(connection, sql, {"day": run.issue_date, "series": series_ids})
    if len(cleaned):
        own = cleaned[cleaned["series_id"].isin(series_ids)]
        rows = own[["series_id", "interval_start", "interval_minutes"]].assign(
            day=run.issue_date, published_at=now(), load_mw=own["raw_mw"], is_used=own["flag"].isna()
        )
        insert_frame(connection, "update_reading", rows)
