"""The best sizes for the batches of a plan, with no steps between them, by a linear programme.

Each batch keeps its unit and its turn there. Each tank keeps the order of what goes in and out, so its
levels are linear in the sizes, and the times are linear too. Shelf lives, calendars and shared resources
are left out: the result is a proposal, to be retimed and checked.

With several `copies` the plan is one round of a campaign. Stocks change by the same amount in each round,
so levels that hold in the first and the last hold in all.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.stays import by_unit
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.linear import Terms, Undecided, scaled, value
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.totals import Balance, Flows
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import WINDOWS, WORK


class Resized(NamedTuple):
    operations: list[Operation]
    length: float  # in ms, of all copies, if each can follow the last as soon as the units are free


class _Batch(NamedTuple):
    op: Operation
    flows: Flows
    start: int  # variables
    unload: int


class _Transfer(NamedTuple):
    planned: int
    time: int  # a variable
    amount: Terms


def resized(problem: Problem, plan: Plan, budget: Budget, copies: int = 1) -> Resized | None:
    """For a plan with nothing under way. All the copies together fill the problem's orders."""
    budget.spend(WORK.resizing * len(plan.operations))
    try:
        return _Resizing(problem, plan, copies).best()
    except Undecided:
        return None


class _Resizing(Balance):
    def __init__(self, problem: Problem, plan: Plan, copies: int) -> None:
        super().__init__(Scope(problem))
        self._copies = copies
        self._scale = plan.end(problem) - problem.now  # of the times, in ms
        self._end, self._period = self.variable(cost=1), self.variable(cost=copies - 1)
        self._batches = {op.id: self._batch(op) for op in plan.operations}
        for unit, ops in by_unit(plan.operations).items():
            self._in_turn(unit, [self._batches[op.id] for op in ops])
        given, taken = defaultdict(list), defaultdict(list)
        for op, flows, start, unload in self._batches.values():
            for name, amount in flows.outputs.items():
                given[name].append(_Transfer(op.unload, unload, amount))
            for name, amount in flows.inputs.items():
                taken[name].append(_Transfer(op.start, start, amount))
        for name, material in problem.plant.materials.items():
            if not material.unlimited:
                self._material(name, given[name], taken[name])

    def best(self) -> Resized | None:
        if (values := self.relaxed()) is None:
            return None
        operations = [self._operation(batch, values) for batch in self._batches.values()]
        length = self._scale * value([(self._end, 1), (self._period, self._copies - 1)], values)
        return Resized([op for op in operations if op.size > TOLERANCE], length)

    def _batch(self, op: Operation) -> _Batch:
        plant = self.scope.plant
        mode = plant.tasks[op.task].units[op.unit]
        size = self.variable(cost=WINDOWS.resizing_size_price / mode.max_batch)
        self.bounds[size] = (mode.min_batch, mode.max_batch)
        start, unload, fixed = self.variable(), self.variable(), mode.duration / self._scale
        run = [(unload, 1), (start, -1), (size, -mode.duration_per_size / self._scale)]
        self.require(run, fixed, math.inf if plant.hold_in_units else fixed)
        return _Batch(op, self.run(op.task, size), start, unload)

    def _in_turn(self, unit: str, batches: list[_Batch]) -> None:
        def after(first: _Batch, second: _Batch, *more: tuple[int, float]) -> None:
            cleaning = self.scope.plant.changeover(unit, first.op.task, second.op.task)
            self.require([(second.start, 1), (first.unload, -1), *more], low=cleaning / self._scale)

        for first, second in pairwise(batches):
            after(first, second)
        after(batches[-1], batches[0], (self._period, 1))
        self._no_later(batches[-1].unload, self._end)

    def _no_later(self, first: int, second: int) -> None:
        self.require([(second, 1), (first, -1)], low=0)

    def _material(self, name: str, given: list[_Transfer], taken: list[_Transfer]) -> None:
        scope, change = self.scope, self.change[name]
        stock, tank = scope.supply[name], scope.most_left(name)
        self.require(scaled(change, self._copies), scope.demand.get(name, 0) - stock, tank - stock)
        earlier_copies = scaled(change, self._copies - 1)
        self._never_short(stock, earlier_copies, given, taken)
        if tank < math.inf:
            self._never_short(tank - stock, scaled(earlier_copies, -1), taken, given)

    def _never_short(
        self, at_first: float, drift: Terms, gains: list[_Transfer], losses: list[_Transfer]
    ) -> None:
        """Each loss waits for the gains that came before it. The last copy begins with `drift` more."""
        level, gained = self.variable(at_first), self.variable()
        self.require([(level, 1), *scaled(drift, -1)], high=at_first)
        moves = [(gain, 1) for gain in gains] + [(loss, -1) for loss in losses]
        moves.sort(key=lambda move: (move[0].planned, -move[1]))
        for sign, group in groupby(moves, key=lambda move: move[1]):
            transfers, before, level = [transfer for transfer, _ in group], level, self.variable()
            amounts = [term for transfer in transfers for term in transfer.amount]
            self.require([(before, 1), *scaled(amounts, sign), (level, -1)], 0, 0)
            if sign > 0:
                earlier, gained = gained, self.variable()
                for time in (earlier, *(transfer.time for transfer in transfers)):
                    self._no_later(time, gained)
            else:
                for transfer in transfers:
                    self._no_later(gained, transfer.time)

    def _operation(self, batch: _Batch, values: list[float]) -> Operation:
        op, now = batch.op, self.scope.problem.now
        size, inputs, outputs = batch.flows.per_batch(values, 1)
        start, unload = (now + round(self._scale * values[time]) for time in (batch.start, batch.unload))
        finish = start + self.scope.plant.tasks[op.task].units[op.unit].time_for(size)
        return replace(
            op,
            size=size,
            inputs=inputs,
            outputs=outputs,
            start=start,
            finish=finish,
            unload=max(unload, finish),
        )
