"""From a list of lots to a timed plan, and its score.

Lots are placed whole, in the order of the list, and what is placed never moves for a later lot. A lot that
lacks stock or room has the next lot that brings the stock, or makes the room, moved in front of it.
Lots at the front that are the same as in the last list stay placed.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.parameters import PLACER

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.lot_list import LotList
    from batchpilot.planning.lots.kernel.lot_placer import LotPlacer
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import (
        FAR,
        GRAINS,
        SLACK,
        LotStep,
        Mark,
        Rates,
        Route,
        Score,
        whole,
    )


class Placer(TableMemory):
    def __init__(self, tables: "Tables") -> None:
        TableMemory.__init__(self)
        self._lot = LotPlacer(tables)
        self.steps, self.book = self._lot.steps, self._lot.book
        self._most_pulls, self._holding = PLACER.most_pulls, PLACER.holding
        self._is_priced, rates = tables.plant.costs is not None, tables.rates
        self._rates = Rates(rates.lateness, rates.cleaning, rates.makespan, rates.operations, rates.moved)
        self.routes: list[Route] = cython.cast("Route*", self.table("Route", tables.routes))
        self._most_batches = tables.most_batches
        self._before_lot: list[Mark] = cython.cast("Mark*", self.blank("Mark", tables.most_lots + 1))
        self._before_lot[0] = Mark(0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        self._placed = LotList(tables.most_lots, tables.width)
        self._stays = -1  # the batch of the listed lot that is never drawn empty
        self.covers_all = True  # else orders may be left for lots that are not in the list
        self.late_product = -1  # of one of the orders that were late in the last list
        self.batches_placed = 0  # in all lists so far

    def timed(self, lots: LotList) -> list[tuple[rows.LotStep, rows.Gap, int]]:
        """For callers outside the kernel: each batch with its slot and its unload."""
        self.place(lots, lots.count)
        found = []
        for batch in range(self._before_lot[self._placed.count].batches):
            step = rows.LotStep(**self._lot.batches[batch]) if cython.compiled else self._lot.batches[batch]  # type: ignore[arg-type]
            slot = rows.Gap(**self._lot.slots[batch]) if cython.compiled else self._lot.slots[batch]  # type: ignore[arg-type]
            found.append((step, slot, self._lot.unloads[batch]))
        return found

    def score(self, lots: LotList) -> rows.Score:
        """For callers outside the kernel."""
        found = self.place(lots, lots.count)
        return rows.Score(
            found.lateness, found.length, found.waiting, found.waste, found.mean_end, found.costs, found.end
        )

    def repair(self, lots: LotList) -> int:
        """Reorders a list until it can be placed. Gives -1, or the first route of a lot that stays stuck."""
        spare = LotList(lots.most_lots, lots.width)
        while self.place(lots, lots.count).end == FAR and self._placed.count < lots.count:
            stuck = self._placed.count
            spare.copy(lots, 0, lots.count)
            if not self._get_past(lots, spare, stuck):
                return spare.parts[stuck * lots.width].route
        return -1

    def _get_past(self, lots: LotList, before: LotList, stuck: int) -> bool:
        """By a later lot in front of it, or by an earlier place for it, the nearest first."""
        for distance in range(1, min(lots.count, self._most_pulls)):
            for earlier in range(2):
                other = stuck - distance if earlier else stuck + distance
                if 0 <= other < lots.count:
                    lots.move(max(stuck, other), min(stuck, other))
                    self.place(lots, min(lots.count, stuck + 2 - earlier))
                    if self._placed.count > stuck:
                        return True
                    lots.copy(before, 0, before.count)
        return False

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
            if self._lot.lacking < 0 or pulls > self._most_pulls or not self._pull(lots, lot):
                break
        self._placed.copy(lots, kept, lot)
        if lot < count:
            return Score(0, FAR, 0, 0, 0, 0, FAR)
        return self._score(self._before_lot[lot], count == lots.count)

    def fingerprint(self) -> int:
        """Of what is placed now."""
        return self._before_lot[self._placed.count].fingerprint

    def fullest(self, mode: int) -> float:
        return self._lot.modes[mode].largest

    def _score(self, done: Mark, is_whole: bool) -> Score:
        service, rates = self.book.service(), self._rates
        if is_whole:
            self.late_product = service.late_product
            if service.short and self.covers_all:
                return Score(0, FAR, 0, 0, 0, 0, FAR)
        lateness, costs = done.delays + service.lateness, rates.moved * done.moved
        if self._is_priced:
            costs += rates.lateness * service.lateness + max(1.0, rates.lateness) * done.delays
            costs += rates.cleaning * done.cleaning + rates.operations * done.operations
            lateness = 0
        length, mean_end = costs + rates.makespan * done.end, self._lot.timetable.mean_end()
        return Score(lateness, length, service.waiting, done.waste, mean_end, costs, done.end)

    def _take_back(self, mark: Mark) -> None:
        self._lot.levels.take_back(mark.changes)
        self._lot.timetable.take_back(mark.edits)

    def _pull(self, lots: LotList, lot: int) -> bool:
        """Moves the next lot that raises the lacking level in front of this one."""
        for index in range((lot + 1) * lots.width, lots.count * lots.width):
            if lots.parts[index].route < 0:
                continue
            route = self.routes[lots.parts[index].route]
            for flow in range(
                self.steps[route.first_step].first_flow, self.steps[route.end_step - 1].end_flow
            ):
                if self._lot.flows[flow].level == self._lot.lacking and self._lot.flows[flow].gains:
                    lots.move(index // lots.width, lot)
                    return True
        return False

    def _place_lot(self, lots: LotList, lot: int) -> bool:
        before = self._before_lot[lot]
        self._lot.lacking = -1
        end_batch = self._list_batches(lots, lot, before.batches)
        if end_batch < 0 or not self._lot.place(before.batches, end_batch, self._stays):
            self.batches_placed += 1
            return False
        end, waste, delays, fingerprint = before.end, before.waste, before.delays, before.fingerprint
        cleaning, operations, moved = before.cleaning, before.operations, before.moved
        for batch in range(before.batches, end_batch):
            slot, step, unload = (
                self._lot.slots[batch],
                self._lot.batches[batch].step,
                self._lot.unloads[batch],
            )
            if slot.mode < 0:
                continue
            fingerprint += self._fingerprint_of(batch)
            if not self.steps[step].in_tank:
                end = max(end, unload + self._lot.modes[slot.mode].unload_time)
                busy = slot.finish - slot.start + slot.added_cleaning + self._holding * (unload - slot.finish)
                waste += self._lot.modes[slot.mode].bulk * busy
                cleaning, operations = cleaning + slot.added_cleaning, operations + 1
                if 0 <= self.steps[step].kept_in != self._lot.modes[slot.mode].vessel:
                    moved += 1
                delays += self.steps[step].delay_weight * (slot.start - self.steps[step].not_before)
        self.batches_placed += end_batch - before.batches
        changes, edits = self._lot.levels.changes, self._lot.timetable.edits
        self._before_lot[lot + 1] = Mark(
            changes, edits, end_batch, end, waste, cleaning, operations, moved, delays, fingerprint
        )
        return True

    def _fingerprint_of(self, batch: int) -> int:
        slot, grains = self._lot.slots[batch], whole(self._lot.batches[batch].amount * GRAINS)
        times = slot.start + 3 * self._lot.unloads[batch] + 5 * slot.periodic
        mixed = (times + 7 * grains + 1000003 * slot.mode) & 0x3FFFFFFF
        return (mixed * (mixed + slot.mode) >> 20) & 0x3FFFFFFF

    def _list_batches(self, lots: LotList, lot: int, batch: int) -> int:
        """Writes down the lot's batches from this index on. Gives the next index, or -1 if there is none."""
        source, left = -1, 0.0
        for index in range(lot * lots.width, (lot + 1) * lots.width):
            part = lots.parts[index]
            if part.route < 0:
                break
            first, end = self.routes[part.route].first_step, self.routes[part.route].end_step
            if batch + end - first > self._most_batches:
                return -1
            left = part.amount if source < 0 else left - part.amount * self.routes[part.route].draws
            giver = source
            for step in range(first, end):
                choice = (part.units >> 6 * ((step - first) % 10)) & 63
                empties = step > first or left * GRAINS <= SLACK
                self._lot.batches[batch] = LotStep(step, part.amount, giver, empties, choice)
                giver = batch
                batch += 1
            if source < 0:
                source = giver
        self._stays = -1
        if self.steps[self._lot.batches[source].step].direct and left * GRAINS > SLACK:
            self._stays = source
            return batch if self.steps[self._lot.batches[source].step].in_tank else -1
        return batch
