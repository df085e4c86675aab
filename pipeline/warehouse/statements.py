"""Frames into and out of SQL, alike on both databases.

SQLite holds a time as the text 'YYYY-MM-DD HH:MM:SS' and a day as 'YYYY-MM-DD', which its own functions understand.
"""

import io
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from sqlalchemy import Connection, CursorResult, bindparam, text

_CHUNK_ROWS = 100_000
_SQLITE_VARIABLES = 999
_UTC_COLUMNS = ("interval_start", "last_reading", "readings_until", "first_start", "peak_start", "time")
_DAY_COLUMNS = ("day", "first_day", "last_day", "trained_from", "trained_until")


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def execute(connection: Connection, sql: str, params: Mapping[str, Any] | None = None) -> CursorResult:
    """Run SQL whose parameters are written `:name`. A list or a tuple fills `IN :name`."""
    values = {name: _parameter(connection, value) for name, value in (params or {}).items()}
    lists = [name for name, value in values.items() if isinstance(value, list) and f":{name}" in sql]
    return connection.execute(
        text(sql).bindparams(*(bindparam(name, values.pop(name), expanding=True) for name in lists)), values
    )


def select_frame(connection: Connection, sql: str, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
    result = execute(connection, sql, params)
    return as_frame([tuple(row) for row in result.fetchall()], list(result.keys()))


def _parameter(connection: Connection, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_parameter(connection, item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str):
        return value.replace("\0", "\ufffd")
    if connection.dialect.name == "sqlite" and isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).strftime("%Y-%m-%d %H:%M:%S")
    return value.isoformat() if connection.dialect.name == "sqlite" and isinstance(value, date) else value


def as_frame(rows: Sequence[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    """SQLite does not say which results are times, days or truths, so the columns' names decide."""
    frame = pd.DataFrame(rows, columns=range(len(columns)))
    for place, name in enumerate(columns):
        with suppress(ValueError, TypeError):
            frame[place] = _typed(name, frame[place])
    return frame.set_axis(columns, axis=1)


def _typed(name: str, column: pd.Series) -> pd.Series:
    known = column.dropna()
    first = known.iloc[0] if len(known) else None
    if isinstance(first, Decimal) or (first is None and name.endswith(("_mw", "_mwh", "mape", "_c", "_ratio"))):
        return column.astype(float)
    if isinstance(first, datetime):
        return pd.to_datetime(column, utc=first.tzinfo is not None).dt.as_unit("us")
    if first is None or (isinstance(first, str) and len(first) == len("YYYY-MM-DD HH:MM:SS")):
        is_utc = name in _UTC_COLUMNS or name.endswith("_at")
        if is_utc or name.endswith("local_time"):
            return pd.to_datetime(column, format="%Y-%m-%d %H:%M:%S", utc=is_utc).dt.as_unit("us")
    if isinstance(first, str) and len(first) == len("YYYY-MM-DD") and (name in _DAY_COLUMNS or name.endswith("_date")):
        days = {day: date.fromisoformat(day) for day in known.unique()}
        return column.astype(object).map(days.get)
    if (name.startswith("is_") or name in ("synthetic", "estimated")) and column.isin((0, 1)).all():
        return column.astype(bool)
    return column


def insert_frame(connection: Connection, table: str, frame: pd.DataFrame) -> None:
    """Bulk-load a frame into the columns of the same names. NaN and NaT become null."""
    if frame.empty:
        return
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table)} ({', '.join(map(quote, frame.columns))})"
    load = _insert if connection.dialect.name == "sqlite" else _copy
    rows = pa.table({name: _arrow(column) for name, column in frame.items()})
    with closing(connection.connection.cursor()) as cursor:
        for start in range(0, len(rows), _CHUNK_ROWS):
            load(cursor, target, rows.slice(start, _CHUNK_ROWS))


def insert_missing(connection: Connection, table: str, frame: pd.DataFrame) -> None:
    """Row by row, in order, passing over any whose key another writer has just stored."""
    if len(frame):
        places = ", ".join(f":{name}" for name in frame)
        sql = f"INSERT INTO {table} ({', '.join(frame)}) VALUES ({places}) ON CONFLICT DO NOTHING"
        rows = frame.to_dict("records")
        connection.execute(text(sql), [{name: _parameter(connection, row[name]) for name in frame} for row in rows])


def _arrow(column: pd.Series) -> pa.Array:
    values = pa.array(column, from_pandas=True) if column.notna().any() else pa.nulls(len(column), pa.string())
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_timestamp(values.type):
        return values.cast(pa.timestamp("s", values.type.tz and "UTC"), safe=False)
    return values


def _distinct_texts(column: pa.ChunkedArray) -> pa.DictionaryArray:
    """Times, days and names as text. Few are distinct, so each is formatted once."""
    encoded = column.combine_chunks().dictionary_encode()
    distinct = encoded.dictionary
    if pa.types.is_timestamp(distinct.type):
        distinct = distinct.cast(pa.timestamp("s"))
    # PostgreSQL refuses a NUL character, which a quoted line of a broken file may hold.
    return pa.DictionaryArray.from_arrays(
        encoded.indices, pc.replace_substring(distinct.cast(pa.string()), "\0", "\ufffd")
    )


def _is_number(column: pa.ChunkedArray) -> bool:
    return bool(
        pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
    )


def _copy(cursor: Any, target: str, rows: pa.Table) -> None:
    columns = []
    for column in rows.columns:
        if pa.types.is_binary(column.type):
            column = pa.chunked_array([[f"\\x{value.hex()}" for value in column.to_pylist()]])
        values = column if _is_number(column) else _distinct_texts(column).dictionary_decode()
        columns.append(pc.binary_join_element_wise(values, "Z", "") if getattr(column.type, "tz", None) else values)
    sink = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(columns, rows.column_names), sink, pyarrow.csv.WriteOptions(include_header=False))
    with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv, ENCODING 'UTF8')") as copy:
        copy.write(sink.getvalue())


def _insert(cursor: Any, target: str, rows: pa.Table) -> None:
    cells = np.empty(rows.shape, dtype=object)
    for place, column in enumerate(rows.columns):
        if _is_number(column) or pa.types.is_binary(column.type):
            cells[:, place] = column.to_numpy()
        else:
            texts = _distinct_texts(column)
            # SQLite stores NaN as null, and the driver binds it several times faster than None.
            choices = np.array([*texts.dictionary.to_pylist(), np.nan], dtype=object)
            cells[:, place] = choices[texts.indices.fill_null(-1).to_numpy()]
    # Many rows to a statement halve the time.
    at_once = _SQLITE_VARIABLES // rows.num_columns
    whole = len(cells) - len(cells) % at_once
    for part, count in ((cells[:whole], at_once), (cells[whole:], 1)):
        values = ", ".join([f"({', '.join('?' * rows.num_columns)})"] * count)
        cursor.executemany(f"INSERT INTO {target} VALUES {values}", part.reshape(-1, count * rows.num_columns).tolist())
