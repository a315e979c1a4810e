"""The Kalman recursion for F structural models at once, on C scales of one series, compiled.

    y(t)       = level(t) + cycle(t) + sum_j weight_j(t) effect_j(t) + irregular
    level(t+1) = level(t) + damping slope(t) + noise
    slope(t+1) = damping slope(t) + noise
    cycle(t+1) = persistence cycle(t) + noise

Each of the E effects (seasons, holidays, inputs) is a random walk, and a period reads J of them. All variances are
relative to one that is concentrated out (Harvey 1989, section 3.4), so the gains do not depend on the data, and the
scales share them. The filters lie along the last axis, so that each inner loop is a vector operation. Only the upper
triangle of the covariance is kept.
"""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.jit import compiled, vectorised

LEVEL, SLOPE, CYCLE, CORE = 0, 1, 2, 3
# An innovation beyond so many standard deviations is an outlier, once so many have been seen.
OUTLIER, FEWEST_FOR_OUTLIERS = 4.0, 8.0
# A filter with less than this share of the best one's weight gets none.
NEGLIGIBLE_WEIGHT = 1e-4
# Enough for the quarters in the weights' exponent, which the discount keeps below 1,400.
_EXPONENT_BITS = 11


class Filters(NamedTuple):
    """The parameters of F filters; each is (F,) unless it says otherwise."""

    damping: Floats
    persistence: Floats
    noise: Floats  # (3 + E, F): each state's variance a period
    irregular: Floats
    follows_jumps: Floats  # 1 where an outlier is at once taken for a shift in the level, else 0
    prior_falling: Floats  # (C, F): the weights before any data, for a filter whose slope is below 0
    prior_rising: Floats  # and for one whose slope is not


class Rows(NamedTuple):
    """What each of N periods reads: (N, J) state numbers and weights."""

    states: Ints
    weights: Floats
    # (3 + E,): a variance that a state gets when it is first read, so that it widens no forecast before that.
    first_variance: Floats


class Observations(NamedTuple):
    values: Floats  # (C, T), NaN in a gap
    log_jacobians: Floats  # (C, T)
    scale_starts: Ints  # (C,): the first position at which each scale gets any weight
    scale_ends: Ints  # (C,): the first position at which each scale is undefined
    rows: Ints  # (T,): each position's row
    resist_outliers: Flags  # (T,)


class Weighting(NamedTuple):
    discount: float
    power: float
    until: int  # the last position that the weights learn from


class Forecasts(NamedTuple):
    """H horizons from the last O origins. The kernel fills `moments`."""

    horizons: Floats  # (H,)
    growth: Floats  # (3, H, F): the slope's sum, the cycle's decay, and the variance of the core's noise
    rows: Ints  # (H, O)
    moments: Floats  # (3, C, H, O): the mixture's mean, its variance, and its mean without the effects


class Gains(NamedTuple):
    """All that a pass works out without the values. It has a slot for each position, or one slot for all in turn."""

    gain: Floats  # (slots, S, F)
    variance: Floats  # (slots, F): of the innovation
    mean_variance: Floats  # (slots, F): its discounted geometric mean
    record: Floats  # (slots, L, F): the variance of each forecast
    asked: Floats  # (slots for the last O origins, H, F)
    is_filled: bool  # by an earlier pass, so that this one only reads it


class _Room(NamedTuple):
    """The working arrays of a pass."""

    unread: Floats  # (S,): the first variances that are still to be given
    work: Floats  # (S + 1, F)
    log_variances: Floats  # (F,), discounted
    limits: Floats
    squares: Floats
    totals: Floats  # (C, F): of the squared standardised innovations, discounted
    excess: Floats
    scales: Floats
    prior: Floats
    losses: Floats
    jacobians: Floats  # (C,)
    log_totals: Floats
    spans: Ints  # (C, 2)


@vectorised
def _add(total: Floats, weight: float, values: Floats) -> None:
    for f in range(len(total)):
        total[f] += weight * values[f]


@vectorised
def _scale(values: Floats, factors: Floats) -> None:
    for f in range(len(values)):
        values[f] *= factors[f]


@vectorised
def _advance(filters: Filters, level: Floats, slope: Floats, cycle: Floats, work: Floats) -> None:
    """Each loop touches one of the rows, since the compiler gives up vectors where two may overlap."""
    for f in range(len(work)):
        slope[f] = work[f] = slope[f] * filters.damping[f]
    _add(level, 1.0, work)
    _scale(cycle, filters.persistence)


@vectorised
def _advance_covariance(filters: Filters, cov: Floats, work: Floats) -> None:
    damping, persistence, size, count = filters.damping, filters.persistence, cov.shape[0], cov.shape[2]
    for f in range(count):
        slope, cross = damping[f] ** 2 * cov[SLOPE, SLOPE, f], damping[f] * cov[LEVEL, SLOPE, f]
        cov[LEVEL, LEVEL, f] += 2 * cross + slope
        cov[LEVEL, SLOPE, f], cov[SLOPE, SLOPE, f] = cross + slope, slope
    for j in range(CYCLE, size):
        _advance(filters, cov[LEVEL, j], cov[SLOPE, j], cov[CYCLE, j], work)
    for i in range(CORE):
        _scale(cov[i, CYCLE], persistence)
    for i in range(size):
        _add(cov[i, i], 1.0, filters.noise[i])


@vectorised
def _open_states(states: Ints, weights: Floats, unread: Floats, cov: Floats) -> None:
    """Gives each state that is read for the first time its starting variance."""
    for j in range(len(states)):
        if weights[j] and unread[states[j]]:
            for f in range(cov.shape[2]):
                cov[states[j], states[j], f] += unread[states[j]]
            unread[states[j]] = 0.0


@vectorised
def _condition(
    filters: Filters, states: Ints, weights: Floats, cov: Floats, gain: Floats, variance: Floats, work: Floats
) -> None:
    """The gain (S, F) and the innovation's variance (F,), and the covariance after the observation."""
    size, count = gain.shape
    for i in range(size):
        own, level, cycle = work[i], cov[LEVEL, i], cov[min(i, CYCLE), max(i, CYCLE)]
        for f in range(count):
            own[f] = level[f] + cycle[f]
        for j in range(len(states)):
            if weights[j]:
                _add(own, weights[j], cov[min(i, states[j]), max(i, states[j])])
    for f in range(count):
        variance[f] = filters.irregular[f] + work[LEVEL, f] + work[CYCLE, f]
    for j in range(len(states)):
        _add(variance, weights[j], work[states[j]])
    for f in range(count):
        work[size, f] = 1 / variance[f]
    for i in range(size):
        for f in range(count):
            gain[i, f] = work[i, f] * work[size, f]
    for i in range(size):
        for j in range(i, size):
            for f in range(count):
                cov[i, j, f] -= work[i, f] * gain[j, f]


@vectorised
def _observe(
    value: float, states: Ints, weights: Floats, state: Floats, gain: Floats, variance: Floats, filters: Filters,
    limits: Floats, excess: Floats, squares: Floats, errors: Floats,
) -> None:  # fmt: skip
    """Updates one scale's states, and leaves the squared standardised innovations in `squares`.

    An innovation is clipped to `limits` squared standard deviations. The excess is dropped, unless the filter follows
    jumps or the one before had an excess of the same sign: then it moves the cycle, or without one the level.
    """
    count = len(errors)
    for f in range(count):
        errors[f] = value - state[LEVEL, f] - state[CYCLE, f]
    for j in range(len(states)):
        _add(errors, -weights[j], state[states[j]])
    outliers = 0
    for f in range(count):
        squares[f] = errors[f] * errors[f] / variance[f]
        outliers += squares[f] > limits[f]
    if not outliers:
        excess.fill(0.0)
    for f in range(count if outliers else 0):
        limit = np.sqrt(limits[f] * variance[f])
        kept = min(max(errors[f], -limit), limit)
        beyond = errors[f] - kept
        shift = beyond * (1.0 if beyond * excess[f] > 0 else filters.follows_jumps[f])
        state[LEVEL, f] += 0.0 if filters.persistence[f] > 0 else shift
        state[CYCLE, f] += shift if filters.persistence[f] > 0 else 0.0
        errors[f], excess[f], squares[f] = kept, beyond, kept * kept / variance[f]
    for i in range(len(state)):
        for f in range(count):
            state[i, f] += gain[i, f] * errors[f]


@vectorised
def _least(prior: Floats, losses: Floats) -> float:
    """Of the losses that have any prior weight. Positive floats sort as their bits do, which are quicker to compare."""
    none = least = np.float64(1e300).view(np.uint64)
    for c in range(len(prior)):
        for f in range(prior.shape[1]):
            bits = np.float64(losses[c, f]).view(np.uint64)
            least = min(least, bits if prior[c, f] > 0 else none)
    return np.uint64(least).view(np.float64)


@vectorised
def _power(base: float, exponent: int) -> float:
    """By repeated squaring. The number of steps is fixed, so that a loop around it can use vector instructions."""
    result = 1.0
    for bit in range(_EXPONENT_BITS - 1, -1, -1):
        result *= result * (base if exponent >> bit & 1 else 1.0)
    return result


@vectorised
def _weigh(prior: Floats, losses: Floats, exponent: float, weights: Floats, totals: Floats, spans: Ints) -> None:
    """Weights (C, F) in proportion to prior x loss^-exponent, that sum to 1 on each scale; and the logs of the totals.

    The exponent is rounded to a quarter, so that roots and repeated squaring give the powers. Most filters soon have
    no weight, so `spans` (C, 2) gets the first that has any, and the stop after the last.
    """
    (scale_count, count), quarters, least = prior.shape, int(4 * exponent + 0.5), _least(prior, losses)
    largest = least / NEGLIGIBLE_WEIGHT ** (4 / max(quarters, 1))
    for c in range(scale_count):
        first, stop = count, 0
        for f in range(count):
            counts = (losses[c, f] <= largest) & (prior[c, f] > 0)
            weights[c, f] = prior[c, f] if counts else 0.0
            first, stop = min(first, f if counts else count), max(stop, f + 1 if counts else 0)
        # Whole vectors are quicker than a few filters on their own.
        stop = min(first + (stop - first + 15) // 16 * 16, count) if stop else 0
        first = max(stop - (stop - first + 15) // 16 * 16, 0) if stop else 0
        spans[c, 0], spans[c, 1] = first, stop
        own, own_losses, total = weights[c, first:stop], losses[c, first:stop], 0.0
        for f in range(len(own)):
            own[f] *= _power(np.sqrt(np.sqrt(least / own_losses[f])) if own[f] > 0 else 1.0, quarters)
            total += own[f]
        totals[c] = np.log(total) - quarters / 4 * np.log(least) if total > 0 else -1e300
        for f in range(len(own) if total > 0 else 0):
            own[f] /= total


@vectorised
def _forecast_variances(
    filters: Filters, rows: Rows, cov: Floats, out: Forecasts, column: int, variances: Floats
) -> None:
    """Fills the (H, F) `variances` of one origin's forecasts."""
    count = cov.shape[2]
    for h in range(len(out.horizons)):
        sums, decay, noise, variance = out.growth[0, h], out.growth[1, h], out.growth[2, h], variances[h]
        states, loads = rows.states[out.rows[h, column]], rows.weights[out.rows[h, column]]
        for f in range(count):
            g, r = sums[f], decay[f]
            variance[f] = (
                noise[f] + cov[LEVEL, LEVEL, f] + g * (2 * cov[LEVEL, SLOPE, f] + g * cov[SLOPE, SLOPE, f])
                + r * (2 * (cov[LEVEL, CYCLE, f] + g * cov[SLOPE, CYCLE, f]) + r * cov[CYCLE, CYCLE, f])
            )  # fmt: skip
        for j in range(len(states)):
            load = loads[j]
            if load != 0:
                e, drift = states[j], load * out.horizons[h]
                for f in range(count):
                    cross = cov[LEVEL, e, f] + sums[f] * cov[SLOPE, e, f] + decay[f] * cov[CYCLE, e, f]
                    variance[f] += load * (2 * cross + load * cov[e, e, f] + drift * filters.noise[e, f])
                for k in range(j):
                    _add(variance, 2 * load * loads[k], cov[min(e, states[k]), max(e, states[k])])


@vectorised
def _forecast(
    rows: Rows, means: Floats, variances: Floats, weights: Floats, scales: Floats, spans: Ints, out: Forecasts,
    column: int, work: Floats,
) -> None:  # fmt: skip
    """One origin's mixture on each scale. `scales` (C, F) is each filter's weight times its concentrated variance."""
    for c in range(len(means)):
        span, anchor = slice(spans[c, 0], spans[c, 1]), means[c, LEVEL, 0]
        shares, own_scales = weights[c, span], scales[c, span]
        level, slope, cycle = means[c, LEVEL, span], means[c, SLOPE, span], means[c, CYCLE, span]
        for h in range(len(out.horizons) if len(shares) else 0):
            sums, decay, variance = out.growth[0, h, span], out.growth[1, h, span], variances[h, span]
            states, loads = rows.states[out.rows[h, column]], rows.weights[out.rows[h, column]]
            # One effect is read where it lies, and several are summed first.
            load, effect = (loads[0], means[c, states[0], span]) if len(states) == 1 else (0.0, level)
            if len(states) > 1:
                load, effect = 1.0, work[span]
                effect.fill(0.0)
                for j in range(len(states)):
                    _add(effect, loads[j], means[c, states[j], span])
            core = total = square = within = 0.0
            for f in range(len(shares)):
                own = level[f] - anchor + sums[f] * slope[f] + decay[f] * cycle[f]
                core += shares[f] * own
                own += load * effect[f]
                total += shares[f] * own
                square += shares[f] * own * own
                within += own_scales[f] * variance[f]
            out.moments[0, c, h, column] = anchor + total
            out.moments[1, c, h, column] = within + max(square - total * total, 0.0)
            out.moments[2, c, h, column] = anchor + core


@vectorised
def _run(
    filters: Filters, rows: Rows, cov: Floats, data: Observations, weighting: Weighting, first_origin: int,
    record: Forecasts, asked: Forecasts, gains: Gains, log_weights: Floats, means: Floats, weights: Floats,
    room: _Room,
) -> int:  # fmt: skip
    """`run_filters`, in arrays that are given. Returns the slot of the last gain."""
    (scale_count, length), count, discount = data.values.shape, cov.shape[2], weighting.discount
    unread, work, log_variances, limits, squares, totals, excess, scales, prior, losses, jacobians, log_totals = room[
        :-1
    ]
    last, seen, learned, started, fills = 0, 0.0, 0.0, False, not gains.is_filled
    for t in range(length):
        slot = t % len(gains.gain)
        for c in range(scale_count if t else 0):
            _advance(filters, means[c, LEVEL], means[c, SLOPE], means[c, CYCLE], work[0])
        if t and fills:
            _advance_covariance(filters, cov, work[0])
        if not np.isnan(data.values[0, t]):
            states, loads = rows.states[data.rows[t]], rows.weights[data.rows[t]]
            last, gain, variance = slot, gains.gain[slot], gains.variance[slot]
            if fills:
                _open_states(states, loads, unread, cov)
                _condition(filters, states, loads, cov, gain, variance, work)
            resists = data.resist_outliers[t] and seen >= FEWEST_FOR_OUTLIERS
            for c in range(scale_count):
                if t >= data.scale_ends[c]:
                    continue
                for f in range(count):
                    limits[f] = OUTLIER**2 * totals[c, f] / seen if resists and totals[c, f] > 0 else 1e280
                _observe(
                    data.values[c, t], states, loads, means[c], gain, variance, filters, limits, excess[c], squares,
                    work[0],
                )  # fmt: skip
                # The first value only sets the diffuse level.
                for f in range(count if started else 0):
                    totals[c, f] = discount * totals[c, f] + squares[f]
                jacobians[c] = discount * jacobians[c] + data.log_jacobians[c, t] * started
            if started:
                seen = discount * seen + 1
                for f in range(count if fills else 0):
                    log_variances[f] = discount * log_variances[f] + np.log(variance[f])
            started = True
        if seen and t <= weighting.until and (t >= first_origin or t == weighting.until):
            learned, mean_variance = seen, gains.mean_variance[slot]
            for f in range(count if fills else 0):
                mean_variance[f] = np.exp(log_variances[f] / seen)
            for c in range(scale_count):
                factor = np.exp(-2 * jacobians[c] / seen)
                for f in range(count):
                    losses[c, f] = totals[c, f] * mean_variance[f] * factor + 1e-280
        if t < first_origin:
            continue
        for c in range(scale_count):
            takes_part = 1.0 * (data.scale_starts[c] <= t < data.scale_ends[c])
            for f in range(count):
                falling, rising = filters.prior_falling[c, f], filters.prior_rising[c, f]
                prior[c, f] = takes_part * (falling if means[c, SLOPE, f] < 0 else rising)
        _weigh(prior, losses, weighting.power * learned / 2, weights, log_totals, room.spans)
        for c in range(scale_count):
            log_weights[c, t] = log_totals[c]
            for f in range(count):
                scales[c, f] = weights[c, f] * totals[c, f] / max(seen, 1.0)
        for out, slots in ((record, gains.record), (asked, gains.asked)):
            column = t - length + out.rows.shape[1]
            if column >= 0:
                variances = slots[column % len(slots)]
                if fills:
                    _forecast_variances(filters, rows, cov, out, column, variances)
                _forecast(rows, means, variances, weights, scales, room.spans, out, column, work[0])
    return last


@compiled
def run_filters(
    filters: Filters, rows: Rows, cov: Floats, data: Observations, weighting: Weighting, first_origin: int,
    record: Forecasts, asked: Forecasts, gains: Gains, log_weights: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """One pass over the data, from the (S, S, F) covariance `cov`.

    From `first_origin` on it fills `record` and `asked`, and `log_weights` (C, T) with each scale's total weight. A
    filter's weight is its prior times its discounted, concentrated likelihood to the `power`. Returns the last states
    (C, S, F), weights (C, F) and gain (S, F).
    """
    scales, size, count = len(data.values), cov.shape[0], cov.shape[2]
    means, weights = np.zeros((scales, size, count)), np.zeros((scales, count))
    by_filter, by_both = np.zeros((3, count)), np.zeros((4, scales, count))
    room = _Room(
        rows.first_variance.copy(), np.zeros((size + 1, count)), by_filter[0], by_filter[1], by_filter[2], by_both[0],
        by_both[1], by_both[2], by_both[3], np.ones((scales, count)), np.zeros(scales), np.zeros(scales),
        np.zeros((scales, 2), np.int64),
    )  # fmt: skip
    cov = cov if gains.is_filled else cov.copy()
    slot = _run(
        filters, rows, cov, data, weighting, first_origin, record, asked, gains, log_weights, means, weights, room
    )
    return means, weights, gains.gain[slot].copy()
