"""The keys by which the three largest tables are ordered, and on PostgreSQL their partitions.

Both are part of the warehouse's format: a change here needs a migration.
"""

import numpy as np
from sqlalchemy import Connection

from pipeline.core.grid import DAY_MINUTES, Ints
from pipeline.warehouse.statements import execute

_KEYS_A_MINUTE = 100_000
# The column by which each table is cut, and the values in one partition: 365 days, or a million publications.
PARTITIONED = {
    "actual_history": ("time_key", 365 * DAY_MINUTES * _KEYS_A_MINUTE),
    "forecast_history": ("publication_id", 1_000_000),
    "member_history": ("publication_id", 1_000_000),
}


def first_time_key(start_minute: int) -> int:
    """Intervals that start at this minute since 1970, or later, have at least this key."""
    return start_minute * _KEYS_A_MINUTE


def time_keys(start_minutes: Ints, lengths: Ints, local_days: Ints) -> Ints:
    """One number for an interval. Its digits are the start, the length, and the local day's lead on UTC's eve."""
    lead_days = local_days - (start_minutes // DAY_MINUTES - 1)
    return np.asarray(start_minutes * _KEYS_A_MINUTE + lengths * 10 + lead_days, dtype=np.int64)


def add_partitions(connection: Connection, table: str, least: int, greatest: int) -> None:
    """Make room for the keys from `least` to `greatest`. The caller is the only writer."""
    if connection.dialect.name == "sqlite":
        return
    _, width = PARTITIONED[table]
    for number in range(least // width, greatest // width + 1):
        name = f"{table}_{number}".replace("-", "minus")
        if execute(connection, "SELECT to_regclass(:name)", {"name": name}).scalar() is None:
            # In two steps, since CREATE TABLE ... PARTITION OF would wait for every reader, and stop the next ones.
            execute(connection, f"CREATE TABLE {name} (LIKE {table})")
            bounds = f"FROM ({number * width}) TO ({(number + 1) * width})"
            execute(connection, f"ALTER TABLE {table} ATTACH PARTITION {name} FOR VALUES {bounds}")


def analyse_partitioned(connection: Connection) -> None:
    """Autovacuum keeps the statistics of partitions, but not those of the whole table, by which joins are planned."""
    if connection.dialect.name != "sqlite":
        execute(connection, f"ANALYZE {', '.join(f'{table} ({key})' for table, (key, _) in PARTITIONED.items())}")
