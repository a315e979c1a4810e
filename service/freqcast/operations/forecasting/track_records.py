"""A stored forecast's track record, on the data that it was made from. It is not stored."""

from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.tasks.track_record import HorizonTrack, plan_track_record, run_track_record
from freqcast.errors import InvalidInput
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.forecasts import Forecast
from freqcast.operations.runtime.service import Service


def track_record(
    service: Service, forecast: Forecast, model: str, patience: float | None = None
) -> list[HorizonTrack] | None:
    """None if it would take more seconds than `patience`."""
    with service.database.read() as connection:
        data = inputs.recorded(connection, forecast.inputs, forecast.created_at).dataset()
    plan = plan_track_record(forecast.study, model, data, service.settings.max_request_seconds / 2)
    seconds = estimated_seconds(plan)
    if seconds > service.settings.max_request_seconds:
        raise InvalidInput("The model is too slow for a track record on this page; start a backtest of it instead.")
    if patience is not None and seconds > patience:
        return None
    with service.admission.admit(seconds, "backtest it instead") as progress:
        return run_track_record(plan, model, progress)
