"""What the user's own inputs add to each day's forecast. It is null in older rows, which the view shows as zero."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_EXPLANATION = """
    SELECT p.series_id, p.issue_date, f.lead_day, f.day, f.day_kind, f.mean_mw, f.recent_level_mw, f.calendar_mw,
           f.temperature_mw, p.run_id, coalesce(f.inputs_mw, 0.0) AS inputs_mw
    FROM publication p JOIN day_history f ON f.publication_id = p.publication_id
    WHERE p.replaced_at IS NULL AND f.mean_mw IS NOT NULL"""


def upgrade() -> None:
    op.add_column("day_history", sa.Column("inputs_mw", sa.Double))
    # PostgreSQL replaces a view in place, which keeps its grants and the views that users have built on it.
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    if is_sqlite:
        op.execute("DROP VIEW forecast_explanation")
    op.execute(f"CREATE {'' if is_sqlite else 'OR REPLACE'} VIEW forecast_explanation AS {_EXPLANATION}")
