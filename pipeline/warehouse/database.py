"""Connections to the warehouse: one writer at a time, and readers that can change nothing."""

import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine
from sqlalchemy.exc import DBAPIError
from tenacity import retry, retry_if_exception, stop_after_delay, wait_random

from pipeline.core.errors import GridcastError, InputError, StoreError
from pipeline.core.settings import Settings
from pipeline.warehouse import schema
from pipeline.warehouse.address import parse_url, place_of, warehouse_url
from pipeline.warehouse.statements import as_frame, select_frame

_WRITER_LOCK = int.from_bytes(b"gridcast")
_WAIT_SECONDS = 3600
_QUERY = re.compile(r"(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+(select|with|values|table|explain|show|pragma)\b", re.I | re.S)
_READ_ONLY = "The warehouse is read-only here: give one SELECT."
_DESCRIBING_PRAGMAS = ("table_info", "table_xinfo", "table_list", "index_list", "index_info", "foreign_key_list")


class Warehouse:
    def __init__(self, url: URL | str) -> None:
        self.url = parse_url(url) if isinstance(url, str) else url
        self.place = place_of(self.url)
        self.is_sqlite = self.url.drivername == "sqlite"
        self._writer, self._reader = self._engine(writes=True), self._engine(writes=False)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(warehouse_url(settings))

    def exists(self) -> bool:
        """Whether a run has created the tables. A warehouse from a newer release raises an error."""
        if self.is_sqlite and not Path(self.place).exists():
            return False
        with self._explained(), self._reader.connect() as connection:
            return schema.revision(connection, self.place) is not None

    @contextmanager
    def writing(self, revision: str | None = None, alongside: bool = False) -> Iterator[Connection]:
        """One transaction on the current schema. Writers take turns, so they cannot deadlock; readers never wait.

        On PostgreSQL, those that fill drafts of their own may write `alongside` each other.
        """
        with self._explained(), self._writer.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql("SET LOCAL timezone = 'UTC'")
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_WAIT_SECONDS}s'")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock{'_shared' * alongside}({_WRITER_LOCK})")
            schema.migrate(connection, self.place, revision)
            yield connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A read-only connection whose queries all see the same moment."""
        empty = StoreError(f"{self.place}: nothing has been published yet. Start with `gridcast run`.")
        if self.is_sqlite and not Path(self.place).exists():
            raise empty
        with self._explained(), self._reader.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            if not self.is_sqlite:
                connection.exec_driver_sql("SET LOCAL timezone = 'UTC'")
            if schema.revision(connection, self.place) is None:
                raise empty
            yield connection

    def query(self, sql: str, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """One SELECT, with parameters written `:name`; a list or a tuple fills `IN :name`.

        Columns that keep their names come back alike from both databases: times in UTC, days as dates.
        """
        if not _QUERY.match(sql):
            raise InputError(f"This is not a query. {_READ_ONLY}")
        with self.reading() as connection:
            try:
                return self._verbatim(connection, sql) if params is None else select_frame(connection, sql, params)
            except (DBAPIError, self._driver.Error) as error:
                if not _is_mistake(cause := getattr(error, "orig", error)):
                    raise
                names = ", ".join(schema.PUBLIC)
                hint = f"The main tables are {names}." if re.search("such table|relation", str(cause)) else ""
                hint = _READ_ONLY if re.search("read-?only|authorized|one statement|multiple", str(cause)) else hint
                raise InputError(f"The query failed: {_first_line(cause)}. {hint}".strip()) from None

    def _verbatim(self, connection: Connection, sql: str) -> pd.DataFrame:
        """Run SQL in which ':' and '%' are only text."""
        driver: Any = connection.connection.driver_connection
        with closing(driver.cursor()) as cursor:
            # In a pipeline a statement cannot hold a second one, which could end the read-only transaction.
            with nullcontext() if self.is_sqlite else driver.pipeline():
                cursor.execute(sql)
            columns = [column[0] for column in cursor.description or ()]
            return as_frame(cursor.fetchall() if columns else [], columns)

    @property
    def _driver(self) -> Any:
        return self._reader.dialect.loaded_dbapi

    def _engine(self, writes: bool) -> Engine:
        # No pool: a task holds a connection for one transaction, and none survives a fork or a server's restart.
        options: dict[str, Any] = {"poolclass": NullPool, "hide_parameters": True}
        if self.is_sqlite:
            connect = _sqlite_writer if writes else _sqlite_reader
            return create_engine("sqlite://", creator=lambda: connect(Path(self.place)), **options)
        given = dict(self.url.query)
        defaults = {"connect_timeout": "15", "application_name": "gridcast", "keepalives_idle": "60"}
        # Nothing is prepared: behind PgBouncer the next transaction may have another of the server's connections.
        return create_engine(self.url.set(query=defaults | given), connect_args={"prepare_threshold": None}, **options)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except GridcastError:
            raise
        except (DBAPIError, self._driver.Error) as error:
            cause = _first_line(getattr(error, "orig", error))
            if self.url.password:
                cause = re.sub(rf"(?<![\w\"]){re.escape(str(self.url.password))}(?![\w\"])", "***", cause)
            raise StoreError(f"{self.place}: {cause}. {self._way_out(cause)}") from None

    def _way_out(self, cause: str) -> str:
        if re.search("full|No space|disk I/O", cause):
            return "Check the disk's free space and run again; what was published is intact."
        if re.search("malformed|not a database", cause):
            return "The file is damaged or is not a warehouse. Restore it from a backup."
        if self.is_sqlite:
            return "Check that this user may write the file and its folder, and run again."
        return "Check that the server is up and that `warehouse` has the right host, user and password; then run again."


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")


def _is_mistake(error: BaseException) -> bool:
    """Whether the fault lies in the SQL rather than in the database."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        return code in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_AUTH, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_MISMATCH)
    return str(getattr(error, "sqlstate", ""))[:2] in ("0A", "21", "22", "25", "42")


class _SqliteWriter(sqlite3.Connection):
    """Leaves the files -wal and -shm in place. A user who may not create them cannot read the database without them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, timeout=_WAIT_SECONDS, isolation_level=None)
        self._path = path

    def close(self) -> None:
        # SQLite removes the files when the last connection closes, unless that one is read-only.
        with ExitStack() as closed_after:
            # What was committed is safe in the log, whatever fails here.
            with suppress(sqlite3.Error):
                reader = closed_after.enter_context(closing(_sqlite_reader(self._path)))
                reader.execute("PRAGMA schema_version").fetchall()
                # Move the log into the database, as the last connection would have, but wait for nobody.
                self.execute("PRAGMA busy_timeout = 0")
                self.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            super().close()


# The change to WAL mode does not wait for a lock as other statements do.
@retry(
    retry=retry_if_exception(lambda error: "locked" in str(error)),
    wait=wait_random(0.01, 0.2),
    stop=stop_after_delay(60),
    reraise=True,
)
def _sqlite_writer(path: Path) -> sqlite3.Connection:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"{path}: its folder cannot be made ({error.strerror}). Check `warehouse`.") from error
    connection = _SqliteWriter(path)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        connection.execute("PRAGMA cache_size = -65536")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _sqlite_reader(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=60, isolation_level=None)
    connection.set_authorizer(_only_reads)
    return connection


def _only_reads(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    """A read-only connection could still attach and write another file, or change a setting."""
    sets_pragma = action == sqlite3.SQLITE_PRAGMA and second is not None and first not in _DESCRIBING_PRAGMAS
    return sqlite3.SQLITE_DENY if sets_pragma or action == sqlite3.SQLITE_ATTACH else sqlite3.SQLITE_OK
