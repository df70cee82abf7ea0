"""Tank levels over time, as they follow from a schedule."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from batchpilot.model.plant import Delivery, Plant
from batchpilot.model.schedule import Schedule, View
from batchpilot.model.times import DAY, Instant
from batchpilot.model.tolerances import TOLERANCE

Levels = list[tuple[int, float]]


class TankCurve(View):
    material: str
    capacity: float | None  # None: no limit
    levels: tuple[tuple[Instant, float], ...]  # each holds until the next


class _Movement(NamedTuple):
    material: str
    time: int
    amount: float
    made: bool


def tanks_from_origin(plant: Plant, schedule: Schedule) -> tuple[TankCurve, ...]:
    """For a schedule that lists everything since the initial stock."""
    stock = {name: m.initial for name, m in plant.materials.items() if m.initial != "unlimited"}
    deliveries = [delivery for delivery in plant.deliveries if delivery.time >= schedule.origin]
    movements = (movement._replace(made=False) for movement in _movements(schedule, deliveries))
    return _tanks(plant, movements, stock, schedule.origin, schedule.origin)


def tanks_around(
    plant: Plant, schedule: Schedule, stock: Mapping[str, float], now: int
) -> tuple[TankCurve, ...]:
    """From the stock in hand: back through what was done, and on through what is still to do."""
    # Work that ended over a day ago is not listed.
    since = max(schedule.origin, now - DAY, min((op.start for op in schedule.operations), default=now))
    dumps = [_Movement(name, now, -amount, False) for name, amount in schedule.to_discard.items()]
    return _tanks(plant, [*dumps, *_movements(schedule, schedule.deliveries)], stock, min(since, now), now)


def _movements(schedule: Schedule, deliveries: Iterable[Delivery]) -> Iterator[_Movement]:
    for op in schedule.operations:
        for name, amount in op.inputs.items():
            yield _Movement(name, op.start, -amount, op.status not in ("planned", "released"))
        for name in op.outputs if op.status != "lost" else ():
            yield _Movement(name, op.unload, op.kept(name), op.status == "done")
    for delivery in deliveries:
        yield _Movement(delivery.material, delivery.time, delivery.quantity, False)
    # A shipment's time may pass while its batch waits to be unloaded, so amounts tell which have left.
    to_ship = {o.id: o.quantity - o.shipped for o in schedule.orders if o.status in ("open", "unplanned")}
    for part in sorted(schedule.shipments, key=lambda part: -part.time):
        left = to_ship.get(part.order, 0)
        to_ship[part.order] = left - part.quantity
        yield _Movement(part.material, part.time, -part.quantity, left < TOLERANCE)


def _tanks(
    plant: Plant, movements: Iterable[_Movement], stock: Mapping[str, float], since: int, now: int
) -> tuple[TankCurve, ...]:
    past: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    future: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for name, time, amount, made in movements:
        if made:
            past[name][min(time, now)] += amount
        else:
            future[name][max(time, now)] += amount
    tanks = []
    for name, material in plant.materials.items():
        if material.tank > 0 and not material.unlimited:
            level = stock.get(name, 0)
            levels = _backwards(past[name], level, material.tank, since)
            for time, amount in sorted(future[name].items()):
                level += amount
                levels.append((time, level))
            tanks.append(
                TankCurve(
                    material=name,
                    capacity=None if math.isinf(material.tank) else material.tank,
                    levels=tuple((time, round(level, 4) + 0.0) for time, level in levels),
                )
            )
    return tuple(tanks)


def _backwards(changes: Mapping[int, float], level: float, capacity: float, since: int) -> Levels:
    """Readings, write-offs and past deliveries are not listed: the curve stops where one must have been."""
    levels: Levels = []
    for time, amount in sorted(changes.items(), reverse=True):
        if time <= since:
            break
        levels.append((time, level))
        level -= amount
        if not -10 * TOLERANCE <= level <= capacity + 10 * TOLERANCE:
            return levels[::-1]
    return [(since, level), *levels[::-1]]
