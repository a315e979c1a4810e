"""Looking at series and forecasts without storing anything."""

from freqcast.core.tasks.decompose import DecomposeRequest, Decomposition, decompose
from freqcast.core.tasks.evaluate import (
    EvaluateRequest,
    Evaluation,
    contest_of_request,
    evaluate,
    evaluation_seconds,
    narrowed,
)
from freqcast.core.tasks.spectrum import Spectrum, SpectrumRequest, spectrum
from freqcast.errors import InvalidInput, NotFound
from freqcast.operations.data.inputs import load_expressions
from freqcast.operations.forecasting.backtests import contests_of
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service


def decompose_series(service: Service, request: DecomposeRequest) -> Decomposition:
    with service.database.read() as connection:
        data = load_expressions(connection, {"series": request.series}, request.as_of)
    length = max(map(len, data.series.values()), default=0)
    with service.allowance.in_turn(length * (1e-3 if request.real_time else 3e-6)):
        return decompose(request, data)


def evaluate_forecasts(service: Service, request: EvaluateRequest) -> Evaluation:
    as_of = None
    if request.backtest_id is None:
        contests = [contest_of_request(request)]
    else:
        try:
            backtest, contests = contests_of(fetch(service, "backtest", request.backtest_id))
        except NotFound as error:
            raise InvalidInput(error.detail, "backtest_id") from None
        as_of, contests = backtest.study.as_of, [c for c in contests if request.horizon in (None, c.horizon)]
        if not contests:
            raise InvalidInput(f"The backtest has the horizons {backtest.study.horizons}; pick one of them.", "horizon")
    contests = [narrowed(contest, request) for contest in contests]
    indicators = {
        f"subsamples.{index}.{name}": getattr(subsample, name)
        for index, subsample in enumerate(request.subsamples)
        for name in ("when", "terciles_of")
    }
    with service.database.read() as connection:
        data = load_expressions(connection, indicators, as_of)
    seconds = sum(evaluation_seconds(contest, request) for contest in contests)
    with service.allowance.for_work(seconds, "use fewer `models`, subsamples or bootstrap draws, or one `horizon`"):
        return evaluate(contests, request, data)


def spectrum_of(service: Service, request: SpectrumRequest) -> Spectrum:
    with service.database.read() as connection:
        data = load_expressions(connection, {"series": request.series, "other": request.other}, request.as_of)
    return spectrum(request, data)
