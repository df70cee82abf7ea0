"""The batching MILP. Batches of a kind are equal, so in terms of totals it is linear."""

import math
from contextlib import suppress
from random import Random

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.linear import Undecided, scaled
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.paper.batching.batches import Batching, Train
from batchpilot.planning.paper.batching.choices import BatchingChoices
from batchpilot.planning.paper.batching.growth import Growth, let_grow
from batchpilot.planning.paper.batching.handover import matched_materials
from batchpilot.planning.paper.batching.kept import kept_trains
from batchpilot.planning.paper.batching.train_model import TrainModel, TrainVariables
from batchpilot.planning.paper.batching.trains import shapes
from batchpilot.planning.parameters import BATCHING, MilpEffort


def equal_sizes(scope: Scope, choices: BatchingChoices, budget: Budget) -> Batching | None:
    """A batching with little work and an even load, or None if these choices lead to none."""
    model = EqualSizes(scope, choices)
    values = model.solution(budget, BATCHING.effort)
    return None if values is None else model.batching(values)


class EqualSizes(TrainModel):
    def __init__(self, scope: Scope, choices: BatchingChoices) -> None:
        rng = Random(choices.seed)
        super().__init__(scope, rng, choices.noise)
        self.choices = choices
        self.runs: list[TrainVariables] = []
        self._shortfalls: list[int] = []
        self._kept: list[tuple[int, Train]] = []
        self._growths: dict[int, Growth] = {}  # by the variable that keeps the train
        self._rng = rng
        matched = list(dict.fromkeys([*matched_materials(scope), *choices.matched]))
        self.shapes = shapes(scope, matched, rng, forks=choices.widest > 1)
        self.add_trains()
        self.use_each_once()
        self.fill_orders()
        self._keep_reserves()
        self._even_the_load()

    def add_trains(self) -> None:
        for shape in self.shapes:
            kinds, most = (1, 1) if shape.is_single else (self.choices.sizes, MOST_OPERATIONS)
            for _ in range(kinds):
                self.runs.append(self.add_train(shape, most, self.choices.widest))
                self._cap(self.runs[-1])
        for train in kept_trains(self.scope) if self.choices.keeps != "none" else ():
            self._keep(train)
        for name in self.choices.drained:
            self._drain(name)

    def solution(self, budget: Budget, effort: MilpEffort) -> list[float] | None:
        """With the reserves kept and the old stock drained in full, if that can be done."""
        for most in (0, math.inf) if self._shortfalls else (0,):
            for shortfall in self._shortfalls:
                self.bounds[shortfall] = (0, most)
            with suppress(Undecided):
                if (values := self.solve(budget, effort)) is not None:
                    return values
        return None

    def batching(self, values: list[float]) -> Batching:
        values = self.rounded(self.runs, values)
        kept = [
            self._growths[count].grown(values) if count in self._growths else train
            for count, train in self._kept
            if values[count] > 0.5
        ]
        return Batching((*self.trains(self.runs, values), *kept), self.disposed(values))

    def _keep(self, train: Train) -> None:
        price = BATCHING.all_price if self.choices.keeps == "all" else BATCHING.needed_price
        count = self.variable(1, cost=price * len(train.batches), integer=True)
        for batch in train.batches:
            self.add_fixed(batch.size, batch.inputs, batch.outputs, count)
        self._kept.append((count, train))
        start = min(batch.was.start for batch in train.batches if batch.was)
        may_grow = self.choices.grows and not self.choices.drained and start >= self.choices.frozen_until
        if may_grow and len(self._growths) < BATCHING.growing:
            # More that comes late keeps waiting whatever needed it sooner.
            wait = (start - self.scope.problem.now) / self.mean_duration
            price = BATCHING.growth_price * (
                1 + BATCHING.growth_wait * wait + self.choices.noise * self._rng.random()
            )
            self._growths[count] = let_grow(
                self, train, count, matched_materials(self.scope), self.choices, price
            )

    def _drain(self, name: str) -> None:
        """Batches that use up what there is of a material, with no wait for more to be made."""
        supply = self.scope.supply[name]
        drawn = [(dumped, 1.0) for (_, material), dumped in self.disposals.items() if material == name]
        for shape in self.shapes:
            takes = any(role.task in self.scope.consumers[name] for role in shape.roles)
            if takes and name not in shape.matched and not shape.is_single:
                run = self.add_train(shape, MOST_OPERATIONS, self.choices.widest)._replace(urgent=True)
                self.runs.append(run)
                drawn += [term for member in run.members for term in member.flows.inputs.get(name, ())]
        left = supply
        for count, train in self._kept:
            quantity = sum(batch.inputs.get(name, 0) for batch in train.batches)
            if quantity and (left := left - quantity) > -TOLERANCE:
                drawn.append((count, quantity))
        self.require(drawn, high=supply + TOLERANCE / 10)
        price = BATCHING.reserve_price / max(supply, TOLERANCE)
        self._shortfalls.append(self.prefer_at_most(scaled(drawn, -1), -supply, price))

    def _cap(self, run: TrainVariables) -> None:
        scope, plant = self.scope, self.scope.plant
        for role, batches, flows in run.members:
            for name, terms in () if role.is_fixed else (*flows.inputs.items(), *flows.outputs.items()):
                tank = scope.tank(name)
                capped = tank and name in self.choices.caps and name not in run.shape.matched
                cap = self.choices.caps[name] * tank if capped else math.inf
                if terms is flows.outputs.get(name):
                    if plant.materials[name].quarantine and not plant.hold_in_units:
                        cap = min(cap, tank)
                elif scope.returns.get(name) == scope.producers[name]:
                    cap = min(cap, scope.supply[name])  # a closed loop has only what is in it
                if 0 < cap < math.inf:
                    self.prefer_at_most(terms + scaled(batches, -cap), 0, BATCHING.cap_price / cap)

    def _keep_reserves(self) -> None:
        """What the last batches bring back cannot feed the batches before them."""
        scope = self.scope
        for name, batches in self.choices.reserves.items():
            for task in scope.returns.get(name, scope.producers[name]) if batches else ():
                returned = scope.most_moved(task, "outputs", name)
                counts = [run.times for run in self.runs if any(m.role.task == task for m in run.members)]
                counts += [count for count, train in self._kept if any(b.task == task for b in train.batches)]
                runs = self.variable(1, integer=True)
                self.require([(runs, -MOST_OPERATIONS), *((count, 1) for count in counts)], high=0)
                reserve = min(batches * returned, BATCHING.reserve_room * scope.tank(name))
                lacking = [(runs, reserve), *scaled(self.change[name], -1)]
                price = BATCHING.reserve_price / returned
                self._shortfalls.append(self.prefer_at_most(lacking, scope.supply[name], price))

    def _even_the_load(self) -> None:
        problem = self.scope.problem
        if self._kept:
            return  # the kept batches bear most of the load, and scheduling spreads the few new ones
        busiest = self.variable(cost=self.choices.evenness * len(self.loads) / 2)
        free = {op.unit: op.finish for op in problem.committed}
        for unit, load in self.loads.items():
            outage = problem.calendar.outage_during(unit, problem.now, problem.now + 1)
            taken = (
                max(0, max(free.get(unit, 0), outage.end if outage else 0) - problem.now) / self.mean_duration
            )
            # A unit that is out for long must be avoided, and must not hide the load of the others.
            self.require([*load, (busiest, -1)], high=-min(taken, 1))
            for variable, _ in load:
                self.costs[variable] += BATCHING.busy_price * min(taken, BATCHING.longest_busy)
