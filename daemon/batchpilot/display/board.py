"""An overview with what the charts need besides: tank curves, closed time and the last change of plan."""

from collections.abc import Iterator
from typing import Literal

from batchpilot.display.replans import ReplanSummary
from batchpilot.display.tanks import TankCurve, tanks_around, tanks_from_origin
from batchpilot.model.calendar import Calendar
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Overview, Schedule, View
from batchpilot.model.times import DAY, NEVER, Instant

_CALENDAR_MARGIN = 7 * DAY
_LONGEST_CALENDAR = 400 * DAY


class Closure(View):
    """Time in which a unit does no work."""

    unit: str
    kind: Literal["closed", "maintenance", "repair"]
    start: Instant
    end: Instant | None  # None: not known


class Board(Overview):
    tanks: tuple[TankCurve, ...] = ()
    closures: tuple[Closure, ...] = ()
    replan: ReplanSummary | None = None


def live_board(plant: Plant, overview: Overview, replan: ReplanSummary | None) -> Board:
    schedule, now = overview.schedule, overview.time
    return Board(
        **dict(overview),
        tanks=tanks_around(plant, schedule, overview.stock, now),
        closures=tuple(_closures(plant, schedule, now)),
        replan=replan,
    )


def past_board(plant: Plant, schedule: Schedule, time: int) -> Board:
    """A revision holds no stock, so it has no tank curves."""
    return Board(time=time, schedule=schedule, closures=tuple(_closures(plant, schedule, time)))


def whole_board(plant: Plant, schedule: Schedule) -> Board:
    """A plan or a simulated run, from its origin to its end."""
    board = past_board(plant, schedule, schedule.origin)
    return board.model_copy(update={"tanks": tanks_from_origin(plant, schedule)})


def _closures(plant: Plant, schedule: Schedule, now: int) -> Iterator[Closure]:
    times = [now, *(t for op in schedule.operations for t in (op.start, op.unload) if t < NEVER)]
    start = max(min(times) - _CALENDAR_MARGIN, now - _LONGEST_CALENDAR, 0)
    end = min(max(times) + _CALENDAR_MARGIN, now + _LONGEST_CALENDAR)
    calendar = Calendar(plant)
    listed = {(outage.unit, outage.start, outage.end) for outage in schedule.outages}
    for unit in plant.unit_names:
        for span in calendar.closed(unit, start, end):
            yield Closure(unit=unit, kind="closed", start=span.start, end=span.end)
        for window in plant.unit(unit).maintenance:
            if window.end > start and (unit, window.start, window.end) not in listed:
                yield Closure(unit=unit, kind="maintenance", start=window.start, end=window.end)
    for outage in schedule.outages:
        until = outage.end if outage.end < NEVER else None
        yield Closure(unit=outage.unit, kind=outage.kind, start=outage.start, end=until)
