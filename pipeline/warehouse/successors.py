"""For migrations: puts a view, or another table, in the place of a table that users have built on."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from pipeline.core.errors import StoreError
from pipeline.warehouse.statements import execute

_BUILT_ON = """
    SELECT DISTINCT CAST(CAST(v.oid AS regclass) AS text) AS name, v.relkind = 'm' AS is_materialized,
           pg_get_viewdef(v.oid) AS query, array_to_string(v.reloptions, ', ') AS options
    FROM pg_depend d JOIN pg_rewrite r ON r.oid = d.objid JOIN pg_class v ON v.oid = r.ev_class
    WHERE d.classid = CAST('pg_rewrite' AS regclass) AND d.refobjid = to_regclass(:name) AND v.oid <> d.refobjid"""
_GRANTS = """
    SELECT 'GRANT SELECT ON ' || :name || ' TO '
           || CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(a.grantee AS regrole) AS text) END
    FROM pg_class c, aclexplode(c.relacl) a WHERE c.oid = to_regclass(:name) AND a.privilege_type = 'SELECT'"""
_INDEXES = "SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = to_regclass(:name)"


@contextmanager
def succeeded(connection: Connection, table: str) -> Iterator[str]:
    """Yields the name under which the old rows can be read. The caller creates `table` anew, with the same columns.

    Views on the table then read its successor, and whoever could read the one can read the other.
    """
    old = f"{table}_before"
    if connection.dialect.name == "sqlite":
        # SQLite's views go by name, and with this they do not follow a table to its new one.
        execute(connection, "PRAGMA legacy_alter_table = ON")
        execute(connection, f"ALTER TABLE {table} RENAME TO {old}")
        execute(connection, "PRAGMA legacy_alter_table = OFF")
        yield old
        execute(connection, f"DROP TABLE {old}")
        return
    repairs = {table: _statements(connection, _GRANTS, table)} | dict(_remade_views(connection, table))
    execute(connection, f"ALTER TABLE {table} RENAME TO {old}")
    yield old
    for name, statements in (repairs | {old: [f"DROP TABLE {old}"]}).items():
        for statement in statements:
            _run(connection, statement, table, name)


def _statements(connection: Connection, sql: str, name: str) -> list[str]:
    return list(execute(connection, sql, {"name": name}).scalars())


def _remade_views(connection: Connection, table: str) -> Iterator[tuple[str, list[str]]]:
    """PostgreSQL binds a view to the table itself, so each is defined again from its text."""
    for name, is_materialized, query, options in execute(connection, _BUILT_ON, {"name": table}).all():
        definition = f"{name} {f'WITH ({options})' if options else ''} AS {query}"
        if is_materialized:
            remade = [f"DROP MATERIALIZED VIEW {name}", f"CREATE MATERIALIZED VIEW {definition}"]
            yield name, [*remade, *_statements(connection, _INDEXES, name), *_statements(connection, _GRANTS, name)]
        else:
            yield name, [f"CREATE OR REPLACE VIEW {definition}"]


def _run(connection: Connection, statement: str, table: str, name: str) -> None:
    from psycopg import DatabaseError, OperationalError

    try:
        # Through the driver, for which the ':' and '%' of a user's view are only text.
        connection.connection.cursor().execute(statement)
    except OperationalError:
        raise
    except DatabaseError as error:
        cause = " ".join(str(error).partition("HINT")[0].split()).rstrip(".")
        raise StoreError(
            f"The warehouse cannot be upgraded, and is unchanged: {name} stands in the way of a new {table} ({cause}). "
            f"Drop what was built on {table}, run `gridcast maintain`, and create it again."
        ) from None
