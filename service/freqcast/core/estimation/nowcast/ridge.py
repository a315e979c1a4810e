"""Weighted ridge regression, with each row's forecast as if that row had been left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats


class Ridge(NamedTuple):
    """On (n, K) regressors, the constant among them."""

    coefficients: Floats  # (K,)
    pulls: Floats  # (n, K): how far each row has moved them
    penalty: float


def ridge(x: Floats, y: Floats, weights: Floats, shrunk: Floats, penalties: Sequence[float]) -> Ridge:
    """Minimises sum w e^2 + penalty x sum shrunk b^2. A row without weight may hold NaN.

    Of several penalties, the one with the least weighted leave-one-out error is taken.
    """
    x, y = np.where(weights[:, None] > 0, x, 0.0), np.where(weights > 0, y, 0.0)
    weighted = x * weights[:, None]
    moments, found = weighted.T @ x, []
    for penalty in penalties:
        # The small addition settles a regressor that never varies.
        influence = np.linalg.solve(moments + np.diag(penalty * shrunk + 1e-9), weighted.T).T
        coefficients = y @ influence
        errors = (y - x @ coefficients) / np.maximum(1 - (influence * x).sum(axis=1), 1e-3)
        found.append((float(weights @ errors**2), Ridge(coefficients, influence * errors[:, None], penalty)))
    return min(found, key=lambda pair: pair[0])[1]
