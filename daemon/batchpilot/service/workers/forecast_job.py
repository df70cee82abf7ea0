"""One forecast, inside the forecasting process."""

from batchpilot.execution.views.open_work import OpenWork
from batchpilot.model.schedule import Forecast
from batchpilot.simulation.forecast.durations import DurationModel
from batchpilot.simulation.forecast.sampling import forecast


def run(argument: tuple[OpenWork, bytes], *_: object) -> Forecast:
    work, durations = argument
    return forecast(work, DurationModel.from_json(work.plant, durations))
