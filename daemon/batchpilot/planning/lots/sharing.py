"""How much of the method `best` goes to lots, by the problem's structure and by what they gain."""

from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.parameters import SHARING
from batchpilot.planning.lots.rule import FirstLots
from batchpilot.planning.lots.search import LotSearch


def lots_lead(problem: Problem, options: PlanOptions, first: FirstLots) -> bool:
    """They do on an order book. On a short one, the other planners are better at making few changes."""
    if _is_long(first):
        return True
    dated = sum(order.due is not None for order in problem.orders)
    return dated >= SHARING.book_orders and not (options.strategy == "stability" and problem.previous)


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


def _is_long(first: FirstLots) -> bool:
    return len(first.plan.operations) >= SHARING.book_batches and _has_chains(first)


def _has_chains(first: FirstLots) -> bool:
    """Where lots are single batches, these interleave freely, which windows search better."""
    return len(first.plan.operations) >= SHARING.chain * first.lots.count
