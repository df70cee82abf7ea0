"""A plan seen from its shared resources."""

from typing import NamedTuple

from batchpilot.model.flows import NOW, Node
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.stays import Stay, changeovers


class Use(NamedTuple):
    """A shared resource is taken at `begins`, and given back `lag` after `ends`."""

    start: int
    end: int
    amount: float
    begins: Node
    ends: Node
    lag: int


def resource_uses(problem: Problem, plan: Plan, taken: dict[str, list[Stay]]) -> dict[str, list[Use]]:
    """Each resource's uses from now on, by start. A batch that pauses has one for each stretch of work."""
    plant, now = problem.plant, problem.now
    uses: dict[str, list[Use]] = {name: [] for name in plant.resources}
    if not uses:
        return uses
    for booking in problem.bookings:
        uses[booking.resource].append(
            Use(now - 1, booking.until, booking.amount, NOW, NOW, booking.until - now)
        )
    for op in plan.operations:
        for name, amount in plant.tasks[op.task].resources.items():
            uses[name] += [
                Use(span.start, span.end, amount, ("start", op.id), ("finish", op.id), 0)
                for span in problem.calendar.working(op.unit, op.task, op.start, op.finish)
            ]
    for changeover in changeovers(problem, taken):
        stay, begins, duration = changeover.stay, changeover.begins, changeover.duration
        for name, amount in (
            plant.vessel(stay.vessel).cleaning_resources.items() if duration and stay.op else ()
        ):
            node = stay.clean_node
            uses[name].append(Use(begins, begins + duration, amount, node, node, duration))
    return {name: sorted(use for use in found if use.end > now) for name, found in uses.items()}
