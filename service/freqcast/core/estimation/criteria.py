"""Information criteria."""

from typing import Literal

import numpy as np

from freqcast.core.data.arrays import Floats, Ints

Criterion = Literal["aic", "bic"]


def information(criterion: Criterion, squared_errors: Floats, total: Floats, rows: Ints, size: Floats | int) -> Floats:
    """The information criterion n ln SSE + size x penalty, where the penalty is 2 (AIC) or ln n (BIC).

    The arguments broadcast. Fits that are exact but for rounding tie, so that the smaller one wins.
    """
    penalty = 2.0 if criterion == "aic" else np.log(rows)
    return rows * np.log(np.maximum(squared_errors, 1e-12 * total + np.finfo(float).tiny)) + size * penalty
