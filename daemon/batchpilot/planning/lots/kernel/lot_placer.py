"""The batches of one lot, into the gaps that the lots before it have left.

Each batch takes the vessel in which it finishes first, in the earliest gap that fits. A shared tank is one
more step, which lasts until its takers have drawn it. If a batch comes too late for its giver, whose gap or
shelf life has run out, that giver is placed again so as to last until then, and placing resumes from there.
So it is if no pipe leads on from the giver's vessel, which is then ruled out. Such demands only grow, so
this ends.

Between lots, material passes through stock. A batch starts once it can draw without leaving any placed
batch short, and finishes once its outputs have room for good.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.parameters import PLACER

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.book import OrderBook
    from batchpilot.planning.lots.kernel.hours import WorkingHours
    from batchpilot.planning.lots.kernel.levels import Levels
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import (
        FAR,
        GRAINS,
        SLACK,
        Demand,
        Drawn,
        Flow,
        Gap,
        LotStep,
        Period,
        Request,
        Step,
        whole,
    )
    from batchpilot.planning.lots.kernel.timetable import Timetable


class LotPlacer(TableMemory):
    def __init__(self, tables: "Tables") -> None:
        TableMemory.__init__(self)
        self.levels = Levels(tables.levels.points, tables.most_changes)
        self._hours = WorkingHours(tables, self.levels)
        self.timetable = Timetable(tables, self._hours)
        self.book = OrderBook(tables, self.levels)
        self.modes = self._hours.modes
        self._may_swap, self._is_piped = tables.plant.allow_swaps, not all(tables.vessels.pipes)
        self._most_pushes, self._cleaning_weight = PLACER.most_pushes, tables.cleaning_weight
        self._vessel_count = len(tables.vessels.rows)
        self._pipes: list[int] = cython.cast("Int*", self.table("Int", tables.vessels.pipes))
        self.steps: list[Step] = cython.cast("Step*", self.table("Step", tables.steps))
        self.flows: list[Flow] = cython.cast("Flow*", self.table("Flow", tables.levels.flows))
        most = tables.most_batches
        # These are by batch.
        self.batches: list[LotStep] = cython.cast("LotStep*", self.blank("LotStep", most))
        self.slots: list[Gap] = cython.cast("Gap*", self.blank("Gap", most))
        self.unloads: list[int] = cython.cast("Int*", self.blank("Int", most))
        self._demands: list[Demand] = cython.cast("Demand*", self.blank("Demand", most))
        self._drawn: list[Drawn] = cython.cast("Drawn*", self.blank("Drawn", most))
        self._ready: list[int] = cython.cast("Int*", self.blank("Int", most))  # for its takers
        self._kept: list[int] = cython.cast("Int*", self.blank("Int", most))  # by its orders too
        self._changes_before: list[int] = cython.cast("Int*", self.blank("Int", most))
        self._edits_before: list[int] = cython.cast("Int*", self.blank("Int", most))
        self.lacking = -1  # the level that stopped the last lot

    def place(self, first: int, end: int, stays: int) -> bool:
        """These of `batches`. The vessel of the batch `stays`, if there is one, is never emptied."""
        self.lacking, self.levels.overrun = -1, False
        for batch in range(first, end):
            self._demands[batch] = Demand(0, -FAR, FAR if batch == stays else 0, -1, 0, 0)
        batch, pushes = first, 0
        while 0 <= batch < end and pushes <= self._most_pushes:
            self._changes_before[batch], self._edits_before[batch] = self.levels.changes, self.timetable.edits
            following = self._place_batch(batch)
            if 0 <= following <= batch:
                self.levels.take_back(self._changes_before[following])
                self.timetable.take_back(self._edits_before[following])
                pushes += 1
            batch = following
        return batch == end and not self.levels.overrun

    def _place_batch(self, batch: int) -> int:
        """Gives the batch to go on with: the next, or an earlier one again, or -1 if there is no way."""
        step, giver = self.batches[batch].step, self.batches[batch].giver
        unload_from = self._levels_allow(batch, False)
        if unload_from == FAR:
            return -1
        if self.steps[step].held:
            if self._demands[batch].finish > self.steps[step].finish:
                return -1
            mode = (
                self.steps[step].first_mode if self.steps[step].first_mode < self.steps[step].end_mode else -1
            )
            self.slots[batch] = self.timetable.taken_slot(mode, 0, self.steps[step].finish)
            self._kept[batch] = 0
        else:
            ready = self._ready_from(batch)
            if ready >= FAR:
                return -1
            choice = self.batches[batch].unit_choice
            self.slots[batch] = self._best_slot(batch, ready, unload_from, choice)
            if self.slots[batch].mode < 0 and choice:
                self.slots[batch] = self._best_slot(batch, ready, unload_from, 0)
            if self.slots[batch].mode < 0:
                return self._rule_out_giver(batch)
            again = self._draw(batch) if giver >= 0 else -1
            if again >= 0:
                return again
            self._start(batch)
        return batch + 1 if self._finish(batch, unload_from) else -1

    def _ready_from(self, batch: int) -> int:
        giver = self.batches[batch].giver
        ready = max(self.steps[self.batches[batch].step].not_before, self._demands[batch].start)
        return max(ready, self._levels_allow(batch, True), self._ready[giver] if giver >= 0 else 0)

    def _best_slot(self, batch: int, ready: int, unload_from: int, choice: int) -> Gap:
        step, giver = self.batches[batch].step, self.batches[batch].giver
        demand, size = self._demands[batch], self.steps[step].size * self.batches[batch].amount
        finish_from, keep = max(unload_from, demand.finish), max(demand.keep, self.steps[step].drawn_until)
        if self.steps[step].product >= 0 and self.steps[step].in_tank:
            made = self.slots[giver].finish
            keep = max(keep, self.book.shipped_by(self.steps[step].product, self._grains(batch), made))
        elif self.steps[step].product >= 0:
            finish_from = max(
                finish_from, self.book.finish_from(self.steps[step].product, self._grains(batch))
            )
        self._kept[batch] = keep
        giving_mode, lead, filling = -1, 0, 0
        if giver >= 0 and self.steps[self.batches[giver].step].direct:
            giving_mode = self.slots[giver].mode
            filling = self.modes[giving_mode].unload_time
            if self.modes[giving_mode].flows_out and not self.steps[step].taken:
                lead = self.slots[giver].finish - self.slots[giver].start
        uses = Period(self.steps[step].first_use, self.steps[step].end_use)
        first, end = self.steps[step].first_mode, self.steps[step].end_mode
        chosen = first + choice - 1
        if first <= chosen < end and self._suits(batch, chosen, size, giving_mode):
            first, end = chosen, chosen + 1
        best, least = self.timetable.taken_slot(-1, FAR, FAR), FAR >> 1
        for mode in range(first, end):
            if not self._suits(batch, mode, size, giving_mode):
                continue
            duration = max(1, self.modes[mode].duration + whole(self.modes[mode].per_size * size))
            if self.steps[step].in_tank:
                duration = filling
            start = max(ready, finish_from - duration, unload_from if self.modes[mode].flows_out else 0)
            if start > least - duration:
                continue
            request = Request(start, least - duration, duration, lead, keep, demand.clear, demand.periodic)
            if self.steps[step].taken:
                return self._in_taken_vessel(mode, uses, request, self.steps[step].in_tank != 0)
            slot = self.timetable.earliest(mode, uses, request)
            weight = 0 if self.steps[step].in_tank else self._cleaning_weight
            merit = slot.finish + whole(weight * max(0, slot.added_cleaning))
            if merit < least or (merit == least and self._is_closer_fit(slot, best)):
                best, least = slot, merit
        return best

    def _in_taken_vessel(self, mode: int, uses: Period, request: Request, in_tank: bool) -> Gap:
        run = Period(request.first_start, request.first_start + request.duration)
        if not in_tank:
            rest = Request(request.first_start, request.last_start, request.duration, 0, 0, 0, 0)
            run = self._hours.first_run(mode, uses, rest)
        return self.timetable.taken_slot(mode if run.start <= request.last_start else -1, run.start, run.end)

    def _is_closer_fit(self, slot: Gap, other: Gap) -> bool:
        """It is in no larger a vessel, and leaves less idle time before it."""
        if self.modes[slot.mode].largest > self.modes[other.mode].largest:
            return False
        return slot.free_from > other.free_from

    def _suits(self, batch: int, mode: int, size: float, giving_mode: int) -> bool:
        step, multiple = self.batches[batch].step, self.modes[mode].size_step
        if max(self.modes[mode].smallest - size, size - self.modes[mode].largest) * GRAINS > SLACK:
            return False
        if multiple:
            off = size - multiple * whole(size / multiple)
            if max(off, -off) * GRAINS > SLACK:
                return False
        if self._demands[batch].ruled_out and self._demands[batch].ruled_out & self._bit(batch, mode):
            return False
        if giving_mode < 0 or self.steps[step].taken:
            return True
        source, vessel = self.modes[giving_mode].vessel, self.modes[mode].vessel
        if source != vessel:
            return not self.steps[step].must_stay and self._pipes[source * self._vessel_count + vessel] != 0
        if self.modes[giving_mode].unload_time or not self.steps[step].may_stay:
            return False
        return self.timetable.changeover(giving_mode, mode) == 0

    def _bit(self, batch: int, mode: int) -> int:
        return (FAR >> 60) << ((mode - self.steps[self.batches[batch].step].first_mode) % 62)

    def _rule_out_giver(self, batch: int) -> int:
        """For a batch that has found no gap. It may from another vessel."""
        giver = self.batches[batch].giver
        if giver < 0 or not (self._is_piped or self.steps[self.batches[batch].step].must_stay):
            return -1
        step, old = self.batches[giver].step, self._demands[giver]
        if self.steps[step].held or not self.steps[step].direct:
            return -1
        ruled_out = old.ruled_out | self._bit(giver, self.slots[giver].mode)
        self._demands[giver] = Demand(old.start, old.finish, old.keep, old.clear, old.periodic, ruled_out)
        return giver

    def _draw(self, batch: int) -> int:
        """Gives -1, or the batch that must be placed again so that the material lasts until this start."""
        giver, time = self.batches[batch].giver, self.slots[batch].start
        step, maker = self.batches[giver].step, self._maker(giver)
        again = -1
        if self.steps[step].direct:
            again = self._draw_from_vessel(batch)
            time = max(time, self._demands[batch].start)
        if time > self.slots[maker].finish + self.steps[step].most_wait:
            self._ask(maker, 0, time - self.steps[step].most_wait, 0, -1)
            return maker
        return again

    def _maker(self, giver: int) -> int:
        """The batch from whose finish the age of the giver's contents counts."""
        before = self.batches[giver].giver
        return before if before >= 0 and self.steps[self.batches[giver].step].in_tank else giver

    def _draw_from_vessel(self, batch: int) -> int:
        giver, start = self.batches[batch].giver, self.slots[batch].start
        slot, step, maker = self.slots[giver], self.batches[giver].step, self._maker(giver)
        vessel = self.modes[slot.mode].vessel
        time = self._hours.next_open(vessel, start)
        empty = max(time + self.modes[slot.mode].unload_time, slot.taken_from + 1)
        if vessel != self.modes[self.slots[batch].mode].vessel:
            empty = max(empty, self._loaded(batch))
        elif self.slots[batch].periodic and self.slots[batch].place == slot.place + 1:
            return self._clean_before_giver(batch)
        overdue = time > slot.finish and not self.modes[slot.mode].may_wait
        if time > start or empty > slot.limit or overdue:
            self._ask(batch, time, -FAR, 0, -1)
            self._ask(giver, 0, -FAR if self.modes[slot.mode].may_wait else time, empty, -1)
            return giver
        # Only a transfer that meets a batch at both ends can close a ring of vessels.
        if not self._may_swap and time == self.slots[batch].free_from:
            source = maker if slot.start == time else giver  # it may pass straight through a tank
            if self.slots[source].next_start == time:
                self._ask(batch, time, -FAR, 0, -1)
                self._ask(source, 0, -FAR, time, time)
                return source
        if batch - 1 != giver:
            before = self._drawn[self._draw_before(batch)]
            time, empty = max(time, before.unload), max(empty, before.empty)
        self._drawn[batch] = Drawn(time, max(empty, self.steps[step].drawn_until))
        # No later batch of the lot may go in before the last draw is known.
        self.timetable.keep_until(
            slot, self._drawn[batch].empty if self.batches[batch].empties else slot.limit
        )
        if self.batches[batch].empties:
            self._unload(giver, time)
        return -1

    def _draw_before(self, batch: int) -> int:
        other = batch - 1
        while self.batches[other].giver != self.batches[batch].giver:
            other -= 1
        return other

    def _clean_before_giver(self, batch: int) -> int:
        """No periodic cleaning can come between two steps in one unit."""
        giver = self.batches[batch].giver
        own, old = self._demands[batch], self._demands[giver]
        self._demands[batch] = Demand(own.start, own.finish, own.keep, own.clear, 0, own.ruled_out)
        ruled_out = old.ruled_out | (self._bit(giver, self.slots[giver].mode) if old.periodic else 0)
        finish = FAR if self.slots[giver].taken_from < 0 else old.finish
        self._demands[giver] = Demand(old.start, finish, old.keep, old.clear, 1, ruled_out)
        return giver

    def _ask(self, batch: int, start: int, finish: int, keep: int, clear: int) -> None:
        old = self._demands[batch]
        self._demands[batch] = Demand(
            max(start, old.start),
            max(finish, old.finish),
            max(keep, old.keep),
            max(clear, old.clear),
            old.periodic,
            old.ruled_out,
        )

    def _start(self, batch: int) -> None:
        step, slot = self.batches[batch].step, self.slots[batch]
        if not self.steps[step].taken:
            self.timetable.book(slot, slot.finish)
        if self.steps[step].first_use < self.steps[step].end_use:
            uses = Period(self.steps[step].first_use, self.steps[step].end_use)
            self._hours.take_for_batch(slot.mode, uses, slot.start, slot.finish)
        for index in range(self.steps[step].first_flow, self.steps[step].end_flow):
            flow = self.flows[index]
            if flow.at_start:
                grains = whole(flow.grains * self.batches[batch].amount)
                time = self._loaded(batch) if flow.gains else slot.start
                self.levels.add(flow.level, time, FAR, grains if flow.gains else -grains)

    def _finish(self, batch: int, unload_from: int) -> bool:
        """Unloads it, unless it waits for its takers. False if it never can be."""
        step, slot = self.batches[batch].step, self.slots[batch]
        time = self.unloads[batch] = max(slot.finish, unload_from)
        rested = self.slots[self._maker(batch)].finish + self.steps[step].least_wait
        if slot.mode < 0:
            self._ready[batch] = max(time, rested)
            return True
        time = self._hours.next_open(self.modes[slot.mode].vessel, time)
        empty = max(time + self.modes[slot.mode].unload_time, self.steps[step].drawn_until)
        self._ready[batch] = max(time if self.steps[step].direct else empty, rested)
        if time >= FAR:
            return False
        if not self.steps[step].direct:
            self.timetable.keep_until(slot, max(empty, self._kept[batch], slot.taken_from + 1))
            self._unload(batch, time)
        elif self._demands[batch].keep == FAR or slot.taken_from < 0:
            self.timetable.keep_until(slot, FAR if self._demands[batch].keep == FAR else time)
        return True

    def _unload(self, batch: int, time: int) -> None:
        step, mode, finish = self.batches[batch].step, self.slots[batch].mode, self.slots[batch].finish
        self.unloads[batch] = time
        for index in range(self.steps[step].first_flow, self.steps[step].end_flow):
            flow = self.flows[index]
            if flow.at_start:
                continue
            grains, product = whole(flow.grains * self.batches[batch].amount), self.steps[step].product
            if not flow.gains:
                begins = self.slots[batch].start if self.modes[mode].flows_out else time
                self.levels.add(flow.level, begins, FAR, -grains)
                continue
            if product >= 0 and flow.level == self.book.products[product].stock:
                grains = self.book.serve(product, grains, finish)
            usable = max(time + self.modes[mode].unload_time, finish + flow.quarantine)
            self.levels.add(flow.level, usable, FAR, grains)

    def _loaded(self, batch: int) -> int:
        return min(
            self.slots[batch].start + self.modes[self.slots[batch].mode].load_time, self.slots[batch].finish
        )

    def _grains(self, batch: int) -> int:
        """Of its route's product."""
        return whole(self.batches[batch].amount * GRAINS)

    def _levels_allow(self, batch: int, at_start: bool) -> int:
        """From when on there is the stock for its start, or the room for its unload; or FAR."""
        step, time = self.batches[batch].step, 0
        for index in range(self.steps[step].first_flow, self.steps[step].end_flow):
            flow = self.flows[index]
            if flow.at_start == at_start and not flow.gains:
                grains = whole(flow.grains * self.batches[batch].amount)
                time = max(time, self.levels.lasting_from(flow.level, grains))
                if time == FAR:
                    self.lacking = flow.level
                    break
        return time
