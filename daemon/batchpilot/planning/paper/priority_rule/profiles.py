"""Levels over time: of a tank, of the stock that can be drawn, of a shared resource."""

import math
from bisect import bisect_left, bisect_right

from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, PLACING


class Profile:
    """A step function. Schedules grow at their end, so it is searched and changed from there."""

    __slots__ = ("levels", "times")

    def __init__(self, start: int) -> None:
        self.times, self.levels = [start], [0.0]

    def add(self, time: int, amount: float) -> None:
        times, levels = self.times, self.levels
        time = max(time, times[0])
        index = bisect_left(times, time)
        if index == len(times) or times[index] != time:
            times.insert(index, time)
            levels.insert(index, levels[index - 1])
        levels[index:] = [level + amount for level in levels[index:]]
        if index and abs(levels[index] - levels[index - 1]) < DUST:
            del times[index], levels[index]

    def stays_above(self, amount: float, earliest: int) -> int:
        """The first time from `earliest` on after which the level is never below `amount`, or NEVER."""
        return self._stays_within(amount - PLACING, math.inf, earliest)

    def stays_below(self, amount: float, earliest: int) -> int:
        return self._stays_within(-math.inf, amount + PLACING, earliest)

    def first_gap(self, most: float, earliest: int, duration: int) -> int:
        """The first time from `earliest` on that the level is at most `most` for so long."""
        times, levels = self.times, self.levels
        for index in range(max(0, bisect_right(times, earliest) - 1), len(times) - 1):
            if times[index] >= earliest + duration:
                break
            if levels[index] > most + PLACING:
                earliest = times[index + 1]
        return earliest

    def _stays_within(self, low: float, high: float, earliest: int) -> int:
        times, levels = self.times, self.levels
        index, since = len(times) - 1, NEVER
        while low <= levels[index] <= high:
            since = times[index]
            if since <= earliest or not index:
                return earliest
            index -= 1
        return since
