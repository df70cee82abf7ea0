"""The calendar rules of model.calendar, applied to many times at once."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from batchpilot.model.calendar import Calendar
from batchpilot.model.shifts import merged
from batchpilot.model.times import DAY, NEVER, Span

Times = NDArray[np.int64]

_LOOK_AHEAD = 8 * DAY  # shifts repeat weekly
_LONG_WAITS = 4


def next_open(calendar: Calendar, unit: str, times: Times) -> Times:
    """When a batch that is ready at each of `times` can be unloaded."""

    def barred(start: int, end: int) -> Iterator[Span]:
        return (Span(span.start + 1, span.end) for span in calendar.closed(unit, start, end))

    return _outside(barred, times)


def earliest_start(calendar: Calendar, unit: str, attended: bool, duration: int, times: Times) -> Times:
    """When a batch that is ready at each of `times` can be started."""

    def barred(start: int, end: int) -> Iterator[Span]:
        for span in calendar.closed(unit, start, end + duration):
            yield Span(span.start - (duration - 1 if attended else 0), span.end)
        for outage in calendar.blocked[unit]:
            # A batch that finishes after the last shift before an outage would still be in the unit.
            closed = calendar.closed(unit, outage.start, outage.start)
            empty_by = next((span.start for span in closed if span.end > outage.start), outage.start)
            yield Span(empty_by - duration + 1, outage.end)

    return _outside(barred, times)


def _outside(barred: Callable[[int, int], Iterator[Span]], times: Times) -> Times:
    """Moves each time that lies in a barred span to its end."""
    for _ in range(_LONG_WAITS):
        finite = times[times < NEVER]
        if not finite.size:
            break
        horizon = int(finite.max()) + _LOOK_AHEAD
        if not (spans := merged(barred(int(finite.min()), horizon))):
            break
        starts, ends = np.array([span.start for span in spans]), np.array([0, *(span.end for span in spans)])
        times = np.maximum(times, ends[np.searchsorted(starts, times, side="right")])
        if times.max() < horizon:
            break
    return times
