"""Which lots a draw takes: the oldest that are out of quarantine, and fresh enough for its order."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace

from batchpilot.model.movements import Inflow, Ledger, Outflow
from batchpilot.model.operations import Lot
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE


class _OldestFirst:
    """Draws must come in the order of their times."""

    def __init__(self, lots: Sequence[Lot | Inflow]) -> None:
        self.left = [lot.quantity for lot in lots]
        self._coming = sorted(((lot.usable, lot.made, index) for index, lot in enumerate(lots)), reverse=True)
        self._usable: list[tuple[int, int]] = []
        self._lots = lots

    def draw(self, quantity: float, time: int, made_after: int = -NEVER) -> Iterator[tuple[int, float]]:
        """The index of each lot that it takes from, and how much."""
        while self._coming and self._coming[-1][0] <= time:
            heapq.heappush(self._usable, self._coming.pop()[1:])
        too_old = []
        while quantity > DUST and self._usable:
            made, index = self._usable[0]
            if made < made_after and made + getattr(self._lots[index], "leeway", 0) < made_after:
                too_old.append(heapq.heappop(self._usable))
                continue
            part = min(quantity, self.left[index])
            self.left[index], quantity = self.left[index] - part, quantity - part
            if self.left[index] <= DUST:
                heapq.heappop(self._usable)
            yield index, part
        for lot in too_old:
            heapq.heappush(self._usable, lot)


def take(
    lots: Sequence[Lot], quantity: float, time: int, made_after: int = -NEVER
) -> tuple[list[Lot], list[Lot]]:
    """What one draw takes, as far as there is enough, and what it leaves."""
    tank = _OldestFirst(lots)
    taken = [replace(lots[index], quantity=part) for index, part in tank.draw(quantity, time, made_after)]
    return taken, [replace(lot, quantity=q) for lot, q in zip(lots, tank.left, strict=True) if q > DUST]


def left_over(ledger: Ledger) -> list[Inflow]:
    """What all its draws leave of each lot."""
    tank = _OldestFirst(ledger.inflows)
    for draw in sorted(ledger.outflows, key=lambda draw: draw.time):
        list(tank.draw(draw.quantity, draw.time, draw.made_after))
    return [lot._replace(quantity=q) for lot, q in zip(ledger.inflows, tank.left, strict=True) if q > DUST]


def pegs(ledger: Ledger) -> Iterator[tuple[Inflow, Outflow]]:
    """Each draw of a plan with each lot that it takes from. Within an instant, shipments come last."""
    tank = _OldestFirst(ledger.inflows)
    for draw in sorted(ledger.outflows, key=lambda draw: (draw.time, draw.node[0] == "ship")):
        for index, part in tank.draw(draw.quantity, draw.time, draw.made_after):
            if part > TOLERANCE:
                yield ledger.inflows[index], draw
