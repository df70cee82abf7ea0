"""Amounts over time: usable stock, room in tanks, and what is free of shared resources."""

from collections.abc import Sequence

import cython

from batchpilot.planning.lots.kernel import rows

if not cython.compiled:
    from batchpilot.planning.lots.kernel.memory import Memory
    from batchpilot.planning.lots.kernel.rows import FAR, SLACK, Change, Point


class Levels(Memory):
    """Each level is a run of points in order of time, the first at time 0. Changes can be taken back."""

    def __init__(self, initial: Sequence[Sequence[rows.Point]], most_changes: Sequence[int]) -> None:
        Memory.__init__(self)
        firsts = [0]
        for points, most in zip(initial, most_changes, strict=True):
            firsts.append(firsts[len(firsts) - 1] + len(points) + most)
        self._first: list[int] = cython.cast("Int*", self.table("Int", firsts))
        self._end: list[int] = cython.cast("Int*", self.table("Int", firsts))
        self._points: list[Point] = cython.cast("Point*", self.blank("Point", max(firsts)))
        for level, points in enumerate(initial):
            for time, grains in points:
                self._points[self._end[level]] = Point(time, grains)
                self._end[level] += 1
        self._most_changes = sum(most_changes)
        self._log: list[Change] = cython.cast("Change*", self.blank("Change", self._most_changes))
        self.changes = 0
        self.overrun = False  # a change was dropped for want of memory

    def lasting_from(self, level: int, grains: int) -> int:
        """From when on the level never falls below so much, or FAR."""
        time, at = FAR, self._end[level] - 1
        while at >= self._first[level] and self._points[at].grains >= grains - SLACK:
            time = self._points[at].time
            at -= 1
        return time

    def free_from(self, level: int, grains: int, start: int, duration: int) -> int:
        """The first time from `start` on at which there is so much for so long, or FAR."""
        at, end = self._point_at(level, start), self._end[level]
        while at < end and self._points[at].time < start + duration:
            if self._points[at].grains < grains - SLACK:
                start = self._points[at + 1].time if at + 1 < end else FAR
            at += 1
        return start

    def add(self, level: int, time: int, grains: int) -> None:
        if self._end[level] == self._first[level + 1] or self.changes == self._most_changes:
            self.overrun = True
            return
        self._log[self.changes] = Change(level, time, grains)
        self.changes += 1
        self._shift(level, time, grains)

    def take_back(self, changes: int) -> None:
        """All but the first so many."""
        while self.changes > changes:
            self.changes -= 1
            change = self._log[self.changes]
            self._shift(change.level, change.time, -change.grains)

    def _shift(self, level: int, time: int, grains: int) -> None:
        """No point repeats the one before it, so the opposite shift restores the points exactly."""
        end = self._end[level]
        at = end - 1
        while self._points[at].time > time:
            self._points[at] = Point(self._points[at].time, self._points[at].grains + grains)
            at -= 1
        point = Point(time, self._points[at].grains + grains)
        if self._points[at].time < time:
            if grains:
                for later in range(end, at + 1, -1):
                    self._points[later] = self._points[later - 1]
                self._points[at + 1] = point
                self._end[level] += 1
        elif at > self._first[level] and self._points[at - 1].grains == point.grains:
            for later in range(at, end - 1):
                self._points[later] = self._points[later + 1]
            self._end[level] -= 1
        else:
            self._points[at] = point

    def _point_at(self, level: int, time: int) -> int:
        at, length = self._first[level], self._end[level] - self._first[level]
        while length > 1:
            half = length >> 1
            at = at + half if self._points[at + half].time <= time else at
            length -= half
        return at
