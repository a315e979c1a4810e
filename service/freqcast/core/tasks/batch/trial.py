"""Plans a few series of a batch before any is run: for the names of its models, its cost, and faults that all share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from freqcast.core.engine.plan import Plan
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.tasks.forecast_columns import check_sample_paths
from freqcast.errors import InvalidInput

_MOST_TRIED, _ENOUGH_PLANNED = 200, 5
MAX_FIGURES = 500_000_000


class Trial(NamedTuple):
    place: int  # of the first series that could be planned
    plan: Plan
    seconds_each: float


def _spread(count: int) -> list[int]:
    """Places from all over, so that the first few are far apart too."""
    if count <= _MOST_TRIED:
        return sorted(range(count), key=lambda place: place * 0.618 % 1)
    return list(dict.fromkeys((count * (np.arange(_MOST_TRIED) * 0.618034 % 1)).astype(int).tolist()))


def try_some(count: int, plan_at: Callable[[int], Plan], name_of: Callable[[int], str]) -> Trial:
    """Raises the first series' error if none of those tried can be planned."""
    planned, errors = list[Trial](), list[InvalidInput]()
    for place in _spread(count):
        try:
            plan = plan_at(place)
            planned.append(Trial(place, plan, estimated_seconds(plan)))
        except InvalidInput as error:
            errors.append(error)
        if len(planned) == _ENOUGH_PLANNED:
            break
    if not planned:
        others = f"None of {len(errors)} series that were tried can be run. " * (len(errors) > 1)
        raise InvalidInput(f"{others}For {name_of(0)}: {errors[0].detail}", errors[0].field)
    study = planned[0].plan.study
    check_sample_paths(planned[0].plan)
    each = 1 + 2 * len(study.coverage) + len(study.quantiles) + len(study.thresholds) + study.sample_paths
    if (figures := count * len(planned[0].plan.graph.nodes) * len(study.horizons) * each) > MAX_FIGURES:
        raise InvalidInput(
            f"The results would hold {figures:,} numbers and the limit is {MAX_FIGURES:,}; "
            "use fewer series, models, horizons or quantiles."
        )
    return planned[0]._replace(seconds_each=float(np.mean([trial.seconds_each for trial in planned])))
