"""The earliest times of a growing set of events, which can be taken back.

Times only rise. A constraint may point backwards, as a shelf life does, and so put off an earlier event.
Events settle in the order of their numbers, which is also their turn for shared resources.
"""

import heapq
from collections import Counter
from typing import Any, NamedTuple

from batchpilot.model.problem import Problem
from batchpilot.model.times import DAY, NEVER
from batchpilot.network.crews import Crews, Need, Taken
from batchpilot.network.rules import Handling
from batchpilot.planning.general.parameters import GENERAL

CLOCK = 0  # an event at time zero, which cannot move
_MINUTE = 60_000


class Point(NamedTuple):
    """So long after an event."""

    event: int
    lag: int = 0

    def plus(self, lag: int) -> "Point":
        return Point(self.event, self.lag + lag)


def fixed(time: int) -> Point:
    return Point(CLOCK, time)


class Mark(NamedTuple):
    events: int
    moves: int
    additions: int


class _Event:
    __slots__ = ("arcs", "ends", "handling", "needs", "pauses")

    def __init__(self, handling: Handling | None, needs: list[Need]) -> None:
        self.handling, self.needs = handling, needs
        self.arcs: list[tuple[int, int]] = []  # a later event, and the lag
        self.ends: list[tuple[int, Point, str]] = []  # of stays: its lag, their beginning, and the vessel
        self.pauses: tuple[int, int, Handling] | None = None  # the start and finish of a batch that can


class Timeline:
    def __init__(self, problem: Problem) -> None:
        self._now, self._calendar = problem.now, problem.calendar
        self._crews = Crews(problem.calendar, _in_use(problem))
        self._times, self._events = [0], [_Event(None, [])]
        self._moves: list[tuple[int, int]] = []  # an event, and its time before
        self._additions: list[list[Any]] = []  # each has had an item appended
        self._unsettled: set[int] = set()
        self._waiting: list[int] = []  # the same, as a heap
        self._is_broken = False
        self.too_late: int | None = None  # the event that missed a fixed time, when settling last failed
        self._limits: dict[tuple[int, int], str] = {}  # by arc, the material or vessel whose limit it is
        self.strained: Counter[str] = Counter()  # how often each of these held an event back, likewise
        self.steps = 0  # a measure of the work done

    def time(self, point: Point) -> int:
        return self._times[point.event] + point.lag

    def event(self, handling: Handling | None = None, needs: list[Need] | None = None) -> Point:
        if handling and self._calendar.always(handling.unit):
            handling = None
        self._wake(len(self._times))
        self._times.append(self._now)
        self._events.append(_Event(handling, needs or []))
        return Point(len(self._times) - 1)

    def finish(self, start: Point, work: Handling, *, pausable: bool) -> Point:
        if not pausable or self._calendar.always(work.unit):
            return start.plus(work.duration)
        finish = self.event()
        self._events[start.event].pauses = self._events[finish.event].pauses = start.event, finish.event, work
        return finish

    def order(self, first: Point, second: Point) -> None:
        """The second is no earlier than the first."""
        if first.event == second.event:
            self._is_broken |= first.lag > second.lag
        elif first.event != CLOCK:
            self._add(self._events[first.event].arcs, (second.event, first.lag - second.lag))
            if self.time(first) > self.time(second):
                self._wake(first.event)
        elif first.lag > self.time(second):
            self._move(second.event, first.lag - second.lag)
            self._wake(second.event)

    def limit(self, first: Point, second: Point, subject: str) -> None:
        """An order that may put off what has been placed."""
        self._limits[first.event, second.event] = subject
        self.strained[subject] += 2 * (first.event == second.event and first.lag > second.lag)
        self.order(first, second)

    def together(self, first: Point, second: Point) -> None:
        self.order(first, second)
        self.order(second, first)

    def avoid_outages(self, vessel: str, begin: Point, end: Point) -> None:
        if end.event != CLOCK and self._calendar.blocked[vessel]:
            self._add(self._events[end.event].ends, (end.lag, begin, vessel))
            self._wake(end.event)

    def mark(self) -> Mark:
        return Mark(len(self._times), len(self._moves), len(self._additions))

    def take_back(self, mark: Mark) -> None:
        """All since the mark, at which the timeline was settled."""
        first = mark.events
        while len(self._moves) > mark.moves:
            event, time = self._moves.pop()
            self._times[event] = time
            first = min(first, event) if self._events[event].needs else first
        while len(self._additions) > mark.additions:
            self._additions.pop().pop()
        del self._times[mark.events :], self._events[mark.events :]
        again = {event for event in (*self._crews.take_back(first), *self._unsettled) if event < mark.events}
        self.strained.clear()
        self._unsettled, self._waiting, self._is_broken = again, sorted(again), False

    def settle(self) -> bool:
        """False if the constraints cannot be kept, or seem not to."""
        self.too_late = None
        give_up = (
            self.steps + GENERAL.most_visits * len(self._waiting) + GENERAL.most_sweeps * len(self._times)
        )
        visits: Counter[int] = Counter()
        pushed_by: dict[int, int] = {}
        while self._waiting and not self._is_broken:
            event = heapq.heappop(self._waiting)
            visits[event] += 1
            self.steps += 1
            self._fit(event, pushed_by)
            self._unsettled.remove(event)
            if (
                self._times[event] >= NEVER // 2
                or visits[event] > GENERAL.most_visits
                or self.steps > give_up
            ):
                return False
            if visits[event] > 2 and _pushes_itself(event, pushed_by):
                return False
            for later, time, is_plain in self._consequences(event):
                if subject := self._limits.get((event, later)):
                    self.strained[subject] += 1 + (later == CLOCK)
                if later == CLOCK:
                    self.too_late = event
                    return False
                self._move(later, time)
                self._wake(later)
                pushed_by[later] = event if is_plain else CLOCK
        return not self._is_broken

    def in_a_circle(self, first: Point, second: Point) -> bool:
        """Whether the first, which the second waits for, also waits for the second within one instant."""
        if first.lag or second.lag or self.time(first) != self.time(second):
            return False
        seen, pending = {second.event}, [second.event]
        while pending:
            for later, lag in self._events[pending.pop()].arcs:
                if not lag and later not in seen and self._times[later] == self.time(first):
                    seen.add(later)
                    pending.append(later)
        return first.event in seen

    def _fit(self, event: int, pushed_by: dict[int, int]) -> None:
        """Moves it into open time, with its resources. Later events must then book theirs again."""
        handling, needs, crews = self._events[event].handling, self._events[event].needs, self._crews
        time = handling.earliest(self._calendar, self._times[event]) if handling else self._times[event]
        for later in crews.take_back(event) if needs else ():
            self._wake(later)
        give_up = crews.give_up_at(time) if needs else NEVER
        while needs and time < NEVER and (later := crews.next_try(needs, time)) > time:
            time = (
                NEVER if later > give_up else handling.earliest(self._calendar, later) if handling else later
            )
            give_up += time - later if time - later > 3 * DAY else 0
            self.steps += 1
        crews.book(event, needs, time)
        if time > self._times[event]:
            self._move(event, time)
            pushed_by[event] = CLOCK

    def _consequences(self, event: int) -> list[tuple[int, int, bool]]:
        """Each event that is too early, its new time, and whether that follows from a plain lag."""
        times, own, calendar = self._times, self._events[event], self._calendar
        time, found = times[event], dict[int, tuple[int, bool]]()

        def push(later: int, to: int, is_plain: bool) -> None:
            if to > (found[later][0] if later in found else times[later]):
                found[later] = to, is_plain

        for later, lag in own.arcs:
            if time + lag > times[later]:
                push(later, time + lag, True)
        for lag, begin, vessel in own.ends:
            if outage := calendar.outage_during(
                vessel, self.time(begin), max(time + lag, self.time(begin) + 1)
            ):
                push(begin.event, outage.end - begin.lag, False)
        if own.pauses:
            start, finish, (unit, task, duration) = own.pauses
            done = calendar.finish(unit, task or "", times[start], duration)
            if done < times[finish]:
                # Work cannot end as the unit opens, so it then ends just after.
                begins = calendar.start_for(unit, task or "", times[finish], duration)
                is_short = calendar.finish(unit, task or "", begins, duration) < times[finish]
                push(start, begins + _MINUTE * is_short, False)
            push(finish, done, done == times[start] + duration)
        return [(later, to, is_plain) for later, (to, is_plain) in found.items()]

    def _wake(self, event: int) -> None:
        if event not in self._unsettled:
            self._unsettled.add(event)
            heapq.heappush(self._waiting, event)

    def _move(self, event: int, time: int) -> None:
        self._moves.append((event, self._times[event]))
        self._times[event] = time

    def _add(self, items: list[Any], item: object) -> None:
        items.append(item)
        self._additions.append(items)


def _pushes_itself(event: int, pushed_by: dict[int, int]) -> bool:
    """Then the lags of a cycle add up to more than nothing."""
    cause = event
    for _ in pushed_by:
        if (cause := pushed_by.get(cause, CLOCK)) in (event, CLOCK):
            break
    return cause == event and event in pushed_by


def _in_use(problem: Problem) -> dict[str, list[Taken]]:
    taken: dict[str, list[Taken]] = {name: [] for name in problem.plant.resources}
    for booking in problem.bookings:
        taken[booking.resource].append((booking.until, problem.now, booking.amount))
    for op in problem.committed:
        for name, amount in problem.plant.tasks[op.task].resources.items():
            need = Need(name, amount, 0, op.unit, op.task)
            taken[name] += need.spans(problem.calendar, min(op.start, problem.now), op.finish)
    return taken
