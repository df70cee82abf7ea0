"""Whether a plan is enough of a gain to replace another. The planner's process asks this too."""

from typing import NamedTuple

from batchpilot.model.cost import Cost, cost, price_of_a_ms
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.model.tolerances import BOOKED

LONG_PLAN = 1000  # operations; events would wait too long if the state loop priced or linked more


def is_long(plan: Plan) -> bool:
    return len(plan.operations) > LONG_PLAN


class Merit(NamedTuple):
    left_out: float  # in orders, of which a part counts as its share
    cost: Cost
    lateness: float  # weighted, in ms
    end: int

    @classmethod
    def of(cls, problem: Problem, plan: Plan, options: PlanOptions) -> "Merit":
        whole = {order.id: order.quantity for order in problem.orders}
        missing = sum(order.quantity / whole[order.id] for order in plan.split(problem)[1])
        lateness = weighted_lateness(problem.orders, completions(plan.shipments, plan.left_out))
        return cls(missing, cost(problem, plan, options), lateness, plan.end(problem))

    def retimed(self, problem: Problem, completed: dict[str, int], end: int) -> "Merit":
        """Of the same batches in the same order, if the orders and the plan end at these times."""
        plant, lateness = problem.plant, weighted_lateness(problem.orders, completed)
        if rates := plant.costs:
            dearer = rates.lateness * (lateness - self.lateness) + rates.makespan * (end - self.end)
            longer = plant.in_time_units(dearer) / price_of_a_ms(plant)
            found = self.cost._replace(length=self.cost.length + longer)
        else:
            found = self.cost._replace(lateness=round(lateness, 3), length=self.cost.length + end - self.end)
        return Merit(self.left_out, found, lateness, end)

    def beats(self, other: "Merit", margin: int) -> bool:
        """A gain in time counts if it is over `margin` ms."""
        if abs(other.left_out - self.left_out) > BOOKED:
            return self.left_out < other.left_out
        old, new = other.cost, self.cost
        for gain, needed in (
            (old.disposed - new.disposed, BOOKED),
            (old.overstay - new.overstay, margin),
            (old.stand_ins - new.stand_ins, 0),
            (old.pin_delay - new.pin_delay, margin),
            (old.lateness - new.lateness, margin),
            (old.stale - new.stale, BOOKED),
            (old.unwanted - new.unwanted, BOOKED),
            (old.length - new.length, margin),
        ):
            if gain > needed or gain < 0:
                return gain > 0
        return False
