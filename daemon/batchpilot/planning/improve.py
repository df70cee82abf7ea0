"""Large-neighbourhood search: solve a part of the plan anew, and keep the result if it is no worse."""

import random
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

from batchpilot.model.check import violations
from batchpilot.model.cost import change_price
from batchpilot.model.problem import Plan
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.cpsat.neighbourhoods import Choice, Neighbourhoods, Operations
from batchpilot.planning.cpsat.objective import Goal, Nudge
from batchpilot.planning.cpsat.scope import Scope
from batchpilot.planning.cpsat.scoping import Factor, Scoping
from batchpilot.planning.cpsat.search import Search
from batchpilot.planning.cpsat.solution import Solution, applied
from batchpilot.planning.record import Record
from batchpilot.planning.retime import left_shifted

_SOLVE, _NUDGE = 0.12, 0.05  # core-seconds
_CHECKING_WORK = 1.5e-4  # core-seconds for each operation
_MOST_PATIENCE = 6  # the solve time grows so many times while nothing improves
_MOST_WINDOWS = 8  # in one sweep
_REORDERING: tuple[Nudge, ...] = ("wander", "soon")
_REBATCHING: tuple[Nudge, ...] = ("lean", "lean", *_REORDERING)


@dataclass
class _Move:
    """A neighbourhood, sized so that most of its solves run to the end, and used more while it pays."""

    choose: Callable[[Operations, int], Choice]
    nudges: tuple[Nudge, ...]
    share: float
    size: float
    success: float = 0

    @property
    def weight(self) -> float:
        return self.share * (1 + 10 * self.success)

    def resize(self, exhausted: bool, operations: int) -> None:
        self.size = min(max(self.size * (1.1 if exhausted else 0.87), 3), max(3, operations))


class Improver:
    """One thread's walk through plans of equal or better cost."""

    def __init__(self, record: Record, seed: int, factor: Factor | None = None) -> None:
        self._record, self._problem, self._rng = record, record.problem, random.Random(seed)
        stable = record.options.strategy == "stability" and bool(self._problem.previous)
        self._price = change_price(self._problem, record.options) if stable else 0
        self._scoping = Scoping(self._problem, self._rng, stable, factor)
        self._parts = parts = Neighbourhoods(self._problem.plant, self._rng)
        self._resequence = _Move(parts.resequence, _REORDERING, 3, size=36, success=0.5)
        self._hurry = _Move(self._late_route, ("soon",), 6, size=6, success=0.3)
        self._moves = [
            self._resequence,
            _Move(parts.window, _REBATCHING, 4, size=20),
            _Move(parts.line, _REBATCHING, 0.6, size=12),
            _Move(parts.units, _REBATCHING, 0.6, size=12),
            _Move(parts.shake, _REORDERING, 0.8, size=16),
        ]
        self._current = record.best
        self._failures = 0

    def run(self, budget: Budget) -> None:
        while self._goes_on(budget):
            self._step(budget)

    def run_long(self, budget: Budget, threads: Executor | None) -> None:
        """For a long plan, whose check costs more than a solve: several windows are solved for each check."""
        while self._goes_on(budget):
            if self._rng.random() < 0.7:
                self._sweep(budget, threads)
            else:
                self._step(budget)

    def tidy(self, budget: Budget, steps: int) -> None:
        """Less cleaning, holding and surplus, at the same makespan."""
        for _ in range(steps):
            if budget.left <= self._checking:
                return
            self._current = self._record.best
            plan = self._current.plan
            scope = self._scoping.part(plan, self._parts.window, 16, 0, far=len(plan.operations) < 40)
            search = Search(self._problem, scope, self._goal("tidy"))
            outcome = search.run(self._solving(budget, 2 * _SOLVE), self._rng.getrandbits(30), nudged=True)
            if outcome.solution:
                self._consider([(scope, outcome.solution)], budget)
            if outcome.exhausted and len(plan.operations) <= 16:
                return

    def solve_whole(self, budget: Budget, workers: int, by_pairs: bool = False) -> None:
        """For problems that the model holds in full, so that its bound is a proof."""
        scope = self._scoping.whole(self._record.best.plan)
        outcome = Search(self._problem, scope, self._goal("none"), by_pairs=by_pairs).run(
            self._solving(budget, budget.left),
            self._rng.getrandbits(30),
            workers=workers,
            thorough=True,
            on_solution=lambda solution: self._consider([(scope, solution)], budget),
        )
        if outcome.solution:
            self._record.prove(outcome.bound)

    @property
    def _checking(self) -> float:
        return _CHECKING_WORK * len(self._current.plan.operations)

    def _solving(self, budget: Budget, limit: float) -> Budget:
        """Leaves the time to check the result."""
        return budget.part(max(0, min(limit, budget.left - self._checking)))

    def _goes_on(self, budget: Budget) -> bool:
        if self._record.best.rank < self._current.rank:
            self._current, self._failures = self._record.best, self._failures // 2
        return budget.left > self._checking and not self._record.settled.is_set()

    def _step(self, budget: Budget) -> None:
        before, rng = self._current, self._rng
        moves = [*self._moves, self._hurry] if before.cost.lateness else self._moves
        (move,) = rng.choices(moves, [move.weight for move in moves])
        far = rng.random() < 0.4
        scope = self._scoping.part(before.plan, move.choose, round(move.size), self._overrun(), far=far)
        scope.fineness = 2 if move is self._hurry or (self._failures > 40 and rng.random() < 0.2) else 1
        nudge = rng.choice(move.nudges)
        if solution := self._solve(scope, move, nudge, rng.getrandbits(30), budget):
            self._consider([(scope, solution)], budget)
        improved = self._current.rank < before.rank
        move.success = 0.85 * move.success + 0.15 * improved
        self._failures = self._failures // 2 if improved else self._failures + 1

    def _late_route(self, ops: Operations, count: int) -> Choice:
        plan = self._current.plan
        orders, done = self._problem.orders, completions(plan.shipments, plan.left_out)
        (order,) = self._rng.choices(orders, [weighted_lateness([order], done) for order in orders])
        return self._parts.route(ops, count, order.material)

    def _sweep(self, budget: Budget, threads: Executor | None) -> None:
        move, rng = self._resequence, self._rng
        scopes = self._scoping.apart(self._current.plan, move.choose, round(move.size), _MOST_WINDOWS)
        seeds = [rng.getrandbits(30) for _ in scopes]

        def solve(scope: Scope, seed: int) -> Solution | None:
            return (
                self._solve(scope, move, "soon", seed, budget) if budget.left > 2 * self._checking else None
            )

        solutions = list(threads.map(solve, scopes, seeds) if threads else map(solve, scopes, seeds))
        if solved := [(scope, found) for scope, found in zip(scopes, solutions, strict=True) if found]:
            self._consider(solved, budget)

    def _solve(self, scope: Scope, move: _Move, nudge: Nudge, seed: int, budget: Budget) -> Solution | None:
        """First for the cost alone, which is far quicker to prove; then briefly with the nudge."""
        search = Search(self._problem, scope, self._goal(nudge, seed))
        patience = min(1 + self._failures / 20, _MOST_PATIENCE)
        outcome = search.run(self._solving(budget, _SOLVE * patience), seed)
        move.resize(outcome.exhausted, len(scope.plan.operations))
        if outcome.solution is None or budget.left <= self._checking:
            return outcome.solution
        return (
            search.run(self._solving(budget, _NUDGE * patience), seed, nudged=True).solution
            or outcome.solution
        )

    def _goal(self, nudge: Nudge, seed: int = 0) -> Goal:
        record = self._record
        return Goal(nudge, self._price, record.options.frozen_window, record.bound or 0, seed)

    def _overrun(self) -> int:
        """A longer plan may be the price of less lateness or fewer changes."""
        *faults, length = self._current.rank
        plan = self._current.plan
        makespan = plan.end(self._problem.now) - self._problem.now
        if any(faults):
            longest = max(op.finish - op.start for op in plan.operations)
            return self._rng.choice((0, longest, 2 * longest, min(makespan + 8 * longest, 20 * longest)))
        return round(min(length - makespan, makespan / 4))

    def _consider(self, solved: list[tuple[Scope, Solution]], budget: Budget) -> None:
        budget.spend(self._checking)
        plan = assemble(self._problem, applied(solved), like=solved[0][0].plan)
        if checked := self._checked(plan):
            found = self._record.scored(checked)
            if found.rank <= self._current.rank:
                self._current = found
                self._record.offer(found)

    def _checked(self, plan: Plan) -> Plan | None:
        return left_shifted(self._problem, plan) or (None if violations(self._problem, plan) else plan)
