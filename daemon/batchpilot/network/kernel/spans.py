# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Stretches of time with an amount each, as columns."""

from array import array

_FAR = 1 << 62


class Spans:
    """In the order of their ends. Past the last lies one that never begins, so that scans need no bound."""

    def __init__(self) -> None:
        self.starts, self.ends, self.amounts = array("q", [0]) * 8, array("q", [0]) * 8, array("d", [0]) * 8
        self._far = _FAR
        self.count = 0
        self.clear()

    def clear(self) -> None:
        self.count = 0
        self.starts[0] = self.ends[0] = self._far

    def add(self, start: int, end: int, amount: float) -> int:
        """Returns its place."""
        if self.count + 2 > len(self.ends):
            self._grow()
        place = self.count
        self._copy(place, place + 1)
        while place and self.ends[place - 1] > end:
            self._copy(place - 1, place)
            place -= 1
        self.starts[place], self.ends[place], self.amounts[place] = start, end, amount
        self.count += 1
        return place

    def remove(self, place: int) -> None:
        for later in range(place, self.count):
            self._copy(later + 1, later)
        self.count -= 1

    def after(self, time: int) -> int:
        """The place of the first that ends after `time`."""
        low, high = 0, self.count
        while low < high:
            middle = (low + high) // 2
            if self.ends[middle] > time:
                high = middle
            else:
                low = middle + 1
        return low

    def amount_at(self, time: int) -> float:
        total = 0.0
        for place in range(self.count):
            if self.starts[place] <= time < self.ends[place]:
                total += self.amounts[place]
        return total

    def _copy(self, source: int, target: int) -> None:
        self.starts[target], self.ends[target] = self.starts[source], self.ends[source]
        self.amounts[target] = self.amounts[source]

    def _grow(self) -> None:
        self.starts, self.ends = array("q", bytes(self.starts)) * 2, array("q", bytes(self.ends)) * 2
        self.amounts = array("d", bytes(self.amounts)) * 2
