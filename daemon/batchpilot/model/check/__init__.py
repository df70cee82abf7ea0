"""The feasibility check: every rule that a plan must keep, one function each."""

from collections import deque
from dataclasses import replace

from batchpilot.model.check import batches, stock, vessels
from batchpilot.model.check.vessels import swaps
from batchpilot.model.flows import routed
from batchpilot.model.movements import stores
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.model.stays import stays

__all__ = ["has_passed", "swaps", "violations"]

_PASSED: deque[tuple[Problem, Plan]] = deque(maxlen=3)  # the latest to keep every rule of a plan


def has_passed(problem: Problem, plan: Plan) -> bool:
    """Whether these very batches have just been checked for this very problem, and broke no rule."""
    return any(
        asked is problem
        and passed.operations is plan.operations
        and replace(passed, lower_bound=plan.lower_bound) == plan
        for asked, passed in tuple(_PASSED)
    )


def violations(problem: Problem, plan: Plan, *, executed: bool = False) -> list[str]:
    """Every broken rule, in the plant's words.

    With `executed` the operations are a record of what happened: any durations, waits, yields, ages
    and overtime are allowed, and `problem` is the plant as it was at the origin.
    """
    found = _violations(problem, plan, executed)
    if not (found or executed):
        _PASSED.append((problem, plan))
    return found


def _violations(problem: Problem, plan: Plan, executed: bool) -> list[str]:
    if found := list(batches.legible(problem, plan)):
        return found
    if problem.plant.is_routed:
        plan = replace(plan, operations=tuple(routed(problem, plan.operations)))
        if found := list(batches.routes(problem, plan)):
            return found
    if not plan.shipments:
        plan = replace(plan, shipments=shipments(problem, plan))
    for op in plan.operations:
        if op.id not in problem.committed_ids:
            found += batches.recipe(problem, op, executed)
            found += () if executed else batches.timing(problem, op)
    found += batches.commitments(problem, plan)
    found += batches.draws_from_units(problem, plan, executed)
    taken = stays(problem, plan)
    found += vessels.sequences(problem, taken, executed)
    found += vessels.mixing(problem, taken)
    found += (
        () if executed else (*vessels.outages(problem, taken), *vessels.periodic_cleaning(problem, taken))
    )
    found += vessels.resources(problem, plan, taken, executed)
    for store in stores(problem, plan):
        found += stock.levels(store) or stock.ages(problem, store, executed)
    found += stock.orders(problem, plan)
    if not (found or executed or problem.plant.allow_swaps):
        found += swaps(problem, plan, taken)
    return found
