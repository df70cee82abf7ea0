"""The rules that a vessel of the virtual plant must keep when it is filled, emptied or cleaned."""

import math
from collections.abc import Iterable, Iterator

from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.times import NEVER, Span
from batchpilot.simulation.plant.hours import Hours
from batchpilot.simulation.plant.tanks import SLACK
from batchpilot.simulation.plant.vessels import Vessel


class Rules:
    """The methods that yield say what would be wrong. Times are judged to within `tolerance` ms.

    A start is judged by its recipe's duration, since nobody knows better then. Overtime is no fault.
    """

    def __init__(self, plant: Plant, tolerance: int) -> None:
        self.plant, self.tolerance, self.hours = plant, tolerance, Hours(plant, tolerance)
        self.cleaning_is_ordered = False  # else every vessel is cleaned from when it is empty

    def expected_finish(self, op: Operation, now: int) -> int:
        return self.hours.finish(
            op.unit, op.task, now, self.plant.tasks[op.task].units[op.unit].time_for(op.size)
        )

    def flows_throughout(self, op: Operation) -> bool:
        """Of its outputs."""
        return self.plant.flows_throughout(op.task, op.unit)

    def size(self, op: Operation) -> Iterator[str]:
        """It may be under a limit by the tolerance of an input that can run short."""
        task, materials = self.plant.tasks[op.task], self.plant.materials
        mode = task.units.get(op.unit)
        limited = (name for name in op.inputs if not materials[name].unlimited)
        least = 1 - max(map(self.plant.tolerance_of, limited), default=0)
        if mode is None or not least * mode.min_batch - SLACK <= op.size <= mode.max_batch + SLACK:
            yield f"{op.unit} cannot run {op.size:g} of {op.task}"
        elif step := task.size_step_on(op.unit):
            whole = step * math.ceil((op.size - SLACK) / step)
            if op.size < least * whole - SLACK:
                yield f"{op.size:g} is no multiple of {step:g}"

    def load(self, vessel: Vessel, op: Operation, now: int) -> Iterator[str]:
        if vessel.down_until is not None:
            yield f"{op.unit} is down"
        finish = self.expected_finish(op, now)
        empty = finish + self.plant.unload_lag(op.task, op.unit)
        if vessel.batch:
            yield f"{op.unit} still holds {vessel.batch.id}"
        else:
            since = now if vessel.taken is None else vessel.taken
            # Between two steps in one vessel it is too late for a cleaning, however slow the first was.
            in_place = any(op.unit in units for units in op.sources.values())
            yield from self.hygiene(vessel, op.task, since, None if in_place else since + empty - now)
        yield from self.calendar(vessel, op.task, now, finish, empty)

    def inflow(self, vessel: Vessel, start: int, end: int) -> Iterator[str]:
        """For a flow into a shared tank, or into a unit whose batch is still to start."""
        if vessel.down_until is not None:
            yield f"{vessel.name} is down"
        yield from self._maintenance(vessel, start, max(end, start + 1))

    def pipe(self, material: str, source: str, target: str) -> Iterator[str]:
        feeds = self.plant.vessel(source).feeds
        if source != target and self.plant.materials[material].same_unit:
            yield f"{material} must stay in {source}"
        elif source != target and feeds is not None and target not in feeds:
            yield f"{source} is not piped to {target}"

    def hygiene(self, vessel: Vessel, holds: str, since: int, until: int | None) -> Iterator[str]:
        """For an empty vessel that is to be taken from `since`, and at least `until`."""
        needed, rule = (
            self.plant.changeover(vessel.name, vessel.holds, holds),
            self.plant.vessel(vessel.name).clean_every,
        )
        if needed >= NEVER:
            yield f"{holds} may never follow {vessel.holds} in {vessel.name}"
        elif needed and self._cleaned(vessel, since) < needed:
            yield f"{vessel.name} is not clean"
        elif rule and not self.begins_run(vessel, since):
            too_long = rule.time and until and until - vessel.first_batch > rule.time + 2 * self.tolerance
            if too_long or vessel.batches >= (rule.batches or NEVER):
                yield f"{vessel.name} is due for its periodic cleaning"

    def begins_run(self, vessel: Vessel, since: int) -> bool:
        """Whether it has held nothing since its periodic cleaning."""
        rule = self.plant.vessel(vessel.name).clean_every
        return not (rule and vessel.batches) or self._cleaned(vessel, since) >= rule.duration

    def calendar(self, vessel: Vessel, task: str, start: int, finish: int, empty: int) -> Iterator[str]:
        """For a batch that is in the unit from `start` until `empty`."""
        yield from self._maintenance(vessel, start, empty)
        spec = self.plant.tasks[task]
        if not self.hours.stays_open(
            vessel.name, start, finish if spec.attended and not spec.pausable else start
        ):
            yield f"{vessel.name} is closed"

    def unload(self, op: Operation, now: int) -> Iterator[str]:
        is_open = self.hours.is_open(op.unit, now) or self.hours.is_open(op.unit, now - 1)
        if not (is_open or self.flows_throughout(op)):
            yield f"{op.unit} is closed"

    def clean(self, vessel: Vessel, others: Iterable[Vessel], span: Span) -> Iterator[str]:
        spec = self.plant.vessel(vessel.name)
        if spec.cleaning_attended and not self.hours.stays_open(vessel.name, span.start, span.end):
            yield f"{vessel.name} is closed"
        yield from self._resources(others, spec.cleaning_resources, span, None)

    def resources(self, others: Iterable[Vessel], op: Operation, now: int) -> Iterator[str]:
        if wanted := self.plant.tasks[op.task].resources:
            yield from self._resources(others, wanted, Span(now, self.expected_finish(op, now)), op)

    def _resources(
        self, others: Iterable[Vessel], wanted: dict[str, float], span: Span, op: Operation | None
    ) -> Iterator[str]:
        users = [vessel for vessel in others if vessel.batch or vessel.cleaning]
        for name, amount in wanted.items():
            # Only a change of shift, or a batch that resumes, can make it worse than it is now.
            varies = name in self.plant.timetabled
            for time in self.hours.instants(span.start, span.end - self.tolerance if varies else span.start):
                if op and self.hours.is_paused(op.unit, op.task, time):
                    continue
                load = amount + sum(self._uses(vessel, time, span.start).get(name, 0) for vessel in users)
                if load > (capacity := self.hours.capacity(name, time)) + SLACK:
                    later = " before it is done" if time > span.start else ""
                    yield f"{name} would be loaded to {load:g} of {capacity:g}{later}"
                    break

    def _uses(self, vessel: Vessel, time: int, now: int) -> dict[str, float]:
        if (op := vessel.batch) and op.status == "running":
            is_over = time > now and time + self.tolerance >= min(op.finish, vessel.expected_finish)
            idle = is_over or self.hours.is_paused(op.unit, op.task, time)
            return {} if idle else self.plant.tasks[op.task].resources
        if vessel.cleaning and time + self.tolerance < vessel.cleaning.end:
            return self.plant.vessel(vessel.name).cleaning_resources
        return {}

    def _maintenance(self, vessel: Vessel, start: int, end: int) -> Iterator[str]:
        if any(max(w.start, start) + self.tolerance < min(w.end, end) for w in vessel.maintenance):
            yield f"{vessel.name} is due for maintenance"

    def _cleaned(self, vessel: Vessel, by: int) -> int:
        """The length of its longest cleaning since it was emptied."""
        if not (self.cleaning_is_ordered and self.plant.vessel(vessel.name).books_cleaning):
            return by - vessel.emptied + self.tolerance
        if (latest := vessel.cleaning) is None:
            return 0
        return max(vessel.cleaned, min(by, latest.end) - latest.start) + self.tolerance
