"""When each open step will happen: longest paths from the facts, within the calendars."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

from batchpilot.execution.course import Course
from batchpilot.execution.graph import Slot
from batchpilot.execution.live import Live
from batchpilot.model.calendar import Calendar
from batchpilot.model.times import NEVER

_FRESH = 0.75  # of its shelf life: the age that a lot is aimed at when its batch is about to start
_HORIZON = 600  # steps ahead for which zero-wait batches are timed, which bounds the cost of an event
_TRIES = 6  # delays of one producer, after which it is clear that its consumer moves with it


@dataclass(slots=True)
class _Limit:
    """A producer should finish no more than the first of `ages` before some later step."""

    start: int
    finish: int
    ages: list[int]
    tries: int = 0
    floor: int = 0


def predict(live: Live, course: Course) -> None:
    course.baseline.times = _sweep(live, course, _limits(live, course))


def held_back(live: Live) -> dict[int, int]:
    """The starts that wait for their consumers, and until when, if all takes its expected time."""
    limits = _limits(live, live.course)
    _sweep(live, live.course, limits)
    return {limit.start: limit.floor for limit in sorted(chain(*limits.values()), key=attrgetter("floor"))}


def strict_times(live: Live) -> list[int]:
    """Times that also keep the rules which bind a plan but not its execution, as far as that can be."""
    course, limits = live.course, defaultdict(list)
    for pair in course.graph.perishables:
        if (
            pair.producer
            and pair.consumer.start is not None
            and (start := _open_start(live, course, pair.producer)) is not None
        ):
            limits[pair.consumer.start].append(_Limit(start, pair.producer.finish, [pair.life]))
    for slot in () if live.plant.hold_in_units else course.graph.slots.values():
        if (start := _open_start(live, course, slot)) is not None:
            limits[slot.unload].append(_Limit(start, slot.finish, [0]))
    return _sweep(live, course, limits)


def head(live: Live, course: Course, unit: str) -> Slot | None:
    """The unit's next operation that is not released."""
    for slot in course.queues.get(unit, ()):
        if slot.op.id not in live.state.batches:
            return slot
    return None


def floors(live: Live, course: Course) -> dict[int, int]:
    """What the graph does not know: the units as they are now, pins and deliveries."""
    state, step_of = live.state, course.graph.step_of
    found: dict[int, int] = {}

    def wait(step: int | None, time: int) -> None:
        if step is not None and time > found.get(step, live.now):
            found[step] = time

    occupants = {batch.op.unit: batch.op for batch in state.batches.values()}
    for name, unit in state.units.items():
        if (slot := head(live, course, name)) is None:
            continue
        if op := occupants.get(name):
            free, cleaning = max(live.now, op.finish), live.plant.changeover(name, op.task, slot.op.task)
        elif last := unit.last_use:
            needed = live.plant.changeover(name, last.task, slot.op.task)
            free, cleaning = last.free_from, needed if needed > last.cleaned else 0
        else:
            continue
        wait(slot.clean, free)
        wait(slot.start, free + cleaning)
    for name, time in state.pins.items():
        wait(step_of.get(("start", name)), time)
    for name, lot in state.deliveries.items():
        wait(step_of.get(("arrive", name)), lot.arrives)
    return found


def _open_start(live: Live, course: Course, slot: Slot) -> int | None:
    begun = slot.op.id in live.state.batches or course.when(("start", slot.op.id)) is not None
    return None if begun else slot.start


def _limits(live: Live, course: Course) -> dict[int, list[_Limit]]:
    """Starting as early as possible would age unstable lots, so their producers wait for their consumers."""
    limits, lead = defaultdict(list), live.policy.zero_wait_lead
    horizon = course.first_open + _HORIZON
    for _, life, producer, _, consumer in course.graph.perishables:
        if producer is None or consumer.start is None:
            continue
        imminent = producer.start in course.ready
        if life:
            ages = [round(_FRESH * life), life] if imminent else [life]
        elif lead is not None and (imminent or (producer.start or 0) < horizon):
            ages = [round(lead * producer.duration)]
        else:
            continue
        if (start := _open_start(live, course, producer)) is not None:
            limits[consumer.start].append(_Limit(start, producer.finish, ages))
    return limits


def _sweep(live: Live, course: Course, limits: dict[int, list[_Limit]]) -> list[int]:
    graph, now, settled, times = course.graph, live.now, course.settled, list(course.times)
    arcs, calendar, least = graph.arcs, live.calendar, floors(live, course)
    fixed = {
        slot.finish: max(now, batch.op.finish)
        for name, batch in live.state.batches.items()
        if (slot := graph.slots.get(name))
    }
    bound = _bound_by_calendar(live, course)
    delays: dict[int, list[_Limit]] = defaultdict(list)
    for limit in (limit for found in limits.values() for limit in found):
        delays[limit.start].append(limit)
    special = {*least, *fixed, *bound, *limits, *delays}

    resume: int | None = course.first_open
    while resume is not None:
        first, resume = resume, None
        for step in range(first, len(times)):
            if settled[step]:
                continue
            time = now
            for source, lag in arcs[step]:
                if times[source] + lag > time:
                    time = times[source] + lag
            times[step] = time
            if step not in special:
                continue
            time = max(time, least.get(step, time), *(limit.floor for limit in delays.get(step, ())))
            if step in bound:
                time = _fit(calendar, bound[step], time)
            times[step] = fixed.get(step, time)
            if step in limits and (resume := _hold_back(limits, times, step)) is not None:
                break
    return times


def _hold_back(limits: dict[int, list[_Limit]], times: list[int], step: int) -> int | None:
    """Delay a producer whose lot would be too old at `step`, and say from where to sweep again."""
    for limit in limits[step] if times[step] < NEVER else ():
        if limit.ages and (excess := times[step] - times[limit.finish] - limit.ages[0]) > 0:
            limit.floor, limit.tries = times[limit.start] + excess, limit.tries + 1
            if limit.tries <= _TRIES:
                return min(limit.start, step)
            limit.ages = limit.ages[1:]
            return _let_go(limits, min(limit.start, step))
    return None


def _let_go(limits: dict[int, list[_Limit]], first: int) -> int:
    """Undo every delay that a hopeless one may have caused, or it would recede with the clock."""
    for step in sorted(limits, reverse=True):
        if step < first:
            break
        for limit in limits[step]:
            if limit.floor:
                limit.floor, limit.tries, first = 0, 0, min(first, limit.start)
    return first


def _bound_by_calendar(live: Live, course: Course) -> dict[int, list[tuple[Slot, bool]]]:
    """The steps that load (True) or unload a unit which is not always open."""
    bound, calendar = defaultdict(list), live.calendar
    units = {name for name in live.state.units if not calendar.always(name)}
    for slot in course.graph.slots.values() if units else ():
        if slot.op.unit in units and not course.settled[slot.unload]:
            if (start := _open_start(live, course, slot)) is not None:
                bound[start].append((slot, True))
            batch = live.state.batches.get(slot.op.id)
            if course.when(("unload", slot.op.id)) is None and not (batch and batch.op.status == "unloading"):
                bound[slot.unload].append((slot, False))
    return bound


def _fit(calendar: Calendar, transfers: list[tuple[Slot, bool]], time: int) -> int:
    """The first instant from `time` on that suits every unit in a transfer."""
    for _ in range(100):
        if time >= NEVER:
            break
        latest = max(
            calendar.earliest_start(slot.op.unit, slot.op.task, time, slot.duration)
            if loads
            else calendar.next_open(slot.op.unit, time)
            for slot, loads in transfers
        )
        if latest == time or len(transfers) == 1:
            return latest
        time = latest
    return NEVER
