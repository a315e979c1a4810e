"""A pool of models, combined in real time."""

from collections.abc import Callable
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from freqcast.core.data.arrays import Floats
from freqcast.core.data.blocks import Blocks, side_by_side
from freqcast.core.data.schema import ExpressionList
from freqcast.core.models.auto.nowcast import NowcastPool, nowcast_seconds
from freqcast.core.models.auto.pool import STRUCTURAL, Pool
from freqcast.core.models.auto.released import released_members
from freqcast.core.models.base import PathModel
from freqcast.core.models.context import CombinationInputs, EstimationContext, ProblemSize, StoredEstimates
from freqcast.core.models.outputs import Estimate, Mixture, ModelForecasts
from freqcast.core.models.structural import bank_seconds

# A stored fit without these is from the first release.
_PARAMETERS = {"pool": 2}


def _weighted_mean(forecasts: Floats, weights: Floats) -> Floats:
    """Of (N, ...) forecasts. It averages their distances from the first, so that equal ones give that exact value."""
    return forecasts[0] + np.where(weights > 0, weights * (forecasts - forecasts[0]), 0.0).sum(axis=0)


def _stored_weights(forecasts: Floats, stored: StoredEstimates) -> Floats:
    weights = np.nan_to_num(stored.weights)[:, None] * np.isfinite(forecasts)
    return weights / weights.sum(axis=0)


class Auto(PathModel):
    """The structural model, pooled with time-domain and frequency-domain regressions by their errors so far.

    Given faster predictors, it pools that with a bridge, a dynamic factor model and MIDAS regressions instead.
    """

    kind: Literal["auto"]
    predictors: ExpressionList | None = Field(None, description="Default: the study's predictors. It needs none.")

    _nowcasts: bool = PrivateAttr(False)  # whether some predictor is faster than the target
    reads_known_ahead: ClassVar[bool] = True
    missing_reason: ClassVar[str] = (
        "an input that is known ahead, or the members that a stored fit weighs, have no value there; "
        "supply it, or fit again"
    )

    def with_predictors(self, predictors: list[str]) -> Self:
        return self if self.predictors is not None else self.model_copy(update={"predictors": predictors})

    def with_faster(self, is_faster: Callable[[str], bool]) -> Self:
        other = self.model_copy()
        other._nowcasts = any(map(is_faster, self.predictor_texts()))
        return other

    def expressions(self) -> list[str]:
        return [] if self._nowcasts else self.predictor_texts()

    def indicator_texts(self) -> list[str]:
        return self.predictor_texts() if self._nowcasts else []

    def predictor_texts(self) -> list[str]:
        return self.predictors or []

    def coefficient_count(self) -> int:
        return 35 + 14 * len(self.predictor_texts())

    def seconds(self, size: ProblemSize) -> float:
        if self._nowcasts:
            return nowcast_seconds(size, len(self.indicator_texts()))
        count = len(self.expressions())
        reestimating = 2e-4 * count * (size.reach(self.expressions()) >= size.length)
        once = 1e-3 + 2e-4 * count + size.length * (5e-6 + 4e-6 * count + reestimating)
        hourly = 2e-6 * size.length * (size.calendar.frequency == "hourly")
        return (
            bank_seconds(size)
            + once / size.horizons
            + hourly
            + (size.length / 20 + size.origins) * (6e-7 + 3e-7 * count)
        )

    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """Gives (1 + 2 N, O) parts for each horizon: the pool's mean, its N members' forecasts, and their weights."""
        if self._nowcasts:
            return NowcastPool(context, self.indicator_texts()).path()
        if context.stored_path and not context.stored_path[0].parameters:
            return lambda rows: self._from_released_fit(context, rows.start)
        pool = Pool(context, self.expressions())
        members, below = Blocks(pool.at, pool.block_size), pool.below_floor()
        centres = np.empty(below.shape)
        for start in range(0, len(centres), pool.block_size):
            block = slice(start, start + pool.block_size)
            forecasts, weights = members[block].transpose(1, 2, 0, 3)
            centres[block], below[block] = _weighted_mean(forecasts, weights), below[block] * weights[0]
        # Members stop at a floor, but the distribution is cut off there, not moved up to it.
        predictive = pool.path.predictive(pool.recorded, centres + below)
        plain = pool.path.estimates(predictive, centres + predictive.skew)
        names = [STRUCTURAL, *(member.name for member in pool.members)]

        def estimate(rows: slice) -> Estimate:
            own, skew, row = plain(rows), predictive.skew[rows].ravel(), rows.start
            forecasts, weights = (side_by_side(members[rows][:, part]) for part in range(2))
            mean, quantiles = own.parts, own.quantiles
            if context.stored_path:
                forecasts = pool.stored(row, context.stored_path[row].equations)
                weights = _stored_weights(forecasts, context.stored_path[row])
                shift = _weighted_mean(forecasts, weights) - centres[row]
                mean = mean + shift
                quantiles = None if quantiles is None else np.maximum(quantiles + shift, predictive.floor)
            regressions = (mean[0] - skew - forecasts[0])[row - rows.stop :]
            components = own.components and {**own.components, "regressions": regressions}
            equations = [] if context.keep == "forecasts" else pool.equations(row, context.keep == "fit")
            parts = np.concatenate([mean, forecasts + skew, weights])
            return Estimate(
                parts, equations, own.note, None, quantiles, components, own.impulse_response, names, _PARAMETERS
            )

        return estimate

    def _from_released_fit(self, context: EstimationContext, row: int) -> Estimate:
        stored = context.stored_path[row]
        members = released_members(context, self.expressions(), context.horizons[row], stored.equations)
        forecasts = np.array(list(members.values()))[:, None]
        weights = _stored_weights(forecasts, stored)
        order = np.argsort(-weights[:, 0], kind="stable")
        mean = _weighted_mean(forecasts[order], weights[order]) + 0 * weights[0]
        return Estimate(np.concatenate([mean[None], forecasts, weights]), part_names=list(members))

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        """Shows the members beside the (G, O) forecasts."""
        count = len(inputs.part_names)
        mixture = Mixture(
            "members", list(inputs.part_names), inputs.parts[:, 1 + count :], inputs.parts[:, 1 : 1 + count]
        )
        return ModelForecasts(inputs.parts[:, 0], mixture)
