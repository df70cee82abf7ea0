"""The units and shared resources in a partial schedule."""

from bisect import bisect_right
from typing import NamedTuple

from batchpilot.model.problem import Problem
from batchpilot.model.times import NEVER, Span
from batchpilot.planning.paper.priority_rule.profiles import Profile


class Placement(NamedTuple):
    unit: str
    task: str
    start: int
    finish: int
    unload: int
    cleaning: Span | None = None  # only where it takes a shared resource


class UnitRequest(NamedTuple):
    """What an operation asks of a unit."""

    task: str
    start: int  # the earliest
    finish: int
    unload: int
    longest_hold: float  # that it may be started early for
    shortest_hold: int
    gap_before: int  # how long the unit must stay empty
    gap_after: int


class UnitTimetable:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._plant, self._calendar = problem, problem.plant, problem.calendar
        self._placements: dict[str, list[Placement]] = {unit: [] for unit in problem.plant.unit_names}
        self._starts: dict[str, list[int]] = {unit: [] for unit in problem.plant.unit_names}
        self._loads = {name: Profile(problem.now) for name in problem.plant.resources}
        self._changeovers: dict[tuple[str, str, str], int] = {}
        self._occupied = {op.unit for op in problem.committed}
        for booking in problem.bookings:
            self._book({booking.resource: booking.amount}, problem.now, booking.until, 1)

    def end(self) -> int:
        return max(
            (placements[-1].unload for placements in self._placements.values() if placements),
            default=self._problem.now,
        )

    def last_start(self, unit: str) -> int:
        return self._starts[unit][-1] if self._starts[unit] else self._problem.now

    def earliest_placement(self, unit: str, duration: int, request: UnitRequest) -> Placement | None:
        """The first gap that takes the batch, with the cleaning before and after it."""
        placements, task, plant = self._placements[unit], request.task, self._plant
        start = int(
            max(request.start, request.finish - duration, request.unload - duration - request.longest_hold)
        )
        shared = plant.unit(unit).cleaning_resources
        # Slipping in before a batch would move a cleaning that has booked its resource.
        first = (
            len(placements)
            if shared
            else max(bisect_right(self._starts[unit], start), unit in self._occupied)
        )
        for index in range(first, len(placements) + 1):
            following = placements[index] if index < len(placements) else None
            if following and following.start - (placements[index - 1].unload if index else start) < duration:
                continue
            if index:
                before = placements[index - 1]
                free, cleaning = before.unload, self._changeover(unit, before.task, task)
                if request.gap_before and not cleaning and not plant.stays_in_unit(before.task, task):
                    free += request.gap_before
            else:
                free, cleaning = self._problem.first_cleaning(unit, task)
            if shared and cleaning:
                free = self._resources_free(shared, max(free, self._problem.now), cleaning)
            times = self._times(unit, max(start, free + cleaning), duration, request)
            if times is None:
                return None
            if following:
                after = self._changeover(unit, task, following.task)
                if times[2] + (after or request.gap_after) > following.start:
                    continue
            return Placement(unit, task, *times, Span(free, free + cleaning) if shared and cleaning else None)
        return None

    def cleaning_before(self, placement: Placement) -> int:
        index = bisect_right(self._starts[placement.unit], placement.start)
        return (
            self._changeover(placement.unit, self._placements[placement.unit][index - 1].task, placement.task)
            if index
            else 0
        )

    def add(self, placement: Placement) -> None:
        index = bisect_right(self._starts[placement.unit], placement.start)
        self._starts[placement.unit].insert(index, placement.start)
        self._placements[placement.unit].insert(index, placement)
        self._use_resources(placement, 1)

    def remove(self, placement: Placement) -> None:
        index = bisect_right(self._starts[placement.unit], placement.start) - 1
        del self._starts[placement.unit][index], self._placements[placement.unit][index]
        self._use_resources(placement, -1)

    def _times(
        self, unit: str, start: int, duration: int, request: UnitRequest
    ) -> tuple[int, int, int] | None:
        """Start, finish and unload, as the calendar and the shared resources allow."""
        calendar, resources = self._calendar, self._plant.tasks[request.task].resources
        if not resources and calendar.always(unit):
            return start, start + duration, max(start + duration + request.shortest_hold, request.unload)
        may_hold = self._plant.hold_in_units and request.longest_hold > 0
        for _ in range(1000):
            start = calendar.earliest_start(unit, request.task, start, duration, may_hold)
            if start >= NEVER:
                break
            finish = start + duration
            unload = calendar.next_open(unit, max(finish + request.shortest_hold, request.unload))
            if (free := self._resources_free(resources, start, duration)) > start:
                start = free
            elif outage := calendar.outage_during(unit, start, unload):
                start = outage.end
            elif unload - finish > request.longest_hold:
                start = int(unload - duration - request.longest_hold)
            else:
                return start, finish, unload
        return None

    def _resources_free(self, amounts: dict[str, float], start: int, duration: int) -> int:
        settled = None
        while settled != start:
            settled = start
            for name, amount in amounts.items():
                start = self._loads[name].first_gap(
                    self._plant.resources[name].capacity - amount, start, duration
                )
        return start

    def _use_resources(self, placement: Placement, sign: int) -> None:
        if self._loads:
            self._book(self._plant.tasks[placement.task].resources, placement.start, placement.finish, sign)
            if placement.cleaning:
                amounts = self._plant.unit(placement.unit).cleaning_resources
                self._book(amounts, placement.cleaning.start, placement.cleaning.end, sign)

    def _book(self, amounts: dict[str, float], start: int, end: int, sign: int) -> None:
        for name, amount in amounts.items():
            self._loads[name].add(start, sign * amount)
            self._loads[name].add(end, -sign * amount)

    def _changeover(self, unit: str, before: str, after: str) -> int:
        key = (unit, before, after)
        if key not in self._changeovers:
            self._changeovers[key] = self._plant.changeover(*key)
        return self._changeovers[key]
