"""The batches of the plan in force that a new plan can take over as they are."""

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx

from batchpilot.model.operations import Operation
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.paper.batching.batches import SizedBatch, Train
from batchpilot.planning.paper.batching.handover import matched_materials
from batchpilot.planning.parameters import BATCHING


def kept_trains(scope: Scope) -> Iterator[Train]:
    """Old batches, grouped by their hand-overs. A group that has lost a member or a unit is left out."""
    matched = set(matched_materials(scope))
    previous = sorted(scope.problem.previous, key=lambda op: op.start)
    meetings: nx.Graph[object] = nx.Graph()
    meetings.add_nodes_from(range(len(previous)))
    for number, op in enumerate(previous):
        meetings.add_edges_from((number, (name, op.start)) for name in op.inputs if name in matched)
        meetings.add_edges_from((number, (name, op.unload)) for name in op.outputs if name in matched)
    groups = (sorted(n for n in nodes if isinstance(n, int)) for nodes in nx.connected_components(meetings))
    for numbers in sorted(groups):
        group = [previous[number] for number in numbers]
        batches = tuple(
            SizedBatch(op.task, op.size, op.inputs, op.outputs, _units(scope, op), op) for op in group
        )
        if any(op.pinned for op in group) or not all(batch.units for batch in batches):
            continue
        change: dict[str, float] = defaultdict(float)
        for op in group:
            for name in op.inputs | op.outputs:
                change[name] += op.outputs.get(name, 0) - op.inputs.get(name, 0)
        open_ends = [name for name in change if name in matched and abs(change[name]) > TOLERANCE]
        givers = [op for op in scope.problem.committed if any(name in op.outputs for name in open_ends)]
        if not open_ends:
            yield Train(batches)
        elif all(_supplied(givers, name, -change[name]) for name in open_ends):
            yield Train(batches, awaited=group[0].start)


def _supplied(givers: list[Operation], material: str, quantity: float) -> bool:
    amounts = [op.outputs.get(material, 0) for op in givers]
    return any(abs(amount - quantity) <= TOLERANCE for amount in (*amounts, sum(amounts)))


def _units(scope: Scope, op: Operation) -> tuple[str, ...]:
    if op.task not in scope.tasks:
        return ()
    fitting, duration = scope.fitting_units(op.task, op.size), op.finish - op.start
    if op.unit in fitting:
        start = scope.problem.calendar.earliest_start(op.unit, op.task, op.start, duration)
        if start - op.start <= BATCHING.unit_patience * duration:
            return (op.unit,)
    return fitting
