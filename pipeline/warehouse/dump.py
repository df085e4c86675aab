"""The warehouse's rows as frames that either database can load."""

from collections.abc import Iterable, Iterator

import pandas as pd
from sqlalchemy import Connection, create_engine, inspect, text

from pipeline.core.errors import SettingsError
from pipeline.warehouse import schema
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.partitions import PARTITIONED, add_partitions
from pipeline.warehouse.statements import as_frame, execute, insert_frame

_PART_ROWS = 200_000
_FIRST_PARTITIONED = "0007"


def dump(connection: Connection) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table's name with its rows, in parts. Tables of the user's own in the same database are left out."""
    for table in _tables(schema.revision(connection, "the warehouse")):
        result = connection.execute(text(f"SELECT * FROM {table}"), execution_options={"yield_per": _PART_ROWS})
        for rows in result.partitions(_PART_ROWS):
            yield table, as_frame([tuple(row) for row in rows], list(result.keys()))


def _tables(revision: str | None) -> list[str]:
    with create_engine("sqlite://").begin() as scratch:
        schema.migrate(scratch, "memory", revision)
        return [name for name in inspect(scratch).get_table_names() if name != schema.VERSION_TABLE]


def check_empty(warehouse: Warehouse) -> None:
    if warehouse.exists():
        raise SettingsError(
            f"{warehouse.place}: this warehouse is not empty, and a restore overwrites nothing. "
            "Move it aside, or set `warehouse` to a new database."
        )


def load(warehouse: Warehouse, revision: str, parts: Iterable[tuple[str, pd.DataFrame]]) -> None:
    """Fill an empty warehouse with a dump of the schema `revision` and upgrade it, in one transaction."""
    with warehouse.writing(revision) as connection:
        for table, frame in parts:
            if table in PARTITIONED and revision >= _FIRST_PARTITIONED:
                keys = frame[PARTITIONED[table][0]]
                add_partitions(connection, table, int(keys.min()), int(keys.max()))
            insert_frame(connection, table, frame)
        schema.migrate(connection, warehouse.place)
        if not warehouse.is_sqlite:
            execute(connection, "ANALYZE")
