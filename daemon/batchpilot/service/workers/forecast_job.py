"""One forecast, inside the forecasting process."""

from batchpilot.execution.outlook import Outlook
from batchpilot.model.schedule import Forecast
from batchpilot.simulation.forecast.durations import DurationModel
from batchpilot.simulation.forecast.sampling import forecast


def run(argument: tuple[Outlook, bytes], *_: object) -> Forecast:
    outlook, durations = argument
    return forecast(outlook, DurationModel.from_json(outlook.plant, durations))
