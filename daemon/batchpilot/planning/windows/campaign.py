"""A long plan as rounds of a short one.

Windows improve a plan at so many operations a second, so a very long one gains little. A share of its
orders is planned instead, and must put back the intermediates that it takes from stock. That plan is
resized so that it can be repeated, and its copies are run together as closely as they fit.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.whole_batches import fewest_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import BEST, WORK
from batchpilot.planning.retime import left_shifted
from batchpilot.planning.windows.resizing import resized
from batchpilot.planning.windows.solution import shifted


def best_copies(problem: Problem, operations: int, budget: Budget) -> int | None:
    """Of the numbers of rounds that give a round a handy size, the one that needs the fewest batches."""
    batches = {}
    for copies in dict.fromkeys(math.ceil(operations / size) for size in BEST.round_sizes):
        if not budget.over and (fewest := fewest_batches(Scope(one_round(problem, copies)), budget)):
            batches[copies] = copies * fewest.total()
    return min(batches, key=batches.__getitem__, default=None)


def one_round(problem: Problem, copies: int) -> Problem:
    scope, orders = Scope(problem), []
    for name, stock in scope.supply.items():
        lacking = max(0, problem.demand.get(name, 0) - stock)
        if scope.producers[name] and stock + lacking:
            orders.append(Order(id=name, material=name, quantity=stock + lacking / copies))
    return replace(problem, orders=tuple(orders))


def repeated(problem: Problem, rounds: Iterable[Plan], copies: int, budget: Budget) -> Plan | None:
    """A checked plan, from the one of `rounds` that repeats soonest."""
    fitting = [
        found for plan in rounds if not budget.over and (found := resized(problem, plan, budget, copies))
    ]
    if not fitting:
        return None
    ops = min(fitting, key=lambda found: found.length).operations
    budget.spend(WORK.checking * copies * len(ops))
    apart = 1 + max(op.unload for op in ops) - problem.now
    in_a_row = [shifted(op, copy * apart) for copy in range(copies) for op in ops]
    return left_shifted(problem, assemble(problem, in_a_row))
