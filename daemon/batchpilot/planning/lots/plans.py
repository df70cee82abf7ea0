"""From a placed list of lots to a checked plan."""

from collections.abc import Iterator
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.operations import Lot, Operation, Routes
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import Span
from batchpilot.model.tolerances import DUST
from batchpilot.planning.assembly import assemble
from batchpilot.planning.lots.kernel.lot_list import LotList
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.kernel.rows import Gap
from batchpilot.planning.lots.recipes import Stage
from batchpilot.planning.lots.tables import Tables


def checked_plan(problem: Problem, tables: Tables, placer: Placer, lots: LotList) -> Plan | None:
    """None if it breaks a rule that the placer does not know, such as the shelf life of a raw material."""
    plan = unchecked_plan(problem, tables, placer, lots)
    return None if violations(problem, plan) else plan


def unchecked_plan(problem: Problem, tables: Tables, placer: Placer, lots: LotList) -> Plan:
    operations = list(_operations(problem, tables, placer, lots))
    if problem.plant.tanks:
        operations = list(_with_raw_materials(tables, operations))
    return assemble(problem, operations, like=tables.recipes.scope.given_up)


def _operations(problem: Problem, tables: Tables, placer: Placer, lots: LotList) -> Iterator[Operation]:
    plant, now, timed = problem.plant, problem.now, placer.timed(lots)
    vessels = [
        plant.vessel_names[tables.vessels.modes[s.mode].vessel] if s.mode >= 0 else "" for _, s, _ in timed
    ]
    for number, (batch, slot, unload) in enumerate(timed):
        origin, passed = tables.origins[batch.step], tables.passes_on[batch.step]
        if isinstance(origin, Operation):
            dumped = tables.recipes.scope.dumped
            disposed = {
                name: dumped[origin.id, name] for name in origin.outputs if (origin.id, name) in dumped
            }
            op = replace(origin, unload=now + unload, disposed=disposed, targets={}, tank_cleaning={})
        elif isinstance(origin, Stage):
            task, size = plant.tasks[origin.task], round(origin.size * batch.amount, 9)
            inputs, sources = _amounts(tables.recipes.shares(task.inputs), size), Routes()
            if batch.giver >= 0 and plant.is_routed and vessels[batch.giver]:
                taken = tables.passes_on[timed[batch.giver][0].step] or ""
                if plant.storage[taken] != "own":
                    sources[taken] = {vessels[batch.giver]: inputs[taken]}
            op = Operation(
                id=tables.pins[batch.step].id if batch.step in tables.pins else "",
                pinned=batch.step in tables.pins,
                task=origin.task,
                unit=vessels[number],
                size=size,
                inputs=inputs,
                outputs=_amounts(tables.recipes.shares(task.outputs), size),
                start=now + slot.start,
                finish=now + slot.finish,
                unload=now + unload,
                cleaning=_cleaning(now, slot),
                sources=sources,
            )
        else:
            continue
        if passed and plant.storage[passed] == "shared":
            tank, stay = vessels[number + 1], timed[number + 1][1]
            op = replace(
                op, targets={passed: {tank: op.kept(passed)}}, tank_cleaning={tank: _cleaning(now, stay)}
            )
        yield op


def _cleaning(now: int, slot: Gap) -> Span:
    """Only a periodic one has a length. That of any other follows from what comes before it in the end."""
    return Span(now + slot.cleans_at, now + slot.cleans_at + slot.cleaning * slot.periodic)


def _amounts(shares: dict[str, float], size: float) -> dict[str, float]:
    return {name: round(share * size, 9) for name, share in shares.items()}


def _with_raw_materials(tables: Tables, operations: list[Operation]) -> Iterator[Operation]:
    """What no task makes is drawn from the shared tanks that have it, the oldest first."""
    plant, scope = tables.plant, tables.recipes.scope
    lots: list[Lot] = sorted((lot for lot in scope.lots if lot.tank), key=lambda lot: lot.made)
    left = {lot.id: lot.quantity for lot in lots}
    for op in sorted(operations, key=lambda op: op.start):
        sources = Routes()
        for name, needed in op.inputs.items() if op.id not in scope.problem.committed_ids else ():
            for lot in lots if plant.storage[name] == "shared" and name not in op.sources else ():
                is_there = lot.material == name and lot.usable <= op.start
                if (
                    is_there
                    and plant.can_pass(name, lot.tank, op.unit)
                    and (part := min(needed, left[lot.id])) > DUST
                ):
                    tanks = sources.setdefault(name, {})
                    tanks[lot.tank] = tanks.get(lot.tank, 0) + part
                    left[lot.id] -= part
                    needed -= part
        yield replace(op, sources=op.sources | sources) if sources else op
