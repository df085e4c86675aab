"""Monthly forecasts, the volume to contract, and the nightly outlook.

A rerun adds rows and sets `replaced_at` on the earlier ones. A month is text, YYYY-MM.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_UTC = sa.DateTime(timezone=True)
_EXPOSURE = "band_low_mwh band_high_mwh chance_over chance_under expected_penalty"
_RUN = {"run_id digest": sa.Text, "data_version": sa.BigInteger, "started_at published_at replaced_at": _UTC}
_TABLES: dict[tuple[str, str], dict[str, Any]] = {
    ("monthly_publication", "publication_id"): {
        "publication_id": sa.BigInteger,
        "series_id month method reason": sa.Text,
        "issue_date last_day": sa.Date,
        f"volume_mwh {_EXPOSURE} tolerance_over tolerance_under price_over price_under": sa.Double,
        **_RUN,
    },
    ("monthly_history", "publication_id model"): {
        "publication_id": sa.BigInteger,
        "model": sa.Text,
        "energy_mwh p10_mwh p90_mwh weight past_mape": sa.Double,
        "is_published": sa.Boolean,
    },
    ("scale_history", "publication_id weekday"): {
        "publication_id": sa.BigInteger,
        "weekday scale_hours": sa.Integer,
        "validation_mape": sa.Double,
        "validated_from validated_until": sa.Text,
    },
    ("monthly_actual", "series_id month"): {
        "series_id month": sa.Text,
        "energy_mwh sound_share": sa.Double,
        "data_version": sa.BigInteger,
        "started_at": _UTC,
    },
    ("outlook_history", "publication_id"): {
        "publication_id": sa.BigInteger,
        "series_id month": sa.Text,
        "issue_date": sa.Date,
        "used_mwh short_term_mwh rest_mwh energy_mwh p10_mwh p90_mwh scale_mwh": sa.Double,
        "unread_days": sa.Integer,
        **_RUN,
    },
    ("outlook_position", "issue_date series_id"): {
        "issue_date": sa.Date,
        "series_id month contract_basis": sa.Text,
        f"contracted_mwh {_EXPOSURE}": sa.Double,
    },
}
_CURRENT = {"monthly_publication": ["month", "series_id"], "outlook_history": ["month", "issue_date", "series_id"]}

_FORECAST = """p.series_id, p.month, f.model, f.energy_mwh, f.p10_mwh, f.p90_mwh, f.is_published, f.weight, f.past_mape,
               p.issue_date, p.last_day, p.method, p.reason, p.run_id"""
_JOINED = "monthly_publication p JOIN monthly_history f ON f.publication_id = p.publication_id"
_VIEWS = {
    "monthly_forecast": f"SELECT {_FORECAST} FROM {_JOINED} WHERE p.replaced_at IS NULL",
    "published_monthly_forecast": f"""
        SELECT {_FORECAST}, p.volume_mwh, p.published_at, p.replaced_at FROM {_JOINED} WHERE f.is_published""",
    "compression_scale": """
        SELECT p.series_id, p.month, s.weekday, s.scale_hours, s.validation_mape, s.validated_from, s.validated_until,
               p.run_id
        FROM monthly_publication p JOIN scale_history s ON s.publication_id = p.publication_id
        WHERE p.replaced_at IS NULL""",
    "contract_volume": f"""
        SELECT p.series_id, p.month, p.volume_mwh, p.expected_penalty, p.chance_over + p.chance_under AS chance_outside,
               p.chance_over, p.chance_under, p.band_low_mwh, p.band_high_mwh, f.energy_mwh, f.p10_mwh, f.p90_mwh,
               p.tolerance_over, p.tolerance_under, p.price_over, p.price_under, p.issue_date, p.method, p.run_id
        FROM {_JOINED} WHERE p.replaced_at IS NULL AND f.is_published""",
    "monthly_accuracy": f"""
        SELECT p.series_id, p.month, f.model, f.is_published, f.energy_mwh, a.energy_mwh AS actual_mwh,
               f.energy_mwh - a.energy_mwh AS bias_mwh,
               100 * abs(f.energy_mwh - a.energy_mwh) / nullif(abs(a.energy_mwh), 0) AS mape,
               a.energy_mwh BETWEEN f.p10_mwh AND f.p90_mwh AS is_covered,
               CASE WHEN NOT f.is_published THEN NULL
                    WHEN a.energy_mwh > p.band_high_mwh THEN p.price_over * (a.energy_mwh - p.band_high_mwh)
                    WHEN a.energy_mwh < p.band_low_mwh THEN p.price_under * (p.band_low_mwh - a.energy_mwh)
                    ELSE 0 END AS penalty
        FROM {_JOINED} JOIN monthly_actual a ON a.series_id = p.series_id AND a.month = p.month
        WHERE p.replaced_at IS NULL AND a.energy_mwh IS NOT NULL""",
    "monthly_outlook": """
        SELECT o.series_id, o.month, o.issue_date, o.used_mwh, o.short_term_mwh, o.rest_mwh, o.energy_mwh, o.p10_mwh,
               o.p90_mwh, o.unread_days, c.contracted_mwh, c.contract_basis, c.band_low_mwh, c.band_high_mwh,
               c.chance_over + c.chance_under AS chance_outside, c.chance_over, c.chance_under, c.expected_penalty,
               o.run_id
        FROM outlook_history o LEFT JOIN outlook_position c ON c.issue_date = o.issue_date AND c.series_id = o.series_id
        WHERE o.replaced_at IS NULL""",
}


def upgrade() -> None:
    for (table, key), kinds in _TABLES.items():
        columns = (sa.Column(name, kinds[names], autoincrement=False) for names in kinds for name in names.split())
        op.create_table(table, *columns, sa.PrimaryKeyConstraint(*key.split()))
    current = sa.text("replaced_at IS NULL")
    for table, names in _CURRENT.items():
        op.create_index(f"{table}_by_month", table, names)
        op.create_index(f"{table}_current", table, names, unique=True, sqlite_where=current, postgresql_where=current)
    for view, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {view} AS {query}")
