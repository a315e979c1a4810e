"""The compiled loops behind `auto`, against plain ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from freqcast.core.data.moving import discounted_mean, earlier_quantile, trailing_mean
from freqcast.core.estimation.direct import DirectRegression, direct_forecasts
from tests.core.helpers import assert_close, economy


@pytest.mark.parametrize(("decay", "window", "penalty"), [(1.0, 80, 0), (0.97, 80, 0), (0.97, 25, 0), (0.99, 30, 25)])
def test_direct_forecasts_equal_weighted_least_squares_at_each_origin(decay, window, penalty):
    data, horizons = economy(80), np.array([1, 3, 8])
    x, ahead, behind = np.column_stack([data["a"], data["b"] + 1e4]), data["y"], data["c"]
    forecasts, coefficients = np.full((3, 50), np.nan), np.full((3, 3, 50), np.nan)
    model = DirectRegression(x, ahead, behind, 2, decay, window, 7, np.array([penalty, 0.0]))
    direct_forecasts(model, horizons, forecasts, coefficients)
    for row, horizon in enumerate(horizons):
        for column, origin in enumerate(range(30, 80)):
            rows = np.arange(2, origin - horizon + 1)[-window:]
            weights = decay ** (rows[-1] - rows)
            # A ridge penalty is one more row.
            ridge = [0, np.sqrt(penalty * np.cov(x[rows, 0], aweights=weights, ddof=0)), 0]
            design, target = np.vstack([sm.add_constant(x[rows]), ridge]), [*(ahead[rows + horizon] - behind[rows]), 0]
            expected = sm.WLS(target, design, [*weights, 1]).fit(method="qr").params
            assert_close(coefficients[row, :, column], expected, 1e-7)
            assert_close(forecasts[row, column], behind[origin] + expected @ [1, *x[origin]], 1e-7)


def test_moving_statistics_equal_pandas():
    values = pd.Series(economy(90)["y"])
    assert_close(discounted_mean(values.to_numpy(), 7.0), values.ewm(alpha=1 / 7).mean())
    assert_close(trailing_mean(values.to_numpy(), 5), values.rolling(5, min_periods=1).mean())
    values[[3, 40, 41]] = np.nan
    expected = values.shift().rolling(12, min_periods=4).quantile(0.75)
    assert_close(earlier_quantile(values.to_numpy(), 12, 4, 0.75), expected)
