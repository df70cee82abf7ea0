"""The slow but sure batching: batch by batch, each of its own size, with every tank level in between.

Only the next few steps are decided at a time. The rest is batched in equal sizes, which keeps the steps
on course and the model small, however long the whole.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from batchpilot.planning.balance.linear import Terms, scaled
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.paper.batching.batches import Batching, Train
from batchpilot.planning.paper.batching.choices import BatchingChoices
from batchpilot.planning.paper.batching.equal_sizes import EqualSizes
from batchpilot.planning.paper.batching.train_model import TrainVariables
from batchpilot.planning.paper.batching.trains import Role
from batchpilot.planning.parameters import BATCHING


class DecidedSteps(NamedTuple):
    """What has been decided so far."""

    trains: tuple[Train, ...] = ()
    roles: tuple[Role, ...] = ()  # the pinned and committed batches among them


def stepwise(
    scope: Scope, choices: BatchingChoices, done: DecidedSteps, budget: Budget
) -> tuple[Batching, DecidedSteps] | None:
    """A whole batching that begins with `done` and some further steps, and those steps."""
    model = _StepModel(scope, replace(choices, keeps="none", sizes=1, evenness=0), done)
    values = model.solution(budget, BATCHING.step_effort)
    return None if values is None else model.stepped(values)


class _StepModel(EqualSizes):
    def __init__(self, scope: Scope, choices: BatchingChoices, done: DecidedSteps) -> None:
        self._done = done
        self._steps: list[TrainVariables] = []
        super().__init__(scope, choices)

    def stepped(self, values: list[float]) -> tuple[Batching, DecidedSteps]:
        values = self.rounded([*self._steps, *self.runs], values)
        taken = [*self._done.trains, *self.trains(self._steps, values)]
        trains = tuple(replace(train, turn=turn) for turn, train in enumerate(taken))
        roles = [role for run in self._steps if values[run.times] > 0.5 for role in run.shape.roles]
        steps = DecidedSteps(trains, (*self._done.roles, *(role for role in roles if role.is_fixed)))
        return Batching((*trains, *self.trains(self.runs, values)), self.disposed(values)), steps

    def add_trains(self) -> None:
        one = self.variable(1)
        self.bounds[one] = (1, 1)
        for batch in (batch for train in self._done.trains for batch in train.batches):
            self.add_fixed(batch.size, batch.inputs, batch.outputs, one)
        for shape in self.shapes:
            for role in shape.roles:
                if any(role.is_same(other) for other in self._done.roles):
                    self.once[role] = [(one, 1)]
        before: Terms = [(one, 1)]
        fewest, most = BATCHING.steps
        for _ in range(max(fewest, min(most, BATCHING.step_choices // max(1, len(self.shapes))))):
            chosen = self._add_step()
            self.require(chosen + scaled(before, -1), high=0)
            before = chosen
        super().add_trains()

    def _add_step(self) -> Terms:
        """At most one train. It finds its inputs in stock, and leaves no tank overfull."""
        scope, first = self.scope, len(self.costs)
        levels = {name: list(terms) for name, terms in self.change.items()}
        runs = [self.add_train(shape, 1, self.choices.widest) for shape in self.shapes]
        for run in runs:
            for role, batches, flows in () if run.shape.is_single else run.members:
                full = min(mode.max_batch for mode in scope.modes[role.task].values())
                self.require(flows.size + scaled(batches, -BATCHING.smallest_step * full), low=0)
        self.costs[first:] = [cost * BATCHING.step_discount for cost in self.costs[first:]]
        for name in list(self.change):
            if scope.plant.materials[name].unlimited:
                continue
            members = (member for run in runs if name not in run.shape.matched for member in run.members)
            drawn = [term for member in members for term in member.flows.inputs.get(name, ())]
            supply = scope.supply[name]
            if drawn:
                self.require(levels.get(name, []) + scaled(drawn, -1), low=-supply)
            if (most := scope.most_left(name)) < math.inf:
                self.require(list(self.change[name]), high=max(0, most - supply))
                if passing := [term for run in runs for term in _passing(run, name)]:
                    self.require(levels.get(name, []) + passing, high=max(0, most - supply))
        self._steps += runs
        return [(run.times, 1) for run in runs]


def _passing(run: TrainVariables, material: str) -> Terms:
    """What a train has put in a tank before its last taker draws from it."""
    takers = [n for n, member in enumerate(run.members) if material in member.flows.inputs]
    earlier = run.members[: takers[-1]] if takers and material not in run.shape.matched else []
    given = [term for member in earlier for term in member.flows.outputs.get(material, ())]
    taken = [term for member in earlier for term in member.flows.inputs.get(material, ())]
    return given + scaled(taken, -1) if given else []
