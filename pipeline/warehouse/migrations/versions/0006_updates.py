"""Updates within the day, and `latest_forecast` over nights and updates alike.

An update publication is one series' forecast for one issue time from one run, from `first_start` to the end of
`last_day`. As with a night's, a rerun adds one and sets `replaced_at` on the one before.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_UTC = sa.DateTime(timezone=True)
_QUANTILES = ("p05_mw", "p10_mw", "p25_mw", "p50_mw", "p75_mw", "p90_mw", "p95_mw")
_COLUMNS = f"""p.series_id, p.issue_date, f.lead_day, f.day, f.interval_start, f.interval_minutes, f.local_time,
    f.forecast_mw, {", ".join(f"f.{name}" for name in _QUANTILES)}, f.method, f.weather_basis, f.temperature_c,
    p.run_id, coalesce(f.unadjusted_mw, f.forecast_mw) AS unadjusted_mw"""
_NIGHTS = "publication p JOIN forecast_history f ON f.publication_id = p.publication_id WHERE p.replaced_at IS NULL"
_UPDATES = "update_publication p JOIN update_history f ON f.update_id = p.update_id WHERE p.replaced_at IS NULL"
_COVERS = """newer.series_id = p.series_id AND newer.replaced_at IS NULL
    AND newer.issue_date <= f.day AND newer.last_day >= f.day"""
_NO_LATER_NIGHT = f"NOT EXISTS (SELECT 1 FROM publication newer WHERE {_COVERS} AND newer.issue_date > p.issue_date)"
_AN_UPDATE = f"""SELECT 1 FROM update_publication newer
    WHERE {_COVERS} AND newer.issue_date >= p.issue_date AND newer.first_start <= f.interval_start"""
_LATEST = f"""
    SELECT {_COLUMNS} FROM {_NIGHTS} AND {_NO_LATER_NIGHT} AND NOT EXISTS ({_AN_UPDATE})
    UNION ALL
    SELECT {_COLUMNS} FROM {_UPDATES} AND {_NO_LATER_NIGHT}
      AND NOT EXISTS ({_AN_UPDATE} AND newer.issued_at > p.issued_at)"""


def _table(name: str, key: list[str], *groups: tuple[Any, ...]) -> None:
    """Each group is a type, and the names of its columns."""
    columns = [sa.Column(column, kind, autoincrement=False) for kind, *names in groups for column in names]
    op.create_table(name, *columns, sa.PrimaryKeyConstraint(*key), sqlite_with_rowid=False)


def upgrade() -> None:
    _table(
        "update_publication",
        ["update_id"],
        (sa.BigInteger, "update_id", "data_version"),
        (sa.Text, "series_id", "run_id"),
        (sa.Date, "issue_date", "last_day"),
        (_UTC, "issued_at", "readings_until", "first_start", "published_at", "replaced_at"),
    )
    _table(
        "update_history",
        ["update_id", "interval_start"],
        (sa.BigInteger, "update_id"),
        (_UTC, "interval_start"),
        (sa.Integer, "interval_minutes", "lead_day"),
        (sa.Date, "day"),
        (sa.DateTime, "local_time"),
        (sa.Double, "forecast_mw", *_QUANTILES, "temperature_c", "unadjusted_mw"),
        (sa.Text, "method", "weather_basis"),
    )
    _table(
        "update_reading",
        ["series_id", "day", "interval_start"],
        (sa.Text, "series_id"),
        (sa.Date, "day"),
        (_UTC, "interval_start", "published_at"),
        (sa.Integer, "interval_minutes"),
        (sa.Double, "load_mw"),
        (sa.Boolean, "is_used"),
    )
    current = sa.text("replaced_at IS NULL")
    key = ["series_id", "issue_date", "issued_at"]
    op.create_index(
        "update_current", "update_publication", key, unique=True, sqlite_where=current, postgresql_where=current
    )
    op.create_index("update_by_date", "update_publication", ["issue_date", "series_id"])
    op.create_index("update_history_by_day", "update_history", ["day"])
    op.execute(f"CREATE VIEW intraday_forecast AS SELECT {_COLUMNS}, p.issued_at, p.readings_until FROM {_UPDATES}")
    # PostgreSQL replaces a view in place, which keeps its grants and the views that users have built on it.
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW latest_forecast")
        op.execute(f"CREATE VIEW latest_forecast AS {_LATEST}")
    else:
        op.execute(f"CREATE OR REPLACE VIEW latest_forecast AS {_LATEST}")
