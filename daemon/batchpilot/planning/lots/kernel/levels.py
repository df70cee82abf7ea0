"""Amounts over time: usable stock, room in tanks, and what is free of shared resources."""

from collections.abc import Sequence

import cython

from batchpilot.planning.lots.kernel import rows

if not cython.compiled:
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import FAR, SLACK, Change, Point, Use


class Levels(TableMemory):
    """Each level is a run of points in order of time, the first at time 0. Changes can be taken back."""

    def __init__(self, initial: Sequence[Sequence[rows.Point]], most_changes: Sequence[int]) -> None:
        TableMemory.__init__(self)
        firsts = [0]
        for points, most in zip(initial, most_changes, strict=True):
            firsts.append(firsts[len(firsts) - 1] + len(points) + most + 2)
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
        self.changed: list[int] = cython.cast("Int*", self.table("Int", [1] * len(firsts)))  # by level
        self.overrun = False  # a change was dropped for want of memory

    def lasting_from(self, level: int, grains: int) -> int:
        """From when on the level never falls below so much, or FAR."""
        time, at = FAR, self._end[level] - 1
        while at >= self._first[level] and self._points[at].grains >= grains - SLACK:
            time = self._points[at].time
            at -= 1
        return time

    def last(self, level: int) -> Point:
        return self._points[self._end[level] - 1]

    def free_from(self, use: Use, start: int, duration: int, slides: bool) -> int:
        """The first time from `start` on at which there is enough for so long, or FAR.

        Unless it `slides`, only the shortages before `start + duration` count.
        """
        at, time, end = self._point_at(use.level, start), start, start + duration
        shift, extra, shift_ends = -1, 0, FAR
        if use.shifts >= 0:
            shift = self._point_at(use.shifts, start)
            extra, shift_ends = self._points[shift].grains, self._next_time(use.shifts, shift)
        while time < end and time < FAR:
            changes = self._next_time(use.level, at)
            time = min(changes, shift_ends)
            if self._points[at].grains + extra < use.grains - SLACK:
                start = time
                end = start + duration if slides else end
            if time == changes:
                at += 1
            if time == shift_ends < FAR:
                shift += 1
                extra, shift_ends = self._points[shift].grains, self._next_time(use.shifts, shift)
        return start

    def add(self, level: int, start: int, end: int, grains: int) -> None:
        """An `end` of FAR adds for good."""
        # It may need two more points, and so may taking it back.
        if self._end[level] + 4 > self._first[level + 1] or self.changes == self._most_changes:
            self.overrun = True
            return
        self._log[self.changes] = Change(level, start, end, grains)
        self._apply(self._log[self.changes], grains)
        self.changes += 1

    def take_back(self, changes: int) -> None:
        """All but the first so many."""
        while self.changes > changes:
            self.changes -= 1
            self._apply(self._log[self.changes], -self._log[self.changes].grains)

    def _apply(self, change: Change, grains: int) -> None:
        """No point repeats the one before it, so the opposite change restores the points exactly."""
        level = change.level
        self.changed[level] = 1
        at = first = self._split(level, self._point_at(level, change.start), change.start)
        while at < self._end[level] and self._points[at].time < change.end:
            at += 1
        if change.end < FAR and (at == self._end[level] or self._points[at].time > change.end):
            self._split(level, at - 1, change.end)
        for each in range(first, at):
            self._points[each] = Point(self._points[each].time, self._points[each].grains + grains)
        self._join(level, at)
        self._join(level, first)

    def _split(self, level: int, at: int, time: int) -> int:
        """Gives the point at `time`, which is this one or a new one after it."""
        if self._points[at].time == time:
            return at
        for later in range(self._end[level], at + 1, -1):
            self._points[later] = self._points[later - 1]
        self._points[at + 1] = Point(time, self._points[at].grains)
        self._end[level] += 1
        return at + 1

    def _join(self, level: int, at: int) -> None:
        """Drops the point if it repeats the one before it."""
        if (
            self._first[level] < at < self._end[level]
            and self._points[at - 1].grains == self._points[at].grains
        ):
            self._end[level] -= 1
            for later in range(at, self._end[level]):
                self._points[later] = self._points[later + 1]

    def _next_time(self, level: int, at: int) -> int:
        return self._points[at + 1].time if at + 1 < self._end[level] else FAR

    def _point_at(self, level: int, time: int) -> int:
        at, length = self._first[level], self._end[level] - self._first[level]
        while length > 1:
            half = length >> 1
            at = at + half if self._points[at + half].time <= time else at
            length -= half
        return at
