"""The true state of the virtual plant's units, and the rules that a load or unload must keep.

Calendars are read straight off the wall clock here, so that a fault in model.calendar shows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache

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
        yield from self.calendar(vessel, op.task, now, finish, finish)

    def calendar(self, vessel: Vessel, task: str, start: int, finish: int, empty: int) -> Iterator[str]:
        """For a batch that is in the unit from `start` until `empty`."""
        if any(max(w.start, start) + self._tolerance < min(w.end, empty) for w in vessel.maintenance):
            yield f"{vessel.name} is due for maintenance"
        watched = [*range(start, finish, _PROBE), finish - 1] if self._plant.tasks[task].attended else [start]
        if not all(self.is_open(vessel.name, time) for time in watched):
            yield f"{vessel.name} is closed"

    def unload(self, vessel: Vessel, now: int) -> Iterator[str]:
        if not (self.is_open(vessel.name, now) or self.is_open(vessel.name, now - 1)):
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

    def is_open(self, unit: str, time: int) -> bool:
        shifts, moments = (
            self._plant.unit(unit).shifts,
            {time - self._tolerance, time, time + self._tolerance},
        )
        return not shifts or any(_on_shift(shifts, self._plant.zone, moment // 60_000) for moment in moments)


@lru_cache(maxsize=100_000)
def _on_shift(shifts: tuple[str, ...], zone: tzinfo, epoch_minute: int) -> bool:
    local = to_datetime(60_000 * epoch_minute, zone)
    day, minute = local.weekday(), 60 * local.hour + local.minute
    return any(
        (day in shift.weekdays and shift.opens <= minute < shift.closes)
        or ((day - 1) % 7 in shift.weekdays and minute + 1440 < shift.closes)
        for shift in map(parse_shift, shifts)
    )
