"""A batch's series with those that most need a look first: the failures, and then the worst."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, mean_where, number
from freqcast.core.engine.study import Study
from freqcast.core.tasks.batch.layout import Layout
from freqcast.core.tasks.news import leading_name
from freqcast.operations.forecasting.batches.schemas import ItemSummary
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service
from freqcast.store import batch_items

_CELLS_A_PAGE, _CELLS_A_SECOND = 500_000, 2e7


class RankedItem(NamedTuple):
    item: ItemSummary
    score: float | None


class RankedPage(NamedTuple):
    model: str
    items: list[RankedItem]
    total: int  # that have ended, and match the search


def _scores(layout: Layout, study: Study, numbers: Floats) -> Floats:
    """Of (series, columns, H) numbers; higher is worse.

    For a backtest, the mean MASE over the horizons. For a forecast, its widest interval's width over its own size.
    """

    def mean(values: Floats) -> Floats:
        return mean_where(values, np.isfinite(values))

    with np.errstate(all="ignore"):
        if layout.task == "backtest":
            return mean(numbers[:, layout.columns.index("mase")])
        if not study.coverage:
            return np.full(len(numbers), np.nan)
        lower = 1 + 2 * int(np.argmax(study.coverage))
        width = mean(numbers[:, lower + 1] - numbers[:, lower])
        return np.where(width == 0, 0.0, width / mean(np.abs(numbers[:, 0])))


def worst_first(service: Service, batch_id: str, search: str, skipped: int, count: int) -> RankedPage:
    """By the leading model. A series without a score comes right after the failures."""
    batch = fetch(service, "batch", batch_id)
    layout, study = Layout(**batch.header["layout"]), Study.model_validate(batch.header["study"])
    model = leading_name(study, [name for name in layout.models if name != "benchmark"] or layout.models)
    size, search, order = max(1, _CELLS_A_PAGE // layout.size), search.lower(), list[tuple[float, int, float]]()
    with service.admission.queued(batch.header["total"] * (2e-5 + layout.size / _CELLS_A_SECOND)):
        for status in ("failed", "succeeded"):
            after = -1
            while True:
                with service.database.read() as connection:
                    rows = batch_items.page(connection, batch.sequence, status, after, size, with_figures=True)
                if not rows:
                    break
                after, scores = rows[-1].position, np.full(len(rows), np.nan)
                if status == "succeeded":
                    numbers = layout.unpack([row.figures for row in rows]).numbers
                    scores = _scores(layout, study, numbers[:, :, layout.models.index(model)])
                ranks = np.where(np.isfinite(scores), -scores, -np.inf)
                order += [
                    (rank, row.position + batch.header["total"] * (status == "succeeded"), score)
                    for row, rank, score in zip(rows, ranks.tolist(), scores.tolist(), strict=True)
                    if search in " ".join([row.id, *row.labels.values()]).lower()
                ]
    shown = {place % batch.header["total"]: score for _, place, score in sorted(order)[skipped : skipped + count]}
    with service.database.read() as connection:
        facts = {row.position: row for row in batch_items.at(connection, batch.sequence, list(shown))}
    items = [
        RankedItem(ItemSummary.model_validate(facts[p]._asdict()), number(own))
        for p, own in shown.items()
        if p in facts
    ]
    return RankedPage(model, items, len(order))
