"""Drafts, compact readings, and partitions.

The tables that a night rewrites become views, with the same columns, of rows that say in which draft they were added
and removed; 0 is no draft. A reading names its series and its interval by number, and holds its clean value only where
that is not simply the raw one.
"""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from alembic import op

from pipeline.core.grid import day_number, epoch_minutes
from pipeline.warehouse.partitions import PARTITIONED, add_partitions, time_keys
from pipeline.warehouse.statements import execute, insert_frame, select_frame
from pipeline.warehouse.successors import succeeded

revision = "0007"
down_revision = "0006"

_UTC = sa.DateTime(timezone=True)
_DRAFTS = ("added_in removed_in", sa.Integer)
_SCORES = "mape wape mae_mw rmse_mw bias_mw peak_error_mw peak_time_error_minutes coverage_80 pinball_mw"
_OPEN = "(SELECT draft_id FROM draft)"
_IS_SHOWN = f"added_in NOT IN {_OPEN} AND (removed_in IS NULL OR removed_in IN {_OPEN})"
# Each view, with its table, the table's key, and the columns of both.
_DRAFTED = {
    ("forecast_accuracy", "accuracy_history", "series_id day lead_day model added_in"): (
        *(("series_id", sa.Text), ("day", sa.Date), ("lead_day", sa.Integer), ("model", sa.Text)),
        *(("readings", sa.Integer), (_SCORES, sa.Double)),
    ),
    ("weather_effect", "effect_history", "series_id day added_in"): (
        *(("series_id", sa.Text), ("day", sa.Date), ("weather_effect_mw", sa.Double)),
    ),
    ("data_quality", "check_history", ""): (
        *(("run_id", sa.Text), ("issue_date", sa.Date), ("series_id check_name outcome", sa.Text)),
        *(("count", sa.BigInteger), ("example", sa.Text)),
    ),
}
_LOAD_ACTUAL = f"""
    SELECT s.series_id, t.interval_start, t.interval_minutes, t.day, a.raw_mw,
           CASE WHEN a.flag IS NULL THEN coalesce(a.repaired_mw, a.raw_mw) ELSE a.repaired_mw END AS clean_mw,
           a.flag, coalesce(a.estimated, false) AS estimated
    FROM actual_history a JOIN stored_series s ON s.series_key = a.series_key
    JOIN actual_time t ON t.time_key = a.time_key
    WHERE {_IS_SHOWN}"""
_REMOVED = "removed_in IS NOT NULL"
# Name, table, columns, and the rows that it covers.
_INDEXES = (
    ("stored_series_by_draft", "stored_series", "draft_id", None),
    ("actual_time_by_day", "actual_time", "day", None),
    ("actual_history_repaired", "actual_history", "time_key", "flag IS NOT NULL"),
    ("accuracy_history_by_day", "accuracy_history", "day model lead_day", None),
    ("check_history_by_run", "check_history", "run_id series_id", None),
    ("check_history_by_date", "check_history", "issue_date outcome", None),
    ("check_history_by_draft", "check_history", "added_in", None),
    ("publication_by_time", "publication", "published_at publication_id", None),
    ("outlook_history_by_date", "outlook_history", "issue_date series_id", None),
    ("event_account_by_list", "event_account", "list_key", None),
    ("event_list_by_event", "event_list", "event_key", None),
    *(
        (f"{table}_removed", table, "removed_in", _REMOVED)
        for table in ("actual_history", "actual_ledger", "accuracy_history", "effect_history")
    ),
)
# SQLite keeps no statistics by itself, and would take ten rows a series or a day for granted. These are of a thousand
# series after a year: for each index its rows, and the rows that share its first column, its first two, and so on.
_TYPICAL_SIZES = {
    "stored_series": {
        "stored_series": "1000 1",
        "stored_series_by_name": "1000 1",
        "stored_series_by_draft": "1000 100",
    },
    "actual_time": {"actual_time": "20000 1", "actual_time_by_start": "20000 1", "actual_time_by_day": "20000 24"},
    "actual_history": {"actual_history": "20000000 20000 1 1", "actual_history_repaired": "100000 5"},
    "publication": {
        "publication": "365000 1",
        "publication_current": "365000 365 1",
        "publication_by_date": "365000 1000 1",
    },
    "forecast_history": {
        "forecast_history": "17000000 48 1",
        "forecast_history_by_day": "17000000 48000 24 1",
        "forecast_history_adjusted": "10000 30",
    },
    "update_publication": {
        "update_publication": "840000 1",
        "update_current": "840000 840 24 1",
        "update_by_date": "840000 24000 24",
    },
    "update_history": {"update_history": "30000000 36 1", "update_history_by_day": "30000000 860000 18 1"},
    "accuracy_history": {
        "accuracy_history": "2900000 2900 8 4 1 1",
        "accuracy_history_by_day": "2900000 8000 2000 1000",
    },
    "event_account": {
        "event_account": "365000 365 1 1",
        "event_account_best": "1000 1",
        "event_account_by_date": "365000 1000",
        "event_account_by_list": "365000 100",
    },
    "outlook_history": {"outlook_history_current": "365000 30000 1000 1", "outlook_history_by_date": "365000 1000 1"},
}


def _table(name: str, key: str, *groups: tuple[str, Any]) -> None:
    """Each group is the names of some columns, and their type."""
    columns = [sa.Column(column, kind, autoincrement=False) for names, kind in groups for column in names.split()]
    constraints = [sa.PrimaryKeyConstraint(*key.split())] if key else []
    cut = f"RANGE ({PARTITIONED[name][0]})" if name in PARTITIONED else None
    op.create_table(name, *columns, *constraints, sqlite_with_rowid=not key, postgresql_partition_by=cut)


def _index(name: str, table: str, columns: str, where: str | None) -> None:
    partial = sa.text(where) if where else None
    op.create_index(name, table, columns.split(), sqlite_where=partial, postgresql_where=partial)


def _drafts(connection: sa.Connection) -> None:
    ids = ("draft_id", sa.Integer)
    _table("draft", "draft_id", ids, ("run_id", sa.Text), ("first_id next_id", sa.BigInteger), ("opened_at", _UTC))
    _table("last_id", "draft_id", ids, ("publication_id", sa.BigInteger))
    op.add_column("actual_ledger", sa.Column("added_in", sa.Integer, server_default="0"))
    op.add_column("actual_ledger", sa.Column("removed_in", sa.Integer))
    op.drop_index("actual_ledger_by_series")
    op.create_index("actual_ledger_by_series", "actual_ledger", ["series_id", "added_in"], unique=True)
    for (view, table, key), groups in _DRAFTED.items():
        columns = ", ".join(column for names, _ in groups for column in names.split())
        with succeeded(connection, view) as old:
            _table(table, key, *groups, _DRAFTS)
            op.execute(f"INSERT INTO {table} ({columns}, added_in) SELECT {columns}, 0 FROM {old}")
            op.execute(f"CREATE VIEW {view} AS SELECT {columns} FROM {table} WHERE {_IS_SHOWN}")


def _readings(connection: sa.Connection) -> None:
    _table("stored_series", "series_key", ("series_key", sa.Integer), ("series_id", sa.Text), ("draft_id", sa.Integer))
    op.create_index("stored_series_by_name", "stored_series", ["series_id"], unique=True)
    time_key = ("time_key", sa.BigInteger)
    of_a_time = (("interval_start", _UTC), ("interval_minutes", sa.Integer), ("day", sa.Date))
    _table("actual_time", "time_key", time_key, *of_a_time)
    # In this order PostgreSQL pads nothing.
    values = (("raw_mw repaired_mw", sa.Double), ("removed_in", sa.Integer), ("flag", sa.Text))
    key = "series_key time_key added_in"
    _table("actual_history", key, ("series_key added_in", sa.Integer), time_key, *values, ("estimated", sa.Boolean))
    _index("actual_time_by_start", "actual_time", "interval_start", None)
    with succeeded(connection, "load_actual") as old:
        op.execute(
            f"""INSERT INTO stored_series SELECT row_number() OVER (ORDER BY series_id), series_id, 0
                FROM (SELECT DISTINCT series_id FROM {old}) named"""
        )
        _number_times(connection, f"SELECT DISTINCT interval_start, interval_minutes, day FROM {old}")
        op.execute(
            f"""INSERT INTO actual_history (series_key, added_in, time_key, raw_mw, repaired_mw, flag, estimated)
                SELECT s.series_key, 0, t.time_key, a.raw_mw,
                       CASE WHEN a.flag IS NULL AND a.clean_mw = a.raw_mw THEN NULL ELSE a.clean_mw END,
                       a.flag, nullif(a.estimated, false)
                FROM {old} a CROSS JOIN stored_series s CROSS JOIN actual_time t
                WHERE s.series_id = a.series_id AND t.interval_start = a.interval_start
                  AND t.interval_minutes = a.interval_minutes AND t.day = a.day"""
        )
        op.execute(f"CREATE VIEW load_actual AS {_LOAD_ACTUAL}")


def _number_times(connection: sa.Connection, distinct: str) -> None:
    times = select_frame(connection, distinct)
    if len(times):
        lengths, days = times["interval_minutes"].to_numpy(np.int64), pd.Series(map(day_number, times["day"]))
        keys = time_keys(epoch_minutes(times["interval_start"]), lengths, days.to_numpy())
        insert_frame(connection, "actual_time", times.assign(time_key=keys))
        add_partitions(connection, "actual_history", int(keys.min()), int(keys.max()))


def _partition(connection: sa.Connection, table: str, key: str) -> None:
    least, greatest = execute(connection, f"SELECT min(publication_id), max(publication_id) FROM {table}").one()
    with succeeded(connection, table) as old:
        op.execute(f"CREATE TABLE {table} (LIKE {old}) PARTITION BY RANGE (publication_id)")
        add_partitions(connection, table, least or 0, greatest or 0)
        op.execute(f"INSERT INTO {table} SELECT * FROM {old}")
    op.create_primary_key(f"{table}_pkey", table, key.split())


def upgrade() -> None:
    connection = op.get_bind()
    _drafts(connection)
    _readings(connection)
    for index in _INDEXES:
        _index(*index)
    if connection.dialect.name == "sqlite":
        op.execute("ANALYZE draft")
        for table, indexes in _TYPICAL_SIZES.items():
            for name, sizes in indexes.items():
                op.execute(f"INSERT INTO sqlite_stat1 VALUES ('{table}', '{name}', '{sizes}')")
    else:
        _partition(connection, "forecast_history", "publication_id interval_start")
        _partition(connection, "member_history", "publication_id lead_day model interval_start")
        _index("forecast_history_by_day", "forecast_history", "day publication_id", None)
        _index("forecast_history_adjusted", "forecast_history", "day", "unadjusted_mw IS NOT NULL")
