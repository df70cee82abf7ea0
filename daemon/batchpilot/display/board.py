"""An overview with what the charts need besides: tanks, flows, closed time and the last change of plan."""

from collections.abc import Iterator
from typing import Literal

from batchpilot.display.levels import Movement, listed_since, movements_around, movements_from_origin
from batchpilot.display.replans import ReplanSummary
from batchpilot.display.shared_tanks import Held, TankRow, tank_rows
from batchpilot.display.tanks import TankCurve, tank_curves
from batchpilot.display.unit_uses import UnitUse, unit_uses
from batchpilot.model.calendar import Calendar
from batchpilot.model.movements import by_place
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Overview, Schedule, View
from batchpilot.model.times import DAY, NEVER, Instant

_CALENDAR_MARGIN = 7 * DAY
_LONGEST_CALENDAR = 400 * DAY


class Closure(View):
    """Time in which a unit does no work, or a shared tank must be empty."""

    unit: str
    kind: Literal["closed", "maintenance", "repair"]
    start: Instant
    end: Instant | None  # None: not known


class Board(Overview):
    tanks: tuple[TankCurve, ...] = ()
    tank_rows: tuple[TankRow, ...] = ()
    unit_uses: tuple[UnitUse, ...] = ()
    closures: tuple[Closure, ...] = ()
    replan: ReplanSummary | None = None


def live_board(plant: Plant, overview: Overview, replan: ReplanSummary | None) -> Board:
    schedule, now = overview.schedule, overview.time
    movements, since = movements_around(plant, schedule, now), listed_since(schedule, now)
    movements += _dumps(overview)
    held = {view.tank: (view.material, view.level) for view in overview.shared_tanks}
    return Board(
        **dict(overview),
        tanks=tank_curves(plant, movements, overview.stock, since, now),
        tank_rows=tank_rows(plant, movements, schedule.outages, held, since, now),
        unit_uses=tuple(unit_uses(plant, schedule)),
        closures=tuple(_closures(plant, schedule, now)),
        replan=replan,
    )


def past_board(plant: Plant, schedule: Schedule, time: int) -> Board:
    """A revision holds no stock, so it has no tank curves."""
    movements = movements_around(plant, schedule, time)
    return Board(
        time=time,
        schedule=schedule,
        tank_rows=tank_rows(plant, movements, schedule.outages, None, listed_since(schedule, time), time),
        unit_uses=tuple(unit_uses(plant, schedule)),
        closures=tuple(_closures(plant, schedule, time)),
    )


def whole_board(plant: Plant, schedule: Schedule) -> Board:
    """A plan or a simulated run, from its origin to its end."""
    origin, movements = schedule.origin, movements_from_origin(plant, schedule)
    stock = {name: spec.initial for name, spec in plant.materials.items() if spec.initial != "unlimited"}
    held: dict[str, Held] = {
        name: (material, level)
        for name, tank in plant.tanks.items()
        for material, level in tank.initial.items()
        if level
    }
    return Board(
        time=origin,
        schedule=schedule,
        tanks=tank_curves(plant, movements, stock, origin, origin),
        tank_rows=tank_rows(plant, movements, schedule.outages, held, origin, origin),
        unit_uses=tuple(unit_uses(plant, schedule)),
        closures=tuple(_closures(plant, schedule, origin)),
    )


def _dumps(overview: Overview) -> Iterator[Movement]:
    schedule, now = overview.schedule, overview.time
    for name, quantity in schedule.to_discard.items():
        for tank, part in by_place(schedule.to_discard_in, name, quantity):
            yield Movement(name, -part, now, now, False, tank)


def _closures(plant: Plant, schedule: Schedule, now: int) -> Iterator[Closure]:
    times = [now, *(t for op in schedule.operations for t in (op.start, op.unload) if t < NEVER)]
    start = max(min(times) - _CALENDAR_MARGIN, now - _LONGEST_CALENDAR, 0)
    end = min(max(times) + _CALENDAR_MARGIN, now + _LONGEST_CALENDAR)
    calendar = Calendar(plant)
    listed = {(outage.unit, outage.start, outage.end) for outage in schedule.outages}
    for unit in plant.vessel_names:
        # A tank holds its contents in closed time too.
        for span in calendar.closed(unit, start, end) if unit not in plant.tanks else ():
            yield Closure(unit=unit, kind="closed", start=span.start, end=span.end)
        for window in plant.vessel(unit).maintenance:
            if window.end > start and (unit, window.start, window.end) not in listed:
                yield Closure(unit=unit, kind="maintenance", start=window.start, end=window.end)
    for outage in schedule.outages:
        until = outage.end if outage.end < NEVER else None
        yield Closure(unit=outage.unit, kind=outage.kind, start=outage.start, end=until)
