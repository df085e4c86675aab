"""Removes old rows from the warehouse. Readings, scores, warnings, load_event and the record of runs stay."""

from datetime import datetime, timedelta

from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.drafts import OF_A_PUBLICATION, discard_drafts
from pipeline.warehouse.partitions import analyse_partitioned
from pipeline.warehouse.statements import execute

# No longer than the least that can be kept, so that no open draft lies among the publications that go by number.
_DRAFT_LIFE = timedelta(1)
_LAST_BEFORE = """SELECT publication_id FROM publication WHERE published_at < :before
                  ORDER BY published_at DESC, publication_id DESC LIMIT 1"""
_OLD_UPDATES = (
    """DELETE FROM update_history
       WHERE update_id IN (SELECT update_id FROM update_publication WHERE published_at < :before)""",
    "DELETE FROM update_publication WHERE published_at < :before",
    "DELETE FROM update_reading WHERE published_at < :before",
)


def prune_rows(warehouse: Warehouse, keep: KeepSettings, now: datetime) -> int:
    """Ages count from the time of writing, so that a backfill of long-past dates is kept as long as any night."""
    with warehouse.writing() as connection:
        discard_drafts(connection, "opened_at < :before", {"before": now - _DRAFT_LIFE})
        removed = execute(
            connection,
            """DELETE FROM check_history WHERE outcome = 'pass'
               AND run_id IN (SELECT run_id FROM pipeline_run WHERE started_at < :before)""",
            {"before": now - timedelta(keep.passed_check_days)},
        ).rowcount
        for days, tables in (
            (keep.model_fit_days, ("fit_history",)),
            (keep.member_forecast_days, ("member_history",)),
            (keep.forecast_days, (*OF_A_PUBLICATION["nightly"], "publication")),
        ):
            if days is None:
                continue
            last = execute(connection, _LAST_BEFORE, {"before": now - timedelta(days)}).scalar() or 0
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
            held = f"SELECT 1 FROM {holder} WHERE {holder}.{key} = {table}.{key}"
            removed += execute(connection, f"DELETE FROM {table} WHERE NOT EXISTS ({held})").rowcount
        analyse_partitioned(connection)
    return removed
