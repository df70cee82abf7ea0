"""A solution: lots in the order in which they are placed."""

from collections.abc import Sequence

import cython

from batchpilot.planning.lots.kernel import rows

if not cython.compiled:
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import Portion


class LotList(TableMemory):
    """Lot n has the parts from n * width on: its first route, then its packs, then empty ones."""

    def __init__(self, most_lots: int, width: int) -> None:
        TableMemory.__init__(self)
        self.most_lots, self.width, self.count = most_lots, width, 0
        self.settled = 0  # lots at its front that no move changes, and that are placed as they are
        # One more lot is for moving the others.
        self.parts: list[Portion] = cython.cast("Portion*", self.blank("Portion", (most_lots + 1) * width))

    def fill(self, lots: Sequence[Sequence[rows.Portion]]) -> None:
        if len(lots) > self.most_lots or max(map(len, lots), default=0) > self.width:
            raise ValueError("the lots do not fit the list")
        self.count = 0
        for parts in lots:
            first = self.append() * self.width
            for index, (route, amount, units) in enumerate(parts):
                self.parts[first + index] = Portion(route, amount, units)

    def splice(self, front: "LotList", back: "LotList", left: int) -> None:
        """Becomes one list of the same shape, followed by the last so many lots of another."""
        self.copy(front, 0, front.count)
        for index in range(left * self.width):
            self.parts[front.count * self.width + index] = back.parts[
                (back.count - left) * self.width + index
            ]
        self.count += left

    def append(self) -> int:
        """An empty lot."""
        for index in range(self.count * self.width, (self.count + 1) * self.width):
            self.parts[index] = Portion(-1, 0, 0)
        self.count += 1
        return self.count - 1

    def remove(self, lot: int) -> None:
        self.move(lot, self.count - 1)
        self.count -= 1

    def part_count(self, lot: int) -> int:
        count = 0
        while count < self.width and self.parts[lot * self.width + count].route >= 0:
            count += 1
        return count

    def move(self, lot: int, to: int) -> None:
        self._put(self.most_lots, lot)
        while lot != to:
            neighbour = lot + 1 if lot < to else lot - 1
            self._put(lot, neighbour)
            lot = neighbour
        self._put(to, self.most_lots)

    def swap(self, lot: int, other: int) -> None:
        self._put(self.most_lots, lot)
        self._put(lot, other)
        self._put(other, self.most_lots)

    def copy(self, other: "LotList", first_lot: int, count: int) -> None:
        """Becomes the first `count` lots of a list of the same shape, which agrees up to `first_lot`."""
        self.count = count
        for index in range(first_lot * self.width, count * self.width):
            self.parts[index] = other.parts[index]

    def shared_lots(self, other: "LotList") -> int:
        """How many at the front are the same in both."""
        lot = min(self.settled, other.count)
        while lot < min(self.count, other.count) and self._is_same(lot, other, lot):
            lot += 1
        return lot

    def shared_last_lots(self, other: "LotList") -> int:
        count = 0
        while count < min(self.count, other.count) - self.settled:
            if not self._is_same(self.count - count - 1, other, other.count - count - 1):
                break
            count += 1
        return count

    def _is_same(self, lot: int, other: "LotList", its_lot: int) -> bool:
        for index in range(self.width):
            mine, theirs = self.parts[lot * self.width + index], other.parts[its_lot * self.width + index]
            if mine.route != theirs.route or mine.amount != theirs.amount or mine.units != theirs.units:
                return False
        return True

    def _put(self, to: int, lot: int) -> None:
        for index in range(self.width):
            self.parts[to * self.width + index] = self.parts[lot * self.width + index]
