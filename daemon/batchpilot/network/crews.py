"""The resources that depend on the time of day. Links cannot hold them, so steps book them in turn.

Steps come in the order of their planned times, and each takes the first time at which its uses fit beside
those of the steps before it. With the planned durations no step is then later than planned.
"""

from bisect import bisect_right, insort
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from batchpilot.model.calendar import Calendar
from batchpilot.model.times import DAY, NEVER
from batchpilot.model.tolerances import TOLERANCE

_LONGEST_WAIT = 21 * DAY  # past all other uses; what has not fitted by then never will

Taken = tuple[int, int, float]  # the end, the start and the amount


class Need(NamedTuple):
    """By a batch of `task`, or with none by a cleaning."""

    resource: str
    amount: float
    duration: int
    unit: str
    task: str | None

    def spans(self, calendar: Calendar, start: int, finish: int | None = None) -> list[Taken]:
        if self.task is None:
            return [(start + self.duration, start, self.amount)]
        finish = finish or calendar.finish(self.unit, self.task, start, self.duration)
        working = calendar.working(self.unit, self.task, start, finish)
        return [(span.end, span.start, self.amount) for span in working]


class Crews:
    def __init__(self, calendar: Calendar, under_way: dict[str, list[Taken]]) -> None:
        self._calendar = calendar
        self._taken = {name: sorted(uses) for name, uses in under_way.items()}
        self._booked: list[tuple[int, str, Taken]] = []  # by step

    def take_back(self, first: int) -> Iterator[int]:
        """The bookings of this step and of later ones, whose steps it gives."""
        while self._booked and self._booked[-1][0] >= first:
            step, name, use = self._booked.pop()
            self._taken[name].remove(use)
            yield step

    def book(self, step: int, needs: list[Need], time: int) -> None:
        for need in needs if time < NEVER else ():
            for use in need.spans(self._calendar, time):
                insort(self._taken.setdefault(need.resource, []), use)
                self._booked.append((step, need.resource, use))

    def give_up_at(self, time: int) -> int:
        return max([time, *(uses[-1][0] for uses in self._taken.values() if uses)]) + _LONGEST_WAIT

    def next_try(self, needs: list[Need], time: int) -> int:
        """`time` if the needs fit from then on, or else the next time at which they might."""
        for name in dict.fromkeys(need.resource for need in needs):
            own = [use for need in needs if need.resource == name for use in need.spans(self._calendar, time)]
            if (later := self._after_shortage(name, own, time)) > time:
                return later
        return time

    def _after_shortage(self, name: str, own: list[Taken], time: int) -> int:
        until, taken = max(own)[0], self._taken.get(name, [])
        others = taken[bisect_right(taken, time, key=itemgetter(0)) :]
        if sum(use[2] for use in (*others, *own)) <= self._calendar.least_capacity[name]:
            return time
        changes: list[tuple[int, float, float]] = []  # when, in what is free, and in what is needed
        level, beyond = 0.0, min((end for end, _, _ in others if end >= until), default=NEVER)
        for when, capacity in self._calendar.capacity(name, time):
            if when >= until:
                beyond = min(beyond, when)
                break
            changes.append((when, capacity - level, 0))
            level = capacity
        for end, start, amount in others:
            if start < until:
                changes += [(max(start, time), -amount, 0), (end, amount, 0)]
        for end, start, amount in own:
            changes += [(start, 0, amount), (end, 0, -amount)]
        changes.sort()
        free = needed = 0.0
        for index, (when, freed, wanted) in enumerate(changes[:-1]):
            free, needed = free + freed, needed + wanted
            if changes[index + 1][0] > when and needed > TOLERANCE and needed > free + TOLERANCE:
                eases = min([beyond, *(at for at, more, _ in changes[index + 1 :] if more > 0)])
                # One unbroken use has to begin after the shortage. Several may shift by less.
                if len(own) == 1:
                    return eases
                return min([eases, *(at for at, more, _ in changes if more > 0 and at > time)])
        return time
