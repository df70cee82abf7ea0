"""The true state of the virtual plant's units, and the rules that a load or unload must keep.

Calendars are read straight off the wall clock here, so that a fault in model.calendar shows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.shifts import parse_shift
from batchpilot.model.times import Span, to_datetime
from batchpilot.simulation.plant.tanks import SLACK

_PROBE = 15 * 60_000  # how often an attended batch is checked against the shifts


@dataclass(slots=True)
class Vessel:
    name: str
    batch: Operation | None = None  # running or holding; its finish is the true one
    last_task: str | None = None
    emptied: int = 0
    cleaning: Span | None = None  # the latest that used a shared resource
    down_until: int | None = None
    maintenance: list[Span] = field(default_factory=list)


class Rules:
    """Each method yields what would be wrong. Times are judged to within `tolerance` ms."""

    def __init__(self, plant: Plant, tolerance: int) -> None:
        self._plant, self._tolerance = plant, tolerance

    def load(self, vessel: Vessel, op: Operation, now: int, cleaning_is_ordered: bool) -> Iterator[str]:
        task = self._plant.tasks[op.task]
        mode = task.units.get(op.unit)
        if mode is None or not mode.min_batch - SLACK <= op.size <= mode.max_batch + SLACK:
            yield f"{op.unit} cannot run {op.size:g} of {op.task}"
            return
        if vessel.down_until is not None:
            yield f"{op.unit} is down"
        if vessel.batch:
            yield f"{op.unit} still holds {vessel.batch.id}"
        elif not self._clean(vessel, op.task, now, cleaning_is_ordered):
            yield f"{op.unit} is not clean"
        finish = now + mode.time_for(op.size)
        if any(
            w.start + self._tolerance < finish and now < w.end - self._tolerance for w in vessel.maintenance
        ):
            yield f"{op.unit} is due for maintenance"
        watched = [*range(now, finish, _PROBE), finish - 1] if task.attended else [now]
        if self._plant.unit(op.unit).shifts and not all(self._open(op.unit, time) for time in watched):
            yield f"{op.unit} is closed"

    def unload(self, vessel: Vessel, now: int) -> Iterator[str]:
        if not (self._open(vessel.name, now) or self._open(vessel.name, now - 1)):
            yield f"{vessel.name} is closed"

    def resources(self, vessels: Iterable[Vessel], wanted: dict[str, float], now: int) -> Iterator[str]:
        load = dict(wanted)
        for vessel in vessels if wanted else ():
            held: dict[str, float] = {}
            if vessel.batch and vessel.batch.status == "running":
                held = self._plant.tasks[vessel.batch.task].resources
            elif vessel.cleaning and now + self._tolerance < vessel.cleaning.end:
                held = self._plant.unit(vessel.name).cleaning_resources
            for name in load:
                load[name] += held.get(name, 0)
        for name, amount in load.items():
            if amount > (capacity := self._plant.resources[name].capacity) + SLACK:
                yield f"{name} would be loaded to {amount:g} of {capacity:g}"

    def _clean(self, vessel: Vessel, task: str, now: int, cleaning_is_ordered: bool) -> bool:
        needed, done = self._plant.changeover(vessel.name, vessel.last_task, task), vessel.cleaning
        if not needed:
            return True
        if cleaning_is_ordered and self._plant.unit(vessel.name).cleaning_resources:
            return done is not None and min(now, done.end) - done.start + self._tolerance >= needed
        return now - vessel.emptied + self._tolerance >= needed

    def _open(self, unit: str, time: int) -> bool:
        shifts = [parse_shift(text) for text in self._plant.unit(unit).shifts]
        for moment in {time, time - self._tolerance, time + self._tolerance} if shifts else ():
            local = to_datetime(moment, self._plant.zone)
            day, minute = local.weekday(), 60 * local.hour + local.minute
            for shift in shifts:
                if day in shift.weekdays and shift.opens <= minute < shift.closes:
                    return True
                if (day - 1) % 7 in shift.weekdays and minute + 1440 < shift.closes:
                    return True
        return not shifts
