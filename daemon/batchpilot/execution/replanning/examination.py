"""The part of taking a plan that follows from the plan and its problem alone.

The planner's process does it, so that the state loop need not. A journal holds only the plan, and a replay
does it again, with the same result.
"""

from dataclasses import dataclass, replace

from batchpilot.model.check import violations
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.network.steps import Deadlock, Steps


@dataclass(frozen=True)
class Findings:
    plan: Plan  # with its shipments
    fault: str | None  # a rule that it breaks
    steps: Steps | None = None  # by the durations of the problem's plant


class ExaminedPlan(Plan):
    """A plan that brings its findings along. They are none of its fields, so they are never stored."""

    findings: Findings


def examined(problem: Problem, plan: Plan) -> ExaminedPlan:
    found = findings(problem, plan)
    try:
        if not found.fault:
            found = replace(found, steps=Steps(problem, found.plan, _durations(problem.plant, plan)))
    except Deadlock:
        pass  # the state loop meets it again, and knows what to do
    (carrier := ExaminedPlan(**vars(plan))).findings = found
    return carrier


def findings(problem: Problem, plan: Plan) -> Findings:
    if isinstance(plan, ExaminedPlan):
        return plan.findings
    if broken := violations(problem, plan, executed=True):
        return Findings(plan, broken[0])
    return Findings(plan if plan.shipments else replace(plan, shipments=shipments(problem, plan)), None)


def _durations(plant: Plant, plan: Plan) -> dict[str, int]:
    """As `Context.duration` gives them."""
    modes = ((op, plant.tasks[op.task].units.get(op.unit)) for op in plan.operations)
    return {op.id: mode.time_for(op.size) if mode else max(1, op.finish - op.start) for op, mode in modes}
