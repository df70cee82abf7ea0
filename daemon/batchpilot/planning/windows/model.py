"""Builds the model of a window, and solves it within a budget."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from ortools.sat.python import cp_model

from batchpilot.model.problem import Problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import WINDOWS, WORK
from batchpilot.planning.windows.batches import WindowVariables
from batchpilot.planning.windows.objective import Goal, objective
from batchpilot.planning.windows.orders import OrderRules
from batchpilot.planning.windows.resources import limit_resources
from batchpilot.planning.windows.solution import Solution, SolutionReader
from batchpilot.planning.windows.tanks import TankRules
from batchpilot.planning.windows.terms import Terms
from batchpilot.planning.windows.units import UnitRules
from batchpilot.planning.windows.window import PlanWindow


@dataclass(frozen=True)
class SolveResult:
    solution: Solution | None
    exhausted: bool  # nothing in the window is better
    bound: int  # on the end, within the window, if the makespan was all of the goal


class WindowModel:
    def __init__(
        self, problem: Problem, window: PlanWindow, goal: Goal, *, hinted: bool = True, by_pairs: bool = False
    ) -> None:
        self._by_pairs = by_pairs
        self._batches = batches = WindowVariables(problem, window, Terms(hinted))
        units, demand = UnitRules(batches, goal.tie_break == "tidy", by_pairs), OrderRules(batches)
        units.add_rules()
        TankRules(batches, demand).add_rules()
        limit_resources(batches, units)
        self._cost, self._tie_break = objective(batches, units, demand, goal)
        self._model = batches.terms.finished()
        self._unpaid = WORK.cpsat_building * (
            len(self._model.proto.constraints) + len(window.plan.operations)
        )

    def run(
        self,
        budget: Budget,
        seed: int,
        *,
        breaks_ties: bool = False,
        workers: int = 1,
        thorough: bool = False,
        first_only: bool = False,
        by_start: bool = False,
        wide: bool = False,
        on_solution: Callable[[Solution], None] | None = None,
    ) -> SolveResult:
        """A `thorough` search spends time on presolve and bounds. A further run starts from the result.

        `by_start` always places next the batch that can start soonest, where CP-SAT would follow conflicts.
        A `wide` window is seldom solved to the end, and gains sooner with CP-SAT's simpler propagation.
        """
        model, solver = self._model, cp_model.CpSolver()
        if not isinstance(goal := self._cost + self._tie_break if breaks_ties else self._cost, int | float):
            model.minimize(goal)
        _configure(solver, budget, seed, workers, thorough)
        if self._by_pairs or by_start:
            solver.parameters.linearization_level = 0
        if wide:
            solver.parameters.new_linear_propagation = solver.parameters.use_sat_inprocessing = False
        if by_start:
            solver.parameters.search_branching = cp_model.FIXED_SEARCH
        solver.parameters.stop_after_first_solution = first_only
        done = threading.Event()
        if budget.left > WINDOWS.watched_from:
            threading.Thread(target=_watch, args=(solver, budget, done), daemon=True).start()
        try:
            status = solver.solve(
                model, _SolutionListener(self._batches, on_solution) if on_solution else None
            )
        finally:
            done.set()
        loading = WORK.cpsat + WORK.cpsat_loading * len(model.proto.constraints)
        budget.spend(self._unpaid + loading + solver.deterministic_time * WORK.cpsat_second)
        self._unpaid = 0
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return SolveResult(None, status != cp_model.UNKNOWN, self._batches.grid.zero)
        values = list(solver.response_proto.solution)
        model.clear_hints()  # type: ignore[no-untyped-call]
        model.proto.solution_hint.vars.extend(range(len(values)))
        model.proto.solution_hint.values.extend(values)
        bound = self._batches.grid.instant(int(solver.best_objective_bound + 1e-6))
        return SolveResult(
            SolutionReader(self._batches, values).solution(), status == cp_model.OPTIMAL, bound
        )


def _configure(solver: cp_model.CpSolver, budget: Budget, seed: int, workers: int, thorough: bool) -> None:
    settings = solver.parameters
    settings.random_seed, settings.num_workers = seed % 2**31, workers
    settings.catch_sigint_signal = False
    if budget.by_work:
        settings.max_deterministic_time = budget.left / WORK.cpsat_second
    else:
        settings.max_time_in_seconds = budget.left
    if not thorough:
        # On a window these cost more than the search itself.
        settings.cp_model_presolve = False
        settings.linearization_level = settings.cp_model_probing_level = settings.symmetry_level = 0


class _SolutionListener(cp_model.CpSolverSolutionCallback):
    def __init__(self, batches: WindowVariables, tell: Callable[[Solution], None]) -> None:
        super().__init__()
        self._batches, self._tell = batches, tell

    def on_solution_callback(self) -> None:
        self._tell(SolutionReader(self._batches, list(self.response_proto.solution)).solution())


def _watch(solver: cp_model.CpSolver, budget: Budget, done: threading.Event) -> None:
    while not done.wait(0.02):
        if budget.stop.is_set():
            solver.stop_search()
