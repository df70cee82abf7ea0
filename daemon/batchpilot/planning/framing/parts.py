"""Two ways to get more out of a plan that leaves orders out."""

from dataclasses import replace
from functools import partial

from batchpilot.model.operations import Operation, fitted
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.assembly import completed
from batchpilot.planning.balance.causes import by_weight, least_missing
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.framing.frame import Frame
from batchpilot.planning.framing.parameters import FRAMING
from batchpilot.planning.surplus import without_surplus

_OUTLET = "\n"  # before the material: an id that no order can have


def with_outlets(frame: Frame, outlets: dict[str, float]) -> Frame | None:
    """What was cancelled is planned as if it were still ordered, and then dumped as far as it has no room."""
    problem = frame.problem
    orders = [
        Order.model_construct(id=_OUTLET + name, material=name, quantity=quantity, priority=DUST)
        for name, quantity in outlets.items()
        if problem.plant.materials[name].tank < float("inf")
    ]
    seen = replace(problem, orders=(*problem.orders, *orders))
    return frame.within(seen, partial(_dumping, problem, seen)) if orders else None


def real_gaps(plan: Plan) -> list[Shortfall]:
    return [gap for gap in plan.left_out if not gap.order.startswith(_OUTLET)]


def in_parts(frame: Frame, plan: Plan, budget: Budget) -> Frame | None:
    """The orders that `plan` leaves out are cut to what the balance allows, the weightiest first."""
    problem, causes = frame.problem, {gap.order: gap.cause for gap in real_gaps(plan)}
    gaps: list[Shortfall] = []
    for order in by_weight(order for order in problem.orders if order.id in causes)[: FRAMING.most_parts]:
        others = tuple(gap for gap in plan.left_out if gap.order not in (order.id, *(g.order for g in gaps)))
        scope = Scope(
            problem,
            Plan(operations=(), left_out=others, written_off=()),
            keeps_spoiled=False,
            ships_intermediates=True,
            may_write_off=True,
            may_dispose=True,
        )
        missing = least_missing(scope, order, budget) or 0
        if (
            TOLERANCE
            < missing
            < order.quantity * (1 - problem.plant.tolerance_of(order.material)) - TOLERANCE
        ):
            gaps.append(Shortfall(order.id, causes[order.id], missing))
            cut = (
                each.of_quantity(each.quantity - missing) if each is order else each
                for each in problem.orders
            )
            problem = replace(problem, orders=tuple(cut))
    return frame.within(problem, partial(_with_gaps, frame.problem, gaps)) if gaps else None


def _with_gaps(problem: Problem, gaps: list[Shortfall], plan: Plan) -> Plan:
    whole = {gap.order for gap in plan.left_out}
    left_out = (*plan.left_out, *(gap for gap in gaps if gap.order not in whole))
    return completed(problem, plan.operations, replace(plan, left_out=left_out))


def _dumping(problem: Problem, seen: Problem, plan: Plan) -> Plan:
    outlets = (Shortfall(order.id, "") for order in seen.orders if order.id.startswith(_OUTLET))
    plan = completed(seen, plan.operations, replace(plan, left_out=(*real_gaps(plan), *outlets)))
    plan, operations = without_surplus(seen, plan), list[Operation]()
    excess = {(x.material, x.time): x.quantity for x in plan.shipments if x.order.startswith(_OUTLET)}
    for op in plan.operations:
        dumped = dict(op.disposed)
        for name in op.outputs:
            if part := min(op.kept(name), excess.get((name, op.unload), 0)):
                dumped[name] = dumped.get(name, 0) + part
                excess[name, op.unload] -= part
        op = replace(op, disposed=dumped)
        operations.append(
            replace(op, targets=fitted(op.targets, {name: op.kept(name) for name in op.outputs}))
        )
    return completed(problem, operations, replace(plan, left_out=tuple(real_gaps(plan))))
