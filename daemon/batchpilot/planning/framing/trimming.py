"""Cutting a plan's batches down to what its orders need.

A search likes round and equal batches, and does not mind a surplus that costs no time. On top of a hedge that
is waste. So a linear program shrinks the batches at their times: no stock falls short, no tank overflows,
and a vessel that the plan empties is still emptied. The batches of a task shrink alike where they can.
"""

import math
from collections import defaultdict
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.flows import Node
from batchpilot.model.movements import Store, stores
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.model.yields import scaled
from batchpilot.planning.balance.linear import LinearModel, Terms, Undecided
from batchpilot.planning.framing.parameters import FRAMING

_Move = tuple[int, Node, float]  # when, whose, and how much it adds


def trimmed(problem: Problem, plan: Plan) -> Plan:
    """It stays checked."""
    model = _Cuts(problem, plan)
    try:
        values = model.relaxed() if model.cuts else None
    except Undecided:
        values = None
    cuts = {name: values[cut] for name, cut in model.cuts.items() if values and values[cut] > TOLERANCE}
    operations = tuple(scaled(op, 1 - cuts[op.id]) if op.id in cuts else op for op in plan.operations)
    lean = replace(plan, operations=operations)
    return lean if cuts and not violations(problem, lean) else plan


class _Cuts(LinearModel):
    def __init__(self, problem: Problem, plan: Plan) -> None:
        super().__init__()
        self._problem = problem
        self.cuts: dict[str, int] = {}  # by operation, the share of it that goes
        deepest = {task: self.variable(cost=FRAMING.uneven_cuts) for task in problem.plant.tasks}
        for op in plan.operations:
            if (most := self._most_cut(op)) > 0:
                self.cuts[op.id] = cut = self.variable(most, cost=-1)
                self.require([(cut, 1), (deepest[op.task], -1)], high=0)
        for store in stores(problem, plan):
            self._keep_levels(store)

    def _most_cut(self, op: Operation) -> float:
        if op.id in self._problem.committed_ids or op.id in self._problem.pinned or op.disposed:
            return 0
        task = self._problem.plant.tasks[op.task]
        mode = task.units[op.unit]
        least = max(mode.min_batch, op.size / 2)  # one that is hardly needed must not become a crumb
        is_fixed = task.size_step_on(op.unit) or mode.time_for(least) != mode.time_for(op.size)
        return 0 if is_fixed or least >= op.size else 1 - least / op.size

    def _keep_levels(self, store: Store) -> None:
        material, _, capacity, ledger = store
        draws = [(draw.time, draw.node, -draw.quantity) for draw in ledger.outflows]
        usable = [(lot.usable, lot.node, lot.quantity) for lot in ledger.inflows]
        is_own = self._problem.plant.storage[material] == "own"
        for level, taken in self._levels([*usable, *draws]):
            self.require(taken, high=max(0, level), low=0 if level <= TOLERANCE and not is_own else -math.inf)
        if capacity < math.inf:
            fills = [(lot.arrives, lot.node, lot.quantity) for lot in ledger.inflows]
            room = [(draw.gives_room.time, draw.node, -draw.quantity) for draw in ledger.outflows]
            for level, taken in self._levels([*fills, *room]):
                self.require(taken, low=min(0, level + ledger.spoiled - capacity))

    def _levels(self, moves: list[_Move]) -> list[tuple[float, Terms]]:
        """After each instant: the level in the plan, and what the cuts take off it."""
        by_time: dict[int, list[_Move]] = defaultdict(list)
        for move in sorted(moves):
            by_time[move[0]].append(move)
        found: list[tuple[float, Terms]] = []
        level, before = 0.0, Terms()
        for instant in by_time.values():
            level += sum(amount for _, _, amount in instant)
            cuts = [
                (self.cuts[name], amount)
                for _, (kind, name), amount in instant
                if kind in ("start", "unload") and name in self.cuts
            ]
            taken = self.variable()
            self.bounds[taken] = (-math.inf, math.inf)
            self.require([*before, *cuts, (taken, -1)], low=0, high=0)
            found.append((level, before := [(taken, 1.0)]))
        return found
