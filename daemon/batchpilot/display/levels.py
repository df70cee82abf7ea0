"""What a schedule moves into and out of tanks, and the level that follows from it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from batchpilot.model.flows import emptied, flows_out, loaded
from batchpilot.model.movements import OWN, by_place
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Delivery, Plant
from batchpilot.model.problem import Problem
from batchpilot.model.schedule import Schedule, View
from batchpilot.model.times import DAY, Instant
from batchpilot.model.tolerances import TOLERANCE


class Movement(NamedTuple):
    material: str
    amount: float  # negative: out of the tank
    start: int
    end: int
    made: bool  # the stock in hand counts it already
    tank: str = OWN
    operation: str | None = None
    order: str | None = None


class Point(NamedTuple):
    time: int
    level: float
    flowing: bool = False


class Curve(View):
    levels: tuple[tuple[Instant, float], ...]  # each holds until the next
    flowing: tuple[int, ...] = ()  # but from those with these indices the level runs straight to the next

    @classmethod
    def through(cls, points: Sequence[Point], **fields: object) -> Self:
        return cls(
            levels=tuple((point.time, round(point.level, 4) + 0.0) for point in points),
            flowing=tuple(index for index, point in enumerate(points) if point.flowing),
            **fields,
        )


def known_operations(plant: Plant, schedule: Schedule) -> list[Operation]:
    """A past revision may be of another plant file."""
    return [
        op
        for op in schedule.operations
        if op.task in plant.tasks
        and op.unit in plant.unit_names
        and all(name in plant.materials for name in (*op.inputs, *op.outputs))
    ]


def listed_since(schedule: Schedule, now: int) -> int:
    """Work that ended over a day ago is not listed."""
    first = min((op.start for op in schedule.operations), default=now)
    return min(now, max(schedule.origin, now - DAY, first))


def movements_from_origin(plant: Plant, schedule: Schedule) -> list[Movement]:
    """For a schedule that lists everything since the initial stock."""
    deliveries = [delivery for delivery in plant.deliveries if delivery.time >= schedule.origin]
    # A batch that runs at the origin has its inputs already.
    loaded_before = Problem.at_origin(plant, (), schedule.origin).committed_ids
    return [
        _not_before(each._replace(made=False), schedule.origin)
        for each in _movements(plant, schedule, deliveries)
        if each.amount > 0 or each.operation not in loaded_before
    ]


def movements_around(plant: Plant, schedule: Schedule, now: int) -> list[Movement]:
    """For a live schedule. What has been made began in the past, and the rest ends in the future."""
    found = []
    for each in _movements(plant, schedule, schedule.deliveries):
        is_timed = each.start < each.end
        if each.made:
            end = each.end if is_timed and each.amount < 0 else min(each.end, now)
            found.append(each._replace(start=min(each.start, now), end=end))
        else:
            found.append(each._replace(end=max(each.end, now)) if is_timed else _not_before(each, now))
    return found


def points(movements: Iterable[Movement], since: int, level: float) -> list[Point]:
    """From a level before them all."""
    steps: dict[int, float] = defaultdict(float)
    rates: dict[int, float] = defaultdict(float)
    flows = Counter[int]()
    for each in movements:
        if each.end > each.start:
            for time, sign in ((each.start, 1), (each.end, -1)):
                rates[time] += sign * each.amount / (each.end - each.start)
                flows[time] += sign
        else:
            steps[each.start] += each.amount
    times = sorted({*steps, *rates})
    found, rate, flowing = [Point(min([since, *times[:1]]), level)], 0.0, 0
    for time in times:
        if flowing:
            level += rate * (time - found[-1].time)
            found += [Point(time, level)] if steps[time] else []
        level, flowing = level + steps[time], flowing + flows[time]
        rate = rate + rates[time] if flowing else 0
        found.append(Point(time, level, flowing > 0))
    return found


def _not_before(movement: Movement, time: int) -> Movement:
    return movement._replace(start=max(movement.start, time), end=max(movement.end, time))


def _movements(plant: Plant, schedule: Schedule, deliveries: Iterable[Delivery]) -> Iterator[Movement]:
    for op in known_operations(plant, schedule):
        yield from _of_batch(plant, op)
    for delivery in deliveries:
        tank = delivery.tank or next(iter(plant.tanks_of.get(delivery.material, ())), OWN)
        yield Movement(delivery.material, delivery.quantity, delivery.time, delivery.time, False, tank)
    # A shipment's time may pass while its batch waits to be unloaded, so amounts tell which have left.
    # What an order is short of may still take what its tank has no room for, hence `unshipped`.
    waiting = [order for order in schedule.orders if order.status in ("open", "unplanned")]
    to_ship = {order.id: order.quantity - order.short - order.shipped for order in waiting}
    unshipped = {order.id: -order.shipped for order in waiting}
    for part in (part for part in schedule.shipments if part.order in unshipped):
        unshipped[part.order] += part.quantity
    to_ship = {name: max(rest, unshipped[name]) for name, rest in to_ship.items()}
    for part in sorted(schedule.shipments, key=lambda part: -part.time):
        left = to_ship.get(part.order, 0)
        to_ship[part.order] = left - part.quantity
        has_left = left < TOLERANCE
        yield Movement(
            part.material, -part.quantity, part.time, part.time, has_left, part.source, order=part.order
        )


def _of_batch(plant: Plant, op: Operation) -> Iterator[Movement]:
    has_started = op.status not in ("planned", "released")
    for name, amount in op.inputs.items():
        for tank, part in by_place(op.sources if plant.tanks_of[name] else {}, name, amount):
            yield Movement(name, -part, op.start, loaded(plant, op).time, has_started, tank, op.id)
    for name in op.outputs if op.status != "lost" else ():
        span = flows_out(plant, op).time, emptied(plant, op).time
        for tank, part in by_place(op.targets if op.kept(name) > 0 else {}, name, op.kept(name)):
            yield Movement(name, part, *span, op.status == "done", tank, op.id)
