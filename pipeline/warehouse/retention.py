"""Removes old rows from the warehouse. Readings, scores, warnings, load_event and the record of runs stay."""

from datetime import datetime, timedelta

from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.statements import execute

_OF_A_PUBLICATION = ("forecast_history", "member_history", "day_history", "fit_history", "publication")
_OLD_UPDATES = (
    """DELETE FROM update_history
       WHERE update_id IN (SELECT update_id FROM update_publication WHERE published_at < :before)""",
    "DELETE FROM update_publication WHERE published_at < :before",
    "DELETE FROM update_reading WHERE published_at < :before",
)


def prune_rows(warehouse: Warehouse, keep: KeepSettings, now: datetime) -> int:
    """Ages count from the time of writing, so that a backfill of long-past dates is kept as long as any night."""
    with warehouse.writing() as connection:
        removed = execute(
            connection,
            """DELETE FROM data_quality WHERE outcome = 'pass'
               AND run_id IN (SELECT run_id FROM pipeline_run WHERE started_at < :before)""",
            {"before": now - timedelta(keep.passed_check_days)},
        ).rowcount
        for days, tables in (
            (keep.model_fit_days, ("fit_history",)),
            (keep.member_forecast_days, ("member_history",)),
            (keep.forecast_days, _OF_A_PUBLICATION),
        ):
            if days is None:
                continue
            sql = "SELECT max(publication_id) FROM publication WHERE published_at < :before"
            last = execute(connection, sql, {"before": now - timedelta(days)}).scalar() or 0
            for table in tables:
                sql = f"DELETE FROM {table} WHERE publication_id <= :last"
                removed += execute(connection, sql, {"last": last}).rowcount
        if keep.forecast_days is not None:
            sql = "DELETE FROM event_account WHERE NOT is_best AND started_at < :before"
            removed += execute(connection, sql, {"before": now - timedelta(keep.forecast_days)}).rowcount
        old = {"before": now - timedelta(min(keep.update_days, keep.forecast_days or keep.update_days))}
        for sql in _OLD_UPDATES:
            removed += execute(connection, sql, old).rowcount
        # What a rerun has replaced, or the accounts above were the last to hold.
        for table, key, holder in (
            ("event_list", "list_key", "event_account"),
            ("event_history", "event_key", "event_list"),
        ):
            unheld = f"SELECT {key} FROM {table} EXCEPT SELECT {key} FROM {holder}"
            removed += execute(connection, f"DELETE FROM {table} WHERE {key} IN ({unheld})").rowcount
    return removed
