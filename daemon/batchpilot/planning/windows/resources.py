"""Shared resources are never used beyond their capacity."""

from batchpilot.model.resources import resource_uses
from batchpilot.model.stays import stays
from batchpilot.planning.windows.batches import WindowVariables
from batchpilot.planning.windows.terms import Moment
from batchpilot.planning.windows.units import UnitRules, interval

_PARTS = 1000  # of one operator, skid or tonne of steam


def limit_resources(batches: WindowVariables, units: UnitRules) -> None:
    plant, window, grid, terms = batches.plant, batches.window, batches.grid, batches.terms
    solved = {("start", batch.old.id) for batch in batches.free if batch.old}
    solved |= {("clean", b.old.id) for b in batches.all if b.old and (b.slot or b.cleaning)}
    tail = {op.id for op in window.tail}
    latest = max([window.end, *(batch.old.start for batch in batches.tail if batch.old)])
    cleanings = [batch.cleaning.low for batch in batches.all if batch.cleaning]
    earliest = grid.instant(min([batches.begin, *cleanings]))
    for name, settled in resource_uses(
        batches.problem, window.plan, stays(batches.problem, window.plan)
    ).items():
        uses = [
            (span, amount)
            for unit, span in units.cleanings
            if (amount := plant.unit(unit).cleaning_resources.get(name))
        ]
        for batch in batches.free:
            if amount := plant.tasks[batch.task].resources.get(name):
                least = min(batch.shortest.values())
                uses.append((interval(terms, batch.start, batch.finish, batch.present, least), amount))
        for use in settled if uses else ():
            if use.begins not in solved and use.end > earliest and use.start < latest:
                shift = batches.shift if use.begins[1] in tail else Moment(None)
                span = interval(
                    terms, shift.plus(grid.floor(use.start)), shift.plus(grid.ceil(use.end)), True
                )
                uses.append((span, use.amount))
        if uses:
            demands = [round(amount * _PARTS) for _, amount in uses]
            terms.model.add_cumulative(
                [span for span, _ in uses], demands, round(plant.resources[name].capacity * _PARTS)
            )
