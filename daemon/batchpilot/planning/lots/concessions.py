"""What lots give up in a running plant: goods that are stranded, and orders that need a failed vessel."""

from dataclasses import replace

from batchpilot.model.operations import Lot, Operation
from batchpilot.model.orders import Order
from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.model.shipping import urgency
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.lots.existing import Shortage


def may_give_up_goods(problem: Problem, options: PlanOptions) -> bool:
    """Not where another planner might save them: by its searches, or by a batch that spaces two others."""
    plant = problem.plant
    rows = (row for name in plant.vessel_names for row in plant.vessel(name).changeovers.values())
    is_live = problem.live or options.partial
    return is_live and plant.is_routed and not any("never" in row.values() for row in rows)


def without_goods(scope: Scope, held: Operation | Lot) -> Scope:
    """A batch disposes of what it makes. A lot is written off, with all else in its shared tank."""
    if isinstance(held, Operation):
        return replace(scope, dumped=scope.dumped | {(held.id, name): q for name, q in held.outputs.items()})
    gone = (lot.id for lot in scope.lots if lot.id == held.id or (held.tank and lot.tank == held.tank))
    written_off = (*scope.given_up.written_off, *gone)
    return replace(scope, given_up=replace(scope.given_up, written_off=written_off))


def without_orders(scope: Scope, shortages: list[Shortage]) -> Scope:
    """The least weighty and urgent go first. For what only goes into products, one order goes at a time."""
    for material, amount, products, vessels in shortages:
        left_out: list[Order] = []
        for order in sorted(scope.orders, key=lambda order: (-order.priority, urgency(order)), reverse=True):
            if order.material in products and amount - sum(each.quantity for each in left_out) > TOLERANCE:
                left_out.append(order)
                if order.material != material:
                    break
        down = f"{', '.join(vessels)} {'are' if vessels[1:] else 'is'} out of service"
        scope = scope.leaving_out(left_out, f"{material} cannot be made while {down}")
    return scope
