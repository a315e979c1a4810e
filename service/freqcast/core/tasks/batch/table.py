"""A batch's results as Arrow tables, with a row for each series, model and horizon."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.core.tasks.batch.layout import Layout
from freqcast.errors import InvalidInput, quoted, suggestion

if TYPE_CHECKING:
    import pyarrow as pa


class TableItem(NamedTuple):
    id: str
    labels: Mapping[str, str]
    calendar: Calendar
    figures: bytes


def _period_labels(items: Sequence[TableItem], periods: Floats) -> np.ndarray:
    """Each distinct period of a calendar is written once."""
    labels, rows = np.empty(periods.shape, dtype=object), dict[Calendar, list[int]]()
    for row, item in enumerate(items):
        rows.setdefault(item.calendar, []).append(row)
    for calendar, own in rows.items():
        distinct, places = np.unique(periods[own].astype(np.int64), return_inverse=True)
        labels[own] = np.array(calendar.labels(distinct), dtype=object)[places]
    return labels


class BatchTable:
    """Makes the table a page of series at a time. With a `model`, it has only that one's rows."""

    def __init__(self, layout: Layout, model: str | None = None) -> None:
        if model is not None and model not in layout.models:
            raise InvalidInput(
                f"No model is named {quoted(model)}{suggestion(model, layout.models)}; name one that is.", "model"
            )
        self._layout, self._models = layout, [place for place, own in enumerate(layout.models) if model in (None, own)]
        dated = layout.task == "forecast"
        own = ["model", "horizon", *["origin", "period"] * dated, *layout.columns, *["actual"] * dated]
        self.header = ["id"]
        for label in layout.labels:
            # An id column may have the header of one of ours.
            while label.lower() in (name.lower() for name in (*self.header, *own)):
                label = f"label_{label}"
            self.header.append(label)
        self.header += own
        self.rows_per_series = len(self._models) * len(layout.horizons)

    def page(self, items: Sequence[TableItem]) -> "pa.Table":
        import pyarrow as pa

        layout, figures = self._layout, self._layout.unpack([item.figures for item in items])
        series, model, horizon = np.indices((len(items), len(self._models), len(layout.horizons))).reshape(3, -1)

        def texts(values: Sequence[str | None] | np.ndarray, rows: np.ndarray) -> "pa.Array":
            return pa.array(values, pa.string()).take(rows)

        columns = [
            texts([item.id for item in items], series),
            *(texts([item.labels.get(label) for item in items], series) for label in layout.labels),
            texts([layout.models[place] for place in self._models], model),
            pa.array(np.array(layout.horizons)[horizon]),
        ]
        numbers = [column.ravel() for column in figures.numbers[:, :, self._models].swapaxes(0, 1)]
        if layout.task == "forecast":
            labels = _period_labels(items, figures.periods)
            columns += [texts(labels[:, 0], series), texts(labels.ravel(), series * labels.shape[1] + 1 + horizon)]
            numbers.append(figures.actual[series, horizon])
        else:
            columns.append(pa.array(numbers.pop(0).astype(np.int64)))
        return pa.table([*columns, *(pa.array(column, from_pandas=True) for column in numbers)], self.header)
