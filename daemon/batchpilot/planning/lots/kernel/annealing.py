"""Simulated annealing over lists of lots.

It makes a random move, places the list, and keeps the move unless the price has risen by more than a
random allowance, whose mean is the temperature. The price is a weighted sum, which gives the search a slope
where lateness and makespan are flat. The best list is kept apart, and is judged as plans are.

Most lists need not be placed to the end. Past the change, both lists have the same lots left, and every few
lots they are compared. If the new one has given the very same batches so far, the rest will be the same too.
If it has fallen well behind, it is dropped.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.parameters import ANNEALING

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from math import log

    from batchpilot.planning.lots.kernel.lot_list import LotList
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.moves import Moves
    from batchpilot.planning.lots.kernel.placer import Placer
    from batchpilot.planning.lots.kernel.rows import FAR, Score, Tally, Weights


class Annealing(TableMemory):
    def __init__(self, tables: "Tables", weights: rows.Weights, seed: int) -> None:
        TableMemory.__init__(self)
        self.placer = Placer(tables)
        self._moves = Moves(tables, self.placer, seed)
        self._weights = Weights(weights.lateness, weights.waiting, weights.waste, weights.mean_end)
        self._stride, self._tolerance = ANNEALING.stride, ANNEALING.tolerance
        if tables.plant.costs:
            self._stride, self._tolerance = ANNEALING.priced_stride, ANNEALING.priced_tolerance
        self.current = LotList(tables.most_lots, tables.width)
        self.best = LotList(tables.most_lots, tables.width)
        self._best_score = Score(FAR, FAR, 0, 0, 0, 0, FAR)
        self.price = 0.0  # of the current list
        # By the number of lots still to be placed: for the current list, and for the new one.
        nothing = [rows.Tally(0, 0)] * (tables.most_lots + 1)
        self._so_far: list[Tally] = cython.cast("Tally*", self.table("Tally", nothing))
        self._new_so_far: list[Tally] = cython.cast("Tally*", self.table("Tally", nothing))
        self._score = self._best_score
        self._late_product = -1

    def go_on_from(self, lots: LotList) -> None:
        """They must be placeable."""
        settled, self._moves.lots.settled = self._moves.lots.settled, 0
        self._moves.lots.copy(lots, 0, lots.count)
        self._accept(self._walk(0, 0, 0), 0)
        self._moves.lots.settled = settled

    def take_part(self, lots: LotList, first: int, end: int) -> None:
        """From now on only these lots move, and those after them are left out."""
        self._moves.left_out, self._moves.lots.settled = lots.count - end, first
        self.placer.covers_all = end == lots.count
        self._best_score = Score(FAR, FAR, 0, 0, 0, 0, FAR)
        self.current.copy(lots, 0, end)
        self.go_on_from(self.current)

    def best_rank(self) -> tuple[float, float, float, float]:
        best = self._best_score
        return best.lateness, best.length, best.waiting, best.waste

    def run(self, batches: int, temperature: float) -> None:
        """Until it has placed so many batches. A move counts as one more."""
        with cython.nogil:
            end = self.placer.batches_placed + batches
            while self.placer.batches_placed < end:
                self._try_move(temperature)
                end -= 1

    def _try_move(self, temperature: float) -> None:
        changed = self._moves.make_one(self._late_product)
        same, count = self._moves.lots.shared_lots(self.current), self._moves.lots.count
        if changed and same < max(self.current.count, count):
            allowance = -temperature * log((1 + self._moves.below(1 << 20)) / 1048576.0)
            same_last = self._moves.lots.shared_last_lots(self.current)
            score = self._walk(same, same_last, allowance + self._tolerance * temperature)
            if score.end < FAR and score.length + self._price(score) <= self.price + allowance:
                if count != self.current.count:
                    # The points of comparison have all moved.
                    same = self._moves.lots.settled
                    score = self._walk(same, 0, 0)
                self._accept(score, same)
                return
        self._moves.lots.copy(self.current, same, self.current.count)

    def _walk(self, same: int, same_last: int, behind: float) -> Score:
        """Scores the new list, which has so many lots in common with the current one at each end."""
        count = self._moves.lots.count
        left = max(0, count - same - 1) // self._stride * self._stride
        while left > 0:
            score = self.placer.place(self._moves.lots, count - left)
            if score.end == FAR:
                return score
            self._new_so_far[left] = Tally(score.costs + self._price(score), self.placer.fingerprint())
            if left <= same_last and self._new_so_far[left].fingerprint == self._so_far[left].fingerprint:
                for rest in range(left):
                    self._new_so_far[rest] = self._so_far[rest]
                return self._score
            if left < same_last and self._new_so_far[left].price > self._so_far[left].price + behind:
                return Score(0, FAR, 0, 0, 0, 0, FAR)
            left -= self._stride
        return self.placer.place(self._moves.lots, count)

    def _accept(self, score: Score, same: int) -> None:
        count = self._moves.lots.count
        self.current.copy(self._moves.lots, same, count)
        for left in range(count - same):
            self._so_far[left] = self._new_so_far[left]
        self._score, self.price = score, score.length + self._price(score)
        self._late_product = self.placer.late_product
        if score.end < FAR and self._is_best(score):
            self.best.copy(self.current, self._moves.lots.settled if self._best_score.end < FAR else 0, count)
            self._best_score = score

    def _price(self, score: Score) -> float:
        """But for the length."""
        return (
            self._weights.lateness * score.lateness
            + self._weights.waiting * score.waiting
            + self._weights.waste * score.waste
            + self._weights.mean_end * score.mean_end
        )

    def _is_best(self, score: Score) -> bool:
        best = self._best_score
        if score.lateness != best.lateness:
            return score.lateness < best.lateness
        if score.length != best.length:
            return score.length < best.length
        if score.waiting != best.waiting:
            return score.waiting < best.waiting
        return score.waste < best.waste
