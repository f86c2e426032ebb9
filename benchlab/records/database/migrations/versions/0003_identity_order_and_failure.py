"""Runs that share an id, runs made after the clock was set back, and failures broken off."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# An earlier table does not tell a failed assertion from a reading that was too close to call,
# so a name among the failures is taken for one only where there was no such reading.
_FILL = """
UPDATE runs SET ordered_at = started, failed = (
    verdict = 'fail'
    OR verdict IN ('aborted', 'error') AND (
        EXISTS (SELECT 1 FROM measurements m WHERE m.run = runs.id AND m.verdict = 'fail')
        OR EXISTS (SELECT 1 FROM failures f WHERE f.run = runs.id) AND NOT EXISTS (
            SELECT 1 FROM measurements m WHERE m.run = runs.id AND m.verdict = 'inconclusive'
        )
    )
)
"""


def upgrade() -> None:
    op.add_column("runs", sa.Column("ordered_at", sa.DateTime))
    op.add_column("runs", sa.Column("failed", sa.Boolean))
    op.execute(_FILL)
    as_postgresql_names = {"uq": "%(table_name)s_%(column_0_name)s_key"}  # SQLite gave it no name
    with op.batch_alter_table("runs", naming_convention=as_postgresql_names) as runs:
        runs.alter_column("ordered_at", nullable=False)
        runs.alter_column("failed", nullable=False)
        runs.drop_constraint("runs_run_id_key", type_="unique")
        runs.create_unique_constraint("runs_identity", ["run_id", "started", "station", "serial"])
        runs.create_index("ix_runs_ordered_at", ["ordered_at"])
