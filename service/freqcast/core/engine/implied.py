"""A study's `implied`: each of a model's sample paths is turned back into the target's own series."""

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.engine.study import Study
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.inverse import Continuation
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.core.sample.vintages import Vintage
from freqcast.errors import InvalidInput, blaming, quoted

IMPLIED_PATHS = 4000
_LONGEST = 400


def implied_paths(study: Study, vintage: Vintage, paths: Floats) -> list[Floats]:
    """Each expression's (H, P) values, from the target's at the horizons 1 to H."""
    sample = vintage.sample
    with blaming("implied"):
        continuation = Continuation(sample.target.expression, sample.data, int(sample.periods[sample.last_origin]))
        continuation.follow(paths)
    found = []
    for position, text in enumerate(study.implied):
        with blaming(f"implied.{position}"):
            found.append(continuation.values_of(parse(text), paths.shape[1]))
    return found


def check_implied(study: Study, vintage: Vintage, live: bool) -> None:
    if not study.implied:
        return
    if not live:
        raise InvalidInput("`implied` is for a forecast; leave it out, or backtest that expression itself.", "implied")
    if vintage.behind or max(study.horizons) > _LONGEST:
        raise InvalidInput(
            f"`implied` needs the target's value at the origin, and horizons up to {_LONGEST}; leave it out.", "implied"
        )
    data = vintage.sample.data
    own = sources(parse(study.target).names, data.formulas)
    for position, text in enumerate(study.implied):
        with blaming(f"implied.{position}"):
            names = sources(parse_fixed(text, "implied").names, data.formulas) - data.formulas.keys()
            if not names or not names <= own:
                raise InvalidInput(
                    f"{quoted(text)} is not in the target's own series; write it in {', '.join(sorted(own))} alone."
                )
    implied_paths(study, vintage, np.ones((max(study.horizons), 1)))
