"""The bookings of units and shared tanks, and the earliest gap among them that fits a batch.

A gap fits if it has time for the batch with its flows and for the cleaning on both sides, within the working
hours. A cleaning with a time of its own is booked as late as possible, and a batch that later goes into the
gap before it must make do with that booking. A batch that would make a run too long gets a periodic cleaning
before it, which then stays there.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.parameters import PLACER

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from math import sqrt

    from batchpilot.planning.lots.kernel.hours import WorkingHours
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import FAR, Booking, Edit, Gap, Period, Request


class Timetable(TableMemory):
    def __init__(self, tables: "Tables", hours: WorkingHours) -> None:
        TableMemory.__init__(self)
        self._hours = hours
        self._vessels, self._modes = self._hours.vessels, self._hours.modes
        self._squarings, self._look_back = PLACER.squarings, PLACER.look_back
        self._unit_count = len(tables.plant.unit_names)
        self._changeovers: list[int] = cython.cast("Int*", self.table("Int", tables.vessels.changeovers))
        places = max([vessel.end_booking for vessel in tables.vessels.rows])
        self._bookings: list[Booking] = cython.cast("Booking*", self.blank("Booking", places))
        firsts = [vessel.first_booking for vessel in tables.vessels.rows]
        self._end: list[int] = cython.cast("Int*", self.table("Int", firsts))
        self._log: list[Edit] = cython.cast("Edit*", self.blank("Edit", 3 * tables.most_batches))
        self.edits = 0
        for mode, end in tables.vessels.taken.values():
            self._bookings[self._first_place(mode)] = Booking(-1, end, mode, 0, 0, 0)
            self._end[self._modes[mode].vessel] += 1

    def changeover(self, before: int, after: int) -> int:
        return self._changeovers[self._modes[before].row + self._modes[after].column]

    def mean_end(self) -> float:
        """Of the units, by their loads: a power mean, so that the last ones count most."""
        total = 0.0
        for unit in range(self._unit_count):
            last = self._end[unit] - 1
            if last >= self._vessels[unit].first_booking and self._bookings[last].end < FAR:
                power = 1.0 * self._bookings[last].end
                for _ in range(self._squarings):
                    power *= power
                total += self._vessels[unit].load * power / self._unit_count
        for _ in range(self._squarings):
            total = sqrt(total)
        return total

    def taken_slot(self, mode: int, start: int, finish: int) -> Gap:
        """In a vessel that is taken for the batch already. With no mode, in a material's own tank."""
        place = self._first_place(mode) if mode >= 0 else 0
        return Gap(mode, place, -1, start, finish, FAR, FAR, -1, 0, 0, 0, 0)

    def earliest(self, mode: int, uses: Period, request: Request) -> Gap:
        vessel, ready, lead = self._modes[mode].vessel, request.first_start, request.lead
        length, end = max(1, request.duration + self._modes[mode].unload_time), self._end[vessel]
        first = self._first_booking_from(vessel, max(ready + length, request.keep, request.clear + 1))
        first = max(first, end - self._look_back)
        for place in range(first, end + 1 if end < self._vessels[vessel].end_booking else first):
            start = max(ready, self._free_from(mode, place) + lead)
            if start > request.last_start:
                break
            if place < end and start + length > self._bookings[place].start:
                continue
            has_rule = 1 if self._vessels[vessel].periodic else 0
            for periodic in range(min(has_rule, request.periodic), has_rule + 1):
                rest = Request(ready, request.last_start, request.duration, lead, request.keep, 0, periodic)
                slot = self._in_gap(mode, uses, rest, place)
                if slot.mode >= 0:
                    return slot
                ready = slot.start
        return self._none(FAR)

    def book(self, slot: Gap, end: int) -> None:
        vessel = self._modes[slot.mode].vessel
        for place in range(self._end[vessel], slot.place, -1):
            self._bookings[place] = self._bookings[place - 1]
        self._bookings[slot.place] = Booking(
            slot.taken_from, end, slot.mode, slot.cleans_at, slot.cleaning, slot.periodic
        )
        self._end[vessel] += 1
        self._log[self.edits] = Edit(vessel, slot.place, FAR + 1)
        self.edits += 1
        if slot.cleaning and self._vessels[vessel].books_cleaning:
            self._hours.take_for_cleaning(vessel, slot.cleans_at, slot.cleans_at + slot.cleaning)

    def keep_until(self, slot: Gap, time: int) -> None:
        place = slot.place
        while self._bookings[place].start != slot.taken_from:
            place += 1
        if self._bookings[place].end != time:
            self._log[self.edits] = Edit(self._modes[slot.mode].vessel, place, self._bookings[place].end)
            self.edits += 1
            self._set_end(place, time)

    def take_back(self, edits: int) -> None:
        """All but the first so many."""
        while self.edits > edits:
            self.edits -= 1
            edit = self._log[self.edits]
            if edit.end <= FAR:
                self._set_end(edit.place, edit.end)
                continue
            self._end[edit.vessel] -= 1
            for place in range(edit.place, self._end[edit.vessel]):
                self._bookings[place] = self._bookings[place + 1]

    def _in_gap(self, mode: int, uses: Period, request: Request, place: int) -> Gap:
        """Before the booking at `place`. If there is none, its start is a bound for later gaps."""
        vessel, ready, lead = self._modes[mode].vessel, request.first_start, request.lead
        length = max(1, request.duration + self._modes[mode].unload_time)
        is_booked, periodic = self._vessels[vessel].books_cleaning, self._vessels[vessel].periodic
        cleaning = max(self._cleaning_before(place, mode), periodic * request.periodic)
        cleans_at = free_from = self._free_from(mode, place)
        next_start, limit, after = FAR, FAR, 0
        if place < self._end[vessel]:
            following = self._bookings[place]
            after = max(self.changeover(mode, following.mode), periodic * following.periodic)
            next_start, limit = following.start, following.start - after
            if is_booked and after:
                limit = following.cleans_at if after <= following.cleaning else -1
        latest = min(request.last_start, limit - length)
        if is_booked and cleaning:
            cleans_at = max(0, free_from)
            cleans_at = self._hours.first_cleaning(vessel, cleans_at, cleaning, latest - lead - cleaning)
        start, since = max(ready, cleans_at + cleaning + lead), FAR
        if periodic:
            around = self._run_around(vessel, place, cleaning, after)
            since, allowed = around.start, self._vessels[vessel].most_time
            ends = max(around.end, request.keep if request.keep < FAR else 0)
            if ends - since > allowed or around.end == FAR or lead + length > allowed:
                return self._none(ready)
            start, latest = max(start, ends - allowed + lead), min(latest, since + allowed - length)
        if start > latest or request.keep > limit:
            return self._none(ready)
        run = self._hours.first_run(
            mode, uses, Request(start, latest, request.duration, lead, request.keep, 0, 0)
        )
        if run.start > latest:
            return self._none(run.start)
        taken_from = run.start - lead
        if periodic and request.keep < FAR:
            limit = min(limit, min(since, taken_from) + self._vessels[vessel].most_time)
        if limit < FAR and self._hours.next_open(vessel, run.end) + self._modes[mode].unload_time > limit:
            return self._none(run.start)
        added = cleaning + after
        if place < self._end[vessel]:
            added -= self._cleaning_of(place)
        if is_booked and cleaning:
            late = taken_from - cleaning
            if self._hours.first_cleaning(vessel, late, cleaning, late) == late:
                cleans_at = late
        limit = min(limit, self._hours.outage_after(vessel, taken_from).start)
        return Gap(
            mode,
            place,
            taken_from,
            run.start,
            run.end,
            limit,
            next_start,
            free_from,
            cleans_at,
            cleaning,
            request.periodic,
            added,
        )

    def _run_around(self, vessel: int, place: int, cleaning: int, after: int) -> Period:
        """The run that a new booking joins: its start or FAR, and its end or 0; or FAR if it is full."""
        periodic, count, since, end = self._vessels[vessel].periodic, 1, FAR, 0
        at = place
        while at < self._end[vessel] and (after if at == place else self._cleaning_of(at)) < periodic:
            count, end = count + 1, self._bookings[at].end
            at += 1
        at = place - 1
        while cleaning < periodic:
            if at < self._vessels[vessel].first_booking or self._bookings[at].start < 0:
                count += self._vessels[vessel].run_batches
                since = min(since, self._vessels[vessel].run_since)
                break
            count, since, cleaning = count + 1, self._bookings[at].start, self._cleaning_of(at)
            at -= 1
        return Period(since, end if count <= self._vessels[vessel].most_batches else FAR)

    def _none(self, start: int) -> Gap:
        return Gap(-1, 0, 0, start, FAR, 0, 0, 0, 0, 0, 0, 0)

    def _first_place(self, mode: int) -> int:
        return self._vessels[self._modes[mode].vessel].first_booking

    def _free_from(self, mode: int, place: int) -> int:
        if place == self._first_place(mode):
            return self._modes[mode].first_from
        return self._bookings[place - 1].end

    def _set_end(self, place: int, end: int) -> None:
        old = self._bookings[place]
        self._bookings[place] = Booking(old.start, end, old.mode, old.cleans_at, old.cleaning, old.periodic)

    def _cleaning_before(self, place: int, mode: int) -> int:
        if place == self._first_place(mode):
            return self._modes[mode].first_cleaning
        return self.changeover(self._bookings[place - 1].mode, mode)

    def _cleaning_of(self, place: int) -> int:
        """Before a booking, as things stand."""
        mode = self._bookings[place].mode
        periodic = self._vessels[self._modes[mode].vessel].periodic * self._bookings[place].periodic
        return max(periodic, self._cleaning_before(place, mode))

    def _first_booking_from(self, vessel: int, time: int) -> int:
        first, place = self._vessels[vessel].first_booking, self._end[vessel]
        if place == first or self._bookings[first].start >= time:
            return first
        while self._bookings[place - 1].start >= time:
            place -= 1
        return place
