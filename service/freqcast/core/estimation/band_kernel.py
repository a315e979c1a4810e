"""The commonest wavelet regression, compiled: each MODWT band of the target on that band of one predictor.

It is the method of `bands.py` and `moments.py`, fused so that an edge never leaves the processor's cache.
Origins are taken a tile at a time, side by side, so that each inner loop is a vector operation. Offsets are
unsigned, since a check for negative indices would prevent that.
"""

import numpy as np
from numpy import uint64

from freqcast.core.data.arrays import ROUNDING, Flags, Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.progress import Progress
from freqcast.core.estimation.least_squares import ILL_CONDITIONED_PIVOT
from freqcast.core.estimation.variables import Variables
from freqcast.core.filters import modwt

TILE = 64
# Edge cells between two reports of progress.
_CELLS_PER_CALL = 30_000_000


@compiled
def _smooth(source: Floats, result: Floats, taps: Floats, spacing: int) -> None:
    """`modwt.smooth_once` on flat arrays, with the taps `spacing` cells apart."""
    centre, step = uint64((2 * len(taps) - 1) * spacing), uint64(spacing)
    tap = taps[0]
    for k in range(uint64(len(result))):
        result[k] = 0.5 * source[centre + k] + tap * (source[centre + k - step] + source[centre + k + step])
    for index in range(1, len(taps)):
        tap, step = taps[index], uint64((2 * index + 1) * spacing)
        for k in range(uint64(len(result))):
            result[k] += tap * (source[centre + k - step] + source[centre + k + step])


@compiled
def _settled_smooths(values: Floats, first: int, taps: Floats, reaches: Ints) -> Floats:
    """(V, J + 2, reach + T + TILE): the series, S1..SJ, and zeros, so that band j is row j less row j + 1."""
    levels, padding, length = len(reaches) - 1, reaches[-1], values.shape[1]
    smooths = np.zeros((len(values), levels + 2, padding + length + TILE))
    for v in range(len(values)):
        for t in range(first, length):
            smooths[v, 0, padding + t] = values[v, t]
        for t in range(padding):
            smooths[v, 0, padding + first - 1 - t] = values[v, first + t]
        for j in range(levels):
            settled = smooths[v, j + 1, reaches[j + 1] : padding + length - reaches[j + 1]]
            _smooth(smooths[v, j, reaches[j] :], settled, taps, 1 << j)
    return smooths


@compiled
def _row(age: int, known: int, edge: int, settled: int) -> uint64:
    """Where a smooth's values of one age lie in the work array. A negative age is the mirror image."""
    age = max(age, -age - 1)
    return uint64(edge + age * TILE if age < known else settled - age)


@compiled
def _edges(smooths: Floats, origin: int, taps: Floats, reaches: Ints, places: Ints, work: Floats) -> None:
    """One series' edges for a tile of origins. Band j's is left in `work` from `places[j]`, a row for each age.

    The smooths' edges alternate between the last band's place and a spare one. The settled values come after that.
    """
    levels, newest = len(reaches) - 1, reaches[-1] + origin
    for j in range(levels):
        known, margin = reaches[j], reaches[j + 1] - reaches[j]
        before, after = places[levels + (levels - j) % 2], places[levels + (levels - j + 1) % 2]
        oldest = known + 2 * margin - 1
        settled, source = places[-1] + oldest, smooths[j]
        for k in range(uint64(2 * margin + TILE - 1)):
            work[uint64(places[-1]) + k] = source[uint64(newest - oldest) + k]
        for age in range(reaches[j + 1]):
            centre, smooth = _row(age, known, before, settled), uint64(after + age * TILE)
            for index in range(len(taps)):
                tap, step = taps[index], (2 * index + 1) << j
                older, newer = _row(age + step, known, before, settled), _row(age - step, known, before, settled)
                if index == 0:
                    for k in range(uint64(TILE)):
                        work[smooth + k] = 0.5 * work[centre + k] + tap * (work[newer + k] + work[older + k])
                else:
                    for k in range(uint64(TILE)):
                        work[smooth + k] += tap * (work[newer + k] + work[older + k])
            detail = uint64(places[j] + age * TILE)
            for k in range(uint64(TILE)):
                work[detail + k] = work[centre + k] - work[smooth + k]


@compiled
def _advance(x: Floats, y: Floats, band: int, lag: int, bounds: Ints, state: Floats, sums: Floats) -> None:
    """Carry the sums of x, y, xx and xy over settled rows up to each bound. `state` also holds the next row."""
    sx, sy, sxx, sxy, row = state[0], state[1], state[2], state[3], uint64(state[4])
    for k in range(len(bounds)):
        while row < uint64(bounds[k]):
            regressor = x[band, row - uint64(lag)] - x[band + 1, row - uint64(lag)]
            target = y[band, row] - y[band + 1, row]
            sx, sy, sxx, sxy = sx + regressor, sy + target, sxx + regressor * regressor, sxy + regressor * target
            row += uint64(1)
        sums[0, k], sums[1, k], sums[2, k], sums[3, k] = sx, sy, sxx, sxy
    state[0], state[1], state[2], state[3], state[4] = sx, sy, sxx, sxy, row


@compiled
def _add_row(x: Floats, x_place: int, y: Floats, y_place: int, sums: Floats, low: int, high: int) -> None:
    xs, ys = uint64(x_place), uint64(y_place)
    for k in range(uint64(low), uint64(high)):
        regressor, target = x[xs + k], y[ys + k]
        sums[k] += regressor
        sums[uint64(TILE) + k] += target
        sums[uint64(2 * TILE) + k] += regressor * regressor
        sums[uint64(3 * TILE) + k] += regressor * target


@compiled
def _add_four_rows(x: Floats, x_place: int, y: Floats, y_place: int, sums: Floats) -> None:
    """`_add_row` is bound by reading and writing the sums, which this does a quarter as often."""
    tile = uint64(TILE)
    for k in range(tile):
        i, j = uint64(x_place) + k, uint64(y_place) + k
        x0, x1, x2, x3 = x[i], x[i + tile], x[i + tile + tile], x[i + uint64(3 * TILE)]
        y0, y1, y2, y3 = y[j], y[j + tile], y[j + tile + tile], y[j + uint64(3 * TILE)]
        sums[k] += (x0 + x1) + (x2 + x3)
        sums[tile + k] += (y0 + y1) + (y2 + y3)
        sums[tile + tile + k] += (x0 * x0 + x1 * x1) + (x2 * x2 + x3 * x3)
        sums[uint64(3 * TILE) + k] += (x0 * y0 + x1 * y1) + (x2 * y2 + x3 * y3)


@compiled
def _forecast_tiles(
    y: Floats,
    xs: Floats,
    magnitudes: Floats,
    first_origin: int,
    counts: Ints,
    first_start: int,
    lag: int,
    taps: Floats,
    reaches: Ints,
    states: Floats,
    forecasts: Floats,
    ill_conditioned: Flags,
    offset: int,
) -> None:
    levels, padding = len(reaches) - 1, reaches[-1]
    places = np.zeros(levels + 3, np.int64)
    for j in range(levels + 2):
        places[j + 1] = places[j] + reaches[min(j + 1, levels)] * TILE
    size = places[-1] + 2 * padding + TILE
    y_work, x_work, lagged = np.zeros(size), np.zeros(size), np.zeros(TILE)
    flat_sums, dropped = np.zeros(4 * TILE), np.zeros((4, TILE))
    sums = flat_sums.reshape((4, TILE))
    starts, ends = np.empty(TILE, np.int64), np.empty((levels + 1, TILE), np.int64)
    for low in range(0, len(counts), TILE):
        origin, width, rows = first_origin + low, min(TILE, len(counts) - low), counts[low : low + TILE]
        for k in range(width):
            starts[k] = padding + origin + k + 1 - rows[k]
            for j in range(levels + 1):
                ends[j, k] = max(starts[k], padding + origin + k + 1 - reaches[min(j + 1, levels)])
        _edges(y, origin, taps, reaches, places, y_work)
        for p in range(len(xs)):
            x = xs[p]
            _edges(x, origin, taps, reaches, places, x_work)
            for j in range(levels + 1):
                reach, place = reaches[min(j + 1, levels)], places[j]
                _advance(x, y, j, lag, ends[j, :width], states[p, j, 0], sums)
                if starts[width - 1] > first_start:
                    _advance(x, y, j, lag, starts[:width], states[p, j, 1], dropped)
                    for moment in range(4):
                        for k in range(width):
                            sums[moment, k] -= dropped[moment, k]
                else:
                    dropped[2, :] = 0.0
                earliest, in_fours = 0, max(min(reach - lag, rows[0]), 0) // 4 * 4
                for age in range(0, in_fours, 4):
                    _add_four_rows(x_work, place + (age + lag) * TILE, y_work, place + age * TILE, flat_sums)
                for age in range(in_fours, min(reach, rows[width - 1])):
                    while rows[earliest] <= age:
                        earliest += 1
                    if age + lag < reach:
                        _add_row(
                            x_work, place + (age + lag) * TILE, y_work, place + age * TILE, flat_sums, earliest, width
                        )
                    else:
                        time = uint64(padding + origin + earliest - age - lag)
                        for k in range(uint64(width - earliest)):
                            lagged[uint64(earliest) + k] = x[j, time + k] - x[j + 1, time + k]
                        _add_row(lagged, 0, y_work, place + age * TILE, flat_sums, earliest, width)
                _apply(
                    sums, dropped[2], rows, magnitudes[p, origin:], x_work[place:],
                    forecasts[p, j, offset + low :], ill_conditioned[offset + low :],
                )  # fmt: skip


@compiled
def _apply(
    sums: Floats,
    dropped: Floats,
    rows: Ints,
    magnitudes: Floats,
    current: Floats,
    forecasts: Floats,
    ill_conditioned: Flags,
) -> None:
    """`LeastSquares.solve` for one regressor."""
    for k in range(uint64(len(rows))):
        count, squares = float(rows[k]), sums[2, k]
        x_mean, y_mean = sums[0, k] / count, sums[1, k] / count
        pivot = squares - x_mean * sums[0, k]
        varies = squares > count * (ROUNDING * magnitudes[k]) ** 2
        slope = (sums[3, k] - x_mean * sums[1, k]) / pivot if varies else 0.0
        forecasts[k] = y_mean + slope * (current[k] - x_mean)
        ill_conditioned[k] |= (varies | (dropped[k] > 0)) & (pivot <= ILL_CONDITIONED_PIVOT * (squares + dropped[k]))


def band_forecasts(
    target: Variables,
    predictors: Variables,
    levels: int,
    filter_name: str,
    lag: int,
    window: int | None,
    origins: range,
    tick: Progress,
) -> tuple[Floats, Flags]:
    """Least squares of each MODWT band of the target on that band of each of P predictors, at O origins.

    Returns the (P, bands, O) forecasts, and (O,) flags of the origins that the general path must solve instead.
    """
    forecasts = np.full((len(predictors), levels + 1, len(origins)), np.nan)
    reaches = np.array([modwt.reach(filter_name, level) for level in range(levels + 1)])
    first_row, latest_start = max(target.first, predictors.first + lag), max(target.first, predictors.first)
    earliest = max(origins.start, first_row + 2, latest_start + max(2**levels, int(reaches[-1])) - 1)
    left = np.arange(origins.start, origins.stop) < earliest
    if left.all() or (window is not None and window < 3):
        return forecasts, np.ones_like(left)
    taps = np.array(modwt.smoothing_taps(filter_name))
    y, xs = (_settled_smooths(group.settled, group.first, taps, reaches) for group in (target, predictors))
    states = np.zeros((len(predictors), levels + 1, 2, 5))
    counts = np.minimum(np.arange(earliest, origins.stop) + 1 - first_row, window or origins.stop)
    states[..., 4] = first_start = int(reaches[-1] + earliest + 1 - counts[0])
    step = TILE * max(1, _CELLS_PER_CALL // (TILE * len(predictors) * len(taps) * int(reaches[-1])))
    for low in range(0, len(counts), step):
        _forecast_tiles(
            y[0], xs, predictors.magnitude, earliest + low, counts[low : low + step], first_start, lag, taps,
            reaches, states, forecasts, left, earliest + low - origins.start,
        )  # fmt: skip
        tick(min(1.0, (low + step) / len(counts)))
    forecasts[:, -1] += target.level
    return forecasts, left
