"""A kind written as the first release documented it still works."""

from typing import Literal

import numpy as np

from freqcast.core.engine.study import Study
from freqcast.core.models.base import Estimate, ModelSpec, Run
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from tests.core.helpers import assert_close, dataset


class Drift(ModelSpec):
    kind: Literal["drift"]

    def estimate(self, run: Run) -> list[Estimate]:
        run.tick(0.5)
        target, origins = run.sample.inputs[run.target_text], np.array(run.origins)
        slopes = (target.values[origins] - target.values[target.first]) / (origins - target.first)
        return [Estimate((target.values[origins] + run.horizon * slopes)[None])]


def test_it_is_backtested():
    study = Study(target="y", horizons=[3]).model_copy(update={"models": [Drift(name="d", kind="drift")]})
    result = run_backtest(plan_backtest(study, dataset(y=2.0 * np.arange(30)))).results[0]
    assert_close(result.models[1].forecasts, result.actual)
