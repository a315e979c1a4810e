"""Series keep the ids of the table that they came from, and a batch has a row for each of its series."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "series_ids",
        sa.Column("series_id", KEY, nullable=False),
        sa.Column("prefix", NAME, nullable=False),
        sa.Column("digest", NAME, nullable=False),
        sa.Column("id_columns", sa.Text(), nullable=False),
        sa.Column("id_values", sa.Text(), nullable=False),
        sa.Column("value_column", sa.Text(), nullable=False),
        sa.Column("stem", NAME, nullable=True),
        sa.Column("has_suffix", sa.Boolean(), nullable=False),
        sa.Column("alias", NAME, nullable=True),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name=op.f("fk_series_ids_series_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("series_id", name=op.f("pk_series_ids")),
    )
    for column in ("prefix", "digest", "stem", "alias"):
        op.create_index(op.f(f"ix_series_ids_{column}"), "series_ids", [column])
    op.create_table(
        "batch_items",
        sa.Column("batch", KEY, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("id", NAME, nullable=False),
        sa.Column("labels", sa.JSON(), nullable=False),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("pins", sa.JSON(), nullable=False),
        sa.Column("fill_to", sa.Text(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("frequency", sa.Text(), nullable=True),
        sa.Column("weekday", sa.Integer(), nullable=True),
        sa.Column("figures", sa.LargeBinary(), nullable=True),
        sa.Column("details", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["batch"], ["results.sequence"], name=op.f("fk_batch_items_batch"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("batch", "position", name=op.f("pk_batch_items")),
        sa.UniqueConstraint("batch", "id", name=op.f("uq_batch_items_batch_id")),
    )
    op.create_index(op.f("ix_batch_items_batch_status_position"), "batch_items", ["batch", "status", "position"])
