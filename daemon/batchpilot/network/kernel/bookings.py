# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The uses of resources that depend on the time of day, and the first time at which another fits."""

from typing import TYPE_CHECKING

from batchpilot.model import times, tolerances
from batchpilot.model.calendar import Calendar
from batchpilot.network.kernel.hours import Hours
from batchpilot.network.kernel.spans import Spans

if TYPE_CHECKING:
    from batchpilot.network.crews import Need, Taken

_NEVER, _TOLERANCE = times.NEVER, tolerances.TOLERANCE
_LONGEST_WAIT = 21 * times.DAY  # past all other uses; what has not fitted by then never will
_AHEAD = 28 * times.DAY  # of capacities, copied at a time


class Resource:
    def __init__(self, calendar: Calendar, name: str) -> None:
        self._calendar, self._name, self._least = calendar, name, calendar.least_capacity[name]
        self.taken, self.wanted = Spans(), Spans()
        self._beside, self._capacities = Spans(), Spans()  # what is taken at the time wanted
        self._first, self._last = 0, -1  # of the time whose capacities are copied

    def after_shortage(self, time: int) -> int:
        """`time` if what is wanted from then on fits, or else the next time at which it might."""
        taken, wanted, beside = self.taken, self.wanted, self._beside
        until, total = wanted.ends[wanted.count - 1], 0.0
        beside.clear()
        for place in range(taken.after(time), taken.count):
            if taken.starts[place] < until:
                beside.add(taken.starts[place], taken.ends[place], taken.amounts[place])
                total += taken.amounts[place]
        for place in range(wanted.count):
            total += wanted.amounts[place]
        if total <= self._least:
            return time
        if time < self._first or until > self._last:
            self._copy_capacities(time, until)
        # A shortage begins where a use does, or where the capacity changes.
        begins = self._first_short(wanted, 0, wanted.count, time, until)
        begins = self._first_short(beside, 0, beside.count, time, begins)
        capacities = self._capacities
        begins = self._first_short(
            capacities, capacities.after(time), capacities.after(until) + 1, time, begins
        )
        if begins == until:
            return time
        # One unbroken use has to begin after the shortage. Several may shift by less.
        return self._eases(begins if wanted.count == 1 else time, until)

    def _first_short(self, spans: Spans, first: int, end: int, time: int, begins: int) -> int:
        for place in range(first, end):
            start = spans.starts[place]
            if time <= start < begins:
                needed = self.wanted.amount_at(start)
                free = self._capacities.amounts[self._capacities.after(start)] - self._beside.amount_at(start)
                if needed > _TOLERANCE and needed > free + _TOLERANCE:
                    begins = start
        return begins

    def _eases(self, time: int, until: int) -> int:
        """When a use next ends, or the capacity rises. From `until` on any change of it may help."""
        capacities = self._capacities
        place = capacities.after(time) + 1
        while capacities.starts[place] < until and capacities.amounts[place] <= capacities.amounts[place - 1]:
            place += 1
        return min(_NEVER, capacities.starts[place], self.taken.ends[self.taken.after(time)])

    def _copy_capacities(self, time: int, until: int) -> None:
        is_near = self._first <= self._last and self._first - 12 * _AHEAD < time < self._last + 12 * _AHEAD
        self._first = min(self._first, time) if is_near else time
        self._last = until + _AHEAD + (until - self._first) // 2
        self._capacities.clear()
        changes = self._calendar.capacity(self._name, self._first)
        start, capacity = next(changes)
        for end, following in changes:
            self._capacities.add(start, end, capacity)
            if start > self._last:
                return
            start, capacity = end, following
        self._capacities.add(start, 2 * _NEVER, capacity)


class Use:
    """A `Need`, with its resource and its unit's hours at hand."""

    def __init__(self, calendar: Calendar, need: "Need", resource: Resource, hours: Hours) -> None:
        self._calendar, self._need, self.resource, self._hours = calendar, need, resource, hours
        self._duration, self._amount = need.duration, need.amount
        self._is_unbroken = need.task is None or calendar.always(need.unit)
        self._pauses = False  # one of the two is learned from the calendar, when it first meets closed time

    def want(self, time: int) -> None:
        hours, wanted, finish = self._hours, self.resource.wanted, time + self._duration
        if self._is_unbroken or (
            hours.cover(time) and finish < hours.last and hours.first_open(time, self._duration) == time
        ):
            wanted.add(time, finish, self._amount)
        elif self._pauses and hours.cover(time) and hours.after_open(time, self._duration) < hours.last:
            finish, place = hours.after_open(time, self._duration), hours.closed.after(time)
            while time < finish:
                if hours.closed.starts[place] > time:
                    wanted.add(time, min(finish, hours.closed.starts[place]), self._amount)
                time = hours.closed.ends[place]
                place += 1
        else:
            spans = self._need.spans(self._calendar, time)
            if hours.cover(time) and finish < hours.last:
                self._pauses = max(spans)[0] > finish
                self._is_unbroken = not self._pauses
            for end, start, amount in spans:
                wanted.add(start, end, amount)


class Bookings:
    """Steps book in their order, and are taken back from the last."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._resources: dict[str, Resource] = {}
        self._hours: dict[str, Hours] = {}
        self._uses: dict[Need, Use] = {}
        # Each booking's step, resource, and place in what that has taken.
        self._steps: list[int] = []
        self._of: list[Resource] = []
        self._places: list[int] = []

    def hours(self, vessel: str) -> Hours:
        if vessel not in self._hours:
            self._hours[vessel] = Hours(self._calendar, vessel)
        return self._hours[vessel]

    def uses(self, needs: list["Need"]) -> list[Use]:
        for need in needs:
            if need not in self._uses:
                resource = self._resource(need.resource)
                self._uses[need] = Use(self._calendar, need, resource, self.hours(need.unit))
        return [self._uses[need] for need in needs]

    def start_over(self, under_way: dict[str, list["Taken"]]) -> None:
        self._steps, self._of, self._places = [], [], []
        for resource in self._resources.values():
            resource.taken.clear()
        for name, taken in under_way.items():
            resource = self._resource(name)
            for end, start, amount in taken:
                resource.taken.add(start, end, amount)

    def take_back_last(self, first: int) -> int:
        """The last booking, if its step is `first` or a later one. Returns that step, or else -1."""
        if not self._steps:
            return -1
        step = self._steps[len(self._steps) - 1]
        if step < first:
            return -1
        self._steps.pop()
        resource = self._of.pop()
        resource.taken.remove(self._places.pop())
        return step

    def book(self, step: int, uses: list[Use], time: int) -> None:
        if time >= _NEVER:
            return
        for use in uses:
            resource, wanted = use.resource, use.resource.wanted
            wanted.clear()
            use.want(time)
            for place in range(wanted.count):
                self._steps.append(step)
                self._of.append(resource)
                self._places.append(
                    resource.taken.add(wanted.starts[place], wanted.ends[place], wanted.amounts[place])
                )

    def give_up_at(self, time: int) -> int:
        for resource in self._resources.values():
            if resource.taken.count:
                time = max(time, resource.taken.ends[resource.taken.count - 1])
        return time + _LONGEST_WAIT

    def next_try(self, uses: list[Use], time: int) -> int:
        """`time` if the uses fit from then on, or else the next time at which they might."""
        for use in uses:
            use.resource.wanted.clear()
        for use in uses:
            use.want(time)
        for use in uses:
            later = use.resource.after_shortage(time) if use.resource.wanted.count else time
            if later > time:
                return later
        return time

    def _resource(self, name: str) -> Resource:
        if name not in self._resources:
            self._resources[name] = Resource(self._calendar, name)
        return self._resources[name]
