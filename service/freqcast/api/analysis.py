"""/v1/decompose, /v1/spectrum, /v1/evaluate and /v1/news"""

from typing import Annotated

from fastapi import APIRouter, Body

from freqcast.api.common import TheService, examples
from freqcast.core.tasks.decompose import DecomposeRequest, Decomposition
from freqcast.core.tasks.evaluate import EvaluateRequest, Evaluation
from freqcast.core.tasks.spectrum import Spectrum, SpectrumRequest
from freqcast.operations.forecasting import analysis, news
from freqcast.operations.forecasting.demo import DEMO_BACKTEST, DEMO_FORECASTS
from freqcast.operations.forecasting.news import News, NewsRequest

router = APIRouter(prefix="/v1", tags=["analysis"])

_DECOMPOSITIONS = examples(
    wavelet_bands={"series": "macro.unemp", "levels": 4},
    output_gap_in_real_time={"series": "100 * log(macro.realgdp)", "method": "hp", "real_time": True},
)
_SPECTRA = examples(growth_and_unemployment={"series": "diff(log(macro.realgdp))", "other": "diff(macro.unemp)"})
_NEWS = examples(a_quarter_later=dict(zip(("before", "after"), DEMO_FORECASTS, strict=True)))
_EVALUATIONS = examples(
    a_backtest={
        "backtest_id": DEMO_BACKTEST,
        "benchmark": "ar",
        "tests": ["spa", "mcs"],
        "subsamples": [{"name": "rising unemployment", "when": "diff(macro.unemp) > 0"}],
    },
    own_forecasts={
        "actual": [1.2, 0.4, 2.2, 1.8],
        "forecasts": [{"name": "benchmark", "values": [1, 1, 1, 1]}, {"name": "mine", "values": [1.1, 0.7, 1.6, 2]}],
    },
)


@router.post("/decompose")
def decompose(
    service: TheService, body: Annotated[DecomposeRequest, Body(openapi_examples=_DECOMPOSITIONS)]
) -> Decomposition:
    """Split a series into frequency bands that sum to it."""
    return analysis.decompose_series(service, body)


@router.post("/spectrum")
def spectrum(service: TheService, body: Annotated[SpectrumRequest, Body(openapi_examples=_SPECTRA)]) -> Spectrum:
    """The periodogram of a series; with `other`, also the co- and quadrature periodograms of the two."""
    return analysis.spectrum_of(service, body)


@router.post("/evaluate")
def evaluate(service: TheService, body: Annotated[EvaluateRequest, Body(openapi_examples=_EVALUATIONS)]) -> Evaluation:
    """Score and test a backtest, or your own forecasts, against any benchmark and on subsamples."""
    return analysis.evaluate_forecasts(service, body)


@router.post("/news")
def explain_move(service: TheService, body: Annotated[NewsRequest, Body(openapi_examples=_NEWS)]) -> News:
    """Split the move between two stored forecasts into releases, revisions and re-estimation."""
    return news.explain_move(service, body)
