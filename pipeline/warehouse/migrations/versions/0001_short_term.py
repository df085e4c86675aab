"""Runs, checks, readings and short-term forecasts.

A publication is one series' forecast for one issue date from one run. Its rows are never changed: a rerun adds a
publication and sets `replaced_at` on the one before, and the views show those that have not been replaced.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_UTC = sa.DateTime(timezone=True)
_QUANTILES = "p05_mw p10_mw p25_mw p50_mw p75_mw p90_mw p95_mw"
_FORECAST = f"""
    p.series_id, p.issue_date, f.lead_day, f.day, f.interval_start, f.interval_minutes, f.local_time, f.forecast_mw,
    {", ".join(f"f.{name}" for name in _QUANTILES.split())}, f.method, f.weather_basis, f.temperature_c, p.run_id"""


def _current(history: str) -> str:
    return f"publication p JOIN {history} f ON f.publication_id = p.publication_id WHERE p.replaced_at IS NULL"


_VIEWS = {
    "load_forecast": f"SELECT {_FORECAST} FROM {_current('forecast_history')}",
    "latest_forecast": f"""
        SELECT {_FORECAST} FROM {_current("forecast_history")} AND NOT EXISTS (
            SELECT 1 FROM publication newer
            WHERE newer.series_id = p.series_id AND newer.replaced_at IS NULL
              AND newer.issue_date > p.issue_date AND newer.issue_date <= f.day AND newer.last_day >= f.day)""",
    "published_forecast": f"""
        SELECT {_FORECAST}, p.published_at, p.replaced_at
        FROM publication p JOIN forecast_history f ON f.publication_id = p.publication_id""",
    "model_forecast": f"""
        SELECT p.series_id, p.issue_date, f.lead_day, f.interval_start, f.model, f.forecast_mw, f.weight, p.run_id
        FROM {_current("member_history")}""",
    "forecast_peak": f"""
        SELECT p.series_id, p.issue_date, f.lead_day, f.day, f.energy_mwh, f.peak_mw, f.peak_p10_mw, f.peak_p90_mw,
               f.peak_start, f.peak_local_time, p.run_id
        FROM {_current("day_history")}""",
    "forecast_explanation": f"""
        SELECT p.series_id, p.issue_date, f.lead_day, f.day, f.day_kind, f.mean_mw, f.recent_level_mw, f.calendar_mw,
               f.temperature_mw, p.run_id
        FROM {_current("day_history")} AND f.mean_mw IS NOT NULL""",
    "model_fit": f"""
        SELECT p.series_id, p.issue_date, f.model, f.status, f.reason, f.model_key, f.trained_from, f.trained_until,
               f.validation_mae_mw, p.run_id
        FROM {_current("fit_history")}""",
    "series_status": """
        SELECT series_id, issue_date, method, reason, last_reading, drift_ratio, is_drifting, run_id, published_at
        FROM publication WHERE replaced_at IS NULL""",
    "error_attribution": """
        SELECT a.series_id, a.day, a.bias_mw, w.weather_effect_mw AS weather_error_mw,
               a.bias_mw - w.weather_effect_mw AS model_error_mw
        FROM forecast_accuracy a JOIN weather_effect w ON w.series_id = a.series_id AND w.day = a.day
        WHERE a.lead_day = 1 AND a.model = 'blend'""",
}


def _table(name: str, key: str, *groups: tuple[str, Any]) -> None:
    """Each group is the names of some columns, and their type."""
    columns = [sa.Column(column, kind, autoincrement=False) for names, kind in groups for column in names.split()]
    constraints = [sa.PrimaryKeyConstraint(*key.split())] if key else []
    op.create_table(name, *columns, *constraints, sqlite_with_rowid=not key)


def _index(name: str, table: str, columns: str, where: str | None = None, unique: bool = False) -> None:
    partial = sa.text(where) if where else None
    op.create_index(name, table, columns.split(), unique=unique, sqlite_where=partial, postgresql_where=partial)


def _runs() -> None:
    _table(
        "pipeline_run",
        "run_id",
        ("run_id kind", sa.Text),
        ("issue_date", sa.Date),
        ("status", sa.Text),
        ("started_at finished_at", _UTC),
        ("code_version settings_version", sa.Text),
        ("data_version", sa.BigInteger),
        ("timezone", sa.Text),
        ("synthetic", sa.Boolean),
        ("summary error", sa.Text),
    )
    _index("pipeline_run_by_date", "pipeline_run", "kind issue_date")
    _table(
        "data_quality",
        "",
        ("run_id", sa.Text),
        ("issue_date", sa.Date),
        ("series_id check_name outcome", sa.Text),
        ("count", sa.BigInteger),
        ("example", sa.Text),
    )
    _index("data_quality_by_run", "data_quality", "run_id series_id")
    _index("data_quality_by_date", "data_quality", "issue_date outcome")


def _readings() -> None:
    _table(
        "load_actual",
        "series_id interval_start",
        ("series_id", sa.Text),
        ("interval_start", _UTC),
        ("interval_minutes", sa.Integer),
        ("day", sa.Date),
        ("raw_mw clean_mw", sa.Double),
        ("flag", sa.Text),
    )
    _index("load_actual_repaired", "load_actual", "day series_id", where="flag IS NOT NULL")
    _table(
        "actual_ledger",
        "",
        ("series_id", sa.Text),
        ("started_at", _UTC),
        ("first_day", sa.Date),
        ("days", sa.LargeBinary),
    )
    _index("actual_ledger_by_series", "actual_ledger", "series_id", unique=True)
    _table(
        "weather_repair",
        "",
        ("station variable", sa.Text),
        ("time issued_at", _UTC),
        ("raw_value value", sa.Double),
        ("flag", sa.Text),
    )
    _index("weather_repair_by_station", "weather_repair", "station time")


def _forecasts() -> None:
    publication, lead_day = ("publication_id", sa.BigInteger), ("lead_day", sa.Integer)
    _table(
        "publication",
        "publication_id",
        publication,
        ("series_id", sa.Text),
        ("issue_date last_day", sa.Date),
        ("run_id digest", sa.Text),
        ("data_version", sa.BigInteger),
        ("started_at published_at replaced_at", _UTC),
        ("method reason", sa.Text),
        ("last_reading", _UTC),
        ("drift_ratio", sa.Double),
        ("is_drifting", sa.Boolean),
    )
    _index("publication_current", "publication", "series_id issue_date", where="replaced_at IS NULL", unique=True)
    _index("publication_by_date", "publication", "issue_date series_id")
    _table(
        "forecast_history",
        "publication_id interval_start",
        publication,
        ("interval_start", _UTC),
        ("interval_minutes lead_day", sa.Integer),
        ("day", sa.Date),
        ("local_time", sa.DateTime),
        (f"forecast_mw {_QUANTILES} temperature_c", sa.Double),
        ("method weather_basis", sa.Text),
    )
    _index("forecast_history_by_day", "forecast_history", "day")
    _table(
        "member_history",
        "publication_id lead_day model interval_start",
        publication,
        lead_day,
        ("model", sa.Text),
        ("interval_start", _UTC),
        ("forecast_mw weight", sa.Double),
    )
    _table(
        "day_history",
        "publication_id lead_day",
        publication,
        lead_day,
        ("day", sa.Date),
        ("energy_mwh peak_mw peak_p10_mw peak_p90_mw", sa.Double),
        ("peak_start", _UTC),
        ("peak_local_time", sa.DateTime),
        ("day_kind", sa.Text),
        ("mean_mw recent_level_mw calendar_mw temperature_mw", sa.Double),
    )
    _table(
        "fit_history",
        "publication_id model",
        publication,
        ("model status reason model_key", sa.Text),
        ("trained_from trained_until", sa.Date),
        ("validation_mae_mw", sa.Double),
    )


def _scores() -> None:
    series, day = ("series_id", sa.Text), ("day", sa.Date)
    _table(
        "forecast_accuracy",
        "series_id day lead_day model",
        series,
        day,
        ("lead_day", sa.Integer),
        ("model", sa.Text),
        ("readings", sa.Integer),
        ("mape wape mae_mw rmse_mw bias_mw peak_error_mw peak_time_error_minutes coverage_80 pinball_mw", sa.Double),
    )
    _index("forecast_accuracy_by_day", "forecast_accuracy", "day model lead_day")
    _table("weather_effect", "series_id day", series, day, ("weather_effect_mw", sa.Double))


def upgrade() -> None:
    _runs()
    _readings()
    _forecasts()
    _scores()
    for name, select in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {select}")
