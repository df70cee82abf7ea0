"""What each shared tank holds over time, and the transfers into it and out of it.

model/stays.py says this of a sound plan from a known state. A live schedule also has a day of the past, in
which readings, write-offs and failures changed levels and were not listed. So the movements are followed from
the least level that explains them, and at the present the level is set to the one reported.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate, takewhile

from batchpilot.display.levels import Curve, Movement, Point, points
from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import View
from batchpilot.model.times import NEVER, Instant
from batchpilot.model.tolerances import BOOKED

Held = tuple[str | None, float]  # a material, and how much


class Contents(View):
    """A material in the tank, from the first flow in to the end of the last flow out."""

    material: str
    start: Instant
    end: Instant | None  # None: it is never emptied
    operation: str | None  # that fills the empty tank


class Transfer(View):
    material: str
    quantity: float  # negative: out of the tank
    start: Instant
    end: Instant
    operation: str | None  # with neither this nor an order, it is a delivery or a dump
    order: str | None


class TankRow(Curve):
    tank: str
    contents: tuple[Contents, ...]
    transfers: tuple[Transfer, ...]


@dataclass
class _Filling:
    """From empty to empty."""

    material: str
    movements: list[Movement] = field(default_factory=list)
    level: float = 0
    end: int = NEVER

    @property
    def start(self) -> int:
        return min(movement.start for movement in self.movements)


def tank_rows(
    plant: Plant,
    movements: Iterable[Movement],
    outages: Iterable[Outage],
    held: Mapping[str, Held] | None,
    since: int,
    now: int,
) -> tuple[TankRow, ...]:
    """`held` is what is in each tank at `now`. A past revision does not say, and gets no levels."""
    by_tank: dict[str, list[Movement]] = defaultdict(list)
    for movement in movements if plant.tanks else ():
        if abs(movement.amount) > BOOKED:
            by_tank[movement.tank].append(movement)
    repairs = [outage for outage in outages if outage.kind == "repair"]
    rows = []
    for tank in plant.tanks:
        by_tank[tank] = _in_order(by_tank[tank])
        failures = sorted(outage.start for outage in repairs if outage.unit == tank)
        known = None if held is None else held.get(tank, (None, 0))
        fillings = _fillings(by_tank[tank], failures, known, since, now)
        rows.append(
            TankRow.through(
                [point for filling in fillings for point in _points(filling)] if known else [],
                tank=tank,
                contents=tuple(map(_contents, fillings)),
                transfers=tuple(map(_transfer, by_tank[tank])),
            )
        )
    return tuple(rows)


def _in_order(movements: list[Movement]) -> list[Movement]:
    """By the ends of their flows. At one instant those that took time come first, and then draws before
    fills, unless they may take from such a fill."""
    fills = {(each.material, each.end) for each in movements if each.amount > 0 and each.start == each.end}

    def key(each: Movement) -> tuple[bool, int, bool, int]:
        rank = (
            1
            if each.amount > 0
            else 2
            if (each.material, each.end) in fills and each.start == each.end
            else 0
        )
        return not each.made, each.end, each.start == each.end, rank

    return sorted(movements, key=key)


def _fillings(
    movements: list[Movement], failures: list[int], held: Held | None, since: int, now: int
) -> list[_Filling]:
    found: list[_Filling] = []

    def present() -> _Filling | None:
        return found[-1] if found and found[-1].end == NEVER else None

    def empty(time: int) -> None:
        if filling := present():
            filling.end = max(time, filling.start)

    def add(movement: Movement) -> None:
        last = found[-1] if found and movement.amount > 0 else None
        if last and last.material == movement.material and movement.start < last.end:
            last.end = NEVER  # it is topped up before the last draw has ended
        while failures and failures[0] <= movement.start:
            empty(failures.pop(0))
        if not (filling := present()) or filling.material != movement.material:
            if movement.amount < 0:
                return
            empty(movement.start)
            found.append(filling := _Filling(movement.material))
        filling.movements.append(movement)
        filling.level += movement.amount
        if filling.level <= BOOKED:
            empty(max(each.end for each in filling.movements))

    past = [each for each in movements if each.made or held is None]
    if first := _there_before(past, None if failures else held, since):
        add(first)
    for movement in past:
        add(movement)
    while failures and failures[0] <= now:
        empty(failures.pop(0))
    if held:
        (material, level), filling = held, present()
        if filling and (filling.material != material or level <= BOOKED):
            empty(now)
        booked = filling.level if (filling := present()) else 0
        if material and abs(level - booked) > BOOKED:
            add(Movement(material, level - booked, now, now, True))
    for movement in movements[len(past) :]:
        add(movement)
    for failure in failures:
        empty(failure)
    return found


def _there_before(past: list[Movement], held: Held | None, since: int) -> Movement | None:
    """What must have been in the tank before the first movement that is listed."""
    material = past[0].material if past else held and held[0]
    first = list(takewhile(lambda each: each.material == material, past))
    level = -min(accumulate((each.amount for each in first), initial=0.0))
    if held and held[0] == material and len(first) == len(past):
        level = max(level, held[1] - sum(each.amount for each in past))
    start = min([since, *(each.start for each in first)])
    return Movement(material, level, start, start, True) if material and level > BOOKED else None


def _points(filling: _Filling) -> list[Point]:
    found = points(filling.movements, filling.start, 0)
    found = [point._replace(level=max(0, point.level)) for point in found]
    if filling.end == NEVER:
        return found
    *before, last = [point for point in found if point.time <= filling.end]
    return [*before, last._replace(flowing=False), *([Point(filling.end, 0)] if last.level > BOOKED else [])]


def _contents(filling: _Filling) -> Contents:
    end = filling.end if filling.end < NEVER else None
    return Contents(
        material=filling.material, start=filling.start, end=end, operation=filling.movements[0].operation
    )


def _transfer(movement: Movement) -> Transfer:
    return Transfer(quantity=movement.amount, **movement._asdict())
