"""Looking at series without storing anything."""

from freqcast.core.decompose import DecomposeRequest, Decomposition, decompose
from freqcast.operations.inputs import load_expressions
from freqcast.operations.service import Service


def decompose_series(service: Service, request: DecomposeRequest) -> Decomposition:
    with service.database.read() as connection:
        data = load_expressions(connection, {"series": request.series}, request.as_of)
    return decompose(request, data)
