"""The whole four-quarter case of Verona (2025), at its sizes, on simulated series."""

from collections.abc import Iterator

from benchmarks.engine import engine_forecasts
from benchmarks.measure import Row, as_dataset, at_most, faster, peak_megabytes, same_answers, simulated, timed
from freqcast.core.data.arrays import Floats
from freqcast.core.templates.base import Facts, TemplateRequest
from freqcast.core.templates.catalogue import draft
from freqcast.core.templates.inflation import INFLATION_SUITE
from tests.reference_suite import suite

VALUES, ORIGINS, HOLDOUT = simulated(184, 12), range(67, 180), 20


def whole_case() -> Floats:
    data, names = as_dataset(VALUES, "quarterly")
    request = TemplateRequest(
        target="y", predictors=names[:10], surveys=names[10:], horizons=[4], first_origin="1991Q4", holdout=HOLDOUT
    )
    study = draft(INFLATION_SUITE, request, Facts(most_levels=5))
    study.models = [model for model in study.models or [] if not model.name.startswith(("dmspe_2", "dmspe_3"))]
    return engine_forecasts(study, data)[:, HOLDOUT:]


def run() -> Iterator[Row]:
    ours, found = timed(whole_case, 3)
    theirs, expected = timed(lambda: suite(VALUES[0], list(VALUES[1:11]), list(VALUES[11:]), ORIGINS, 4, HOLDOUT, 0.33))
    same_answers(found, expected, 1e-7)
    work = "54 inflation models at 113 origins, and 4 searches over 342,540 subsets"
    yield faster(work, "the tests' per-origin reference", ours, theirs, 20)
    yield at_most(work, "peak memory of the process", peak_megabytes(whole_case), 1000, " MB")
