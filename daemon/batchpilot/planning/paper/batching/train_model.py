"""Trains as variables of a MILP: how often each runs, and with what sizes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product
from random import Random
from statistics import fmean
from typing import NamedTuple

from batchpilot.model.plant import Mode
from batchpilot.model.tolerances import DUST
from batchpilot.planning.balance.linear import Terms, scaled, value
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.totals import Balance, Flows
from batchpilot.planning.paper.batching.batches import SizedBatch, Train
from batchpilot.planning.paper.batching.handover import can_share, clash, kept_apart
from batchpilot.planning.paper.batching.trains import Role, TrainShape
from batchpilot.planning.parameters import BATCHING


class Member(NamedTuple):
    role: Role
    batches: Terms
    flows: Flows


class TrainVariables(NamedTuple):
    """One kind of train. `times` is the variable for how often it runs."""

    shape: TrainShape
    times: int
    members: list[Member]
    urgent: bool = False  # it uses up stock that ages


class _Option(NamedTuple):
    """One way to fill a role: `width` equal batches, within a range of sizes."""

    task: str
    units: tuple[str, ...]
    width: int
    trains: int  # the variable for how many trains do it this way


class TrainModel(Balance):
    def __init__(self, scope: Scope, rng: Random, noise: float) -> None:
        super().__init__(scope)
        modes = {(task, unit): mode for task in scope.tasks for unit, mode in scope.modes[task].items()}
        self.mean_duration = fmean([mode.time_for(mode.max_batch) for mode in modes.values()] or [1])
        self.loads: dict[str, Terms] = defaultdict(list)  # by unit, in mean durations
        self._prices = {key: 1 + noise * rng.random() ** 2 for key in modes}
        self.once: dict[Role, Terms] = defaultdict(list)
        self._used: dict[int, int] = {}

    def add_train(self, shape: TrainShape, most: int, widest: int) -> TrainVariables:
        count = self.variable(most, cost=BATCHING.loose_price * shape.loose, integer=True)
        members, options = [], []
        for role in shape.roles:
            if role.is_fixed:
                members.append(self._fixed_member(role, count))
                if op := role.pinned or role.committed:
                    options.append([_Option(op.task, (op.unit,), 1, count)])
                continue
            ways, total = self._sized(role.task, count, widest if shape.matched else 1)
            batches: Terms = [(way.trains, way.width) for way in ways]
            members.append(Member(role, batches, self.run(role.task, total)))
            options.append(ways)
        for name in shape.matched:
            given = [term for member in members for term in member.flows.outputs.get(name, ())]
            taken = [term for member in members for term in member.flows.inputs.get(name, ())]
            self.require(given + scaled(taken, -1), 0, 0)
        for some, others in combinations(options, 2):
            for one, other in product(some, others):
                if clash(self.scope, one.task, one.units, other.task, other.units, one.width + other.width):
                    self.require([(self._is_used(one.trains), 1), (self._is_used(other.trains), 1)], high=1)
        return TrainVariables(shape, count, members)

    def add_fixed(
        self, size: float, inputs: dict[str, float], outputs: dict[str, float], count: int
    ) -> Flows:
        sides = ({name: [(count, q)] for name, q in side.items()} for side in (inputs, outputs))
        self.count(flows := Flows([(count, size)], *sides))
        return flows

    def use_each_once(self) -> None:
        """A pinned batch is in exactly one train, and a committed one in at most one."""
        for role, counts in self.once.items():
            self.require(counts, 1 if role.pinned else 0, 1)
        if sum(role.pinned is not None for role in self.once) < len(self.scope.problem.pinned):
            self.require([], low=1)

    def rounded(self, runs: Sequence[TrainVariables], values: list[float]) -> list[float]:
        totals = [
            (terms[0][0], round(value(batches, values)))
            for run in runs
            if values[run.times] > 0.5
            for role, batches, flows in run.members
            if not role.is_fixed
            for terms in (flows.size, *flows.inputs.values(), *flows.outputs.values())
        ]
        return self.polished(values, dict.fromkeys(totals))

    def trains(self, runs: Sequence[TrainVariables], values: list[float]) -> list[Train]:
        found = [self._train(run, values) for run in runs if values[run.times] > 0.5]
        return [train for train in found if train.batches]

    def _train(self, run: TrainVariables, values: list[float]) -> Train:
        count, widths = round(values[run.times]), {}
        for role, terms, flows in run.members:
            if op := role.pinned:
                widths[SizedBatch(op.task, op.size, op.inputs, op.outputs, (op.unit,), op)] = 1
            elif not role.committed:
                number = round(value(terms, values))
                size, inputs, outputs = flows.per_batch(values, number)
                if size > DUST:
                    units = self.scope.fitting_units(role.task, size)
                    widths[SizedBatch(role.task, size, inputs, outputs, units)] = number // count
        members = zip(kept_apart(self.scope, list(widths)), widths.values(), strict=True)
        finishes = [role.committed.finish for role, _, _ in run.members if role.committed]
        return Train(
            tuple(batch for batch, width in members for _ in range(width)),
            count,
            min(finishes, default=self.scope.problem.now if run.urgent else None),
        )

    def _fixed_member(self, role: Role, count: int) -> Member:
        once: Terms = [(count, 1)]
        self.once[role] += once
        if op := role.pinned:
            return Member(role, once, self.add_fixed(op.size, op.inputs, op.outputs, count))
        # The supply counts a committed output already. Here it only fixes the size of its taker.
        assert role.committed is not None
        (name,), taken = role.gives, self.variable()
        spare: Terms = [(count, role.committed.outputs[name]), (taken, -1)]
        self.require(spare, 0, math.inf if self.scope.may_dispose else 0)
        if self.scope.may_dispose:
            self.require([*spare, (self.disposals[role.committed.id, name], -1)], high=0)
        return Member(role, once, Flows([], {}, {name: [(taken, 1)]}))

    def _sized(self, task: str, count: int, widest: int) -> tuple[list[_Option], int]:
        """The ways to run a task in a train, of which one is chosen, and the variable for its total size."""
        modes, most_trains = self.scope.modes[task], self.bounds[count][1]
        ways = [
            (low, high, units, width)
            for (low, high), units in _size_ranges(modes).items()
            for width in range(1, widest + 1)
            if width <= len(units) or can_share(self.scope, task, task, units[0])
        ]
        parts = [count]
        if len(ways) > 1:
            parts = [self.variable(most_trains, integer=True) for _ in ways]
            self.require([(count, -1), *((part, 1) for part in parts)], 0, 0)
            self.require([(self._is_used(part), 1) for part in parts], high=1)
        total = self.variable(cost=BATCHING.size_price / max(mode.max_batch for mode in modes.values()))
        options, least, most = [], [(total, -1.0)], [(total, -1.0)]
        for part, (low, high, units, width) in zip(parts, ways, strict=True):
            options.append(_Option(task, units, width, part))
            least.append((part, width * low))
            most.append((part, width * high))
            self.costs[part] += width - 1
            shared: Terms = [(part, -width)]
            for unit in units:
                work = modes[unit].time_for(high) / self.mean_duration
                price = (work + BATCHING.batch_price) * self._prices[task, unit]
                shared.append((self.variable(cost=price), 1))
                self.loads[unit].append((shared[-1][0], work))
            self.require(shared, 0, 0)
        self.require(least, high=0)
        self.require(most, low=0)
        return options, total

    def _is_used(self, count: int) -> int:
        """A variable that is 1 where `count` is positive."""
        if (most := self.bounds[count][1]) <= 1:
            return count
        if count not in self._used:
            self._used[count] = self.variable(1, integer=True)
            self.require([(count, 1), (self._used[count], -most)], high=0)
        return self._used[count]


def _size_ranges(modes: dict[str, Mode]) -> dict[tuple[float, float], tuple[str, ...]]:
    """Each unit's range of sizes and the range that all share, with the units that cover it."""
    spans = [(mode.min_batch, mode.max_batch) for mode in modes.values()]
    spans.append((max(low for low, _ in spans), min(high for _, high in spans)))
    return {
        (low, high): tuple(u for u, mode in modes.items() if mode.min_batch <= low and high <= mode.max_batch)
        for low, high in spans
        if low <= high
    }
