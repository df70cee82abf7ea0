"""The part of taking a plan that follows from the plan and its problem alone.

The planner's process does it, so that the state loop need not. A journal holds only the plan, and a replay
does it again, with the same result.
"""

from dataclasses import dataclass, replace

from batchpilot.execution.replanning.comparison import Merit, is_long
from batchpilot.model.check import has_passed, violations
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.shipping import shipments
from batchpilot.network.steps import Deadlock, Steps


@dataclass(frozen=True)
class Findings:
    plan: Plan  # with its shipments
    fault: str | None  # a rule that it breaks
    merit: Merit | None = None  # of a long plan
    steps: Steps | None = None  # by the durations of the problem's plant


class ExaminedPlan(Plan):
    """A plan that brings its findings along. They are none of its fields, so they are never stored."""

    findings: Findings


def examined(problem: Problem, plan: Plan, options: PlanOptions) -> ExaminedPlan:
    found = findings(problem, plan, options)
    try:
        if not found.fault:
            found = replace(found, steps=Steps(problem, found.plan, _durations(problem.plant, plan)))
    except Deadlock:
        pass  # the state loop meets it again, and knows what to do
    (carrier := ExaminedPlan(**vars(plan))).findings = found
    return carrier


def findings(problem: Problem, plan: Plan, options: PlanOptions) -> Findings:
    if isinstance(plan, ExaminedPlan):
        return plan.findings
    if not has_passed(problem, plan) and (broken := violations(problem, plan, executed=True)):
        return Findings(plan, broken[0])
    plan = plan if plan.shipments else replace(plan, shipments=shipments(problem, plan))
    return Findings(plan, None, Merit.of(problem, plan, options) if is_long(plan) else None)


def _durations(plant: Plant, plan: Plan) -> dict[str, int]:
    """As `Context.duration` gives them."""
    modes = ((op, plant.tasks[op.task].units.get(op.unit)) for op in plan.operations)
    return {op.id: mode.time_for(op.size) if mode else max(1, op.finish - op.start) for op, mode in modes}
