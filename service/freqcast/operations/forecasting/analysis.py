"""Decompositions, spectra and evaluations, none of which is stored."""

from freqcast.core.tasks.decompose import DecomposeRequest, Decomposition, decompose
from freqcast.core.tasks.evaluate import (
    EvaluateRequest,
    Evaluation,
    chosen_sets,
    evaluate,
    evaluation_seconds,
    own_forecast_set,
)
from freqcast.core.tasks.spectrum import Spectrum, SpectrumRequest, spectrum
from freqcast.errors import InvalidInput, NotFound
from freqcast.operations.data.inputs import load_expressions
from freqcast.operations.forecasting.backtests import forecast_sets_of
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service


def decompose_series(service: Service, request: DecomposeRequest) -> Decomposition:
    with service.database.read() as connection:
        data = load_expressions(connection, {"series": request.series}, request.as_of)
    length = max(map(len, data.series.values()), default=0)
    with service.admission.queued(length * (1e-3 if request.real_time else 3e-6)):
        return decompose(request, data)


def evaluate_forecasts(service: Service, request: EvaluateRequest) -> Evaluation:
    as_of = None
    if request.backtest_id is None:
        forecast_sets = [own_forecast_set(request)]
    else:
        try:
            backtest, forecast_sets = forecast_sets_of(fetch(service, "backtest", request.backtest_id))
        except NotFound as error:
            raise InvalidInput(error.detail, "backtest_id") from None
        as_of = backtest.study.as_of
    forecast_sets = chosen_sets(forecast_sets, request)
    with service.database.read() as connection:
        data = load_expressions(connection, request.indicators(), as_of)
    seconds = sum(evaluation_seconds(forecast_set, request) for forecast_set in forecast_sets)
    with service.admission.admit(seconds, "use fewer `models`, subsamples or bootstrap draws, or one `horizon`"):
        return evaluate(forecast_sets, request, data)


def spectrum_of(service: Service, request: SpectrumRequest) -> Spectrum:
    with service.database.read() as connection:
        data = load_expressions(connection, {"series": request.series, "other": request.other}, request.as_of)
    return spectrum(request, data)
