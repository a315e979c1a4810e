"""Fits of `auto` as the first release stored them, with the forecasts that it made from them."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.fit import FitState, HorizonFit, forecast_from_fit
from tests.core.helpers import assert_close, dataset, series

CASES = json.loads(gzip.decompress((Path(__file__).parent / "auto_fits_0001.json.gz").read_bytes()))


@pytest.mark.parametrize("name", CASES)
def test_a_released_fit_of_auto_gives_the_same_forecasts_and_intervals(name):
    case = CASES[name]
    state, fitted = FitState(**case["state"]), [HorizonFit(**result) for result in case["results"]]
    for length, expected in case["forecasts"].items():
        columns = {key: series(values[: int(length)], case["frequency"]) for key, values in case["columns"].items()}
        plan = make_plan(Study(**case["study"]), dataset(**columns), fitted_lags=state.lags)
        models = [result.models[-1] for result in forecast_from_fit(plan, state, fitted)]
        found = np.array([[m.value, *(b for i in m.intervals for b in (i.lower, i.upper))] for m in models], float)
        expected = np.array(expected, float)
        assert_close(found[:, 0], expected[:, 0])
        np.testing.assert_allclose(found, expected, 1e-9)
