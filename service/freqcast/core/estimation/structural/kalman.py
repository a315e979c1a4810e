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
from freqcast.core.data.jit import vectorised

LEVEL, SLOPE, CYCLE, CORE = 0, 1, 2, 3
# An innovation beyond so many standard deviations is an outlier, once so many have been seen.
OUTLIER, FEWEST_FOR_OUTLIERS = 4.0, 8.0
# A filter with less than this share of the best one's weight gets none.
NEGLIGIBLE_WEIGHT = 1e-4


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


@vectorised
def _advance(filters: Filters, means: Floats, cov: Floats) -> None:
    damping, persistence, size, count = filters.damping, filters.persistence, cov.shape[0], cov.shape[2]
    for state in means:
        for f in range(count):
            state[SLOPE, f] *= damping[f]
            state[LEVEL, f] += state[SLOPE, f]
            state[CYCLE, f] *= persistence[f]
    for f in range(count):
        slope, cross = damping[f] ** 2 * cov[SLOPE, SLOPE, f], damping[f] * cov[LEVEL, SLOPE, f]
        cov[LEVEL, LEVEL, f] += 2 * cross + slope
        cov[LEVEL, SLOPE, f], cov[SLOPE, SLOPE, f] = cross + slope, slope
    for j in range(CYCLE, size):
        level, slopes, cycle = cov[LEVEL, j], cov[SLOPE, j], cov[CYCLE, j]
        for f in range(count):
            slopes[f] *= damping[f]
            level[f] += slopes[f]
            cycle[f] *= persistence[f]
    for i in range(CORE):
        for f in range(count):
            cov[i, CYCLE, f] *= persistence[f]
    for i in range(size):
        own, noise = cov[i, i], filters.noise[i]
        for f in range(count):
            own[f] += noise[f]


@vectorised
def _add(total: Floats, weight: float, values: Floats) -> None:
    for f in range(len(total)):
        total[f] += weight * values[f]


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
        gain[0, f] = 1 / variance[f]
    for i in range(size - 1, -1, -1):
        for f in range(count):
            gain[i, f] = work[i, f] * gain[0, f]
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
    for f in range(count):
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
def _weigh(prior: Floats, losses: Floats, exponent: float, weights: Floats, totals: Floats, ratios: Floats) -> None:
    """Weights (C, F) in proportion to prior x loss^-exponent, that sum to 1 on each scale; and the logs of the totals.

    The exponent is rounded to a quarter, so that roots and repeated squaring give the powers.
    """
    (scale_count, count), quarters, least = prior.shape, int(4 * exponent + 0.5), 1e300
    for c in range(scale_count):
        for f in range(count):
            loss = losses[c, f] if prior[c, f] > 0 else 1e300
            least = loss if loss < least else least
    smallest = NEGLIGIBLE_WEIGHT ** (4 / max(quarters, 1))
    for c in range(scale_count):
        for f in range(count):
            ratio = least / losses[c, f]
            counts = (ratio >= smallest) & (prior[c, f] > 0)
            weights[c, f], ratios[f] = prior[c, f] if counts else 0.0, np.sqrt(np.sqrt(ratio)) if counts else 0.0
        left, total = quarters, 0.0
        while left:
            for f in range(count):
                weights[c, f] *= ratios[f] if left & 1 else 1.0
                ratios[f] *= ratios[f]
            left >>= 1
        for f in range(count):
            total += weights[c, f]
        totals[c] = np.log(total) - quarters / 4 * np.log(least) if total > 0 else -1e300
        for f in range(count if total > 0 else 0):
            weights[c, f] /= total


@vectorised
def _forecast(
    filters: Filters, rows: Rows, means: Floats, cov: Floats, weights: Floats, scales: Floats, used: Flags,
    out: Forecasts, column: int, work: Floats,
) -> None:  # fmt: skip
    """One origin's mixture on each scale. `scales` (C, F) is each filter's weight times its concentrated variance."""
    count, variance, effect = cov.shape[2], work[0], work[1]
    for h in range(len(out.horizons)):
        sums, decay, noise = out.growth[0, h], out.growth[1, h], out.growth[2, h]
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
        for c in range(len(means)):
            if used[c]:
                state, anchor = means[c], means[c, LEVEL, 0]
                effect[:] = 0.0
                for j in range(len(states)):
                    _add(effect, loads[j], state[states[j]])
                core = total = square = within = 0.0
                for f in range(count):
                    own = state[LEVEL, f] - anchor + sums[f] * state[SLOPE, f] + decay[f] * state[CYCLE, f]
                    core += weights[c, f] * own
                    own += effect[f]
                    total += weights[c, f] * own
                    square += weights[c, f] * own * own
                    within += scales[c, f] * variance[f]
                out.moments[0, c, h, column] = anchor + total
                out.moments[1, c, h, column] = within + max(square - total * total, 0.0)
                out.moments[2, c, h, column] = anchor + core


@vectorised
def run_filters(
    filters: Filters, rows: Rows, cov: Floats, data: Observations, weighting: Weighting, first_origin: int,
    record: Forecasts, asked: Forecasts, log_weights: Floats,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """One pass over the data, from the (S, S, F) covariance `cov`, which it overwrites.

    From `first_origin` on it fills `record` and `asked`, and `log_weights` (C, T) with each scale's total weight. A
    filter's weight is its prior times its discounted, concentrated likelihood to the `power`. Returns the last states
    (C, S, F), weights (C, F) and gain (S, F).
    """
    (scale_count, length), size, count, discount = data.values.shape, cov.shape[0], cov.shape[2], weighting.discount
    means, gain, work = np.zeros((scale_count, size, count)), np.zeros((size, count)), np.zeros((size, count))
    variance, log_variances, limits, squares = np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count)
    totals, excess = np.zeros((scale_count, count)), np.zeros((scale_count, count))
    losses, weights, scales = (
        np.ones((scale_count, count)),
        np.zeros((scale_count, count)),
        np.zeros((scale_count, count)),
    )
    jacobians, log_totals, prior, unread = (
        np.zeros(scale_count),
        np.zeros(scale_count),
        np.zeros((scale_count, count)),
        rows.first_variance.copy(),
    )
    seen = learned = 0.0
    started = False
    for t in range(length):
        if t:
            _advance(filters, means, cov)
        if not np.isnan(data.values[0, t]):
            states, loads = rows.states[data.rows[t]], rows.weights[data.rows[t]]
            for j in range(len(states)):
                if loads[j] and unread[states[j]]:
                    cov[states[j], states[j]] += unread[states[j]]
                    unread[states[j]] = 0.0
            _condition(filters, states, loads, cov, gain, variance, work)
            resists = data.resist_outliers[t] and seen >= FEWEST_FOR_OUTLIERS
            for c in range(scale_count):
                if t >= data.scale_ends[c]:
                    continue
                for f in range(count):
                    limits[f] = OUTLIER**2 * totals[c, f] / seen if resists and totals[c, f] > 0 else 1e280
                _observe(
                    data.values[c, t],
                    states,
                    loads,
                    means[c],
                    gain,
                    variance,
                    filters,
                    limits,
                    excess[c],
                    squares,
                    work[0],
                )
                # The first value only sets the diffuse level.
                for f in range(count if started else 0):
                    totals[c, f] = discount * totals[c, f] + squares[f]
                jacobians[c] = discount * jacobians[c] + data.log_jacobians[c, t] * started
            if started:
                seen = discount * seen + 1
                for f in range(count):
                    log_variances[f] = discount * log_variances[f] + np.log(variance[f])
            started = True
        if seen and t <= weighting.until and (t >= first_origin or t == weighting.until):
            learned = seen
            for f in range(count):
                squares[f] = np.exp(log_variances[f] / seen)
            for c in range(scale_count):
                factor = np.exp(-2 * jacobians[c] / seen)
                for f in range(count):
                    losses[c, f] = totals[c, f] * squares[f] * factor + 1e-280
        if t < first_origin:
            continue
        for c in range(scale_count):
            takes_part = 1.0 * (data.scale_starts[c] <= t < data.scale_ends[c])
            for f in range(count):
                falling, rising = filters.prior_falling[c, f], filters.prior_rising[c, f]
                prior[c, f] = takes_part * (falling if means[c, SLOPE, f] < 0 else rising)
        _weigh(prior, losses, weighting.power * learned / 2, weights, log_totals, work[0])
        log_weights[:, t], used = log_totals, log_totals > -1e299
        for c in range(scale_count):
            for f in range(count):
                scales[c, f] = weights[c, f] * totals[c, f] / max(seen, 1.0)
        _forecast(filters, rows, means, cov, weights, scales, used, record, t, work)
        column = t - length + asked.rows.shape[1]
        if column >= 0:
            _forecast(filters, rows, means, cov, weights, scales, used, asked, column, work)
    return means, weights, gain
