"""A series may have the code of the transformation that makes it stationary."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("series", sa.Column("transformation", sa.Integer))
