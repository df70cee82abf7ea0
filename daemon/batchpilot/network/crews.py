"""The resources that depend on the time of day. Links cannot hold them, so steps book them in turn.

Steps come in the order of their planned times, and each takes the first time at which its uses fit beside
those of the steps before it. With the planned durations no step is then later than planned.
"""

from collections.abc import Iterator
from typing import NamedTuple

from batchpilot.model.calendar import Calendar
from batchpilot.network.kernel.bookings import Bookings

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
    """The sweep's bookings, for a planner that places one step at a time."""

    def __init__(self, calendar: Calendar, under_way: dict[str, list[Taken]]) -> None:
        self._bookings = Bookings(calendar)
        self._bookings.start_over(under_way)

    def take_back(self, first: int) -> Iterator[int]:
        """The bookings of this step and of later ones, whose steps it gives."""
        while (step := self._bookings.take_back_last(first)) >= 0:
            yield step

    def book(self, step: int, needs: list[Need], time: int) -> None:
        self._bookings.book(step, self._bookings.uses(needs), time)

    def give_up_at(self, time: int) -> int:
        return self._bookings.give_up_at(time)

    def next_try(self, needs: list[Need], time: int) -> int:
        """`time` if the needs fit from then on, or else the next time at which they might."""
        return self._bookings.next_try(self._bookings.uses(needs), time)
