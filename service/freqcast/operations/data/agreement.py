"""Whether new values can be an update of a stored series, or are something else."""

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.series import Series

_COMPARED = 12


def _is_rebased(old: Floats, new: Floats) -> bool:
    """Whether their ratio is constant, beside how much the values themselves move."""
    if not ((old > 0) & (new > 0)).all():
        return False
    return bool(np.ptp(np.log(new / old)) < 0.02 * np.ptp(np.log(old)))


def shared_periods(stored: Series, new: Series) -> tuple[int, int]:
    """In how many periods both have a value, and in how many the same."""
    periods, values = new.observed()
    old = stored.on(periods) if stored.frequency == new.frequency else np.full(len(values), np.nan)
    return int(np.isfinite(old).sum()), int((old == values).sum())


def agree(stored: Series, new: Series) -> bool:
    """On their last shared periods they differ by less than half of a usual change; or by under 5%, and move alike.

    A rebased series agrees too. With no period in common, their nearest ends must be of one size.
    """
    if stored.frequency != new.frequency:
        return False
    (periods, values), known = new.observed(), stored.observed()[1]
    if not len(periods) or not len(known):
        return True
    shared = ~np.isnan(stored.on(periods))
    if not shared.any():
        is_later = periods[0] > stored.periods[0]
        one, other = (known[-_COMPARED:], values[:_COMPARED]) if is_later else (known[:_COMPARED], values[-_COMPARED:])
        room = 2 * (np.ptp(one) + np.ptp(other)) + 2 * min(np.abs(one).mean(), np.abs(other).mean())
        return bool(abs(np.median(one) - np.median(other)) <= room)
    old, values = stored.on(periods[shared])[-_COMPARED:], values[shared][-_COMPARED:]
    step = np.abs(np.diff(known[-3 * _COMPARED :])).mean() if len(known) > 1 else 0.0
    gap = np.median(np.abs(values - old))
    # A period or two may have been revised by any amount, so they are held to the size of the values alone.
    if len(old) < 3:
        return bool(gap <= 3 * step + 0.1 * np.abs(old).mean())
    if _is_rebased(old, values):
        return True
    move_alike = np.median(np.abs(np.diff(values - old))) <= step / 4
    return bool(gap <= step / 2 or (move_alike and gap <= 0.05 * np.abs(old).mean()))
