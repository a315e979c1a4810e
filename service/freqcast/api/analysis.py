"""/v1/decompose"""

from typing import Annotated

from fastapi import APIRouter, Body

from freqcast.api.common import TheService, examples
from freqcast.core.decompose import DecomposeRequest, Decomposition
from freqcast.operations import analysis

router = APIRouter(prefix="/v1", tags=["analysis"])

_DECOMPOSITIONS = examples(
    wavelet_bands={"series": "macro.unemp", "levels": 4},
    output_gap_in_real_time={"series": "100 * log(macro.realgdp)", "method": "hp", "real_time": True},
)


@router.post("/decompose")
def decompose(
    service: TheService, body: Annotated[DecomposeRequest, Body(openapi_examples=_DECOMPOSITIONS)]
) -> Decomposition:
    """Split a series into frequency bands that sum to it."""
    return analysis.decompose_series(service, body)
