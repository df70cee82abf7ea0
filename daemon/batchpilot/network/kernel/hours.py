# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A vessel's closed time, copied from the calendar into columns.

They answer the everyday question, which is where the next stretch of open time lies. Near an outage,
and wherever the answer is weeks away, the calendar itself is asked.
"""

from typing import TYPE_CHECKING

from batchpilot.model import times
from batchpilot.model.calendar import Calendar
from batchpilot.model.plant import Plant
from batchpilot.network.kernel.spans import Spans

if TYPE_CHECKING:
    from batchpilot.network.rules import Handling

_REACH = 14 * times.DAY  # less than the calendar's patience
_LAST = times.NEVER - 3650 * times.DAY  # what is later is not copied


class Hours:
    def __init__(self, calendar: Calendar, vessel: str) -> None:
        self._calendar, self._vessel = calendar, vessel
        self.closed, self._outages = Spans(), Spans()
        self._first, self.last = 0, -1  # of the time that is copied
        for span in calendar.blocked[vessel]:
            self._outages.add(span.start, span.end, 0)

    def cover(self, time: int) -> bool:
        """Copies the weeks from `time` on, if it can."""
        if self._first <= time and time + _REACH <= self.last:
            return True
        if time > _LAST:
            return False
        if self._first - 26 * _REACH < time < self.last + 26 * _REACH and self._first <= self.last:
            self._first = min(self._first, time)
            self.last = max(self.last, time + 2 * _REACH + (time - self._first) // 2)
        else:
            self._first, self.last = time, time + 2 * _REACH
        self.closed.clear()
        for span in self._calendar.closed(self._vessel, self._first, self.last):
            self.closed.add(span.start, span.end, 0)
        return True

    def first_open(self, time: int, length: int) -> int:
        """The first instant from `time` on at which it stays open for so long."""
        place = self.closed.after(time)
        while self.closed.starts[place] < time + length:
            time = self.closed.ends[place]
            place += 1
        return time

    def after_open(self, time: int, length: int) -> int:
        """When it has been open for so long since `time`."""
        place = self.closed.after(time)
        while self.closed.starts[place] < time + length:
            length -= max(0, self.closed.starts[place] - time)
            time = self.closed.ends[place]
            place += 1
        return time + length

    def outage_end(self, start: int, end: int) -> int:
        """Of the first outage within that time, or else `start`."""
        place = self._outages.after(start)
        return self._outages.ends[place] if self._outages.starts[place] < end else start


class TimedHandling:
    """A `Handling`, with its vessel's hours at hand."""

    def __init__(self, plant: Plant, calendar: Calendar, hours: Hours, handling: "Handling") -> None:
        self._calendar, self._hours, self._handling = calendar, hours, handling
        self._duration = self._open_for = handling.duration
        self._is_load = self._pauses = False
        self._lag = 0
        if handling.task is not None:
            task = plant.tasks[handling.task]
            self._is_load, self._pauses = True, task.pausable
            self._open_for = handling.duration if task.attended and not task.pausable else 1
            self._lag = plant.unload_lag(handling.task, handling.unit)

    def earliest(self, time: int) -> int:
        hours = self._hours
        if hours.cover(time):
            start = hours.first_open(time, self._open_for)
            end = start + self._open_for
            if self._is_load:
                finish = hours.after_open(start, self._duration) if self._pauses else start + self._duration
                end = hours.first_open(finish, 0) + self._lag
            if start < time + _REACH and end < hours.last and hours.outage_end(time, end) == time:
                return start
        return self._handling.earliest(self._calendar, time)

    def work_ends(self, start: int, unpaused: int) -> int:
        """The finish of a pausable batch that would be `unpaused` if its unit never closed."""
        if self._hours.cover(start):
            finish = self._hours.after_open(start, unpaused - start)
            if finish < self._hours.last:
                return finish
        return self._calendar.finish(self._handling.unit, self._handling.task or "", start, unpaused - start)
