"""What happened to each series, and the forecast before declared events adjusted it.

A run's account of a series is a list of events. Lists and events are keyed by a digest of their content, so a night
on which nothing happened adds one short row for the series. `is_best` marks the account that `load_event` shows.

`forecast_history.unadjusted_mw` is null where it equals `forecast_mw`, so no stored row needs to change.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_UTC = sa.DateTime(timezone=True)
_TABLES: dict[tuple[str, str], dict[str, Any]] = {
    ("event_account", "series_id issue_date run_kind"): {
        "series_id run_kind run_id list_key": sa.Text,
        "issue_date": sa.Date,
        "data_version": sa.BigInteger,
        "started_at": _UTC,
        "is_best": sa.Boolean,
    },
    ("event_list", "list_key event_key"): {"list_key event_key": sa.Text},
    ("event_history", "event_key"): {
        "event_key kind source other_series status evidence action advice note": sa.Text,
        "starts_at ends_at": _UTC,
        "factor add_mw size_mw": sa.Double,
    },
}
_EVENTS = """
    SELECT a.series_id, e.kind, e.source, e.starts_at, e.ends_at, e.factor, e.add_mw, e.size_mw, e.other_series,
           e.status, e.evidence, e.action, e.advice, e.note, a.issue_date, a.run_id
    FROM event_account a JOIN event_list l ON l.list_key = a.list_key
    JOIN event_history e ON e.event_key = l.event_key"""
_NEW_VIEWS = {
    "load_event": f"{_EVENTS} WHERE a.is_best",
    "known_event": f"{_EVENTS} WHERE a.run_kind = 'nightly'",
    "override_accuracy": """
        SELECT p.series_id, f.day, f.lead_day, count(*) AS readings,
               avg(abs(f.forecast_mw - a.raw_mw)) AS mae_mw, avg(abs(f.unadjusted_mw - a.raw_mw)) AS unadjusted_mae_mw,
               avg(f.forecast_mw - a.raw_mw) AS bias_mw, avg(f.unadjusted_mw - a.raw_mw) AS unadjusted_bias_mw
        FROM forecast_history f JOIN publication p ON p.publication_id = f.publication_id
        JOIN load_actual a ON a.series_id = p.series_id AND a.interval_start = f.interval_start
        WHERE f.unadjusted_mw IS NOT NULL AND p.replaced_at IS NULL
          AND a.flag IS NULL AND a.raw_mw IS NOT NULL AND a.interval_minutes = f.interval_minutes
        GROUP BY p.series_id, f.day, f.lead_day""",
}

_FORECAST = """p.series_id, p.issue_date, f.lead_day, f.day, f.interval_start, f.interval_minutes, f.local_time,
    f.forecast_mw, f.p05_mw, f.p10_mw, f.p25_mw, f.p50_mw, f.p75_mw, f.p90_mw, f.p95_mw, f.method, f.weather_basis,
    f.temperature_c, p.run_id"""
_UNADJUSTED = """coalesce(f.unadjusted_mw, f.forecast_mw) AS unadjusted_mw
    FROM publication p JOIN forecast_history f ON f.publication_id = p.publication_id"""
_WIDER_VIEWS = {
    "load_forecast": f"SELECT {_FORECAST}, {_UNADJUSTED} WHERE p.replaced_at IS NULL",
    "latest_forecast": f"""
        SELECT {_FORECAST}, {_UNADJUSTED} WHERE p.replaced_at IS NULL AND NOT EXISTS (
            SELECT 1 FROM publication newer
            WHERE newer.series_id = p.series_id AND newer.replaced_at IS NULL
              AND newer.issue_date > p.issue_date AND newer.issue_date <= f.day AND newer.last_day >= f.day)""",
    "published_forecast": f"SELECT {_FORECAST}, p.published_at, p.replaced_at, {_UNADJUSTED}",
}


def _partial_index(name: str, table: str, columns: list[str], where: str, unique: bool = False) -> None:
    op.create_index(name, table, columns, unique=unique, sqlite_where=sa.text(where), postgresql_where=sa.text(where))


def upgrade() -> None:
    for (table, key), kinds in _TABLES.items():
        columns = (sa.Column(name, kinds[names], autoincrement=False) for names in kinds for name in names.split())
        op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key.split()), sqlite_with_rowid=False)
    _partial_index("event_account_best", "event_account", ["series_id"], "is_best", unique=True)
    op.create_index("event_account_by_date", "event_account", ["issue_date"])
    op.add_column("forecast_history", sa.Column("unadjusted_mw", sa.Double))
    _partial_index("forecast_history_adjusted", "forecast_history", ["day"], "unadjusted_mw IS NOT NULL")
    for view, query in _NEW_VIEWS.items():
        op.execute(f"CREATE VIEW {view} AS {query}")
    # PostgreSQL replaces a view in place, which keeps its grants and the views that users have built on it.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    for view, query in _WIDER_VIEWS.items():
        if is_sqlite:
            op.execute(f"DROP VIEW {view}")
        op.execute(f"CREATE {'' if is_sqlite else 'OR REPLACE'} VIEW {view} AS {query}")
