"""A series keeps the dimensions by which its publisher identifies it."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "series_keys",
        sa.Column("series_id", KEY, nullable=False),
        sa.Column("digest", NAME, nullable=False),
        sa.Column("dimensions", sa.Text(), nullable=False),
        sa.Column("is_lone", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["series_id"], ["series.id"], name=op.f("fk_series_keys_series_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("series_id", name=op.f("pk_series_keys")),
    )
    op.create_index(op.f("ix_series_keys_digest"), "series_keys", ["digest"])
