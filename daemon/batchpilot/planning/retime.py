"""The removal of idle time: every event as early as the links of a plan allow."""

from collections.abc import Mapping
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.shipping import making_room
from batchpilot.model.times import NEVER, Span
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Network, waiting_limits
from batchpilot.network.steps import Deadlock, OperationSteps, Steps
from batchpilot.planning.assembly import assemble


def left_shifted(problem: Problem, plan: Plan, durations: Mapping[str, int] | None = None) -> Plan | None:
    """The same batches in the same order, as early as can be; or None if that breaks a rule.

    With `durations`, by operation id, the result is what executing the plan would give: batches wait
    in their units whatever `hold_in_units` and the shelf lives say, and it is not checked.
    """
    try:
        steps = Steps(problem, replace(plan, shipments=making_room(problem, plan)), durations)
    except Deadlock:
        return None
    network = Network.of_problem(problem, steps)
    if durations is None:
        network.limits = waiting_limits(problem.plant, steps, lead=0)
    times, _, kept_limits = earliest_times(network)
    if not kept_limits or max(times, default=0) >= NEVER:
        return None
    shifted = assemble(problem, [_moved(steps.operations[op.id], times) for op in plan.operations], like=plan)
    return None if durations is None and violations(problem, shifted) else shifted


def tightened(problem: Problem, plan: Plan, options: PlanOptions) -> Plan:
    """Left-shifted, unless that costs more."""
    shifted = left_shifted(problem, plan)
    return shifted if shifted and cost(problem, shifted, options) <= cost(problem, plan, options) else plan


def _moved(steps: OperationSteps, times: list[int]) -> Operation:
    op = steps.op
    booked = {
        each.stay.vessel: Span(times[each.clean], times[each.clean] + each.cleaning)
        for each in (steps.stay, *steps.tanks)
        if each.clean is not None
    }
    cleaning, tanks = booked.pop(op.unit, op.cleaning), op.tank_cleaning | booked
    if steps.start is None:
        return replace(op, unload=times[steps.unload], tank_cleaning=tanks)
    start, finish, unload = times[steps.start], times[steps.finish], times[steps.unload]
    return replace(op, start=start, finish=finish, unload=unload, cleaning=cleaning, tank_cleaning=tanks)
