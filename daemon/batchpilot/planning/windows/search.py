"""Chooses a window, solves it, and keeps the result if it is no worse."""

import random
from concurrent.futures import Executor

from batchpilot.model.check import violations
from batchpilot.model.cost import change_price
from batchpilot.model.problem import Plan
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent, Scored
from batchpilot.planning.parameters import BEST, WINDOWS, WORK, NeighbourhoodParameters, TieBreak
from batchpilot.planning.retime import left_shifted
from batchpilot.planning.windows.balanced import balanced_window
from batchpilot.planning.windows.batch_limits import is_undisturbed, sizes_set_durations
from batchpilot.planning.windows.cutting import Factor, WindowCutter
from batchpilot.planning.windows.model import SolveResult, WindowModel
from batchpilot.planning.windows.neighbourhoods import Operations, Select, Selection, Selections
from batchpilot.planning.windows.objective import Goal
from batchpilot.planning.windows.resizing import resized
from batchpilot.planning.windows.solution import Solution, applied
from batchpilot.planning.windows.window import PlanWindow


class _Neighbourhood:
    """A kind of window, sized so that about half its solves run to the end, and used more while it pays."""

    def __init__(self, select: Select, start: NeighbourhoodParameters, stride: float = 1) -> None:
        self.select, self.tie_breaks = select, start.tie_breaks
        self.share, self.size, self.success = start.share, start.size * stride, start.success

    @property
    def weight(self) -> float:
        return self.share * (1 + WINDOWS.success_weight * self.success)

    def resize(self, exhausted: bool, operations: int) -> None:
        size = self.size * (WINDOWS.grow if exhausted else WINDOWS.shrink)
        self.size = max(WINDOWS.least_size, min(size, operations))


class WindowSearch:
    """One thread's search through plans of equal or better cost."""

    def __init__(
        self, incumbent: Incumbent, seed: int, factor: Factor | None = None, stride: float = 1
    ) -> None:
        """The first windows are `stride` times as wide as usual, and their solves as long."""
        self._stride = stride
        self._incumbent, self._problem, self._rng = incumbent, incumbent.problem, random.Random(seed)
        stable = incumbent.options.strategy == "stability" and bool(self._problem.previous)
        self._price = change_price(self._problem, incumbent.options) if stable else 0
        self._cutter = WindowCutter(self._problem, self._rng, stable, factor)
        self._selections = selections = Selections(self._problem.plant, self._rng)
        self._resequence = _Neighbourhood(selections.resequence, WINDOWS.resequence, stride)
        self._late_order = _Neighbourhood(self._late_route, WINDOWS.late_order)
        self._neighbourhoods = [
            self._resequence,
            _Neighbourhood(selections.stretch, WINDOWS.rebatch, stride),
            _Neighbourhood(selections.line, WINDOWS.related),
            _Neighbourhood(selections.units, WINDOWS.related),
            _Neighbourhood(selections.shake, WINDOWS.shake),
        ]
        self._current = incumbent.best
        self._failures = 0
        self._resizes = (
            sizes_set_durations(self._problem.plant)
            and is_undisturbed(self._problem, self._current.plan)
            and len(self._current.plan.operations) < BEST.long_plan
            and not factor
        )

    def run(self, budget: Budget) -> None:
        while self._goes_on(budget):
            self._step(budget, self._neighbourhoods)

    def resequence(self, budget: Budget) -> None:
        """With the batches as they are, until that stalls."""
        while self._goes_on(budget) and self._failures < BEST.stalled:
            self._step(budget, [self._resequence])

    def run_long(self, budget: Budget, threads: Executor | None) -> None:
        """For a long plan, whose check costs more than a solve: several windows are solved for each check."""
        while self._goes_on(budget):
            if self._rng.random() < WINDOWS.several:
                self._several_steps(budget, threads)
            else:
                self._step(budget, self._neighbourhoods)

    def tidy(self, budget: Budget) -> None:
        """Less cleaning, holding and surplus, at the same makespan."""
        for _ in range(BEST.tidy_windows):
            if budget.left <= self._checking:
                return
            self._current = self._incumbent.best
            plan = self._current.plan
            far = len(plan.operations) < WINDOWS.tidy_far_below
            window = self._cutter.part(plan, self._selections.stretch, WINDOWS.tidy_size, 0, far=far)
            model = WindowModel(self._problem, window, self._goal("tidy"))
            result = model.run(
                self._solving(budget, 2 * WINDOWS.seconds), self._rng.getrandbits(30), breaks_ties=True
            )
            if result.solution:
                self._consider([(window, result.solution)], budget)
            if result.exhausted and len(plan.operations) <= WINDOWS.tidy_size:
                return

    def solve_whole(self, budget: Budget, workers: int, by_pairs: bool = False) -> None:
        """For problems that the model holds in full, so that its bound is a proof."""
        window = self._cutter.whole(self._incumbent.best.plan)
        result = WindowModel(self._problem, window, self._goal("none"), by_pairs=by_pairs).run(
            self._solving(budget, budget.left),
            self._rng.getrandbits(30),
            workers=workers,
            thorough=True,
            on_solution=lambda solution: self._consider([(window, solution)], budget),
        )
        if result.solution:
            self._incumbent.prove(result.bound)

    def solve_by_start(self, budget: Budget) -> None:
        """As `solve_whole`, but afresh: from a poor plan CP-SAT creeps down a tick at a time."""
        window = self._cutter.whole(self._incumbent.best.plan)
        if (result := self._solve_afresh(window, budget)).solution:
            self._incumbent.prove(result.bound)

    def solve_balanced(self, budget: Budget) -> None:
        end = self._incumbent.best.plan.end(self._problem)
        if window := balanced_window(self._problem, end, budget.part(share=1 / 2)):
            self._solve_afresh(window, budget)

    def _solve_afresh(self, window: PlanWindow, budget: Budget) -> SolveResult:
        model = WindowModel(self._problem, window, self._goal("none"), hinted=False)
        solving = self._solving(budget, budget.left)
        result = model.run(solving, self._rng.getrandbits(30), thorough=True, by_start=True)
        if result.solution:
            self._consider([(window, result.solution)], budget)
        return result

    @property
    def _checking(self) -> float:
        return WORK.checking * len(self._current.plan.operations)

    def _solving(self, budget: Budget, limit: float) -> Budget:
        """Leaves the time to check the result."""
        return budget.part(max(0, min(limit, budget.left - self._checking)))

    def _goes_on(self, budget: Budget) -> bool:
        if self._incumbent.best.rank < self._current.rank:
            self._current, self._failures = self._incumbent.best, self._failures // 2
        return budget.left > self._checking and not self._incumbent.settled.is_set()

    def _step(self, budget: Budget, kinds: list[_Neighbourhood]) -> None:
        before, rng = self._current, self._rng
        kinds = [*kinds, self._late_order] if before.cost.lateness else kinds
        (kind,) = rng.choices(kinds, [kind.weight for kind in kinds])
        far = rng.random() < WINDOWS.far
        window = self._cutter.part(before.plan, kind.select, round(kind.size), self._overrun(), far=far)
        stalled = self._failures > WINDOWS.failures_to_refine
        if kind is self._late_order:
            window.fineness = 2
        elif stalled and rng.random() < WINDOWS.refine:
            window.fineness = rng.choice(WINDOWS.finenesses)
        tie_break = rng.choice(kind.tie_breaks)
        if solution := self._solve(window, kind, tie_break, rng.getrandbits(30), budget):
            self._consider([(window, solution)], budget)
        improved = self._current.rank < before.rank
        kind.success = WINDOWS.success_memory * kind.success + (1 - WINDOWS.success_memory) * improved
        self._failures = self._failures // 2 if improved else self._failures + 1

    def _late_route(self, ops: Operations, count: int) -> Selection:
        plan = self._current.plan
        orders, done = self._problem.orders, completions(plan.shipments, plan.left_out)
        (order,) = self._rng.choices(orders, [weighted_lateness([order], done) for order in orders])
        return self._selections.route(ops, count, order.material)

    def _several_steps(self, budget: Budget, threads: Executor | None) -> None:
        kind, rng = self._resequence, self._rng
        windows = self._cutter.apart(self._current.plan, kind.select, round(kind.size), WINDOWS.most_at_once)
        seeds = [rng.getrandbits(30) for _ in windows]

        def solve(window: PlanWindow, seed: int) -> Solution | None:
            in_time = budget.left > 2 * self._checking
            return self._solve(window, kind, "soon", seed, budget) if in_time else None

        solutions = list(threads.map(solve, windows, seeds) if threads else map(solve, windows, seeds))
        if solved := [(window, found) for window, found in zip(windows, solutions, strict=True) if found]:
            self._consider(solved, budget)

    def _solve(
        self, window: PlanWindow, kind: _Neighbourhood, tie_break: TieBreak, seed: int, budget: Budget
    ) -> Solution | None:
        """First for the cost alone, which is far quicker to prove; then briefly with the tie-break."""
        model = WindowModel(self._problem, window, self._goal(tie_break, seed))
        patience = min(1 + self._failures / WINDOWS.failures_to_double, WINDOWS.most_patience)
        solving = self._solving(budget, WINDOWS.seconds * max(patience, self._stride))
        result = model.run(solving, seed, wide=self._stride > 1)
        kind.resize(result.exhausted, len(window.plan.operations))
        if result.solution is None or budget.left <= self._checking:
            return result.solution
        briefly = self._solving(budget, WINDOWS.tie_break_seconds * patience / self._stride)
        return model.run(briefly, seed, breaks_ties=True).solution or result.solution

    def _goal(self, tie_break: TieBreak, seed: int = 0) -> Goal:
        incumbent = self._incumbent
        return Goal(tie_break, self._price, incumbent.options.frozen_window, incumbent.bound or 0, seed)

    def _overrun(self) -> int:
        """A longer plan may be the price of less lateness or fewer changes."""
        *faults, length = self._current.rank
        plan = self._current.plan
        makespan = plan.end(self._problem) - self._problem.now
        if any(faults) or self._problem.plant.costs:
            longest = max(op.finish - op.start for op in plan.operations)
            overrun = self._rng.choice(WINDOWS.overruns) * longest
            return min(overrun, makespan + WINDOWS.overrun_margin * longest)
        return round(min(length - makespan, WINDOWS.stable_overrun * makespan))

    def _consider(self, solved: list[tuple[PlanWindow, Solution]], budget: Budget) -> None:
        budget.spend(self._checking)
        plan = assemble(self._problem, applied(solved), like=solved[0][0].plan)
        if checked := self._checked(plan):
            found = self._incumbent.scored(checked)
            if self._resizes:
                found = self._with_best_sizes(found, budget)
            if found.rank <= self._current.rank:
                self._current = found
                self._incumbent.offer(found)

    def _with_best_sizes(self, found: Scored, budget: Budget) -> Scored:
        """Where sizes set durations, a size between two steps is often the best."""
        while not budget.over and (better := resized(self._problem, found.plan, budget)):
            budget.spend(self._checking)
            plan = left_shifted(self._problem, assemble(self._problem, better.operations))
            if plan is None or (scored := self._incumbent.scored(plan)).rank >= found.rank:
                break
            found = scored
        return found

    def _checked(self, plan: Plan) -> Plan | None:
        return left_shifted(self._problem, plan) or (None if violations(self._problem, plan) else plan)
