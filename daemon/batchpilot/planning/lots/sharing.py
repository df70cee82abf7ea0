"""How much of the method `best` goes to lots, by the problem's structure and by what they gain."""

from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.parameters import SHARING
from batchpilot.planning.lots.rule import FirstLots
from batchpilot.planning.lots.search import LotSearch


def lots_lead(problem: Problem, options: PlanOptions, first: FirstLots) -> bool:
    """They do on an order book, unless changes to the plan in force have a price, which they do not see."""
    if options.strategy == "stability" and problem.previous:
        return False
    dated = sum(order.due is not None for order in problem.orders)
    long = len(first.plan.operations) >= SHARING.book_batches
    return dated >= SHARING.book_orders or (long and _has_chains(first))


def improve_by_lots(incumbent: Incumbent, first: FirstLots, budget: Budget) -> None:
    problem, options = incumbent.problem, incumbent.options
    search = LotSearch(incumbent, first, 1 if budget.by_work else options.workers or cores())
    if lots_lead(problem, options, first):
        search.run(budget.part(share=1 if _has_chains(first) else SHARING.unchained_book_share))
        return
    for share in SHARING.rounds[: None if _has_chains(first) else 1]:
        before = incumbent.best.rank
        search.run(budget.part(share=share))
        if incumbent.best.rank == before:
            return


def _has_chains(first: FirstLots) -> bool:
    """Where lots are single batches, these interleave freely, which windows search better."""
    return len(first.plan.operations) >= SHARING.chain * first.lots.count
