"""The level of each material's own tank over time, as it follows from a schedule."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from batchpilot.display.levels import Curve, Movement, Point, points
from batchpilot.model.plant import Plant
from batchpilot.model.tolerances import TOLERANCE


class TankCurve(Curve):
    material: str
    capacity: float | None  # None: no limit


def tank_curves(
    plant: Plant, movements: Iterable[Movement], stock: Mapping[str, float], since: int, now: int
) -> tuple[TankCurve, ...]:
    """From the stock at `now`: back through what was done, and on through what is still to do."""
    by_material: dict[str, list[Movement]] = defaultdict(list)
    for movement in movements:
        by_material[movement.material].append(movement)
    curves = []
    for name, material in plant.materials.items():
        if plant.storage[name] == "own" and not material.unlimited:
            first = stock.get(name, 0) - sum(each.amount for each in by_material[name] if each.made)
            found = _explained(points(by_material[name], since, first), material.tank, since, now)
            capacity = None if math.isinf(material.tank) else material.tank
            curves.append(TankCurve.through(found, material=name, capacity=capacity))
    return tuple(curves)


def _explained(found: list[Point], capacity: float, since: int, now: int) -> list[Point]:
    """Readings, write-offs and past deliveries are not listed: the curve stops where one must have been."""
    first = max(index for index, point in enumerate(found) if point.time <= now)
    while first and found[first].time >= since:
        if not -10 * TOLERANCE <= found[first - 1].level <= capacity + 10 * TOLERANCE:
            break
        first -= 1
    head = found[first]
    return [head if head.flowing else head._replace(time=max(head.time, since)), *found[first + 1 :]]
