"""What a batch does with its unit besides running: flows before, in and after its run, and pauses."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from batchpilot.display.levels import known_operations
from batchpilot.model.flows import emptied, flows_out, hand_overs, loaded
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.schedule import Schedule, View
from batchpilot.model.stays import stays
from batchpilot.model.times import NEVER, Instant, Span


class UnitUse(View):
    operation: str
    start: Instant  # of the first flow in
    end: Instant  # of the last flow out
    inflows: tuple[Span, ...]
    outflows: tuple[Span, ...]
    pauses: tuple[Span, ...]


def unit_uses(plant: Plant, schedule: Schedule) -> Iterator[UnitUse]:
    """Only of the batches that have a flow that takes time, or a pause."""
    if not (plant.is_routed or any(task.pausable for task in plant.tasks.values())):
        return
    listed = known_operations(plant, schedule)
    lost = {op.id: op.unload for op in listed if op.status == "lost"}
    # With nothing committed and nothing lost, each past hand-over is found as if it were still to come.
    plan = Plan(operations=tuple(replace(op, status="done") if op.id in lost else op for op in listed))
    problem = Problem(plant=plant, orders=(), now=schedule.origin)
    inflows: dict[str, list[Span]] = defaultdict(list)
    outflows: dict[str, list[Span]] = defaultdict(list)
    for giver, taker, _, _ in hand_overs(problem, plan.operations):
        if giver.unit != taker.unit:
            outflows[giver.id].append(Span(taker.start, loaded(plant, taker).time))
            if flows_out(plant, giver).time < giver.finish:
                inflows[taker.id].append(Span(giver.start, giver.finish))
    taken = stays(problem, plan)
    for stay in (stay for unit in plant.unit_names for stay in taken.get(unit, ())):
        op = stay.op
        assert op is not None
        end = lost.get(op.id, stay.end)
        use = UnitUse(
            operation=op.id,
            start=stay.start,
            end=end,
            inflows=_timed([*inflows[op.id], Span(op.start, loaded(plant, op).time)], end),
            outflows=_timed(
                [*outflows[op.id], Span(flows_out(plant, op).time, emptied(plant, op).time)], end
            ),
            pauses=_pauses(problem, op),
        )
        if use.inflows or use.outflows or use.pauses:
            yield use


def _timed(flows: list[Span], end: int) -> tuple[Span, ...]:
    cut = {Span(flow.start, min(flow.end, end)) for flow in flows}
    return tuple(sorted(flow for flow in cut if flow.start < flow.end))


def _pauses(problem: Problem, op: Operation) -> tuple[Span, ...]:
    if op.finish >= NEVER:
        return ()
    working = problem.calendar.working(op.unit, op.task, op.start, op.finish)
    return tuple(Span(before.end, after.start) for before, after in pairwise(working))
