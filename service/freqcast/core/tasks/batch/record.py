"""How one series' forecasts have done, over the runs of a saved study."""

from collections.abc import Collection, Sequence

import numpy as np

from freqcast.core.data.arrays import Floats, Ints, mean_where
from freqcast.core.data.periods import Calendar
from freqcast.core.evaluation.metrics import Scorecard, accuracy
from freqcast.core.tasks.batch.layout import Figures, Layout, coverage_column
from freqcast.core.tasks.live_record import HorizonRecord, horizon_record


class Realigned:
    """Reads the figures of earlier runs in today's layout. What they lacked is NaN, and so are the `changed` models."""

    def __init__(self, earlier: Layout, layout: Layout, changed: Collection[str]) -> None:
        def places(own: Sequence[object], wanted: Sequence[object]) -> Ints:
            return np.array([own.index(item) if item in own else -1 for item in wanted])

        horizons = places(earlier.horizons, layout.horizons)
        models = places([None if name in changed else name for name in earlier.models], layout.models)
        grid = np.ix_(places(earlier.columns, layout.columns), models, horizons)
        count, known = len(earlier.horizons), horizons >= 0
        cells = 1 + 2 * count + np.arange(np.prod(earlier.shape)).reshape(earlier.shape)
        cells = np.pad(cells, (0, 1), constant_values=-1)[grid]
        parts = [np.where(known, 1 + horizons, -1), np.where(known, 1 + count + horizons, -1), cells.ravel()]
        self._places = None if earlier == layout and not changed else np.append(0, np.concatenate(parts))
        self._size = earlier.size

    def __call__(self, figures: bytes) -> bytes:
        if self._places is None:
            return figures
        rows = np.frombuffer(figures, "<f8").reshape(-1, self._size)
        return np.where(self._places < 0, np.nan, rows[:, self._places]).astype("<f8").tobytes()


class SeriesRecord:
    """The forecasts of R runs, oldest first, at H horizons.

    A period counts once at each horizon, with the last forecast that was issued before its outcome was known.
    """

    def __init__(self, layout: Layout, coverage: Sequence[float], figures: Figures) -> None:
        self._layout, self._coverage = layout, list(coverage)
        live = (np.isnan(figures.actual) & ~np.isnan(figures.periods[:, 1:])).T
        self.periods = np.nan_to_num(figures.periods[:, 1:].T).astype(np.int64)  # (H, R)
        rows, runs = np.nonzero(live[:, ::-1])
        keys = self.periods[:, ::-1][rows, runs] * len(live) + rows
        newest = np.unique(keys, return_index=True)[1]
        self._counts = np.zeros(live.shape, dtype=bool)
        self._counts[rows[newest], live.shape[1] - 1 - runs[newest]] = True
        self._numbers = figures.numbers.transpose(1, 2, 3, 0)  # (columns, M, H, R)

    def _hits(self, actual: Floats) -> Floats:
        """(intervals, M, H, R)."""
        ends = self._numbers[1 : 1 + 2 * len(self._coverage)]
        lower, upper = ends[::2], ends[1::2]
        return np.where(np.isnan(lower + upper + actual), np.nan, (lower <= actual) & (actual <= upper))

    def scale_free(self, actual: Floats, benchmark: int, naive_error: float) -> dict[str, Floats]:
        """(M, H) metrics, against the (H, R) actual values of `periods`."""
        actual, values = np.where(self._counts, actual, np.nan), self._numbers[0]
        with np.errstate(all="ignore"):
            figures, hits = accuracy(actual, values, values[benchmark]), self._hits(actual)
            shares = mean_where(hits, ~np.isnan(hits))
        return {
            "n": np.isfinite(values - actual).sum(axis=-1),
            "mase": figures["mae"] / naive_error,
            **{name: figures[name] for name in ("relative_rmse", "relative_mae")},
            **dict(zip(map(coverage_column, self._coverage), shares, strict=True)),
        }

    def in_full(self, calendar: Calendar, actual: Floats, benchmark: int, naive_error: float) -> list[HorizonRecord]:
        hits, records = self._hits(actual).swapaxes(0, 1), []
        for row, horizon in enumerate(self._layout.horizons):
            runs = np.flatnonzero(self._counts[row] & ~np.isnan(actual[row]))
            runs = runs[self.periods[row, runs].argsort()]
            values, own = self._numbers[0, :, row][:, runs], hits[:, :, row][..., runs]
            card = Scorecard(actual[row, runs], values, benchmark, self._coverage, own, naive_error=naive_error)
            records.append(horizon_record(horizon, calendar.labels(self.periods[row, runs]), self._layout.models, card))
        return records
