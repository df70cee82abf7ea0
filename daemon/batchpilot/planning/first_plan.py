"""The first plan for a problem, and further ones by randomised multi-start."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.problem import Impossible, NotFound, Plan, PlanOptions, Problem, Shortfall
from batchpilot.model.shipping import making_room
from batchpilot.planning.assembly import assemble
from batchpilot.planning.batching.causes import (
    by_weight,
    cannot_balance,
    fewest_operations,
    why_impossible,
    without_impossible,
)
from batchpilot.planning.batching.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.search import Search

# Each lap goes down the whole ladder. A rung gets so many batchings, then so many seconds of the exact model.
_LAPS = ((4, 0.0), (16, 1.0), (40, 4.0), (100, 16.0), (300, 64.0))
_EXACT_BEFORE_LOSS = 0.5  # seconds
_EXACT_OPERATIONS = 40  # on the first lap
_BEFORE_SALVAGE = 10  # seconds that a running plant waits for a plan for all its orders


def first_plan(problem: Problem, options: PlanOptions, budget: Budget) -> Plan:
    """A checked plan that gives up as little as the search can manage.

    Raises Impossible with a proof, NotFound without one, and InputError for too many operations.
    """
    scope = Scope(problem)
    size = fewest_operations(scope)
    lenient = replace(_ladder(scope, options)[-1], ships_intermediates=True)
    cause = why_impossible(lenient, budget)
    if cause and options.partial:
        lenient = without_impossible(lenient, budget)
        scope, cause = replace(scope, given_up=lenient.given_up), why_impossible(lenient, budget)
        size = fewest_operations(scope)
    if cause:
        raise Impossible(cause)
    if not (options.partial and scope.orders):
        return _descend(scope, options, size, budget, _LAPS)
    try:
        return _descend(scope, options, size, budget.part(min(budget.left * 0.7, _BEFORE_SALVAGE)), _LAPS)
    except NotFound as failure:
        return _salvage(scope, options, budget, failure)


def further_plans(problem: Problem, options: PlanOptions, budget: Budget, like: Plan) -> Iterator[Plan]:
    """Checked plans until the budget is over. They leave out and write off what `like` does."""
    scope = Scope(
        problem,
        Plan(operations=(), written_off=like.written_off, left_out=like.left_out),
        keeps_spoiled=not like.written_off,
        ships_intermediates=any(
            problem.plant.consumers[part.material] for part in making_room(problem, like)
        ),
        may_dispose=any(op.disposed for op in like.operations),
    )
    if problem.spoiled and cannot_balance(scope, budget):
        scope = replace(scope, keeps_spoiled=False)
    return Search(scope, replace(options, seed=options.seed + 1), len(like.operations)).further(budget)


def _descend(
    scope: Scope, options: PlanOptions, size: int, budget: Budget, laps: Sequence[tuple[int, float]]
) -> Plan:
    *stricter, last = _ladder(scope, options)
    rungs = [Search(rung, options, size) for rung in stricter if not cannot_balance(rung, budget)]
    rungs.append(Search(last, options, size))
    for lap, (batchings, seconds) in enumerate(laps):
        for rung in rungs:
            if plan := rung.first(budget if rung is rungs[-1] else budget.part(budget.left / 3), batchings):
                return plan
            patience = seconds if rung is rungs[-1] else max(seconds / 2, _EXACT_BEFORE_LOSS)
            exact = budget.part(
                min(patience, budget.left / (2 if rung is rungs[-1] else 4))
                if lap or rung.size <= _EXACT_OPERATIONS
                else 0
            )
            if not exact.over and (plan := _exact(rung.scope, exact, options.seed + lap)):
                return plan
    cause = "the time ran out" if budget.over else "every batching that was tried got stuck"
    raise NotFound(f"no plan was found: {cause}{_hint(rungs[-1])}. One may still exist")


def _salvage(scope: Scope, options: PlanOptions, budget: Budget, failure: NotFound) -> Plan:
    """A plan for as many of the ordered materials as can be added one by one, the weightiest first."""
    best: Plan | None = None
    made: list[str] = []
    for material in dict.fromkeys(order.material for order in by_weight(scope.orders)):
        missed = [order for order in scope.orders if order.material not in (*made, material)]
        left_out = (*scope.given_up.left_out, *(Shortfall(order.id, str(failure)) for order in missed))
        rest = replace(scope, given_up=replace(scope.given_up, left_out=left_out))
        with suppress(NotFound):
            best = _descend(rest, options, _EXACT_OPERATIONS + 1, budget.part(budget.left / 2), _LAPS[:1])
            made.append(material)
    if best is None:
        raise failure
    return best


def _ladder(scope: Scope, options: PlanOptions) -> list[Scope]:
    """Ever larger concessions, leaving out those that would change nothing."""
    problem, rungs = scope.problem, [scope]
    shipping = replace(scope, ships_intermediates=True)
    if any(shipping.shipped(name) > scope.shipped(name) for name in problem.demand):
        rungs.append(shipping)
    if any(problem.spoiled.values()):
        rungs.append(replace(rungs[-1], keeps_spoiled=False))
    # A plan for an idle plant with fresh stock writes nothing off: its file could not say so.
    live = options.partial or any(lot.made < problem.now for lot in scope.lots)
    if live and any(scope.perishes(lot.material) for lot in scope.lots):
        rungs.append(replace(rungs[-1], keeps_spoiled=False, may_write_off=True))
    if scope.under_way:
        rungs.append(replace(rungs[-1], keeps_spoiled=False, may_dispose=True))
    return rungs


def _exact(scope: Scope, budget: Budget, seed: int) -> Plan | None:
    from batchpilot.planning.cpsat.exact import (
        find_plan,
    )  # CP-SAT takes longer to load than most plans to make

    rest = replace(scope.problem, orders=tuple(scope.orders), lots=tuple(scope.lots))
    shipping = frozenset(name for name in scope.demand if scope.shipped(name))
    if (found := find_plan(rest, budget, seed, shipping)) is None:
        return None
    plan = assemble(scope.problem, found.operations, like=scope.given_up)
    return None if violations(scope.problem, plan) else plan


def _hint(search: Search) -> str:
    names = [name for name, _ in search.blamed.most_common(3)]
    return f", mostly over the stock, tank or shelf life of {', '.join(names)}" if names else ""
