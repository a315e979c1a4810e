"""The tables. A change here needs a migration in `alembic/versions`."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Column


class UtcTime(sa.TypeDecorator[datetime]):
    """Aware times in and out, although SQLite stores no zone."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# Byte order in both databases, so that lists and cursors agree.
Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

series = sa.Table(
    "series",
    metadata,
    Column("id", Key, primary_key=True),
    # Deleting frees the name at once, but keeps the revisions for the jobs that were accepted with them.
    Column("name", Name, unique=True),
    Column("deleted_at", UtcTime),
    Column("description", sa.Text),
    Column("current_revision", sa.Integer, nullable=False),  # the one known last
    Column("revision_count", sa.Integer, nullable=False),
    Column("transformation", sa.Integer),  # the code that `stationary` applies
    sqlite_autoincrement=True,
)

# By what a later import finds an imported series. The ids are JSON lists, and empty for a column of a wide table.
series_ids = sa.Table(
    "series_ids",
    metadata,
    Column("series_id", Key, sa.ForeignKey("series.id", ondelete="CASCADE"), primary_key=True),
    Column("prefix", Name, nullable=False, index=True),
    Column("digest", Name, nullable=False, index=True),  # of the prefix and the ids, or else the header
    Column("id_columns", sa.Text, nullable=False),
    Column("id_values", sa.Text, nullable=False),
    Column("value_column", sa.Text, nullable=False),
    Column("stem", Name, index=True),  # the prefix and the id's part of the name
    Column("has_suffix", sa.Boolean, nullable=False),  # whether the name goes on with the value column
    Column("alias", Name, index=True),  # what `{id}` matches, where an older name has its number at the end
)


# See `series_keys.py`.
series_keys = sa.Table(
    "series_keys",
    metadata,
    Column("series_id", Key, sa.ForeignKey("series.id", ondelete="CASCADE"), primary_key=True),
    Column("digest", Name, nullable=False, index=True),
    Column("dimensions", sa.Text, nullable=False),  # a JSON object
    Column("is_lone", sa.Boolean, nullable=False),
)

# A revision's two blobs hold all of its values, or the changes from its `base`: see `snapshots.py`.
revisions = sa.Table(
    "revisions",
    metadata,
    Column("id", Key, primary_key=True),
    Column("series_id", Key, sa.ForeignKey("series.id", ondelete="CASCADE"), nullable=False),
    Column("number", sa.Integer, nullable=False),
    Column("known_at", UtcTime, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("replaces", sa.Boolean, nullable=False),  # false if it was merged into what came before
    Column("frequency", sa.Text, nullable=False),
    Column("weekday", sa.Integer, nullable=False),
    Column("first_period", sa.Text),
    Column("last_period", sa.Text),
    Column("value_count", sa.Integer),
    Column("formula", sa.Text),
    Column("period_steps", sa.LargeBinary),
    Column("value_bytes", sa.LargeBinary),
    Column("timezone", sa.Text),
    Column("base", sa.Integer),  # the number of an earlier revision
    sa.UniqueConstraint("series_id", "number"),
    sa.Index(None, "series_id", "known_at"),
    sqlite_autoincrement=True,
)

# What the writes of one time stated beyond their changes: see `confirmations.py`.
confirmations = sa.Table(
    "confirmations",
    metadata,
    Column("series_id", Key, sa.ForeignKey("series.id", ondelete="CASCADE"), primary_key=True),
    Column("known_at", UtcTime, primary_key=True),
    Column("replaces", sa.Boolean, nullable=False),
    Column("periods", sa.LargeBinary, nullable=False),
    Column("undated", sa.Boolean, nullable=False),  # whether it changed nothing, and had no `known_at`
)

first_releases = sa.Table(
    "first_releases",
    metadata,
    Column("key", Name, primary_key=True),  # a digest of the expression and its series
    Column("series_id", Key, sa.ForeignKey("series.id", ondelete="CASCADE"), nullable=False),  # one of them
    Column("counts", sa.JSON, nullable=False),  # of each series' revisions that were taken in
    Column("through", UtcTime, nullable=False),  # when the last of those was known
    Column("period_steps", sa.LargeBinary, nullable=False),
    Column("value_bytes", sa.LargeBinary, nullable=False),
)


def _saved(table: str, *columns: Column[Any]) -> sa.Table:
    return sa.Table(
        table,
        metadata,
        Column("name", Name, primary_key=True),
        Column("definition", sa.JSON, nullable=False),
        Column("cron", sa.Text),
        Column("timezone", sa.Text),
        Column("due_at", UtcTime),
        Column("created_at", UtcTime, nullable=False),
        Column("updated_at", UtcTime, nullable=False),
        *columns,
    )


studies = _saved("studies", Column("on_update", sa.Boolean, nullable=False))
# `cache` holds what a conditional request needs.
sources = _saved("sources", Column("cache", sa.JSON, nullable=False))

study_inputs = sa.Table(
    "study_inputs",
    metadata,
    Column("study", Name, sa.ForeignKey("studies.name", ondelete="CASCADE"), primary_key=True),
    Column("series", Name, primary_key=True, index=True),
)

# Jobs and stored results. Nothing here refers to a series, so a result outlives its inputs.
results = sa.Table(
    "results",
    metadata,
    Column("sequence", Key, primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    Column("kind", sa.Text, nullable=False),
    Column("owner", Name),  # the saved study or source that it belongs to
    Column("status", sa.Text, nullable=False, index=True),
    Column("progress", sa.Double, nullable=False),
    Column("error", sa.Text),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("header", sa.JSON, nullable=False),  # the study, its inputs, the version and the notes
    Column("private", sa.JSON, nullable=False),  # what only the service reads, such as the revisions to load
    Column("body", sa.LargeBinary),  # the results, as JSON
    sa.Index(None, "kind", "owner", "sequence"),
    sqlite_autoincrement=True,
)

result_parts = sa.Table(
    "result_parts",
    metadata,
    Column("result_id", Name, sa.ForeignKey("results.id", ondelete="CASCADE"), primary_key=True),
    Column("number", sa.Integer, primary_key=True),
    Column("body", sa.LargeBinary, nullable=False),
)

# One series of a batch. Its table is made from `figures` alone; see `core/tasks/batch/results.py`.
batch_items = sa.Table(
    "batch_items",
    metadata,
    Column("batch", Key, sa.ForeignKey("results.sequence", ondelete="CASCADE"), primary_key=True),
    Column("position", sa.Integer, primary_key=True),
    Column("id", Name, nullable=False),
    Column("labels", sa.JSON, nullable=False),
    Column("label", sa.Text),  # if there is just one
    Column("pins", sa.JSON, nullable=False),  # of the series that it does not share
    Column("fill_to", sa.Text),  # the `end` that the batch gives its study
    Column("status", sa.Text, nullable=False),
    Column("error", sa.Text),
    Column("notes", sa.JSON, nullable=False),
    Column("frequency", sa.Text),
    Column("weekday", sa.Integer),
    Column("figures", sa.LargeBinary),
    Column("details", sa.LargeBinary),
    sa.UniqueConstraint("batch", "id"),
    sa.Index(None, "batch", "status", "position"),
)


# One live forecast of a saved study with one target. Its `figures` are laid out as a batch item's.
issued = sa.Table(
    "issued",
    metadata,
    Column("study", Name, sa.ForeignKey("studies.name", ondelete="CASCADE"), primary_key=True),
    Column("forecast", Key, primary_key=True),  # its sequence among the results
    Column("variant", sa.BigInteger, nullable=False),  # a digest of the study as it was then
    Column("figures", sa.LargeBinary, nullable=False),
)

# The series, by id, and the forecasts, by sequence, that a migration has left to be converted.
conversions = sa.Table(
    "conversions",
    metadata,
    Column("kind", Name, primary_key=True),
    Column("key", sa.BigInteger, primary_key=True),
)

idempotency_keys = sa.Table(
    "idempotency_keys",
    metadata,
    Column("key", Name, primary_key=True),
    Column("fingerprint", sa.Text, nullable=False),
    Column("result_id", Name, sa.ForeignKey("results.id", ondelete="CASCADE"), index=True),
    Column("reply", sa.Text),
    Column("created_at", UtcTime, nullable=False),
)

workers = sa.Table(
    "workers",
    metadata,
    Column("id", Name, primary_key=True),
    Column("seen_at", sa.Double, nullable=False),  # seconds since 1970, by the database's clock
)
