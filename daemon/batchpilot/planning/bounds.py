"""A bound on the makespan that holds whatever the batching.

It comes from a relaxation with no clock: how many batches each task needs on each unit, and how
long the busiest unit then takes, counting the time before its first batch and after its last.
Tanks count only in that they limit the size of a single batch.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from batchpilot.model.base import LARGEST_AMOUNT, MOST_OPERATIONS
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant, share_range
from batchpilot.model.problem import Problem
from batchpilot.planning.balance.linear import Terms, Undecided, scaled
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.whole_batches import WholeBatches
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import BEST
from batchpilot.planning.reach import rules_beyond_paper


def lower_bound(problem: Problem, budget: Budget) -> int:
    """No plan that fills all the orders can end before this instant."""
    model, end, scale = _relaxation(problem)
    least, step = _proven(model, end, budget) * scale, _step(problem)
    under_way = (op.finish for op in problem.committed)
    return max([problem.now + step * math.ceil(least * (1 - 1e-6) / step), *under_way])


def evenest_batches(problem: Problem, budget: Budget) -> list[Operation]:
    """The fewest that meet the bound: equal ones for each task on each unit, end to end from now."""
    model, _, _ = _relaxation(problem, BEST.even_batch_price)
    model.fill_orders()
    try:
        values = model.solve(budget, BEST.bound_effort)
    except Undecided:
        return []
    if values is None:
        return []
    batches: list[Operation] = []
    for (task, unit), variable in model.counts.items():
        for turn in range(count := round(values[variable])):
            size, inputs, outputs = model.flows[task, unit].per_batch(values, count)
            run = problem.plant.tasks[task].units[unit].time_for(size)
            start = problem.now + turn * run
            batches.append(
                Operation(
                    id=str(len(batches)),
                    task=task,
                    unit=unit,
                    size=size,
                    inputs=inputs,
                    outputs=outputs,
                    start=start,
                    finish=start + run,
                    unload=start + run,
                )
            )
    return batches


def _relaxation(problem: Problem, batch_price: float = 0) -> tuple[WholeBatches, int, int]:
    """The model, its variable for the makespan, and the ms in which that counts."""
    plant = problem.plant
    heads, tails = _earliest_starts(problem), _shortest_tails(problem)
    modes = (mode for task in plant.tasks.values() for mode in task.units.values())
    scale = max(mode.duration or mode.usual_time for mode in modes)
    model = WholeBatches(Scope(problem), batch_price)
    _limit_transfers(model, problem)
    end = model.variable(cost=1)
    loads: dict[str, dict[str, Terms]] = defaultdict(dict)  # by unit and task
    for (task, unit), count in model.counts.items():
        mode, size = plant.tasks[task].units[unit], model.flows[task, unit].size
        if tails[task] == math.inf:
            model.bounds[count] = (0, 0)
        else:
            # A batch's duration is rounded to a whole ms, perhaps down.
            fixed = mode.duration - (0.5 if mode.duration_per_size else 0)
            loads[unit][task] = [(count, fixed), *scaled(size, mode.duration_per_size)]
    for unit, load in loads.items():
        for head, tail in _thresholds([(heads[task, unit], tails[task]) for task in load]):
            group = [task for task in load if heads[task, unit] >= head and tails[task] >= tail]
            used = model.variable(1, integer=True)
            model.require([(used, -MOST_OPERATIONS), *((model.counts[t, unit], 1) for t in group)], high=0)
            span = [(used, head + tail), *(term for task in group for term in load[task])]
            model.require([(end, -1), *scaled(span, 1 / scale)], high=0)
    return model, end, scale


def _proven(model: WholeBatches, end: int, budget: Budget) -> float:
    """With no time for whole batches, fractions of them give a bound too."""
    with suppress(Undecided):
        if model.solve(budget, BEST.bound_effort) and model.bound > 0:
            return model.bound
    with suppress(Undecided):
        if values := model.relaxed():
            return values[end]
    return 0


def _limit_transfers(model: WholeBatches, problem: Problem) -> None:
    """A batch moves no more than the tank holds, and the units at its other end move at the same instant.

    Each of those moves one batch at most. Deliveries and work under way may add to that, and orders make
    room. This holds for each batch of any plan by itself, so it still does when others are left out.
    """
    plant, scope = problem.plant, model.scope

    def at_once(tasks: list[str], side: str, material: str) -> float:
        by_unit: dict[str, float] = defaultdict(float)
        for task in tasks:
            share = share_range(getattr(plant.tasks[task], side)[material])[1]
            for unit, mode in plant.tasks[task].units.items():
                by_unit[unit] = max(by_unit[unit], share * mode.max_batch)
        return sum(by_unit.values())

    for name, material in plant.materials.items():
        if material.unlimited or material.tank == math.inf or material.drawn_down:
            continue
        taken = material.tank + scope.supply[name] + at_once(plant.producers[name], "outputs", name)
        given = material.tank + problem.demand.get(name, 0) + at_once(plant.consumers[name], "inputs", name)
        for key, flows in model.flows.items():
            for amounts, most in ((flows.inputs, taken), (flows.outputs, given)):
                if name in amounts and most < LARGEST_AMOUNT / 1000:
                    model.require([*amounts[name], (model.counts[key], -most)], high=0)


def _thresholds(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Each task's own head and tail, thinned out on a unit with many tasks, and the unit's least."""
    own = sorted(set(pairs))
    least = (min(head for head, _ in pairs), min(tail for _, tail in pairs))
    return list(dict.fromkeys([least, *own[:: math.ceil(len(own) / BEST.bound_thresholds)]]))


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
    for unit in free:
        if outage := problem.calendar.outage_during(unit, now, now + 1):
            free[unit] = max(free[unit], outage.end - now)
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

    The relaxation has no tank levels, shelf lives, cleaning or pins. So a batch that feeds no order can be
    left out of it, and each of the others makes what is ordered or is followed by a taker of its output.
    """
    plant = problem.plant
    tails = {
        name: 0 if task.outputs.keys() & problem.demand else math.inf for name, task in plant.tasks.items()
    }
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
    tied = problem.committed or problem.last_use or any(lot.made != now for lot in problem.lots)
    calendars = not all(problem.calendar.always(unit) for unit in plant.unit_names)
    if tied or problem.previous or calendars or any(mode.duration_per_size for mode in modes):
        return 1
    if rules_beyond_paper(problem):
        return 1
    return math.gcd(*(mode.duration for mode in modes), *plant_lags(plant))


def plant_lags(plant: Plant) -> Iterator[int]:
    """Every changeover, quarantine and shelf life."""
    for unit in plant.units.values():
        yield from unit.cleaning_times
    for material in plant.materials.values():
        yield from (material.quarantine, material.shelf_life or 0)
