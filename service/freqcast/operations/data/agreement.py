"""Whether new values can be an update of a stored series, or are something else."""

import numpy as np

from freqcast.core.data.series import Series

_COMPARED = 12


def agree(stored: Series, new: Series) -> bool:
    """On their last shared periods they differ by less than half of a usual change; or by under 5%, and move alike.

    With no period in common, their nearest ends must be of one size.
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
    move_alike = np.median(np.abs(np.diff(values - old))) <= step / 4
    return bool(gap <= step / 2 or (move_alike and gap <= 0.05 * np.abs(old).mean()))
