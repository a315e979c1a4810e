"""The numbers that saved studies have issued, apart from their forecasts, so that scores read nothing else."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from freqcast.store.tables import issued, results


def add(connection: sa.Connection, study: str, forecast: int, variant: int, figures: bytes) -> None:
    connection.execute(issued.insert().values(study=study, forecast=forecast, variant=variant, figures=figures))


def of_study(connection: sa.Connection, study: str) -> Sequence[sa.Row[int, bytes]]:
    """The `variant` and the `figures` of each, oldest first."""
    query = sa.select(issued.c.variant, issued.c.figures).where(issued.c.study == study)
    return connection.execute(query.order_by(issued.c.forecast)).all()


def first_of_variant(connection: sa.Connection, study: str, variant: int) -> sa.Row[Any]:
    """The stored forecast."""
    first = sa.select(issued.c.forecast).where(issued.c.study == study, issued.c.variant == variant)
    query = sa.select(results).where(results.c.sequence == first.order_by(issued.c.forecast).limit(1).scalar_subquery())
    return connection.execute(query).one()
