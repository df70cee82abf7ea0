"""Which pins cannot hold."""

from dataclasses import replace

from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import format_duration
from batchpilot.planning.balance.causes import why_pins_fail
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.framing.frame import Frame


def unpinned(frame: Frame, causes: dict[str, str]) -> Frame:
    if not causes:
        return frame
    previous = tuple(replace(op, pinned=False) if op.id in causes else op for op in frame.problem.previous)
    seen = replace(frame.problem, previous=previous)
    return frame.within(seen, lambda plan: replace(plan, unpinned=plan.unpinned | causes))


def impossible_pins(problem: Problem, budget: Budget) -> dict[str, str]:
    """Those whose batches cannot be made at any time."""
    return why_pins_fail(Scope(problem).leaving_out(problem.orders, ""), budget) if problem.pinned else {}


def delays(problem: Problem, plan: Plan) -> dict[str, int]:
    starts = (
        (op, max(problem.now, problem.pinned[op.id].start))
        for op in plan.operations
        if op.id in problem.pinned
    )
    return {op.id: op.start - pin for op, pin in starts if op.start > pin}


def slipped_pins(problem: Problem, plan: Plan) -> dict[str, str]:
    return {
        name: f"it cannot start until {format_duration(delay)} after its time"
        for name, delay in delays(problem, plan).items()
        if delay > problem.plant.pin_slip
    }
