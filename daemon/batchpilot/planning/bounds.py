"""A bound on the makespan that holds whatever the batching.

It comes from a relaxation with no clock: how many batches each task needs on each unit, and how
long the busiest unit then takes, counting the time before its first batch and after its last.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ortools.linear_solver import pywraplp

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.plant import Plant, Share, is_flexible, share_range
from batchpilot.model.problem import Problem
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.budget import Budget

# A limit on nodes keeps the bound repeatable. Cuts and restarts cost more than they give.
_SETTINGS = """
limits/totalnodes = 200
separating/maxroundsroot = 3
separating/maxrounds = 0
presolving/maxrestarts = 0
misc/catchctrlc = FALSE
"""
_MOST_THRESHOLDS = 6


class _Balance:
    """Numbers of batches, and their total size, that leave every order in stock."""

    def __init__(self, problem: Problem) -> None:
        plant = problem.plant
        self.solver = solver = pywraplp.Solver.CreateSolver("SCIP")
        solver.SetSolverSpecificParametersAsString(_SETTINGS)
        self.counts: dict[tuple[str, str], Any] = {}
        self.totals: dict[tuple[str, str], Any] = {}
        self._change: dict[str, list[Any]] = defaultdict(list)
        for name, task in plant.tasks.items():
            for unit, mode in task.units.items():
                down = problem.calendar.down_for_good(unit, problem.now)
                count = self.counts[name, unit] = solver.IntVar(0, 0 if down else math.inf, "")
                total = self.totals[name, unit] = solver.NumVar(0, math.inf, "")
                solver.Add(total <= mode.max_batch * count)
                solver.Add(total >= mode.min_batch * count)
            size = solver.Sum(self.totals[name, unit] for unit in task.units)
            self._side(task.inputs, size, -1)
            self._side(task.outputs, size, 1)
        for name, stock in _stock(problem).items():
            if not plant.materials[name].unlimited:
                net = solver.Sum(self._change[name]) + solver.NumVar(stock, stock, "")
                solver.Add(net >= problem.demand.get(name, 0) - TOLERANCE)

    def _side(self, shares: dict[str, Share], size: Any, sign: int) -> None:
        amounts = []
        for name, share in shares.items():
            low, high = share_range(share)
            amounts.append(low * size if low == high else self.solver.NumVar(0, math.inf, ""))
            if low < high:
                self.solver.Add(amounts[-1] >= low * size)
                self.solver.Add(amounts[-1] <= high * size)
            self._change[name].append(sign * amounts[-1])
        if is_flexible(shares):
            self.solver.Add(self.solver.Sum(amounts) == size)

    def minimise(self, goal: Any) -> bool:
        self.solver.Minimize(goal)
        return self.solver.Solve() in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE)


def _stock(problem: Problem) -> dict[str, float]:
    stock = dict.fromkeys(problem.plant.materials, 0.0)
    for lot in problem.lots:
        stock[lot.material] += lot.quantity
    for op in problem.committed:
        for name, amount in op.outputs.items():
            stock[name] += amount
    return stock


def fewest_batches(problem: Problem) -> dict[str, int] | None:
    """For each task, in the leanest batching that balances."""
    balance = _Balance(problem)
    if not balance.minimise(balance.solver.Sum(balance.counts.values())):
        return None
    fewest = dict.fromkeys(problem.plant.tasks, 0)
    for (task, _), count in balance.counts.items():
        fewest[task] += round(count.solution_value())
    return fewest


def lower_bound(problem: Problem, budget: Budget) -> int:
    """No plan that fills all the orders can end before this instant."""
    plant, now = problem.plant, problem.now
    heads = _earliest_starts(problem)
    tails = _shortest_tails(problem)
    under_way = max([now, *(op.finish for op in problem.committed)]) - now
    scale = max(mode.duration for task in plant.tasks.values() for mode in task.units.values())
    balance = _Balance(problem)
    solver = balance.solver
    end = solver.NumVar(under_way / scale, math.inf, "")
    by_unit: dict[str, list[str]] = defaultdict(list)
    for (task, unit), count in balance.counts.items():
        if heads[task, unit] == math.inf or tails[task] == math.inf:
            count.SetUb(0)
        else:
            by_unit[unit].append(task)
    for unit, tasks in by_unit.items():
        modes = {task: plant.tasks[task].units[unit] for task in tasks}
        # A batch's duration is rounded to a whole ms, perhaps down.
        load = {
            task: (mode.duration - 0.5 * bool(mode.duration_per_size)) / scale * balance.counts[task, unit]
            + mode.duration_per_size / scale * balance.totals[task, unit]
            for task, mode in modes.items()
        }
        for head, tail in _thresholds([(heads[task, unit], tails[task]) for task in tasks]):
            group = [task for task in tasks if heads[task, unit] >= head and tails[task] >= tail]
            used = solver.BoolVar("")
            solver.Add(solver.Sum(balance.counts[task, unit] for task in group) <= MOST_OPERATIONS * used)
            solver.Add(end >= (head + tail) / scale * used + solver.Sum(load[task] for task in group))
    budget.spend(1e-3 * len(balance.counts))
    if not budget.by_work:
        solver.SetTimeLimit(max(20, round(1000 * min(budget.left, 1))))
    if not balance.minimise(end):
        return now + under_way
    step = _step(problem)
    bound: float = solver.Objective().BestBound() * scale
    return now + max(under_way, step * math.ceil(bound * (1 - 1e-6) / step))


def _thresholds(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Each task's own head and tail, thinned out on a unit with many tasks, and the unit's least."""
    own = sorted(set(pairs))
    least = (min(head for head, _ in pairs), min(tail for _, tail in pairs))
    return list(dict.fromkeys([least, *own[:: -(-len(own) // _MOST_THRESHOLDS)]]))


def _earliest_starts(problem: Problem) -> dict[tuple[str, str], float]:
    """From now, for each task on each unit: when it could first have a trace of all its inputs."""
    plant, now = problem.plant, problem.now
    ready = {name: 0.0 if spec.unlimited else math.inf for name, spec in plant.materials.items()}
    free = dict.fromkeys(plant.unit_names, 0)
    for lot in problem.lots:
        ready[lot.material] = min(ready[lot.material], max(0, lot.usable - now))
    for op in problem.committed:
        free[op.unit] = max(0, op.finish - now)
        for name in op.outputs:
            ready[name] = min(ready[name], max(0, op.finish + plant.materials[name].quarantine - now))
    for unit, spans in problem.calendar.blocked.items():
        free[unit] = max([free[unit], *(span.end - now for span in spans if span.start <= now)])
    starts: dict[tuple[str, str], float] = {}
    changed = True
    while changed:
        changed = False
        for name, task in plant.tasks.items():
            fed = max((ready[m] for m, share in task.inputs.items() if share_range(share)[0]), default=0)
            for unit, mode in task.units.items():
                starts[name, unit] = start = max(fed, free[unit])
                for material in task.outputs:
                    usable = start + mode.time_for(mode.min_batch) + plant.materials[material].quarantine
                    if usable < ready[material]:
                        ready[material], changed = usable, True
    return starts


def _shortest_tails(problem: Problem) -> dict[str, float]:
    """For each task, the least time from its last batch to the end, in some shortest plan.

    A batch that feeds no order and frees no tank can be left out, so there is a shortest plan in
    which each batch is followed by a taker of its output, unless it is itself of use.
    """
    plant = problem.plant
    rules = [unit for unit in plant.units.values() if unit.changeovers or unit.default_changeover]
    pinned = {op.task for op in problem.previous if op.pinned}
    tails = {}
    for name, task in plant.tasks.items():
        inputs = [plant.materials[material] for material in task.inputs]
        clears = any(spec.tank < math.inf or spec.shelf_life is not None for spec in inputs)
        # It may also be run only to shorten a changeover.
        spacer = any(plant.unit(unit) in rules for unit in task.units)
        ordered = any(material in problem.demand for material in task.outputs)
        tails[name] = 0.0 if clears or spacer or ordered or name in pinned else math.inf
    changed = True
    while changed:
        changed = False
        for name, task in plant.tasks.items():
            for material in task.outputs:
                for taker in plant.consumers[material]:
                    run = min(mode.time_for(mode.min_batch) for mode in plant.tasks[taker].units.values())
                    if (tail := plant.materials[material].quarantine + run + tails[taker]) < tails[name]:
                        tails[name], changed = tail, True
    return tails


def _step(problem: Problem) -> int:
    """Some shortest plan ends on a multiple of this, since it only ever waits for sums of these times."""
    plant, now = problem.plant, problem.now
    modes = [mode for task in plant.tasks.values() for mode in task.units.values()]
    tied = (
        problem.committed
        or problem.last_use
        or problem.previous
        or any(lot.made != now for lot in problem.lots)
    )
    calendars = not all(problem.calendar.always(unit) for unit in plant.unit_names)
    if tied or calendars or any(mode.duration_per_size for mode in modes):
        return 1
    return math.gcd(*(mode.duration for mode in modes), *plant_lags(plant))


def plant_lags(plant: Plant) -> Iterator[int]:
    """Every changeover, quarantine and shelf life."""
    for unit in plant.units.values():
        yield unit.default_changeover
        yield from (time for row in unit.changeovers.values() for time in row.values())
    for material in plant.materials.values():
        yield from (material.quarantine, material.shelf_life or 0)
