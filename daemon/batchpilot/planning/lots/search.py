"""Annealing from the due-date rule's list, on every core.

Each thread anneals a list of its own, and the temperature falls with the budget. After each stage they all go
on from the cheapest list that any of them has. Now and then the best list is checked and offered as a plan.

In a long list, a change sets off so many others that its own effect is lost among them. Such a list is
annealed a part at a time, from the front, and each part is judged without the lots that follow it.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.kernel.annealing import Annealing
from batchpilot.planning.lots.kernel.lot_list import LotList
from batchpilot.planning.lots.kernel.memory import COMPILED
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.kernel.rows import FAR, Score, Weights
from batchpilot.planning.lots.parameters import ANNEALING, LOT_WORK
from batchpilot.planning.lots.plans import checked_plan
from batchpilot.planning.lots.rule import FirstLots


class LotSearch:
    def __init__(self, incumbent: Incumbent, first: FirstLots, workers: int) -> None:
        self._incumbent, self._first, self._offered = incumbent, first, first.score
        self._refused: Score | None = None
        self._placer = Placer(first.tables)
        self._hottest = hottest(first)
        seed = incumbent.options.seed * workers
        self._threads = [annealing(first, seed + number) for number in range(workers)]

    def run(self, budget: Budget) -> None:
        """Until the budget is over, or sooner if the list is short."""
        first = self._first
        enough = ANNEALING.enough * len(first.plan.operations) * first.lots.count**2
        budget = budget.part(enough * LOT_WORK.placing * _slowness(budget))
        is_long = first.lots.count > 2 * ANNEALING.part
        with ThreadPoolExecutor(len(self._threads)) as pool:
            if is_long:
                self._by_parts(pool, budget)
                return
            for stage in self._stages(pool, budget, ANNEALING.stages):
                has_failed = stage in ANNEALING.offers and not self._offer(self._best(), budget)
                # The windows can then use the time better, where they can run.
                if has_failed and not first.tables.plant.is_routed:
                    return
        if not budget.stop.is_set():
            self._offer(self._best(), budget)  # the time may have run out between two offers

    def _stages(self, pool: ThreadPoolExecutor, budget: Budget, count: int) -> Iterator[int]:
        """From hot to cold. Gives the number of each stage when it has ended."""
        for stage in range(1, count + 1):
            if budget.over or (self._incumbent.settled.is_set() and not self._incumbent.best.cost.waiting):
                return
            for running in [pool.submit(self._anneal, each, budget, stage / count) for each in self._threads]:
                running.result()
            yield stage
            leader = min(self._threads, key=lambda each: each.price)
            for each in self._threads:
                each.go_on_from(leader.current)

    def _by_parts(self, pool: ThreadPoolExecutor, budget: Budget) -> None:
        tables, lots, first = self._first.tables, self._first.lots, 0
        checking = ANNEALING.last_check * LOT_WORK.checking * len(self._first.plan.operations)
        searching = budget.part(max(budget.left - checking, budget.left / 2))
        while not searching.over:
            end = min(lots.count, first + ANNEALING.part)
            parts_left = 1 + math.ceil((lots.count - end) / ANNEALING.part_step)
            for each in self._threads:
                each.take_part(lots, first, end)
            list(self._stages(pool, searching.part(share=1 / parts_left), ANNEALING.part_stages))
            left, joined = lots.count - end, LotList(tables.most_lots, tables.width)
            joined.splice(self._best(), lots, left)
            if self._placer.score(joined).end < FAR:
                lots = joined
            if not left:
                break
            first = max(0, lots.count - left - ANNEALING.part + ANNEALING.part_step)
        self._offer(lots, budget)

    def _best(self) -> LotList:
        return min(self._threads, key=lambda each: each.best_rank()).best

    def _anneal(self, thread: Annealing, budget: Budget, until: float) -> None:
        """Until this share of the budget is used."""
        most = ANNEALING.batches_at_once // _slowness(budget)
        while not budget.over and (left := until * budget.limit - budget.used) > 0:
            cooled = ANNEALING.cooling ** (budget.used / budget.limit)
            batches = min(most, 1 + int(left / LOT_WORK.placing))
            thread.run(batches, self._hottest / cooled)
            budget.spend(batches * LOT_WORK.placing)

    def _offer(self, lots: LotList, budget: Budget) -> bool:
        """False if it fails the check: a rule binds that the placer does not know."""
        score = self._placer.score(lots)
        if score >= self._offered or score == self._refused:
            return score != self._refused
        plan = checked_plan(self._incumbent.problem, self._first.tables, self._placer, lots)
        self._refused = None if plan else score
        if plan:
            self._offered = score
            budget.spend(LOT_WORK.checking * len(plan.operations))
            self._incumbent.offer(self._incumbent.scored(plan))
        return plan is not None


def _slowness(budget: Budget) -> int:
    return 1 if COMPILED or budget.by_work else LOT_WORK.uncompiled


def hottest(first: FirstLots) -> float:
    if first.tables.plant.costs:
        return ANNEALING.priced_hottest * first.score.length / max(1, first.lots.count)
    return ANNEALING.hottest * first.score.end / max(1, first.lots.count)


def annealing(first: FirstLots, seed: int) -> Annealing:
    """One that starts from the rule's list."""
    tables = first.tables
    guidance = 0 if tables.plant.costs else 1  # costs give the search its slope by themselves
    weights = Weights(
        lateness=ANNEALING.lateness / fmean([due.priority for due in tables.dues] or [1]),
        waiting=ANNEALING.waiting / (sum(due.haste for due in tables.dues) or 1),
        waste=guidance * ANNEALING.waste / len(tables.plant.unit_names),
        mean_end=guidance * ANNEALING.mean_end,
    )
    found = Annealing(tables, weights, seed)
    found.go_on_from(first.lots)
    return found
