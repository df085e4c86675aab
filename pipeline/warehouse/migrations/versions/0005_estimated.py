"""Which readings the meter's operator estimated. Older rows are taken as measured."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("load_actual", sa.Column("estimated", sa.Boolean, nullable=False, server_default=sa.false()))
