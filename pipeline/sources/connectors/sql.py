"""Delivers the recent rows of a SQL table or query. Nothing is written to the database."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import sqlalchemy as sa

from pipeline.core.errors import InputError, nearest
from pipeline.core.settings.sources import InputSource, Source, SqlSettings
from pipeline.sources.connectors.delivery import Delivery, Problem, reading_digest
from pipeline.sources.context import Context, Precedents, listed, quoted
from pipeline.sources.reading import read_table
from pipeline.sources.tables.table import Table, typed_cells, typed_table
from pipeline.sources.text.dates import ticks_per_second

_FETCHED_ROWS = 100_000
_CONNECT_SECONDS = 15
# 1979 to 2033. A number just past this, such as 2025013123, is a date written as digits.
_EPOCH_SECONDS = (3e8, 2e9)


def deliver_rows(
    source: Source, folder: Path, site_zone: str, marks: Mapping[str, Any], now: dt.datetime
) -> Iterator[Delivery]:
    """Reads from the look-back before the newest time seen so far.

    The rows before that point are counted. If the count has changed, as when a new meter brings its history,
    everything is read again.
    """
    assert source.sql and source.time
    key, origin = f"sql:{source.key}", source.name or source.place
    digest = reading_digest(source, site_zone)
    mark = marks[key] if marks.get(key, {}).get("digest") == digest else {}
    # A row that is struck from a list shows only in the whole list.
    since = {} if isinstance(source, InputSource) and source.is_list else mark
    table, position = _fetch(source.sql, source.time[0], origin, folder, since, now)
    precedents = Precedents.of(mark.get("shown", {}))
    context = Context(source, site_zone, precedents, folder=folder)
    frame = read_table(table, context).frame
    if "stamp" in context.decisions and context.decisions["stamp"].is_setting:
        context.precedents.add("stamp", context.decisions["stamp"].value)
    problems = [Problem("sql_warning", "warning", message) for message in context.warnings]
    yield Delivery(
        [(origin, frame)], {key: {"digest": digest, "shown": context.precedents.shown, **position}}, problems
    )


def _fetch(
    settings: SqlSettings, time_name: str, origin: str, folder: Path, mark: Mapping[str, Any], now: dt.datetime
) -> tuple[Table, dict[str, Any]]:
    try:
        engine = _engine(settings, folder)
    except (sa.exc.ArgumentError, ValueError, ImportError) as error:
        cause = f"its driver '{error.name}' is not installed" if isinstance(error, ImportError) else "it is not valid"
        raise InputError(
            f"{origin}: sql.url cannot be used, as {cause}. Write one such as postgresql+psycopg://user@host/database."
        ) from None
    try:
        with engine.connect() as connection:
            if engine.dialect.name == "postgresql":
                connection = connection.execution_options(postgresql_readonly=True, isolation_level="REPEATABLE READ")
            return _recent_rows(connection, settings, time_name, origin, mark, now)
    except sa.exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        for secret in filter(None, (engine.url.password, *engine.url.normalized_query.get("password", ()))):
            cause = cause.replace(secret, "***")
        raise InputError(f"{origin}: the database said: {cause}. Check sql for this source.") from None
    finally:
        engine.dispose()


def _engine(settings: SqlSettings, folder: Path) -> sa.Engine:
    url = sa.make_url(settings.url.get_secret_value())
    arguments: dict[str, Any] = {}
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        # Read-only, so that a mistyped name does not leave an empty database behind.
        url = url.set(database=f"file:{quote(str(folder / url.database))}", query={"mode": "ro", "uri": "true"})
    elif url.get_backend_name() == "postgresql" and "psycopg" in url.get_driver_name():
        arguments = {} if "connect_timeout" in url.query else {"connect_timeout": _CONNECT_SECONDS}
    return sa.create_engine(url, connect_args=arguments, hide_parameters=True, poolclass=sa.NullPool)


def _relation(settings: SqlSettings) -> sa.FromClause:
    if settings.query:
        # The line break ends a comment on the query's last line.
        query = sa.text(settings.query.strip().rstrip(";") + "\n")
        parameters = (sa.bindparam(name, value, sa.types.NullType()) for name, value in settings.parameters.items())
        return query.bindparams(*parameters).columns().subquery("source")
    schema, _, name = str(settings.table).rpartition(".")
    return sa.table(name, schema=schema or None)


def _recent_rows(
    connection: sa.Connection,
    settings: SqlSettings,
    time_name: str,
    origin: str,
    mark: Mapping[str, Any],
    now: dt.datetime,
) -> tuple[Table, dict[str, Any]]:
    relation = _relation(settings)
    everything: sa.Select[Any] = sa.select(sa.text("*")).select_from(relation)
    names = list(connection.execute(everything.where(sa.false())).keys())
    own_name = next((name for name in (time_name, *names) if name in names and name.lower() == time_name.lower()), None)
    if own_name is None:
        hint = nearest(time_name, names) or f" The columns are {listed(names)}."
        raise InputError(f"{origin}: no column is named {quoted(time_name)}.{hint} Correct time for this source.")
    time: sa.ColumnClause[Any] = sa.column(own_name)
    newest = connection.scalar(sa.select(sa.func.max(time)).select_from(relation))

    def before(day: dt.date) -> int:
        older = time < _bound(day, newest)
        return int(connection.scalar(sa.select(sa.func.count()).select_from(relation).where(older)) or 0)

    last_day, position = _day_of(newest), {}
    if last_day:
        # One more day covers any offset from UTC.
        since = min(last_day, now.date()) - dt.timedelta(settings.lookback_days + 1)
        position = {"since": since.isoformat(), "before": before(since)}
        if "since" in mark:
            earlier = dt.date.fromisoformat(mark["since"])
            if earlier <= since and mark["before"] == (position["before"] if earlier == since else before(earlier)):
                everything = everything.where(time >= _bound(earlier, newest))
    result = connection.execution_options(stream_results=True).execute(everything)
    chunks = [[_cells(own) for own in zip(*rows, strict=True)] for rows in result.partitions(_FETCHED_ROWS)]
    columns = [_joined([chunk[place] for chunk in chunks]) for place in range(len(names))]
    return typed_table(origin, pa.table(columns, names=names)), position


def _cells(cells: tuple[object, ...]) -> pa.Array:
    if any(isinstance(cell, Decimal) for cell in cells[:1000]):
        cells = tuple(float(cell) if isinstance(cell, Decimal) else cell for cell in cells)
    return typed_cells(cells)


def _joined(chunks: list[pa.Array]) -> pa.Array:
    if len({chunk.type for chunk in chunks}) == 1:
        return pa.concat_arrays(chunks)
    return typed_cells([cell for chunk in chunks for cell in chunk.to_pylist()])


def _day_of(newest: object) -> dt.date | None:
    """The date of a time that the database can compare. Other forms, such as 31.01.2025, are read in full."""
    if isinstance(newest, dt.date):
        return dt.date(newest.year, newest.month, newest.day)
    if isinstance(newest, str) and re.match(r"\d{4}-(0[1-9]|1[0-2])-[0-3]\d", newest):
        return dt.date(int(newest[:4]), int(newest[5:7]), 1) + dt.timedelta(int(newest[8:10]) - 1)
    first, last = _EPOCH_SECONDS
    if isinstance(newest, int | float) and newest > first and first < newest / ticks_per_second(newest) < last:
        return dt.datetime.fromtimestamp(newest / ticks_per_second(newest), dt.UTC).date()
    return None


def _bound(day: dt.date, like: object) -> sa.BindParameter[Any]:
    """The start of a day as a parameter of the time column's own type."""
    start = dt.datetime.combine(day, dt.time())
    value: object = day
    if isinstance(like, dt.datetime):
        value = start.replace(tzinfo=dt.UTC if like.tzinfo else None)
    elif isinstance(like, str):
        value = day.isoformat()
    elif isinstance(like, int | float):
        value = int(start.replace(tzinfo=dt.UTC).timestamp()) * ticks_per_second(like)
    return sa.literal(value)
