"""The units' bookings, and the earliest gap among them that fits a batch.

A gap fits if it has time for the batch and for the cleaning on both sides, within the unit's shifts,
clear of its outages, and with the shared resources free. Where cleaning takes a shared resource, that is
booked as late as possible, and a batch that later goes into the gap before it must make do with that booking.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.parameters import PLACER

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from math import sqrt

    from batchpilot.planning.lots.kernel.levels import Levels
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import FAR, Booking, Edit, Gap, Mode, Period, Step, Unit, Use


class UnitTimetable(TableMemory):
    def __init__(self, tables: "Tables", levels: Levels) -> None:
        TableMemory.__init__(self)
        self._levels = levels
        self._may_hold = tables.plant.hold_in_units
        self._squarings = PLACER.squarings
        self._unit_count = len(tables.units)
        self._units: list[Unit] = cython.cast("Unit*", self.table("Unit", tables.units))
        self.modes: list[Mode] = cython.cast("Mode*", self.table("Mode", tables.modes))
        self._periods: list[Period] = cython.cast("Period*", self.table("Period", tables.periods))
        self._uses: list[Use] = cython.cast("Use*", self.table("Use", tables.uses))
        self._changeovers: list[int] = cython.cast("Int*", self.table("Int", tables.changeovers))
        places = max([unit.end_booking for unit in tables.units])
        self._bookings: list[Booking] = cython.cast("Booking*", self.blank("Booking", places))
        firsts = [unit.first_booking for unit in tables.units]
        self._end: list[int] = cython.cast("Int*", self.table("Int", firsts))
        self._log: list[Edit] = cython.cast("Edit*", self.blank("Edit", 2 * tables.most_batches))
        self.edits = 0
        for mode in tables.under_way.values():
            # It keeps its unit until its lot is placed.
            self._bookings[self.first_place(mode)] = Booking(-1, FAR, mode, 0, 0)
            self._end[self.modes[mode].unit] += 1

    def first_place(self, mode: int) -> int:
        return self._units[self.modes[mode].unit].first_booking

    def changeover(self, before: int, after: int) -> int:
        return self._changeovers[self.modes[before].row + self.modes[after].column]

    def next_open(self, unit: int, time: int) -> int:
        """The first instant from `time` on at which the unit can be unloaded."""
        closed = self._periods[self._closed_after(unit, time)]
        return closed.end if closed.start < time else time

    def mean_end(self) -> float:
        """Of the units, by their loads: a power mean, so that the last ones count most."""
        total = 0.0
        for unit in range(self._unit_count):
            if (
                self._end[unit] > self._units[unit].first_booking
                and self._bookings[self._end[unit] - 1].end < FAR
            ):
                power = 1.0 * self._bookings[self._end[unit] - 1].end
                for _ in range(self._squarings):
                    power *= power
                total += self._units[unit].load * power / self._unit_count
        for _ in range(self._squarings):
            total = sqrt(total)
        return total

    def earliest(self, step: Step, mode: int, duration: int, starts: Period, until: int, clear: int) -> Gap:
        """The first slot that starts within `starts`, in which the batch can stay `until` then.

        The unit's next booking starts after `clear`.
        """
        unit_index = self.modes[mode].unit
        unit, end, ready = self._units[unit_index], self._end[unit_index], starts.start
        shared = unit.first_use < unit.end_use
        first = self._first_booking_from(unit_index, max(ready + duration, until, clear + 1))
        for place in range(first, end + 1 if end < unit.end_booking else first):
            is_first = place == unit.first_booking
            free_from = self.modes[mode].first_from if is_first else self._bookings[place - 1].end
            next_start = self._bookings[place].start if place < end else FAR
            if max(ready, free_from) > starts.end:
                break
            if max(ready, free_from) + duration > next_start:
                continue
            cleaning = self._cleaning_before(place, is_first, mode)
            after = self.changeover(mode, self._bookings[place].mode) if place < end else 0
            limit = next_start - after
            cleans_at = free_from
            if shared and after:
                limit = self._bookings[place].cleans_at if after <= self._bookings[place].cleaning else -1
            if shared and cleaning and free_from + cleaning + duration <= limit:
                cleans_at = self._resources_free(unit.first_use, unit.end_use, free_from, cleaning)
            start, latest = max(ready, cleans_at + cleaning), min(starts.end, limit - duration)
            if start > latest or until > limit:
                continue
            start = ready = self._first_start(step, mode, duration, Period(start, latest), until)
            if start > latest or self.next_open(unit_index, start + duration) > limit:
                continue
            added = cleaning + after
            if place < end:
                added -= self._cleaning_before(place, is_first, self._bookings[place].mode)
            if shared and cleaning:
                late = start - cleaning
                if self._resources_free(unit.first_use, unit.end_use, late, cleaning) == late:
                    cleans_at = late
            limit = min(limit, self._outage_after(unit_index, start).start)
            finish = start + duration
            return Gap(mode, place, start, finish, limit, next_start, free_from, cleans_at, cleaning, added)
        return Gap(-1, 0, FAR, FAR, 0, 0, 0, 0, 0, 0)

    def book(self, step: Step, slot: Gap) -> None:
        """Until its finish."""
        unit_index = self.modes[slot.mode].unit
        for place in range(self._end[unit_index], slot.place, -1):
            self._bookings[place] = self._bookings[place - 1]
        self._bookings[slot.place] = Booking(
            slot.start, slot.finish, slot.mode, slot.cleans_at, slot.cleaning
        )
        self._end[unit_index] += 1
        self._log[self.edits] = Edit(unit_index, slot.place, FAR + 1)
        self.edits += 1
        self._take_resources(step.first_use, step.end_use, slot.start, slot.finish)
        if slot.cleaning:
            unit = self._units[unit_index]
            self._take_resources(unit.first_use, unit.end_use, slot.cleans_at, slot.cleans_at + slot.cleaning)

    def unload(self, slot: Gap, time: int) -> None:
        if self._bookings[slot.place].end != time:
            self._log[self.edits] = Edit(
                self.modes[slot.mode].unit, slot.place, self._bookings[slot.place].end
            )
            self.edits += 1
            self._set_end(slot.place, time)

    def take_back(self, edits: int) -> None:
        """All but the first so many."""
        while self.edits > edits:
            self.edits -= 1
            edit = self._log[self.edits]
            if edit.end <= FAR:
                self._set_end(edit.place, edit.end)
                continue
            self._end[edit.unit] -= 1
            for place in range(edit.place, self._end[edit.unit]):
                self._bookings[place] = self._bookings[place + 1]

    def _set_end(self, place: int, end: int) -> None:
        old = self._bookings[place]
        self._bookings[place] = Booking(old.start, end, old.mode, old.cleans_at, old.cleaning)

    def _cleaning_before(self, place: int, is_first: bool, mode: int) -> int:
        if is_first:
            return self.modes[mode].first_cleaning
        return self.changeover(self._bookings[place - 1].mode, mode)

    def _first_start(self, step: Step, mode: int, duration: int, starts: Period, until: int) -> int:
        """By the calendar and the shared resources alone. Past the end of `starts` it is only a bound."""
        unit, start = self.modes[mode].unit, starts.start
        watched = duration if self.modes[mode].attended else 1
        while start <= starts.end:
            closed = self._periods[self._closed_after(unit, start)]
            finish = unload = start + duration
            if closed.start < start + watched:
                start = closed.end
                continue
            if closed.start < finish:
                unload = self.next_open(unit, finish)
            outage = self._outage_after(unit, start)
            if unload > finish and not self._may_hold:
                start = unload - duration
            elif outage.start < max(unload, until):
                start = outage.end
            else:
                free = self._resources_free(step.first_use, step.end_use, start, duration)
                if free == start:
                    break
                start = free
        return start

    def _resources_free(self, first_use: int, end_use: int, start: int, duration: int) -> int:
        use = first_use
        while use < end_use and start < FAR:
            free = self._levels.free_from(self._uses[use].level, self._uses[use].grains, start, duration)
            use = first_use if free > start and use > first_use else use + 1
            start = free
        return start

    def _take_resources(self, first_use: int, end_use: int, start: int, end: int) -> None:
        for use in range(first_use, end_use):
            self._levels.add(self._uses[use].level, start, end, -self._uses[use].grains)

    def _first_booking_from(self, unit: int, time: int) -> int:
        first, place = self._units[unit].first_booking, self._end[unit]
        if place == first or self._bookings[first].start >= time:
            return first
        while self._bookings[place - 1].start >= time:
            place -= 1
        return place

    def _closed_after(self, unit: int, time: int) -> int:
        """The first closed period that ends after `time`, or else the last."""
        at = self._units[unit].first_closed
        length = self._units[unit].end_closed - at
        while length > 1:
            half = length >> 1
            at = at + half if self._periods[at + half - 1].end <= time else at
            length -= half
        return at

    def _outage_after(self, unit: int, time: int) -> Period:
        at = self._units[unit].first_outage
        while self._periods[at].end <= time:
            at += 1
        return self._periods[at]
