"""The scales on which a series is filtered: as it is, its square root and its log; and a monthly total per day."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.periods import Calendar

# A forecast in logs stays within this factor of the largest value so far.
_MOST_GROWTH = 1e3
# Before so many values, growth and the length of a month cannot be told from noise.
_FEWEST_FOR_GROWTH, _FEWEST_FOR_MONTH_LENGTH = 4, 12


@compiled
def _restored(value: float, power: float, first: float, length: float, ceiling: float) -> tuple[float, float]:
    """The inverse of the transformation, and its derivative."""
    if power == 1:
        return (first + value) * length, length
    if power == 0:
        level = min(first * np.exp(value), ceiling)
        return level * length, level * length
    root = max(1 + value / 2, 0.0)
    return first * root * root * length, first * root * length


@compiled
def _mix(
    moments: Floats,
    weights: Floats,
    powers: Floats,
    first: float,
    lengths: Floats,
    rows: Ints,
    ceilings: Floats,
    result: Floats,
) -> None:
    for o in range(rows.shape[1]):
        for g in range(weights.shape[0]):
            for c in range(weights.shape[1]):
                weight = weights[g, c, o]
                if weight > 1e-6:
                    for h in range(rows.shape[0]):
                        mean, variance, adjusted = (
                            moments[g, 0, c, h, o],
                            moments[g, 1, c, h, o],
                            moments[g, 2, c, h, o],
                        )
                        value, slope = _restored(mean, powers[c], first, lengths[c, rows[h, o]], ceilings[o])
                        plain = _restored(adjusted, powers[c], first, lengths[c, -1], ceilings[o])[0]
                        # A running mean and scatter, which are exact where all agree.
                        result[3, h, o] += weight
                        share, gap = weight / result[3, h, o], value - result[0, h, o]
                        result[0, h, o] += share * gap
                        result[1, h, o] += weight * (variance * slope * slope + gap * gap * (1 - share))
                        result[2, h, o] += share * (plain - result[2, h, o])


@compiled
def _restore_sums(
    sums: Floats, weights: Floats, powers: Floats, first: float, lengths: Floats, rows: Ints, ceiling: float, dated: int
) -> Floats:
    result = np.zeros((len(sums), len(rows)))
    for g in range(weights.shape[0]):
        for c in range(weights.shape[1]):
            for k in range(len(sums) if weights[g, c] > 1e-6 else 0):
                for h in range(len(rows)):
                    length = lengths[c, rows[h] if k >= dated else -1]
                    result[k, h] += weights[g, c] * _restored(sums[k, g, c, h], powers[c], first, length, ceiling)[0]
    return result


class Scales:
    """C Box-Cox transformations of (T,) values, relative to the first. A root or a log ends at a value not above 0."""

    def __init__(self, calendar: Calendar, span: Ints, rows: Ints, values: Floats, transform: bool) -> None:
        """`span` is every period that is observed or forecast, and `rows` are the places of the values in it."""
        self._first = first = float(values[0])
        per_day = transform and calendar.frequency == "monthly"
        self.powers = (1.0, 0.5, 0.0, 0.5)[: 1 if not transform or first <= 0 else 3 + per_day]
        # (C, N + 1): each period's length over the first's, and last the mean length.
        self._lengths = np.ones((len(self.powers), len(span) + 1))
        self.starts = np.array([0] + [_FEWEST_FOR_GROWTH] * (len(self.powers) - 1))
        if len(self.powers) == 4:
            days = np.append(calendar.first_day(span + 1) - calendar.first_day(span), 365.25 / 12)
            self._lengths[3], self.starts[3] = days / days[0], _FEWEST_FOR_MONTH_LENGTH
        self.ends = np.full(len(self.powers), int(np.append(values <= 0, True).argmax()))
        self.ends[0] = len(values)
        self._ceilings = _MOST_GROWTH * np.fmax.accumulate(np.abs(values))
        self.values, self.log_jacobians = np.zeros((2, len(self.powers), len(values)))
        self.values[0] = values - first
        for c, power in enumerate(self.powers[1:], 1):
            lengths = self._lengths[c, rows]
            ratio = values / (first * lengths)
            self.values[c] = 2 * (np.sqrt(ratio) - 1) if power else (logs := np.log(ratio))
            self.log_jacobians[c] = (power - 1) * (np.log(ratio) if power else logs) - np.log(first * lengths)

    def __len__(self) -> int:
        return len(self.powers)

    def mixed(self, moments: Floats, weights: Floats, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """From (families, 3, C, H, O) moments and (families, C, O) weights: the fields of a `Mixture`."""
        result, powers = np.zeros((4, *rows.shape)), np.array(self.powers)
        _mix(
            moments,
            np.ascontiguousarray(weights),
            powers,
            self._first,
            self._lengths,
            rows,
            self._ceilings[-rows.shape[1] :],
            result,
        )
        return result[0], np.sqrt(result[1]), result[2], np.einsum("gco,c->o", weights, powers)

    def restored(self, sums: Floats, weights: Floats, rows: Ints, dated: int) -> Floats:
        """The (K, H) mixtures of (K, families, C, H) values. Those before `dated` are for a mean month."""
        return _restore_sums(
            sums,
            np.ascontiguousarray(weights),
            np.array(self.powers),
            self._first,
            self._lengths,
            rows,
            self._ceilings[-1],
            dated,
        )
