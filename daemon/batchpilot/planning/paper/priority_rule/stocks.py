"""One material in a partial schedule."""

import math
from bisect import bisect_right
from typing import NamedTuple

from batchpilot.model.operations import Lot
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import PLACING
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.paper.event_network import Shipping
from batchpilot.planning.paper.priority_rule.profiles import Profile

Source = int | str  # an operation's number, or the id of a lot


class Deadline(NamedTuple):
    """The latest start of whatever draws a material next, for the sake of `source`."""

    time: float
    material: str
    source: Source
    expiry: bool  # else an overflow


class _Portion(NamedTuple):
    made: int
    expires: float
    quantity: float
    source: Source


class StockProfile:
    """Changes are taken back in reverse order.

    An overflow is left standing only at the very end of the tank's profile, for later draws to remove.
    """

    def __init__(self, scope: Scope, name: str, lots: list[Lot], shipping: Shipping, drawn: bool) -> None:
        problem, spec = scope.problem, scope.plant.materials[name]
        self.name, self.tank, self.quarantine = name, scope.tank(name), spec.quarantine
        self.shelf_life = spec.shelf_life if drawn else None
        self.usable = Profile(problem.now)
        self._held = Profile(problem.now) if self.tank < math.inf else None
        self._drawn, self._shipped_share, self._to_ship = drawn, shipping.share, shipping.total
        self._unloads: list[tuple[int, int]] = []
        # With a shelf life: the lots by age, and how far the draws have got through them.
        self._portions: list[_Portion] = []
        self._cursor = (0, 0.0, problem.now)
        self._history: list[tuple[int, int, float, float, int | tuple[int, float, int]]] = []
        from_stock = shipping.from_stock
        for lot in sorted(lots, key=lambda lot: lot.usable):
            shipped = min(from_stock, lot.quantity)
            from_stock -= shipped
            self._enter(lot.arrives, lot.usable, lot.quantity, shipped)
            self._age(_Portion(lot.made, problem.life_left(name, lot.made), lot.quantity - shipped, lot.id))

    def earliest_draw(self, quantity: float, earliest: int) -> int:
        # Draws of a perishable material keep their order, so that each keeps its lots.
        return self.usable.stays_above(quantity, max(earliest, self._cursor[2]))

    def earliest_finish(self) -> int:
        """A new lot must not be older than one that has been drawn from."""
        index, used, _ = self._cursor
        begun = min(index + (used > PLACING), len(self._portions))
        return self._portions[begun - 1].made if begun else -NEVER

    def earliest_unload(self, quantity: float, own_draw: float, earliest: int) -> int:
        """When the draws so far have made room, or all the room that they ever will."""
        if self._held is None:
            return earliest
        room = self.tank + own_draw - quantity + (0 if self.quarantine else self._ships(quantity))
        if self._held.levels[-1] > room + PLACING:
            return max(earliest, self._held.times[-1])
        return self._held.stays_below(room, earliest)

    def has_room(self, quantity: float) -> bool:
        return self._held is None or self._held.levels[-1] + quantity <= self.tank + PLACING

    def must_wait(self, quantity: float) -> int:
        """A lot too large for its tank spends its quarantine in the unit."""
        return self.quarantine if quantity > self.tank + PLACING else 0

    def overflow(self) -> Deadline | None:
        """The capacity-driven latest start."""
        held = self._held
        if held is None or held.levels[-1] <= self.tank + PLACING:
            return None
        since, found = held.stays_above(self.tank + 2 * PLACING, held.times[0]), None
        for time, number in reversed(self._unloads):
            if time < since:
                break
            if found is None or time < found.time:
                found = Deadline(time, self.name, number, expiry=False)
        return found

    def deadline(self) -> Deadline | None:
        found = self.overflow()
        if self._cursor[0] < len(self._portions):
            oldest = self._portions[self._cursor[0]]
            if oldest.expires < (found.time if found else math.inf):
                return Deadline(oldest.expires, self.name, oldest.source, expiry=True)
        return found

    def draw(self, time: int, quantity: float) -> None:
        self._enter(time, time, -quantity, 0)
        self._history.append((time, time, -quantity, 0, self._cursor))
        if self.shelf_life is not None:
            index, used, _ = self._cursor
            used += quantity
            while index < len(self._portions) and used > self._portions[index].quantity - PLACING:
                used -= self._portions[index].quantity
                index += 1
            self._cursor = (index, used, time)

    def fill(self, number: int, finish: int, unload: int, quantity: float, expires: float) -> None:
        usable, shipped = max(unload, finish + self.quarantine), self._ships(quantity)
        self._enter(unload, usable, quantity, shipped)
        self._unloads.append((unload, number))
        place = self._age(_Portion(finish, expires, quantity - shipped, number))
        self._history.append((unload, usable, quantity, shipped, place))

    def undo(self) -> None:
        arrives, usable, quantity, shipped, mark = self._history.pop()
        self._enter(arrives, usable, -quantity, -shipped)
        if isinstance(mark, tuple):
            self._cursor = mark
        else:
            self._unloads.pop()
            del self._portions[mark : mark + 1]

    def _ships(self, quantity: float) -> float:
        return min(self._to_ship, quantity * self._shipped_share)

    def _enter(self, arrives: int, usable: int, quantity: float, shipped: float) -> None:
        self._to_ship -= shipped
        if self._drawn:
            self.usable.add(usable, quantity - shipped)
        if self._held is not None:
            self._held.add(arrives, quantity)
            if shipped:
                self._held.add(usable, -shipped)

    def _age(self, portion: _Portion) -> int:
        if self.shelf_life is None or portion.quantity <= PLACING:
            return len(self._portions)
        place = bisect_right(self._portions, portion.made, key=lambda other: other.made)
        self._portions.insert(place, portion)
        return place
