"""Learns durations, and has forecasts made in another process."""

import math
import time
from collections.abc import Callable, Sequence

import structlog

from batchpilot.execution.controller import Controller
from batchpilot.execution.messages import DurationsLearned
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert, Forecast
from batchpilot.service.storage.store import Store
from batchpilot.service.workers.worker import Worker
from batchpilot.simulation.forecast.durations import DurationModel

log = structlog.get_logger()

_PAUSE = 1.0  # seconds between two forecasts, at least
_SECONDS = 120
_WORTH_TELLING = 0.03  # a change in a factor; less would only make the schedule jitter


class Forecasts:
    def __init__(self, plant: Plant, store: Store, wake: Callable[[], None]) -> None:
        stored = store.recall("durations")
        self._model = DurationModel.from_json(plant, stored) if stored else DurationModel(plant)
        self._store = store
        self._worker = Worker("batchpilot.service.workers.forecast_job", 10, wake)
        self._told: dict[tuple[str, str], float] = {}
        self._wanted, self._allowed_at = True, time.monotonic() + _PAUSE

    @property
    def due_at(self) -> float:
        """On the monotonic clock."""
        return self._allowed_at if self._wanted and not self._worker.is_busy else math.inf

    def observe(self, ended: Sequence[Operation]) -> list[Alert]:
        alerts = [alert for operation in ended if (alert := self._model.observe(operation))]
        self._store.remember("durations", self._model.to_json())
        return alerts

    def news(self) -> DurationsLearned | None:
        """What has been learned, if it differs enough from what was last told."""
        factors = self._model.factors()
        flat = {(task, unit): factor for task, units in factors.items() for unit, factor in units.items()}
        if all(abs(factor - self._told.get(key, 1)) < _WORTH_TELLING for key, factor in flat.items()):
            return None
        self._told = flat
        return DurationsLearned(factors=factors)

    def want(self) -> None:
        self._wanted = True

    def begin_if_due(self, controller: Controller) -> None:
        if (began := time.monotonic()) >= self.due_at:
            self._wanted = False
            self._worker.submit(0, (controller.open_work(), self._model.to_json()), _SECONDS)
            self._allowed_at = began + max(_PAUSE, 50 * (time.monotonic() - began))

    def collect(self) -> Forecast | None:
        for outcome in self._worker.collect():
            if isinstance(outcome.value, Forecast):
                return outcome.value
            log.warning("no forecast", cause=outcome.error)
            self._wanted, self._allowed_at = True, time.monotonic() + 10 * _PAUSE
        return None

    def stop(self) -> None:
        self._worker.stop()
