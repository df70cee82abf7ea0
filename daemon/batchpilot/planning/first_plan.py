"""The first plan by the paper's method, and further ones by randomised multi-start.

A plan may need concessions: shipping an intermediate early, dumping spoiled stock, writing off lots,
disposing of what running batches make. Each round tries them from the least to the largest, with the
paper's method and then the exact model, so none is made before the plan without it has had its turn.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.problem import Impossible, NotFound, Plan, PlanOptions, Problem
from batchpilot.model.shipping import making_room
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.causes import by_weight, cannot_balance, why_impossible, without_impossible
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.whole_batches import fewest_operations
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.paper.loop import BatchingLoop
from batchpilot.planning.parameters import FIRST_PLAN


def first_plan(problem: Problem, options: PlanOptions, budget: Budget) -> Plan:
    """A checked plan that gives up as little as the search can manage.

    Raises Impossible with a proof, NotFound without one, and InputError for too many operations.
    """
    scope = Scope(problem)
    size = fewest_operations(scope)
    lenient = replace(_concessions(scope, options)[-1], ships_intermediates=True)
    cause = why_impossible(lenient, budget)
    if cause and options.partial:
        lenient = without_impossible(lenient, budget)
        scope, cause = replace(scope, given_up=lenient.given_up), why_impossible(lenient, budget)
        size = fewest_operations(scope)
    if cause:
        raise Impossible(cause)
    if not (options.partial and scope.orders):
        return _in_rounds(scope, options, size, budget)
    try:
        patience = budget.part(FIRST_PLAN.all_orders_seconds, share=FIRST_PLAN.all_orders_share)
        return _in_rounds(scope, options, size, patience)
    except NotFound as failure:
        return _material_by_material(scope, options, budget, failure)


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
    return BatchingLoop(scope, replace(options, seed=options.seed + 1), len(like.operations)).further(budget)


def restart(incumbent: Incumbent, budget: Budget) -> None:
    for plan in further_plans(incumbent.problem, incumbent.options, budget, incumbent.best.plan):
        incumbent.offer(incumbent.scored(plan))
        if incumbent.settled.is_set():
            return


def _in_rounds(scope: Scope, options: PlanOptions, size: int, budget: Budget, *, brief: bool = False) -> Plan:
    """A `brief` search has one round, and goes without the exact model."""
    *stricter, largest = _concessions(scope, options)
    loops = [BatchingLoop(each, options, size) for each in stricter if not cannot_balance(each, budget)]
    loops.append(last := BatchingLoop(largest, options, size))
    for number, (batchings, seconds) in enumerate(FIRST_PLAN.rounds[: 1 if brief else None]):
        for loop in loops:
            if plan := loop.first(
                budget.part(share=1 if loop is last else FIRST_PLAN.strict_share), batchings
            ):
                return plan
            if brief or (number == 0 and loop.size > FIRST_PLAN.exact_at_once):
                continue
            exact = budget.part(seconds, share=FIRST_PLAN.exact_share)
            if loop is not last:
                patience = max(seconds / 2, FIRST_PLAN.exact_before_conceding)
                exact = budget.part(patience, share=FIRST_PLAN.exact_share / 2)
            if not exact.over and (plan := _exact(loop.scope, exact, options.seed + number)):
                return plan
    cause = "the time ran out" if budget.over else "every batching that was tried got stuck"
    if names := [name for name, _ in last.blamed.most_common(3)]:
        cause += f", mostly over the stock, tank or shelf life of {', '.join(names)}"
    raise NotFound(f"no plan was found: {cause}. One may still exist")


def _material_by_material(scope: Scope, options: PlanOptions, budget: Budget, failure: NotFound) -> Plan:
    """A plan for as many of the ordered materials as can be added one by one, the weightiest first."""
    best: Plan | None = None
    made: list[str] = []
    for material in dict.fromkeys(order.material for order in by_weight(scope.orders)):
        missed = [order for order in scope.orders if order.material not in (*made, material)]
        rest = scope.leaving_out(missed, str(failure))
        with suppress(NotFound):
            best = _in_rounds(rest, options, 0, budget.part(share=FIRST_PLAN.material_share), brief=True)
            made.append(material)
    if best is None:
        raise failure
    return best


def _concessions(scope: Scope, options: PlanOptions) -> list[Scope]:
    """Ever larger concessions, leaving out those that would change nothing."""
    problem, scopes = scope.problem, [scope]
    shipping = replace(scope, ships_intermediates=True)
    if any(shipping.shipped(name) > scope.shipped(name) for name in problem.demand):
        scopes.append(shipping)
    if any(problem.spoiled.values()):
        scopes.append(replace(scopes[-1], keeps_spoiled=False))
    # A plan for an idle plant with fresh stock writes nothing off: its file could not say so.
    live = options.partial or any(lot.made < problem.now for lot in scope.lots)
    if live and any(scope.perishes(lot.material) for lot in scope.lots):
        scopes.append(replace(scopes[-1], keeps_spoiled=False, may_write_off=True))
    if scope.under_way:
        scopes.append(replace(scopes[-1], keeps_spoiled=False, may_dispose=True))
    return scopes


def _exact(scope: Scope, budget: Budget, seed: int) -> Plan | None:
    # CP-SAT takes longer to load than most plans to make.
    from batchpilot.planning.windows.exact import find_plan

    rest = replace(scope.problem, orders=tuple(scope.orders), lots=tuple(scope.lots))
    shipping = frozenset(name for name in scope.demand if scope.shipped(name))
    if (found := find_plan(rest, budget, seed, shipping)) is None:
        return None
    plan = assemble(scope.problem, found.operations, like=scope.given_up)
    return None if violations(scope.problem, plan) else plan
