"""When units can work: shifts, maintenance and repairs."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise

from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant
from batchpilot.model.shifts import merged, open_spans
from batchpilot.model.times import DAY, NEVER, Span

_WEEK = 7 * DAY
_PAGE = 4 * _WEEK


class Calendar:
    """A batch is loaded and unloaded in open time, and an attended one runs inside it too.

    During an outage the unit is empty. Cleaning is bound by neither.
    """

    def __init__(self, plant: Plant, outages: Iterable[Outage] = ()) -> None:
        self._plant = plant
        spans = {u: [Span(w.start, w.end) for w in plant.unit(u).maintenance] for u in plant.unit_names}
        for outage in outages:
            spans[outage.unit].append(Span(outage.start, outage.end))
        self.blocked = {unit: merged(found) for unit, found in spans.items()}
        self._restricted = {unit for unit in spans if spans[unit] or plant.unit(unit).shifts}
        self._pages: dict[tuple[tuple[str, ...], int], list[Span]] = {}

    def always(self, unit: str) -> bool:
        return unit not in self._restricted

    def down_for_good(self, unit: str, now: int) -> bool:
        return any(span.start <= now and span.end >= NEVER for span in self.blocked[unit])

    def closed(self, unit: str, start: int, end: int) -> Iterator[Span]:
        """The stretches between shifts that touch `start`..`end`, whole and in order."""
        shifts = self._plant.unit(unit).shifts
        if not shifts or start >= NEVER - _PAGE:
            return
        # A stretch is shorter than eight days, and is filed under the page on which it ends.
        for page in range(start // _PAGE, (min(end, NEVER - 2 * _PAGE) + 8 * DAY) // _PAGE + 1):
            spans = self._page(shifts, page)
            for span in spans[bisect_left(spans, start, key=lambda span: span.end) :]:
                if span.start > end:
                    return
                yield span

    def next_open(self, unit: str, time: int) -> int:
        """The first instant from `time` on at which a batch can be unloaded."""
        return next((s.end for s in self.closed(unit, time, time) if s.start < time), time)

    def closes(self, unit: str, time: int) -> int:
        """When the unit next closes, from `time` on; NEVER if it has no such hours."""
        return next((s.start for s in self.closed(unit, time, time + 8 * DAY) if s.start >= time), NEVER)

    def earliest_start(self, unit: str, task: str, time: int, duration: int, hold: bool = True) -> int:
        """The first start from `time` on that the calendar allows, or NEVER.

        With `hold` an unattended batch may finish in closed time, and is unloaded at `next_open`.
        """
        if unit not in self._restricted:
            return time
        attended, give_up = self._plant.tasks[task].attended, time + 3 * _WEEK
        while time < min(give_up, NEVER - _PAGE):
            finish = time + duration
            unload = self.next_open(unit, finish)
            busy_until = finish if attended else time + 1
            if blocked := self.outage_during(unit, time, unload):
                time, give_up = blocked.end, blocked.end + 3 * _WEEK
            elif closed := [s for s in self.closed(unit, time, busy_until) if _overlap(s, time, busy_until)]:
                time = closed[-1].end
            elif unload > finish and not hold:
                time = unload - duration
            else:
                return time
        return NEVER

    def latest_start(self, unit: str, task: str, start: int, duration: int) -> int:
        """Until when a start that the calendar allows can be put off, for shifts and outages."""
        latest = self.closes(unit, start)
        if latest < NEVER:
            latest -= duration if self._plant.tasks[task].attended else 1
        if outage := self.outage_during(unit, start, NEVER):
            # A batch that finishes after the last shift before the outage would still be in the unit.
            closed = (s.start for s in self.closed(unit, outage.start, outage.start) if s.end > outage.start)
            latest = min(latest, next(closed, outage.start) - duration)
        return latest

    def outage_during(self, unit: str, start: int, end: int) -> Span | None:
        return next((span for span in self.blocked[unit] if _overlap(span, start, end)), None)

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


def _overlap(span: Span, start: int, end: int) -> bool:
    return span.start < end and start < span.end
