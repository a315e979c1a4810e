"""Series that are never below 0 and often at it, such as the demand for a spare part."""

from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.moving import discounted_mean, trailing_mean
from freqcast.core.estimation.structural.bank import Bank, BankInputs, Targets

_OFTEN_ZERO, _ZERO_MEMORY = 0.15, 200.0
# After so many zeros in a row, any such series may have stopped.
_ZEROS_TO_STOP = 3
_ONES_OF_AN_INDICATOR = 20


@dataclass(frozen=True)
class Occurrence:
    """Whether a value is above 0, at H horizons from O origins."""

    applies: Flags  # (O,)
    probability: Floats  # (H, O)
    largest: Floats  # (O,): of the values so far
    whole: Flags  # (O,): whether they are all whole numbers
    binary: Flags  # (O,): whether it is an indicator, with many values of 1 and none above

    @property
    def ceiling(self) -> Floats:
        """(H, O): where 0 is likely, a mean is at most the chance of more times twice the largest value so far."""
        return np.where(self.applies & (self.probability < 0.5), 2 * self.probability * self.largest, np.inf)


def never_negative(values: Floats) -> Flags:
    return np.fmin.accumulate(values) >= 0


def is_intermittent(values: Floats) -> Flags:
    """(T,): whether the values so far are often 0, so that their spikes are no outliers."""
    return never_negative(values) & (discounted_mean(1.0 * (values == 0), _ZERO_MEMORY) >= _OFTEN_ZERO)


def occurrence(inputs: BankInputs, asked: Targets) -> Occurrence | None:
    """The chance of a value above 0 comes from the same bank, run on whether each value was."""
    values, last = inputs.values, slice(-asked.periods.shape[1], None)
    if values.all():
        return None
    stopped = never_negative(values) & (trailing_mean(1.0 * (values == 0), _ZEROS_TO_STOP) == 1)
    if not (applies := (is_intermittent(values) | stopped)[last]).any():
        return None
    signs = replace(inputs, values=np.sign(values), resist_outliers=np.zeros(len(values), dtype=bool))
    chance = Bank(signs, Targets((0,), inputs.periods[None]), asked, transform=False).asked.median
    largest, whole = np.fmax.accumulate(values), np.logical_and.accumulate(~(values % 1 > 0))
    binary = whole & (largest == 1) & (np.nancumsum(values) >= _ONES_OF_AN_INDICATOR)
    return Occurrence(applies, np.clip(chance, 0.0, 1.0), largest[last], whole[last], binary[last])
