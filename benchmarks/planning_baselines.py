"""Other ways to plan the same cases: a discrete-time MILP on HiGHS, PyJobShop, and a plain CP-SAT model."""

import math
from collections import defaultdict
from datetime import timedelta
from itertools import product

from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model

from batchpilot.model.plant import is_flexible, share_range
from batchpilot.model.problem import Problem
from batchpilot.model.times import MILLISECONDS


def discrete_time_milp(problem: Problem, horizon: int, seconds: float) -> float | None:
    """Kondili's model on a grid of one time unit, with no holding, shelf life or quarantine."""
    plant, tick = problem.plant, MILLISECONDS[problem.plant.time_unit]
    model = mathopt.Model()
    end = model.add_integer_variable(lb=0, ub=horizon)
    starts = defaultdict(dict)  # by unit, then by task and time
    change = defaultdict(list)  # by material and time
    for name, task in plant.tasks.items():
        for unit, mode in task.units.items():
            length = mode.duration // tick
            for time in range(horizon - length + 1):
                runs = starts[unit][name, time] = model.add_binary_variable()
                size = model.add_variable(lb=0)
                model.add_linear_constraint(size >= mode.min_batch * runs)
                model.add_linear_constraint(size <= mode.max_batch * runs)
                model.add_linear_constraint(end >= (time + length) * runs)
                for shares, when, sign in ((task.inputs, time, -1), (task.outputs, time + length, 1)):
                    for material, amount in _amounts(model, shares, size).items():
                        change[material, when].append(sign * amount)
    for unit, on_unit in starts.items():
        lengths = {name: plant.tasks[name].units[unit].duration // tick for name, _ in on_unit}
        for time in range(horizon):
            busy = [runs for (name, at), runs in on_unit.items() if at <= time < at + lengths[name]]
            model.add_linear_constraint(sum(busy) <= 1)
        for (before, time), runs in on_unit.items():
            for after in lengths:
                free = time + lengths[before]
                cleaning = range(free, free + plant.changeover(unit, before, after) // tick)
                if barred := [on_unit[after, at] for at in cleaning if (after, at) in on_unit]:
                    model.add_linear_constraint(runs + sum(barred) <= 1)
    for name, material in plant.materials.items():
        if not material.unlimited:
            level = material.initial
            for time in range(horizon + 1):
                following = model.add_variable(lb=0, ub=material.tank)
                model.add_linear_constraint(following == level + sum(change[name, time]))
                level = following
            model.add_linear_constraint(level >= problem.demand.get(name, 0))
    model.minimize(end)
    limits = mathopt.SolveParameters(time_limit=timedelta(seconds=seconds))
    result = mathopt.solve(model, mathopt.SolverType.HIGHS, params=limits)
    return round(result.objective_value()) if result.has_primal_feasible_solution() else None


def _amounts(model, shares, size):
    if not is_flexible(shares):
        return {name: share * size for name, share in shares.items()}
    amounts = {name: model.add_variable(lb=0) for name in shares}
    for name, share in shares.items():
        low, high = share_range(share)
        model.add_linear_constraint(amounts[name] >= low * size)
        model.add_linear_constraint(amounts[name] <= high * size)
    model.add_linear_constraint(sum(amounts.values()) == size)
    return amounts


def pyjobshop(problem: Problem, seconds: float, workers: int) -> float | None:
    """The makespan of a plant whose tasks each run once, in chains. A material with no tank blocks."""
    from pyjobshop import Model

    plant, tick = problem.plant, MILLISECONDS[problem.plant.time_unit]
    model = Model()
    machines = {unit: model.add_machine() for unit in plant.unit_names}
    steps = {}
    for name, task in plant.tasks.items():
        blocks = any(plant.materials[material].tank == 0 for material in task.outputs)
        steps[name] = model.add_task(allow_idle=blocks)
        for unit, mode in task.units.items():
            model.add_mode(steps[name], machines[unit], mode.duration // tick)
    for name, material in plant.materials.items():
        for before in plant.producers[name]:
            for after in plant.consumers[name]:
                model.add_end_before_start(steps[before], steps[after])
                if material.tank == 0:
                    model.add_start_before_end(steps[after], steps[before])
    result = model.solve(time_limit=seconds, display=False, num_workers=workers)
    return result.objective if math.isfinite(result.objective) else None


def plain_cpsat(problem: Problem, seconds: float, workers: int) -> float | None:
    """The textbook model of a flexible job shop, with default settings. A material with no tank blocks."""
    plant, tick = problem.plant, MILLISECONDS[problem.plant.time_unit]
    model = cp_model.CpModel()
    horizon = sum(max(mode.duration for mode in task.units.values()) for task in plant.tasks.values()) // tick
    end = model.new_int_var(0, horizon, "")
    starts, ends, on_unit = {}, {}, defaultdict(list)
    for name, task in plant.tasks.items():
        starts[name], ends[name] = (model.new_int_var(0, horizon, "") for _ in range(2))
        blocks = any(plant.materials[material].tank == 0 for material in task.outputs)
        chosen = {unit: model.new_bool_var("") for unit in task.units}
        model.add_exactly_one(chosen.values())
        for unit, mode in task.units.items():
            run = mode.duration // tick
            length = model.new_int_var(run, horizon, "") if blocks else run
            on_unit[unit].append(
                model.new_optional_interval_var(starts[name], length, ends[name], chosen[unit], "")
            )
        model.add(ends[name] >= starts[name] + min(mode.duration for mode in task.units.values()) // tick)
        model.add(end >= ends[name])
    for intervals in on_unit.values():
        model.add_no_overlap(intervals)
    for name, material in plant.materials.items():
        for before, after in product(plant.producers[name], plant.consumers[name]):
            model.add(starts[after] == ends[before] if material.tank == 0 else starts[after] >= ends[before])
    model.minimize(end)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    return solver.objective_value if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
