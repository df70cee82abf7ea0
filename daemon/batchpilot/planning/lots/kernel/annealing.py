"""Simulated annealing over lists of lots.

It makes a random move, places the list, and keeps the move unless the price has risen by more than a
random allowance, whose mean is the temperature. The price is a weighted sum, which gives the search a slope
where lateness and makespan are flat. The best list is kept apart, and is judged as plans are.
"""

from typing import TYPE_CHECKING

import cython

from batchpilot.planning.lots.kernel import rows

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from math import log

    from batchpilot.planning.lots.kernel.lot_list import LotList
    from batchpilot.planning.lots.kernel.moves import Moves
    from batchpilot.planning.lots.kernel.placer import Placer
    from batchpilot.planning.lots.kernel.rows import FAR, Score, Weights, whole


class Annealing:
    def __init__(self, tables: "Tables", weights: rows.Weights, seed: int) -> None:
        self.placer = Placer(tables)
        self._moves = Moves(tables, self.placer, seed)
        self._weights = Weights(weights.lateness, weights.waiting, weights.waste, weights.mean_end)
        self.current = LotList(tables.most_lots, tables.width)
        self.best = LotList(tables.most_lots, tables.width)
        self._best_score = Score(FAR, FAR, 0, 0, 0)
        self.price = 0.0  # of the current list
        self._late_product = -1

    def go_on_from(self, lots: LotList) -> None:
        """They must be placeable."""
        self._moves.lots.copy(lots, 0)
        self._accept(self.placer.place(self._moves.lots, FAR))

    def run(self, batches: int, temperature: float) -> None:
        """Until it has placed so many batches. A move counts as one more."""
        with cython.nogil:
            end = self.placer.batches_placed + batches
            while self.placer.batches_placed < end:
                self._try_move(temperature)
                end -= 1

    def _try_move(self, temperature: float) -> None:
        changed = self._moves.make_one(self._late_product)
        same = self._moves.lots.shared_lots(self.current)
        if changed and same < max(self.current.count, self._moves.lots.count):
            allowed = self.price - temperature * log((1 + self._moves.below(1 << 20)) / 1048576.0)
            score = self.placer.place(self._moves.lots, whole(min(allowed, 1e18)))
            if score.end < FAR and self._price(score) <= allowed:
                self._accept(score)
                return
        self._moves.lots.copy(self.current, same)

    def _accept(self, score: Score) -> None:
        self.current.copy(self._moves.lots, 0)
        self.price, self._late_product = self._price(score), self.placer.late_product
        if self._is_best(score):
            self.best.copy(self.current, 0)
            self._best_score = score

    def _price(self, score: Score) -> float:
        return (
            score.end
            + self._weights.lateness * score.lateness
            + self._weights.waiting * score.waiting
            + self._weights.waste * score.waste
            + self._weights.mean_end * score.mean_end
        )

    def _is_best(self, score: Score) -> bool:
        best = self._best_score
        if score.lateness != best.lateness:
            return score.lateness < best.lateness
        if score.end != best.end:
            return score.end < best.end
        if score.waiting != best.waiting:
            return score.waiting < best.waiting
        return score.waste < best.waste
