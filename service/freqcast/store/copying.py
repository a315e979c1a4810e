"""Copies every table from one database to another, of either kind."""

import sqlalchemy as sa

from freqcast.errors import Conflict
from freqcast.store.tables import metadata, workers


def copy_tables(source: sa.Connection, target: sa.Connection) -> dict[str, int]:
    """The number of rows of each table. The target must be empty."""
    tables = [table for table in metadata.sorted_tables if table is not workers]
    if any(target.execute(sa.select(sa.literal(1)).select_from(table).limit(1)).first() for table in tables):
        raise Conflict("The target database already holds data; copy into a new one.")
    counts = dict.fromkeys((table.name for table in tables), 0)
    for table in tables:
        for rows in source.execute(sa.select(table).execution_options(yield_per=50)).mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in rows])
            counts[table.name] += len(rows)
        key = table.autoincrement_column
        if key is not None and target.dialect.name == "postgresql":
            sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
            target.execute(sa.select(sa.func.setval(sequence, sa.func.coalesce(sa.func.max(key), 0) + 1, False)))
    return counts
