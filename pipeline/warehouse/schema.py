"""The warehouse's version, and the migrations that bring it up to date."""

from functools import cache
from pathlib import Path

from sqlalchemy import Connection

from pipeline.core.errors import StoreError

# A name of its own, so that the warehouse may share a database with another user of Alembic, such as Airflow.
VERSION_TABLE = "gridcast_version"
PUBLIC = (
    *("load_forecast", "intraday_forecast", "latest_forecast", "model_forecast", "load_actual", "forecast_accuracy"),
    *("load_event", "monthly_forecast", "compression_scale", "data_quality", "pipeline_run"),
)
_MIGRATIONS = Path(__file__).with_name("migrations")


@cache
def revisions() -> list[str]:
    """Each migration's file starts with its revision. Listing them spares most runs the import of Alembic."""
    return sorted(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9][0-9][0-9][0-9]_*.py"))


def revision(connection: Connection, place: str) -> str | None:
    """The warehouse's revision, or None if it is empty. One that this release does not know is refused."""
    lookup = (
        f"SELECT max(name) FROM sqlite_master WHERE name = '{VERSION_TABLE}'"
        if connection.dialect.name == "sqlite"
        else f"SELECT to_regclass('{VERSION_TABLE}')"
    )
    if connection.exec_driver_sql(lookup).scalar() is None:
        return None
    found = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if found is not None and found not in revisions():
        raise StoreError(
            f"{place}: written by a newer release (warehouse schema {found}; this one knows up to {revisions()[-1]}). "
            "Upgrade gridcast."
        )
    return found


def migrate(connection: Connection, place: str, to: str | None = None) -> None:
    """Upgrade, by default to the newest revision, within the caller's transaction, which holds the writers' lock."""
    if revision(connection, place) == (to or revisions()[-1]):
        return
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, to or "head")
