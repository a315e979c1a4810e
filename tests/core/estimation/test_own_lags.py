import numpy as np
import pytest
import statsmodels.api as sm

from freqcast.core.estimation.least_squares import LeastSquares
from tests.core.helpers import assert_close, economy, forecasts, quarter


@pytest.mark.parametrize("window", [None, 150])
def test_a_smooth_series_is_solved_exactly_without_its_rows(window, monkeypatch):
    index = 100 + np.cumsum(50 + economy(300)["a"])
    monkeypatch.setattr(LeastSquares, "_from_rows", lambda *_: pytest.fail("solved from the rows"))
    model, expected = {"kind": "autoregression", "lags": 3}, []
    for origin in range(200, 298):
        x = sm.add_constant(np.column_stack([index[2 - lag : origin + 1 - lag] for lag in range(3)]))
        rows = slice(-(window or 300), None)
        expected.append(x[-1] @ sm.OLS(index[4 : origin + 1][rows], x[:-2][rows]).fit(method="qr").params)
    assert_close(
        forecasts({"y": index}, model, horizons=[2], first_origin=quarter(200), window=window), expected, 1e-10
    )
