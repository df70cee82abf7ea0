"""Passes of the priority rule over one batching."""

import math
from collections import Counter
from random import Random

from batchpilot.model.check import violations
from batchpilot.model.cost import Cost, cost
from batchpilot.model.problem import Plan, PlanOptions
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.paper.batching.batches import Batching
from batchpilot.planning.paper.event_network import Component, EventNetwork
from batchpilot.planning.paper.foresight import Foresight
from batchpilot.planning.paper.priority_rule.algorithm import Lookahead, Pass
from batchpilot.planning.paper.priority_rule.priorities import by_demand, by_list, by_old_starts, by_times
from batchpilot.planning.paper.priority_rule.timetable import PlacingOptions, Stuck, Timetable
from batchpilot.planning.parameters import PASSES, WORK
from batchpilot.planning.retime import left_shifted


class Multistart:
    """The first pass takes the priority values as they are. Later ones disturb them."""

    def __init__(
        self,
        scope: Scope,
        batching: Batching,
        options: PlanOptions,
        rng: Random,
        foresight: Foresight | None = None,
    ) -> None:
        self._foresight = foresight
        self._scope, self.batching, self._options, self._rng = scope, batching, options, rng
        self._keeps = any(b.was and not b.was.pinned for train in batching.trains for b in train.batches)
        self._stepped = any(train.turn is not None for train in batching.trains)
        self._by_list = options.strategy == "stability" and bool(scope.problem.previous)
        self._by_list &= not (self._keeps or self._stepped)
        # The order is given, by the plan in force or by the batching.
        self._settled = self._by_list or self._stepped or (self._keeps and options.strategy == "stability")
        self._network = EventNetwork(scope, batching, flow_arcs=not self._stepped)
        self._gaps_everywhere = False
        self._starts: dict[int, int] = {}  # in the best pass
        self._passes = 0
        self.best: Cost | None = None
        self.furthest = 0  # the most operations that a failed pass had scheduled
        self.blamed: Counter[str] = Counter()  # materials on which passes failed
        self.in_the_way: list[tuple[str, str]] = []  # lots and committed batches, with their material

    def next_plan(self, budget: Budget) -> Plan | None:
        if self._passes == 1 and self.best is None and not self._stepped:
            self._network = EventNetwork(self._scope, self.batching, flow_arcs=False)
        self._passes += 1
        budget.spend(WORK.pass_setup + WORK.ordering * len(self._network.batches))
        if self._network.components is None:
            self.blamed.update(self._scope.returns.keys())
            return None
        first, order = self._passes == 1, self._order()
        placing = PlacingOptions(
            holds=first or self._rng.random() < PASSES.holds,
            as_before=self._keeps and (first or self._rng.random() < PASSES.as_before),
            gap=1,
            gaps_everywhere=self._gaps_everywhere,
            factor=self._foresight.factor if self._foresight else None,
        )
        plan, tidy = self._pass(order, placing, budget)
        if plan and not tidy and not self._scope.plant.allow_swaps:
            # The gaps of 1 ms have stayed, and times like 08:00:00.003 help nobody.
            plan = self._pass(order, placing._replace(gap=_grain(plan)), budget)[0] or plan
        return plan

    def _lookahead(self) -> Lookahead:
        rng, seed = self._rng, self._rng.getrandbits(30)
        if self._settled or (self.best is None and (self._passes > 1 or self._keeps)):
            return Lookahead(seed=seed)
        if self._passes == 1:
            return Lookahead(PASSES.first_reach, 0, PASSES.first_noise * self._network.mean_duration, seed)
        reach, cleaning = rng.choice(PASSES.reaches), rng.choice(PASSES.cleaning_weights)
        return Lookahead(reach, cleaning, self._network.mean_duration * rng.random(), seed)

    def _order(self) -> list[Component]:
        network, rng, no_plan_yet = self._network, self._rng, self.best is None
        # List scheduling has a pass with flow arcs and one without. The next pass is not disturbed.
        list_passes = 2 if self._by_list else 0
        noise = 0 if self._passes == list_passes + 1 else rng.random()
        if no_plan_yet and self._passes <= list_passes:
            return by_list(network)
        if self._keeps and (no_plan_yet or rng.random() < PASSES.by_old_starts):
            return by_old_starts(network, rng, noise)
        if no_plan_yet or (rng.random() < PASSES.by_demand and not self._by_list):
            return by_demand(network, rng, noise)
        times = self._starts
        if rng.random() < PASSES.by_tails and not self._by_list:
            times = {number: -tail for number, tail in network.tails.items()}
        return by_times(network, times, rng, network.mean_duration * rng.choice(PASSES.spreads))

    def _pass(
        self, order: list[Component], placing: PlacingOptions, budget: Budget
    ) -> tuple[Plan | None, bool]:
        """A checked plan, and whether its idle time could be removed."""
        problem, table = self._scope.problem, Timetable(self._network, placing)
        try:
            Pass(self._network, order, table, self._lookahead(), budget).run()
        except Stuck as stuck:
            self.furthest = max(self.furthest, len(table.placements) - len(table.committed))
            self.blamed.update(stuck.materials)
            if stuck.source:
                self.in_the_way.append((stuck.source, stuck.materials[0]))
            return None, False
        work = WORK.checking_pass * len(table.placements)
        # Checking cannot be interrupted, so a further plan must have the time for it.
        in_time = self.best is None or budget.left >= work
        budget.spend(work)
        if not in_time:
            return None, False
        rough = assemble(problem, table.operations(), like=self._scope.given_up)
        if self._foresight:
            plan = self._foresight.as_it_would_run(rough)
        else:
            plan = left_shifted(problem, rough) or (None if violations(problem, rough) else rough)
        if plan is None:
            self._gaps_everywhere = True
            return None, False
        found = cost(problem, plan, self._options)
        if self.best is None or found <= self.best:
            self.best, self._starts = (
                found,
                {number: placement.start for number, placement in table.placements.items()},
            )
        return plan, plan is not rough


def _grain(plan: Plan) -> int:
    """A short time that keeps the plan's times round."""
    durations = [op.finish - op.start for op in plan.operations]
    cleanings = [op.cleaning.end - op.cleaning.start for op in plan.operations if op.cleaning]
    return min(math.gcd(*durations, *cleanings), max(1, math.gcd(min(durations) // 4, 3_600_000)))
