"""Whether a plan is enough of a gain to replace another. The planner's process asks this too."""

from typing import NamedTuple

from batchpilot.model.cost import Cost, cost
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.tolerances import BOOKED


class Merit(NamedTuple):
    left_out: float  # in orders, of which a part counts as its share
    cost: Cost

    @classmethod
    def of(cls, problem: Problem, plan: Plan, options: PlanOptions) -> "Merit":
        whole = {order.id: order.quantity for order in problem.orders}
        missing = sum(order.quantity / whole[order.id] for order in plan.split(problem)[1])
        return cls(missing, cost(problem, plan, options))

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
