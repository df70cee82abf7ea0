"""When units can work, and with how many people: shifts, closed days, maintenance and repairs."""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise, takewhile
from operator import attrgetter, itemgetter

from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant
from batchpilot.model.shifts import merged, open_spans, whole_days
from batchpilot.model.times import DAY, NEVER, Span

_WEEK = 7 * DAY
_PAGE = 4 * _WEEK
_END = attrgetter("end")


class Calendar:
    """A batch is loaded and unloaded in open time, and an attended one runs inside it too.

    During an outage the unit is empty. Cleaning is bound by neither, unless it is attended.
    """

    def __init__(self, plant: Plant, outages: Iterable[Outage] = ()) -> None:
        self._plant = plant
        spans = {u: [Span(w.start, w.end) for w in plant.vessel(u).maintenance] for u in plant.vessel_names}
        for outage in outages:
            spans[outage.unit].append(Span(outage.start, outage.end))
        self.blocked = {unit: merged(found) for unit, found in spans.items()}
        self._pages: dict[tuple[tuple[str, ...], int], list[Span]] = {}
        self._capacities: dict[tuple[str, int], list[tuple[int, float]]] = {}
        self.least_capacity = {
            name: min([x.capacity, *x.shifts.values()]) for name, x in plant.resources.items()
        }
        self._holidays: dict[str, list[Span]] = {}
        self._restricted = {
            name
            for name in spans
            if spans[name] or plant.closed or plant.vessel(name).shifts or plant.vessel(name).closed
        }

    def always(self, unit: str) -> bool:
        return unit not in self._restricted

    def down_for_good(self, unit: str, now: int) -> bool:
        return any(span.start <= now and span.end >= NEVER for span in self.blocked[unit])

    def closed(self, unit: str, start: int, end: int) -> Iterator[Span]:
        """The stretches of closed time that touch `start`..`end`, whole and in order."""
        weekly = self._between_shifts(unit, start, end)
        holidays = self.holidays(unit)
        first = bisect_left(holidays, start, key=_END)
        if first == len(holidays) or holidays[first].start > end:
            return weekly
        return _joined(weekly, takewhile(lambda span: span.start <= end, holidays[first:]))

    def holidays(self, unit: str) -> list[Span]:
        """Its closed days, each with the time between shifts that adjoins it."""
        if unit not in self._holidays:
            days = whole_days((*self._plant.closed, *self._plant.vessel(unit).closed), self._plant.zone)
            around = (span for day in days for span in self._between_shifts(unit, day.start, day.end))
            self._holidays[unit] = merged([*days, *around])
        return self._holidays[unit]

    def _between_shifts(self, unit: str, start: int, end: int) -> Iterator[Span]:
        shifts = self._plant.vessel(unit).shifts
        if not shifts or start >= NEVER - _PAGE:
            return
        # A stretch is shorter than eight days, and is filed under the page on which it ends.
        for page in range(start // _PAGE, (min(end, NEVER - 2 * _PAGE) + 8 * DAY) // _PAGE + 1):
            spans = self._page(shifts, page)
            for span in spans[bisect_left(spans, start, key=_END) :]:
                if span.start > end:
                    return
                yield span

    def next_open(self, unit: str, time: int) -> int:
        """The first instant from `time` on at which a batch can be unloaded."""
        return next((s.end for s in self.closed(unit, time, time) if s.start < time), time)

    def closes(self, unit: str, time: int) -> int:
        """When the unit next closes, from `time` on; NEVER if it has no such hours."""
        ahead = (*self.closed(unit, time, time + 8 * DAY), *self.holidays(unit))
        return min((span.start for span in ahead if span.start >= time), default=NEVER)

    def finish(self, unit: str, task: str, start: int, duration: int) -> int:
        """Of so much work from `start` on. A pausable task stands still in closed time."""
        if not self._plant.tasks[task].pausable or start >= NEVER:
            return start + duration
        for span in self.closed(unit, start, NEVER):
            if span.start >= start + duration:
                break
            start, duration = span.end, duration - max(0, span.start - start)
        return start + duration

    def working(self, unit: str, task: str, start: int, finish: int) -> Iterator[Span]:
        """The stretches in which a batch is at work."""
        for span in self.closed(unit, start, finish) if self._plant.tasks[task].pausable else ():
            if span.start > start:
                yield Span(start, span.start)
            start = span.end
        if finish > start:
            yield Span(start, finish)

    def capacity(self, resource: str, start: int) -> Iterator[tuple[int, float]]:
        """A resource's capacity at `start`, and each change from then on."""
        spec = self._plant.resources[resource]
        if not spec.shifts:
            yield start, spec.capacity
            return
        steps = self._capacity_page(resource, start // _PAGE)
        first = bisect_right(steps, start, key=itemgetter(0))
        yield start, steps[first - 1][1]
        yield from steps[first:]
        for page in range(start // _PAGE + 1, NEVER // _PAGE - 2):
            yield from self._capacity_page(resource, page)

    def earliest_cleaning(self, vessel: str, time: int, duration: int) -> int:
        """The first instant from `time` on at which a cleaning can begin, or NEVER."""
        if not self._plant.vessel(vessel).cleaning_attended:
            return time
        give_up = time + 3 * _WEEK
        while time < min(give_up, NEVER - _PAGE):
            if not (closed := self._last_closed(vessel, time, time + duration)):
                return time
            time, give_up = closed.end, self._patience(vessel, closed, give_up)
        return NEVER

    def earliest_start(self, unit: str, task: str, time: int, duration: int, hold: bool = True) -> int:
        """The first start from `time` on that the calendar allows, or NEVER.

        With `hold` an unattended batch may finish in closed time, and is unloaded at `next_open`.
        """
        if unit not in self._restricted:
            return time
        attended, give_up = self._needs_a_shift(task), time + 3 * _WEEK
        while time < min(give_up, NEVER - _PAGE):
            finish = self.finish(unit, task, time, duration)
            unload = self.next_open(unit, finish)
            busy_until = finish if attended else time + 1
            if blocked := self.outage_during(unit, time, unload + self._plant.unload_lag(task, unit)):
                time, give_up = blocked.end, blocked.end + 3 * _WEEK
            elif closed := self._last_closed(unit, time, busy_until):
                time, give_up = closed.end, self._patience(unit, closed, give_up)
            elif unload > finish and not hold:
                time, give_up = unload - duration, self._patience(unit, Span(finish, unload), give_up)
            else:
                return time
        return NEVER

    def latest_start(self, unit: str, task: str, start: int, duration: int) -> int:
        """Until when a start that the calendar allows can be put off, for shifts and outages."""
        latest = self.closes(unit, start)
        if latest < NEVER:
            latest -= duration if self._needs_a_shift(task) else 1
        if outage := self.outage_during(unit, start, NEVER):
            # A batch that finishes after the last shift before the outage would still be in the unit.
            closed = (s.start for s in self.closed(unit, outage.start, outage.start) if s.end > outage.start)
            finish = min(next(closed, outage.start), outage.start - self._plant.unload_lag(task, unit))
            latest = min(latest, self.start_for(unit, task, finish, duration))
        return latest

    def start_for(self, unit: str, task: str, finish: int, duration: int) -> int:
        """The last start from which so much work is done by `finish`."""
        while self._plant.tasks[task].pausable and (
            closed := self._last_closed(unit, finish - duration, finish)
        ):
            finish, duration = closed.start, duration - max(0, finish - closed.end)
        return finish - duration

    def outage_during(self, unit: str, start: int, end: int) -> Span | None:
        return next((span for span in self.blocked[unit] if _overlap(span, start, end)), None)

    def _needs_a_shift(self, task: str) -> bool:
        """Whether it runs within one stretch of open time."""
        return self._plant.tasks[task].attended and not self._plant.tasks[task].pausable

    def _last_closed(self, unit: str, start: int, end: int) -> Span | None:
        return max(
            (span for span in self.closed(unit, start, end) if _overlap(span, start, end)), default=None
        )

    def _patience(self, unit: str, closed: Span, give_up: int) -> int:
        """Three ordinary weeks show that something never fits. Those with a holiday show nothing."""
        is_holiday = any(span.end == closed.end for span in self.holidays(unit))
        return closed.end + 3 * _WEEK if is_holiday else give_up

    def _capacity_page(self, resource: str, page: int) -> list[tuple[int, float]]:
        if (resource, page) not in self._capacities:
            spec, begin, end = self._plant.resources[resource], page * _PAGE, (page + 1) * _PAGE
            shifts = [
                (span, capacity)
                for shift, capacity in spec.shifts.items()
                for span in open_spans([shift], self._plant.zone, begin, end)
                if span.end > begin
            ]
            steps = {begin: spec.capacity} | {span.end: spec.capacity for span, _ in shifts}
            steps |= {max(begin, span.start): capacity for span, capacity in shifts}
            self._capacities[resource, page] = sorted(step for step in steps.items() if step[0] < end)
        return self._capacities[resource, page]

    def _page(self, shifts: tuple[str, ...], page: int) -> list[Span]:
        if (shifts, page) not in self._pages:
            begin, end = page * _PAGE, (page + 1) * _PAGE
            spans = open_spans(shifts, self._plant.zone, begin - 2 * _WEEK, end + _WEEK)
            self._pages[shifts, page] = [
                Span(before.end, after.start)
                for before, after in pairwise(spans)
                if begin <= after.start < end
            ]
        return self._pages[shifts, page]


def _joined(weekly: Iterable[Span], holidays: Iterable[Span]) -> Iterator[Span]:
    """A holiday holds any stretch between shifts that it touches."""
    reached = -NEVER
    for span in heapq.merge(weekly, holidays, key=lambda span: (span.start, -span.end)):
        if span.end > reached:
            reached = span.end
            yield span


def _overlap(span: Span, start: int, end: int) -> bool:
    return span.start < end and start < span.end
