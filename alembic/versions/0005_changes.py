"""Revisions may be stored as changes, unchanged writes are remembered, and issued numbers have a table of their own.

The rows of the earlier formats stay valid. They are listed in `conversions`, and converted in short transactions.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _refers(table: str, column: str, to: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [to], name=op.f(f"fk_{table}_{column}"), ondelete="CASCADE")


def upgrade() -> None:
    op.add_column("revisions", sa.Column("base", sa.Integer))
    op.create_table(
        "confirmations",
        sa.Column("series_id", KEY, nullable=False),
        sa.Column("known_at", sa.DateTime(), nullable=False),
        sa.Column("replaces", sa.Boolean(), nullable=False),
        sa.Column("periods", sa.LargeBinary(), nullable=False),
        sa.Column("undated", sa.Boolean(), nullable=False),
        _refers("confirmations", "series_id", "series.id"),
        sa.PrimaryKeyConstraint("series_id", "known_at", name=op.f("pk_confirmations")),
    )
    op.create_table(
        "issued",
        sa.Column("study", NAME, nullable=False),
        sa.Column("forecast", KEY, nullable=False),
        sa.Column("variant", sa.BigInteger(), nullable=False),
        sa.Column("figures", sa.LargeBinary(), nullable=False),
        _refers("issued", "study", "studies.name"),
        sa.PrimaryKeyConstraint("study", "forecast", name=op.f("pk_issued")),
    )
    op.create_table(
        "first_releases",
        sa.Column("key", NAME, nullable=False),
        sa.Column("series_id", KEY, nullable=False),
        sa.Column("counts", sa.JSON(), nullable=False),
        sa.Column("through", sa.DateTime(), nullable=False),
        sa.Column("period_steps", sa.LargeBinary(), nullable=False),
        sa.Column("value_bytes", sa.LargeBinary(), nullable=False),
        _refers("first_releases", "series_id", "series.id"),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_first_releases")),
    )
    op.create_table(
        "conversions",
        sa.Column("kind", NAME, nullable=False),
        sa.Column("key", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "key", name=op.f("pk_conversions")),
    )
    op.execute(
        "INSERT INTO conversions SELECT DISTINCT 'series', series_id FROM revisions "
        "WHERE number > 1 AND value_count > 100"
    )
    op.execute(
        "INSERT INTO conversions SELECT 'forecast', sequence FROM results WHERE kind = 'forecast' AND owner IS NOT NULL"
    )
