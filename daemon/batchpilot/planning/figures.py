"""The figures by which a person judges a plan."""

from typing import NamedTuple

from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import completions, weighted_lateness


class Figures(NamedTuple):
    """Times are in the plant's unit."""

    late_orders: int
    lateness: float  # weighted by priority
    cleaning: float
    surplus: float  # made of the ordered materials, and left when the orders are filled
    makespan: float


def figures(problem: Problem, plan: Plan) -> Figures:
    in_time_units, done = problem.plant.in_time_units, completions(plan.shipments, plan.left_out)
    cleanings = [op.cleaning for op in plan.operations if op.cleaning]
    return Figures(
        late_orders=sum(weighted_lateness([order], done) > 0 for order in problem.orders),
        lateness=in_time_units(round(weighted_lateness(problem.orders, done))),
        cleaning=in_time_units(sum(span.end - span.start for span in cleanings)),
        surplus=round(_surplus(problem, plan), 3),
        makespan=in_time_units(plan.end(problem) - problem.now),
    )


def _surplus(problem: Problem, plan: Plan) -> float:
    lacking = dict(problem.demand)
    for lot in problem.lots:
        if lot.material in lacking:
            lacking[lot.material] = max(0, lacking[lot.material] - lot.quantity)
    for op in plan.operations:
        for name in lacking.keys() & (op.inputs | op.outputs):
            taken = 0 if op.id in problem.committed_ids else op.inputs.get(name, 0)
            lacking[name] += taken - op.kept(name)
    return sum(max(0, -quantity) for quantity in lacking.values())
