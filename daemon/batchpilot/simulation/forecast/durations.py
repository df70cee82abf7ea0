"""How long each task really takes on each unit, learned from the batches that ended."""

from functools import cache
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, TypeAdapter

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Mode, Plant
from batchpilot.model.schedule import Alert
from batchpilot.model.spread import Spread

LEVELS = np.linspace(0, 1, 201)  # the probabilities at which a distribution is tabled

_REMEMBERED = 60  # batches of each task on each unit
_ENOUGH = 5  # with this many, what was seen weighs as much as what is assumed
_LASTING = 10  # batches in which a drift must show
_DRIFT = 0.15
_OUTLIER = 8  # median absolute deviations: five standard deviations of a normal distribution
_LEAST_DEVIATION = 0.05  # of the median, so that a steady task may still vary


class _Record(BaseModel):
    task: str
    unit: str
    recipe: tuple[int, int]  # what the ratios are relative to
    ratios: list[float] = []
    drifting: bool = False


_RECORDS = TypeAdapter(list[_Record])


class DurationModel:
    """Actual over nominal durations. Until batches have been seen, they are taken to follow `assumed`."""

    def __init__(self, plant: Plant, assumed: Spread | None = None) -> None:
        self._plant, self._assumed = plant, assumed or Spread()
        self._calendar = Calendar(plant)
        self._records: dict[tuple[str, str], _Record] = {}

    def observe(self, operation: Operation) -> Alert | None:
        """Learns from an ended batch. The alert comes once, when a drift from the recipe has lasted."""
        task, unit = operation.task, operation.unit
        if operation.status != "done" or (mode := self._mode(task, unit)) is None:
            return None
        if (took := work_between(self._calendar, unit, task, operation.start, operation.finish)) <= 0:
            return None
        record = self._records.setdefault((task, unit), _Record(task=task, unit=unit, recipe=_recipe(mode)))
        record.ratios = [*record.ratios, took / mode.time_for(operation.size)][-_REMEMBERED:]
        if len(record.ratios) < _LASTING:
            return None
        drift = median(record.ratios[-_LASTING:]) - 1
        known = record.drifting
        record.drifting = abs(drift) > (_DRIFT / 2 if known else _DRIFT)
        if known or not record.drifting:
            return None
        return Alert(
            kind="duration_drift",
            time=operation.unload,
            subject=unit,
            message=f"{task} on {unit} takes {abs(drift):.0%} {'more' if drift > 0 else 'less'} time "
            f"than its recipe says, over the last {_LASTING} batches",
        )

    def factors(self) -> dict[str, dict[str, float]]:
        """The mean ratio by task and unit, where enough batches have been seen."""
        found: dict[str, dict[str, float]] = {}
        for (task, unit), record in self._records.items():
            if len(record.ratios) >= _ENOUGH:
                found.setdefault(task, {})[unit] = max(0.01, round(fmean(_typical(record.ratios)), 2))
        return found

    def quantiles(self, task: str, unit: str) -> NDArray[np.float64]:
        """The ratio at each of LEVELS."""
        assumed = _beta_quantiles(self._assumed)
        if (record := self._records.get((task, unit))) is None:
            return assumed
        seen = _typical(record.ratios)
        # A few batches tell where the middle is sooner than they tell how wide the spread is.
        middle = _blend(float(assumed.mean()), fmean(seen), len(seen) / (len(seen) + 1))
        observed = np.quantile(seen, LEVELS, method="weibull")
        weight = len(seen) / (len(seen) + _ENOUGH)
        shape = weight * observed / observed.mean() + (1 - weight) * assumed / assumed.mean()
        return np.asarray(middle * shape, dtype=np.float64)

    def to_json(self) -> bytes:
        return _RECORDS.dump_json(list(self._records.values()))

    @classmethod
    def from_json(cls, plant: Plant, text: bytes | str) -> "DurationModel":
        """What was learned of a recipe that has since been changed is forgotten."""
        model = cls(plant)
        for record in _RECORDS.validate_json(text):
            if (mode := model._mode(record.task, record.unit)) and _recipe(mode) == record.recipe:
                model._records[record.task, record.unit] = record
        return model

    def _mode(self, task: str, unit: str) -> Mode | None:
        return self._plant.tasks[task].units.get(unit) if task in self._plant.tasks else None


def work_between(calendar: Calendar, unit: str, task: str, start: int, end: int) -> int:
    """Without the time in which a pausable task stands still."""
    return sum(span.end - span.start for span in calendar.working(unit, task, start, end))


def _recipe(mode: Mode) -> tuple[int, int]:
    return mode.duration, mode.duration_per_size


def _blend(assumed: float, seen: float, weight: float) -> float:
    return weight * seen + (1 - weight) * assumed


def _typical(ratios: list[float]) -> list[float]:
    """Without the freaks, such as a finish that was reported the morning after."""
    if len(ratios) < 3:
        return [min(max(ratio, 0.5), 2) for ratio in ratios]
    middle = median(ratios)
    deviation = max(median(abs(ratio - middle) for ratio in ratios), _LEAST_DEVIATION * middle)
    return [ratio for ratio in ratios if abs(ratio - middle) <= _OUTLIER * deviation]


@cache
def _beta_quantiles(spread: Spread) -> NDArray[np.float64]:
    edges = np.linspace(0, 1, 2001)
    middles = (edges[:-1] + edges[1:]) / 2
    mass = np.cumsum(np.append(0, middles ** (spread.alpha - 1) * (1 - middles) ** (spread.beta - 1)))
    return spread.low + (spread.high - spread.low) * np.interp(LEVELS, mass / mass[-1], edges)
