"""Reports of the share of some work that is done. A report may raise, to stop the work."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate

Progress = Callable[[float], None]


def ignore_progress(share: float) -> None:
    """The default progress report, which does nothing."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Reports the progress of one of `count` equal steps."""
    return lambda share: progress((index + share) / count)


def shares_of(progress: Progress, costs: Sequence[float]) -> list[Progress]:
    """Reports the progress of each of some steps, which take time in proportion to their costs."""
    if progress is ignore_progress:
        return [ignore_progress] * len(costs)
    total, starts = sum(costs) or 1.0, accumulate(costs, initial=0.0)
    return [partial(_report, progress, start / total, cost / total) for start, cost in zip(starts, costs, strict=False)]


def _report(progress: Progress, start: float, length: float, share: float) -> None:
    progress(start + length * share)
