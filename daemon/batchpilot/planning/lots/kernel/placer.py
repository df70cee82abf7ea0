"""From a list of lots to a timed plan.

Lots are placed whole, in the order of the list, and what is placed never moves for a later lot. Each batch
takes the unit on which it finishes first, in the earliest gap that fits. If it then starts too late for the
batch that it draws from, whose gap or shelf life has run out, that giver is placed again so as to last until
then, and placing resumes from there. Such demands only grow, so this ends.

Between lots, material passes through stock. A batch starts once it can draw without leaving any placed
batch short, and finishes once its outputs have room for good. A lot for which that time never comes has
the next lot that brings the stock, or makes the room, moved in front of it.

Orders are not tied to lots: each is complete when the stock covers it and those before it.
Lots at the front that are the same as in the last list stay placed.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.parameters import PLACER

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.levels import Levels
    from batchpilot.planning.lots.kernel.lot_list import LotList
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import (
        FAR,
        GRAINS,
        SLACK,
        Due,
        Flow,
        Gap,
        LotStep,
        Mark,
        Period,
        Route,
        Score,
        Step,
        whole,
    )
    from batchpilot.planning.lots.kernel.timetable import UnitTimetable


class Placer(TableMemory):
    def __init__(self, tables: "Tables") -> None:
        TableMemory.__init__(self)
        self._levels = Levels(tables.levels, tables.most_changes)
        self._timetable = UnitTimetable(tables, self._levels)
        self._may_swap = tables.plant.allow_swaps
        self._most_pushes, self._most_pulls = PLACER.most_pushes, PLACER.most_pulls
        self._cleaning_weight = PLACER.cleaning_weight
        self._holding = PLACER.holding
        self.routes: list[Route] = cython.cast("Route*", self.table("Route", tables.routes))
        self.steps: list[Step] = cython.cast("Step*", self.table("Step", tables.steps))
        self._flows: list[Flow] = cython.cast("Flow*", self.table("Flow", tables.flows))
        self.dues: list[Due] = cython.cast("Due*", self.table("Due", tables.dues))
        self._due_count = len(tables.dues)
        self._most_batches = most = tables.most_batches
        # These are by batch.
        self._batches: list[LotStep] = cython.cast("LotStep*", self.blank("LotStep", most))
        self._slots: list[Gap] = cython.cast("Gap*", self.blank("Gap", most))
        self._unloads: list[int] = cython.cast("Int*", self.blank("Int", most))
        self._until: list[int] = cython.cast("Int*", self.blank("Int", most))  # it must last until then
        self._clear: list[int] = cython.cast("Int*", self.blank("Int", most))  # see UnitTimetable.earliest
        self._before_batch: list[Mark] = cython.cast("Mark*", self.blank("Mark", most))
        self._before_lot: list[Mark] = cython.cast("Mark*", self.blank("Mark", tables.most_lots + 1))
        self._before_lot[0] = Mark(0, 0, 0, 0, 0, 0, 0)
        self._placed = LotList(tables.most_lots, tables.width)
        self._lacking = -1  # the level that stopped the last lot
        self.late_product = -1  # of one of the orders that were late in the last list
        self.batches_placed = 0  # in all lists so far

    def timed(self, lots: LotList) -> list[tuple[int, float, rows.Gap, int]]:
        """For callers outside the kernel: each batch's step, amount, slot and unload."""
        self.place(lots, lots.count)
        found = []
        for batch in range(self._before_lot[self._placed.count].batches):
            slot = rows.Gap(**self._slots[batch]) if cython.compiled else self._slots[batch]  # type: ignore[arg-type]
            found.append((self._batches[batch].step, self._batches[batch].amount, slot, self._unloads[batch]))
        return found

    def score(self, lots: LotList) -> rows.Score:
        """For callers outside the kernel."""
        found = self.place(lots, lots.count)
        return rows.Score(found.lateness, found.end, found.waiting, found.waste, found.mean_end)

    def place(self, lots: LotList, count: int) -> Score:
        """The first so many lots; short of all, orders that they do not cover are not scored.

        It may reorder `lots`.
        """
        lot = kept = min(count, lots.shared_lots(self._placed))
        self._take_back(self._before_lot[lot])
        pulls = 0
        while lot < count:
            if self._place_lot(lots, lot):
                lot, pulls = lot + 1, 0
                continue
            self._take_back(self._before_lot[lot])
            pulls += 1
            if self._lacking < 0 or pulls > self._most_pulls or not self._pull(lots, lot):
                break
        self._placed.copy(lots, kept, lot)
        if lot < count:
            return Score(0, FAR, 0, 0, 0)
        return self._score(self._before_lot[lot], count == lots.count)

    def fingerprint(self) -> int:
        """Of what is placed now."""
        return self._before_lot[self._placed.count].fingerprint

    def fullest(self, mode: int) -> float:
        return self._timetable.modes[mode].largest

    def _score(self, done: Mark, is_whole: bool) -> Score:
        lateness, waiting, worst = done.delays, 0.0, 0.0
        if is_whole:
            self.late_product = -1
        for index in range(self._due_count):
            due = self.dues[index]
            complete = self._levels.lasting_from(due.level, due.grains)
            if complete == FAR:
                if is_whole:
                    return Score(0, FAR, 0, 0, 0)
                continue
            late = due.priority * max(0, complete - due.time)
            lateness += late
            waiting += due.haste * complete
            if is_whole and late > worst:
                worst, self.late_product = late, due.product
        return Score(lateness, done.end, waiting, done.waste, self._timetable.mean_end())

    def _take_back(self, mark: Mark) -> None:
        self._levels.take_back(mark.changes)
        self._timetable.take_back(mark.edits)

    def _pull(self, lots: LotList, lot: int) -> bool:
        """Moves the next lot that raises the lacking level in front of this one."""
        for index in range((lot + 1) * lots.width, lots.count * lots.width):
            if lots.parts[index].route < 0:
                continue
            route = self.routes[lots.parts[index].route]
            for flow in range(
                self.steps[route.first_step].first_flow, self.steps[route.end_step - 1].end_flow
            ):
                if self._flows[flow].level == self._lacking and self._flows[flow].gains:
                    lots.move(index // lots.width, lot)
                    return True
        return False

    def _place_lot(self, lots: LotList, lot: int) -> bool:
        before = self._before_lot[lot]
        self._lacking, self._levels.overrun = -1, False
        end_batch = self._list_batches(lots, lot, before.batches)
        batch, pushes = before.batches, 0
        while 0 <= batch < end_batch and pushes <= self._most_pushes:
            self._before_batch[batch] = Mark(self._levels.changes, self._timetable.edits, 0, 0, 0, 0, 0)
            following = self._place_batch(batch)
            if 0 <= following <= batch:
                self._take_back(self._before_batch[following])
                pushes += 1
            batch = following
        if batch != end_batch or self._levels.overrun:
            self.batches_placed += 1
            return False
        end, waste, delays, fingerprint = before.end, before.waste, before.delays, before.fingerprint
        for batch in range(before.batches, end_batch):
            slot = self._slots[batch]
            if slot.mode >= 0:
                end = max(end, self._unloads[batch])
                held = self._holding * (self._unloads[batch] - slot.finish)
                busy = slot.finish - slot.start + slot.added_cleaning + held
                waste += self._timetable.modes[slot.mode].bulk * busy
                fingerprint += self._fingerprint_of(batch)
                step = self._batches[batch].step
                delays += self.steps[step].delay_weight * (slot.start - self.steps[step].not_before)
        self.batches_placed += end_batch - before.batches
        self._before_lot[lot + 1] = Mark(
            self._levels.changes, self._timetable.edits, end_batch, end, waste, delays, fingerprint
        )
        return True

    def _fingerprint_of(self, batch: int) -> int:
        slot, grains = self._slots[batch], whole(self._batches[batch].amount * GRAINS)
        times = slot.start + 3 * self._unloads[batch]
        mixed = (times + 7 * grains + 1000003 * slot.mode) & 0x3FFFFFFF
        return (mixed * (mixed + slot.mode) >> 20) & 0x3FFFFFFF

    def _list_batches(self, lots: LotList, lot: int, batch: int) -> int:
        """Writes down the lot's batches from this index on. Gives the next index, or -1 if there is none."""
        giver = source = -1
        for index in range(lot * lots.width, (lot + 1) * lots.width):
            part = lots.parts[index]
            if part.route < 0:
                break
            first, end = self.routes[part.route].first_step, self.routes[part.route].end_step
            if batch + end - first > self._most_batches:
                return -1
            giver = source
            for step in range(first, end):
                choice = (part.units >> 6 * ((step - first) % 10)) & 63
                self._batches[batch] = LotStep(step, part.amount, giver, choice)
                self._until[batch] = self._clear[batch] = -1
                giver = batch
                batch += 1
            if source < 0:
                source = giver
        return batch

    def _place_batch(self, batch: int) -> int:
        """Gives the batch to go on with: the next, or its giver again, or -1 if the lot cannot be placed."""
        step, giver = self.steps[self._batches[batch].step], self._batches[batch].giver
        unload_from = self._levels_allow(batch, False)
        if unload_from == FAR:
            return -1
        if step.held:
            if self._until[batch] > step.finish + step.most_wait:
                return -1
            self._slots[batch] = self._held_slot(step)
        else:
            self._slots[batch] = self._best_slot(batch, unload_from)
            if self._slots[batch].mode < 0:
                return -1
            if giver >= 0 and not self._draw_from(giver, self._slots[batch]):
                return giver
            self._timetable.book(step, self._slots[batch])
            self._move_material(batch, True, self._slots[batch].start)
        slot = self._slots[batch]
        self._unloads[batch] = max(slot.finish, unload_from)
        if slot.mode >= 0:
            unit = self._timetable.modes[slot.mode].unit
            self._unloads[batch] = self._timetable.next_open(
                unit, max(self._unloads[batch], self._stay(batch))
            )
            if self._unloads[batch] >= FAR:
                return -1
            if not step.direct:
                self._unload(batch, self._unloads[batch])
        return batch + 1

    def _stay(self, batch: int) -> int:
        """Until when it must be able to stay in its unit."""
        return self._until[batch] if self.steps[self._batches[batch].step].direct else 0

    def _held_slot(self, step: Step) -> Gap:
        if step.first_mode == step.end_mode:
            return Gap(-1, 0, step.finish, step.finish, FAR, FAR, 0, 0, 0, 0)
        place = self._timetable.first_place(step.first_mode)
        return Gap(step.first_mode, place, step.finish, step.finish, FAR, FAR, 0, 0, 0, 0)

    def _best_slot(self, batch: int, unload_from: int) -> Gap:
        step, giver = self.steps[self._batches[batch].step], self._batches[batch].giver
        size = step.size * self._batches[batch].amount
        ready, giving_mode = max(self._levels_allow(batch, True), step.not_before), -1
        if giver >= 0:
            giving = self.steps[self._batches[giver].step]
            ready = max(ready, self._unloads[giver], self._slots[giver].finish + giving.least_wait)
            giving_mode = self._slots[giver].mode if giving.direct else -1
        finish_from = max(unload_from, self._until[batch] - step.most_wait)
        first, end = step.first_mode, step.end_mode
        chosen = first + self._batches[batch].unit_choice - 1
        if first <= chosen < end and self._suits(step, chosen, size, giving_mode):
            first, end = chosen, chosen + 1
        best, least = Gap(-1, 0, FAR, FAR, 0, 0, 0, 0, 0, 0), FAR >> 1
        until, clear = self._stay(batch), self._clear[batch]
        for mode in range(first, end):
            if not self._suits(step, mode, size, giving_mode):
                continue
            duration = self._timetable.modes[mode].duration + whole(
                self._timetable.modes[mode].per_size * size
            )
            starts = Period(max(ready, finish_from - duration), least - duration)
            if starts.start > starts.end:
                continue
            slot = self._timetable.earliest(step, mode, duration, starts, until, clear)
            merit = slot.finish + whole(self._cleaning_weight * max(0, slot.added_cleaning))
            if merit < least or (merit == least and self._is_closer_fit(slot, best)):
                best, least = slot, merit
        return best

    def _is_closer_fit(self, slot: Gap, other: Gap) -> bool:
        """It is on no larger a unit, and leaves less idle time before it."""
        return self.fullest(slot.mode) <= self.fullest(other.mode) and slot.free_from > other.free_from

    def _suits(self, step: Step, mode: int, size: float, giving_mode: int) -> bool:
        if max(self._timetable.modes[mode].smallest - size, size - self.fullest(mode)) * GRAINS > SLACK:
            return False
        if giving_mode < 0 or self._timetable.modes[giving_mode].unit != self._timetable.modes[mode].unit:
            return True
        return step.may_stay != 0 and self._timetable.changeover(giving_mode, mode) == 0

    def _draw_from(self, giver: int, taker: Gap) -> bool:
        """If the giver does not last until the taker starts, notes that it must."""
        step, slot, time = self.steps[self._batches[giver].step], self._slots[giver], taker.start
        lasts = time <= slot.finish + step.most_wait
        if step.direct:
            time = self._timetable.next_open(self._timetable.modes[slot.mode].unit, time)
            lasts = lasts and time == taker.start and time <= slot.limit
            # Only a transfer that meets a batch at both ends can close a ring of units.
            if lasts and not self._may_swap and slot.next_start == time == taker.free_from:
                lasts, self._clear[giver] = False, time
        if not lasts:
            self._until[giver] = max(self._until[giver], time)
        elif step.direct:
            self._unload(giver, time)
        return lasts

    def _unload(self, batch: int, time: int) -> None:
        self._unloads[batch] = time
        self._timetable.unload(self._slots[batch], time)
        self._move_material(batch, False, time)

    def _levels_allow(self, batch: int, at_start: bool) -> int:
        """From when on there is the stock for its start, or the room for its unload; or FAR."""
        step, time = self._batches[batch].step, 0
        for index in range(self.steps[step].first_flow, self.steps[step].end_flow):
            flow = self._flows[index]
            if flow.at_start == at_start and not flow.gains:
                grains = whole(flow.grains * self._batches[batch].amount)
                time = max(time, self._levels.lasting_from(flow.level, grains))
                if time == FAR:
                    self._lacking = flow.level
                    break
        return time

    def _move_material(self, batch: int, at_start: bool, time: int) -> None:
        step = self._batches[batch].step
        for index in range(self.steps[step].first_flow, self.steps[step].end_flow):
            flow = self._flows[index]
            if flow.at_start == at_start:
                grains = whole(flow.grains * self._batches[batch].amount)
                when = time if at_start else max(time, self._slots[batch].finish + flow.quarantine)
                self._levels.add(flow.level, when, FAR, grains if flow.gains else -grains)
