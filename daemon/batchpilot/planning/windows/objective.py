"""What a solve minimises: the plan's cost, and below it a tie-break that moves the search along plateaus."""

import random
from dataclasses import dataclass
from itertools import combinations

from batchpilot.model.cost import RESIZE, SAME_SIZE, change_weight
from batchpilot.planning.parameters import WINDOWS, TieBreak
from batchpilot.planning.windows.batches import BatchVariables, WindowVariables
from batchpilot.planning.windows.orders import OrderRules
from batchpilot.planning.windows.terms import Condition, FloatExpr, Moment, negated
from batchpilot.planning.windows.units import UnitRules


@dataclass(frozen=True)
class Goal:
    """`soon` starts batches early, `random` pushes a few about, `lean` runs few, `tidy` counts all waste."""

    tie_break: TieBreak = "none"
    change_price: float = 0  # ms of makespan per changed operation
    frozen_window: int = 0
    floor: int = 0  # a proven bound on the end
    seed: int = 0


def objective(
    batches: WindowVariables, units: UnitRules, demand: OrderRules, goal: Goal
) -> tuple[FloatExpr, FloatExpr]:
    """The cost and the tie-break."""
    grid, end = batches.grid, _end(batches, units, goal)
    span = max(1, batches.end - batches.begin)
    weight = min((priority for _, priority in demand.lateness), default=1)
    cost: FloatExpr = end.expr + sum(
        WINDOWS.cost_ratio * priority / weight * late.expr for late, priority in demand.lateness
    )
    for batch in batches.free:
        if batch.disposes:
            cost += WINDOWS.cost_ratio**2 * span * batch.disposes.var
        if batch.old and batch.old.id in batches.problem.pinned:
            cost += WINDOWS.cost_ratio**2 * batch.start.expr
    if goal.change_price:
        cost += goal.change_price / grid.tick * _changes(batches, units, goal)
    return cost, 0 if goal.tie_break == "none" else _tie_break(batches, units, goal, span)


def _end(batches: WindowVariables, units: UnitRules, goal: Goal) -> Moment:
    if batches.window.tail:
        return batches.shift
    terms, grid = batches.terms, batches.grid
    settled = max([0, grid.ceil(goal.floor), *(batch.unload.hint for batch in batches.head)])
    end = terms.moment(settled, batches.end, grid.floor(batches.window.plan.end(batches.problem)))
    for batch in batches.free:
        terms.after(batch.unload, end, 0, batch.present)
    for unit, members in units.members.items():
        if new := [batch for batch in members if batch.slot and not batch.committed]:
            load = sum(batch.shortest[unit] * batch.units[unit] for batch in new)
            first = min(min(batch.start.low for batch in new), end.low)
            terms.require(end.expr >= first + load)
    return end


def _tie_break(batches: WindowVariables, units: UnitRules, goal: Goal, span: int) -> FloatExpr:
    """Worth far less than a batch's duration."""
    runs = [run for batch in batches.free for run in batch.shortest.values()]
    mean = max(1, sum(runs) / max(1, len(runs)))
    worth = (min(1, mean / 4) if mean < 100 else mean / 100) / 4
    if goal.tie_break in ("soon", "random"):
        starts = [b.start.expr for b in batches.free if b.slot and b.slot.any_turn and b.old]
        if goal.tie_break == "soon":
            return worth / max(1, len(starts)) * sum(starts)
        rng = random.Random(goal.seed)
        pushed = rng.sample(starts, min(len(starts), WINDOWS.pushed))
        return WINDOWS.push * worth / mean * sum(rng.choice((-1, 1)) * start for start in pushed)
    work = sum(batch.shortest[unit] * on for batch in batches.free for unit, on in batch.units.items())
    if goal.tie_break == "lean":
        return worth / mean * work
    held = sum(b.unload.expr - b.finish.expr for b in batches.free if b.unload.base is not b.finish.base)
    filled = sum(_filled(batches, batch) for batch in batches.free if not batch.committed)
    return 0.5 / (span * len(units.members)) * (work + held + sum(units.cleaning_time) + 0.1 * filled)


def _filled(batches: WindowVariables, batch: BatchVariables) -> FloatExpr:
    """Its run, in proportion to how full it is."""
    largest = max(mode.max_batch for mode in batches.plant.tasks[batch.task].units.values())
    return sum(
        each * min(batch.shortest.values()) / largest * var.var for var, each in batch.amounts.size.terms
    )


def _changes(batches: WindowVariables, units: UnitRules, goal: Goal) -> FloatExpr:
    """As model.cost.changes counts them, but for a constant. Surplus is gone by now."""
    terms, problem = batches.terms, batches.problem
    previous = {op.id: op for op in problem.previous}
    total: FloatExpr = 0
    kept: dict[BatchVariables, Condition] = {}
    for batch in batches.free:
        before = previous.get(batch.slot.was or "") if batch.slot else None
        total += batch.present
        if before is None or before.unit not in batch.units or batch.committed:
            continue
        in_place = batch.old is not None and batch.old.unit == before.unit
        kept[batch] = flag = terms.flag(in_place).var
        terms.require(False, flag, negated(batch.units[before.unit]))
        weight = change_weight(problem, before, goal.frozen_window)
        total -= (1 + weight) * flag
        if batch.amounts.size.terms:
            resized = terms.flag(
                in_place and batch.old is not None and abs(batch.old.size - before.size) > SAME_SIZE
            ).var
            error = batch.amounts.size.scaled(1e6) - round(before.size * 1e6)
            terms.require(error <= round(SAME_SIZE * 1e6), flag, ~resized)
            terms.require(error >= -round(SAME_SIZE * 1e6), flag, ~resized)
            total += weight * RESIZE * resized
    was = {batch: previous[batch.slot.was] for batch in kept if batch.slot and batch.slot.was}
    for a, b in combinations(sorted(kept, key=lambda batch: was[batch].start), 2):
        if was[a].unit == was[b].unit and a.start.high >= b.start.low:
            terms.require(a.start.expr < b.start.expr, kept[a], kept[b])
    return total
