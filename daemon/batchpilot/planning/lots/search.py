"""Annealing from the due-date rule's list, on every core.

Each thread anneals a list of its own, and the temperature falls with the budget. After each stage they all go
on from the cheapest list that any of them has. Now and then the best list is checked and offered as a plan.
"""

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.kernel.annealing import Annealing
from batchpilot.planning.lots.kernel.memory import COMPILED
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.kernel.rows import Weights
from batchpilot.planning.lots.parameters import ANNEALING, LOT_WORK
from batchpilot.planning.lots.plans import checked_plan
from batchpilot.planning.lots.rule import FirstLots


class LotSearch:
    def __init__(self, incumbent: Incumbent, first: FirstLots, workers: int) -> None:
        self._incumbent, self._first, self._offered = incumbent, first, first.score
        self._placer = Placer(first.tables)
        self._hottest = ANNEALING.hottest * first.score.end / max(1, first.lots.count)
        seed = incumbent.options.seed * workers
        self._threads = [annealing(first, seed + number) for number in range(workers)]

    def run(self, budget: Budget) -> None:
        """Until the budget is over, or sooner if the list is short."""
        first = self._first
        enough = ANNEALING.enough * len(first.plan.operations) * first.lots.count**2
        budget = budget.part(enough * LOT_WORK.placing * _slowness(budget))
        with ThreadPoolExecutor(len(self._threads)) as pool:
            for stage in range(1, ANNEALING.stages + 1):
                if budget.over or (
                    self._incumbent.settled.is_set() and not self._incumbent.best.cost.waiting
                ):
                    return
                until = stage / ANNEALING.stages
                for running in [pool.submit(self._anneal, each, budget, until) for each in self._threads]:
                    running.result()
                if stage in ANNEALING.offers and not self._offer_best(budget):
                    return
                leader = min(self._threads, key=lambda each: each.price)
                for each in self._threads:
                    each.go_on_from(leader.current)

    def _anneal(self, thread: Annealing, budget: Budget, until: float) -> None:
        """Until this share of the budget is used."""
        most = ANNEALING.batches_at_once // _slowness(budget)
        while not budget.over and (left := until * budget.limit - budget.used) > 0:
            cooled = ANNEALING.cooling ** (budget.used / budget.limit)
            batches = min(most, 1 + int(left / LOT_WORK.placing))
            thread.run(batches, self._hottest / cooled)
            budget.spend(batches * LOT_WORK.placing)

    def _offer_best(self, budget: Budget) -> bool:
        """False if it fails the check: a rule binds that the placer does not know."""
        score, lots = min(
            ((self._placer.score(each.best), each.best) for each in self._threads), key=lambda x: x[0]
        )
        if score >= self._offered:
            return True
        self._offered = score
        plan = checked_plan(self._incumbent.problem, self._first.tables, self._placer, lots)
        if plan:
            budget.spend(LOT_WORK.checking * len(plan.operations))
            self._incumbent.offer(self._incumbent.scored(plan))
        return plan is not None


def _slowness(budget: Budget) -> int:
    return 1 if COMPILED or budget.by_work else LOT_WORK.uncompiled


def annealing(first: FirstLots, seed: int) -> Annealing:
    """One that starts from the rule's list."""
    tables = first.tables
    weights = Weights(
        lateness=ANNEALING.lateness / fmean([due.priority for due in tables.dues] or [1]),
        waiting=ANNEALING.waiting / (sum(due.haste for due in tables.dues) or 1),
        waste=ANNEALING.waste / len(tables.plant.unit_names),
        mean_end=ANNEALING.mean_end,
    )
    found = Annealing(tables, weights, seed)
    found.go_on_from(first.lots)
    return found
