"""The best plan so far, shared by the threads that search."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.cost import Cost, cost
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.planning.parameters import BEST
from batchpilot.planning.surplus import without_surplus


class Scored(NamedTuple):
    plan: Plan
    cost: Cost

    @property
    def rank(self) -> tuple[float, ...]:
        """The cost without the waiting and the waste, which only break ties."""
        return self.cost[:-2]


class Incumbent:
    def __init__(
        self,
        problem: Problem,
        options: PlanOptions,
        first: Plan,
        on_plan: Callable[[Plan], None] | None = None,
        *,
        keeps_surplus: bool = False,
    ) -> None:
        self.problem, self.options, self._on_plan = problem, options, on_plan
        self._keeps_surplus = keeps_surplus
        self.best = self.lean(self.scored(first))
        self.ties = deque([self.best], maxlen=BEST.ties)  # the latest plans as good as the best
        self.bound: int | None = None
        self.settled = threading.Event()  # nothing better exists, but for the waste
        self._lock = threading.Lock()
        self._announce()

    def scored(self, plan: Plan) -> Scored:
        return Scored(plan, cost(self.problem, plan, self.options))

    def lean(self, found: Scored) -> Scored:
        plan = found.plan if self._keeps_surplus else without_surplus(self.problem, found.plan)
        return found if plan is found.plan else self.scored(plan)

    def offer(self, found: Scored) -> None:
        """`found` must have passed the check. The best plan never has surplus; a tie may."""
        if found.cost < self.best.cost:
            found = self.lean(found)
        with self._lock:
            better = found.rank < self.best.rank
            if better:
                self.ties.clear()
            if found.rank <= self.best.rank:
                self.ties.append(found)
            if found.cost < self.best.cost:
                self.best = found
            if better:
                self._announce()

    def prove(self, bound: int) -> None:
        with self._lock:
            if bound <= self.problem.now and self.best.plan.operations:
                return  # the solver had no time to find one
            # A plan that passes the check outranks any solver's claim.
            if bound <= self.best.plan.end(self.problem):
                self.bound = max(bound, self.bound or bound)
                self._settle()

    def with_bound(self, plan: Plan) -> Plan:
        valid = self.bound is not None and self.bound <= plan.end(self.problem)
        return replace(plan, lower_bound=self.bound if valid else None)

    def _announce(self) -> None:
        self._settle()
        if self._on_plan:
            self._on_plan(self.with_bound(self.best.plan))

    def _settle(self) -> None:
        *faults, length = self.best.rank
        is_makespan = not (any(faults) or self.problem.plant.costs)
        if self.bound is not None and is_makespan and length == self.bound - self.problem.now:
            self.settled.set()
