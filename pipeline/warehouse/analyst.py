"""A PostgreSQL login that can read the warehouse and change nothing."""

from pipeline.core.errors import SettingsError
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.statements import execute

_LONGEST_NAME = 63


def grant_analyst(warehouse: Warehouse, role: str, password: str | None) -> None:
    """Let `role` read the warehouse's schema, now and after upgrades. A role that does not exist is created."""
    if warehouse.is_sqlite:
        raise SettingsError(
            f"{warehouse.place}: SQLite has no logins. Let analysts read the file, or move the warehouse to PostgreSQL."
        )
    if not 0 < len(role.encode()) <= _LONGEST_NAME:
        raise SettingsError(f"A role's name has 1 to {_LONGEST_NAME} characters.")
    from psycopg import sql

    with warehouse.writing() as connection:
        database, schema = execute(connection, "SELECT current_database(), current_schema()").one()
        can_write = execute(
            connection,
            """SELECT has_table_privilege(oid, 'pipeline_run', 'INSERT, UPDATE, DELETE')
               FROM pg_roles WHERE rolname = :role""",
            {"role": role},
        ).scalar()
        if can_write:
            raise SettingsError(f"The role '{role}' may write to the warehouse. Choose another name for analysts.")
        if can_write is None and not password:
            raise SettingsError(f"The new role '{role}' needs a password. Set GRIDCAST_ANALYST_PASSWORD.")
        statements = [
            *(["CREATE ROLE {role} LOGIN"] if can_write is None else []),
            *(["ALTER ROLE {role} PASSWORD {verifier}"] if password else []),
            "GRANT CONNECT ON DATABASE {database} TO {role}",
            "GRANT USAGE ON SCHEMA {schema} TO {role}",
            "GRANT SELECT ON ALL TABLES IN SCHEMA {schema} TO {role}",
            "ALTER DEFAULT PRIVILEGES IN SCHEMA {schema} GRANT SELECT ON TABLES TO {role}",
        ]
        driver = connection.connection.driver_connection
        assert driver is not None
        # Hashed here, so that the password is not in any statement that the server might log.
        verifier = driver.pgconn.encrypt_password((password or "").encode(), role.encode(), b"scram-sha-256").decode()
        names = {"role": role, "database": database, "schema": schema}
        parts = {key: sql.Identifier(name) for key, name in names.items()}
        for statement in statements:
            driver.execute(sql.SQL(statement).format(verifier=sql.Literal(verifier), **parts))
