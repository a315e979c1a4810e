"""The interval of a model that gives points, written plainly, for a quarterly series without wild changes."""

import numpy as np


def _means(values, memory):
    """The mean so far; after `memory` values, exponential smoothing."""
    means = [0.0]
    for count, value in enumerate(values, 1):
        means.append(means[-1] + (value - means[-1]) / min(count, memory))
    return np.array(means)


def conformal_width(values, errors, horizon, percent):
    """At the last of the values, from the absolute errors that are known there."""
    rank, count = -(-(len(errors) + 1) * percent // 100), len(errors)
    if rank > count:
        return np.nan
    changes = np.abs(np.diff(values))
    volatility = np.maximum(_means(changes, 12), _means(changes, 60) / 4)[-count - horizon :]
    relative = errors / volatility[:count]
    ratios = np.append(np.ones(horizon), _means(relative, 12 + horizon)[1:] / _means(relative, 500)[1:])
    expected = volatility * np.sqrt(np.maximum(ratios, 0.04))
    return np.sort(errors / expected[:count])[rank - 1] * expected[-1]
