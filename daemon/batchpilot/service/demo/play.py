"""A simulated plant that obeys the schedule topic and reports back, like a real one."""

import queue
import time
from collections.abc import Callable

from batchpilot.model.events import Event
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Schedule
from batchpilot.service.demo.story import Story
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.plant.floor import Floor

_REPAIR = 2 * 3_600_000  # ms of the plant's time
_TOLERANCE = 1000  # ms by which a message may lag


def play(
    plant: Plant,
    breaks: str,
    speed: float,
    schedules: queue.SimpleQueue[bytes],
    report: Callable[[Event], object],
    story: Story,
    goes_on: Callable[[], bool],
) -> Floor | None:
    """The plant as it ends, once every order is filled; None if `goes_on` stopped it sooner."""
    floor, broken = None, False
    while goes_on():
        try:
            schedule = Schedule.model_validate_json(schedules.get(timeout=0.01))
        except queue.Empty:
            schedule = None
        now = round(time.time() * 1000)
        if floor is None:
            if schedule is None:
                continue
            story.origin = schedule.origin
            floor = Floor(plant, schedule.origin, Draws(Disturbances(), 1), _TOLERANCE)
        events = floor.advance(now)
        if schedule:
            story.schedule(schedule, now)
            events += floor.obey(schedule, now)
        if not broken and (victim := _victim(floor, breaks, now)):
            broken, repair = True, round(_REPAIR / speed)
            story.breakdown(victim, now + repair, now)
            events += floor.fail(victim.unit, now, repair)
        for event in events:
            report(event)
            story.event(event, floor.operations, now)
        if schedule and _is_complete(schedule):
            return floor
    return None


def _victim(floor: Floor, breaks: str, now: int) -> Operation | None:
    later = [op for op in floor.operations.values() if op.unit.startswith(breaks)][1:]
    return next((op for op in later if op.status == "running" and 2 * now > op.start + op.finish), None)


def _is_complete(schedule: Schedule) -> bool:
    ended = all(op.status in ("done", "lost") for op in schedule.operations)
    ended = ended and all(order.status in ("shipped", "cancelled") for order in schedule.orders)
    return ended and bool(schedule.operations) and not schedule.replanning
