"""Text and yes/no values, with their limits."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("measurements", sa.Column("text", sa.Text))
    op.add_column("measurements", sa.Column("yes", sa.Boolean))
    op.add_column("measurements", sa.Column("expected", sa.Text))
