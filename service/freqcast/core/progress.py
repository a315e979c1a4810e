"""Reports of the share of some work that is done. A report may raise, to stop the work."""

from collections.abc import Callable

Progress = Callable[[float], None]


def unobserved(share: float) -> None:
    """The progress report that goes nowhere."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Reports the progress of one of `count` equal steps."""
    return lambda share: progress((index + share) / count)
