"""How much work orders mean at the least, found without a solver so that too much is refused at once."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from batchpilot.model.orders import Order, demand
from batchpilot.model.plant import Plant, Task, share_range
from batchpilot.model.tolerances import TOLERANCE


class Workload(NamedTuple):
    operations: int  # no plan has fewer
    lacking: dict[str, float]  # of what no task makes, beyond its stock and deliveries


def least_workload(plant: Plant, orders: Iterable[Order]) -> Workload:
    """Follows the demand upstream once. Recycles and choices of route are counted in the plan's favour."""
    needed = defaultdict(float, demand(orders))
    ordered = list(needed)
    for delivery in plant.deliveries:
        needed[delivery.material] -= delivery.quantity
    for tank in plant.tanks.values():
        for name, quantity in tank.initial.items():
            needed[name] -= quantity
    for running in filter(None, (unit.running for unit in plant.units.values())):
        for name, share in plant.tasks[running.task].outputs.items():
            needed[name] -= share_range(share)[1] * running.size
    # One batch may serve several outputs, so the tasks that make a material count once, at their most.
    batches: dict[frozenset[str], float] = defaultdict(float)
    drawn: dict[tuple[frozenset[str], str], float] = defaultdict(float)
    group_of: dict[str, frozenset[str]] = {}
    lacking = {}
    for name in _downstream_first(plant, ordered):
        initial = plant.materials[name].initial
        short = 0 if initial == "unlimited" else needed[name] - initial
        if short <= TOLERANCE:
            continue
        yields = {
            t: most for t in plant.producers[name] if (most := share_range(plant.tasks[t].outputs[name])[1])
        }
        group = frozenset(yields)
        if not group:
            lacking[name] = short
        if not group or any(group_of.get(task, group) != group for task in group):
            continue
        group_of |= dict.fromkeys(group, group)
        sizes = [(plant.tasks[task], min(short / most, 1e30)) for task, most in yields.items()]
        batches[group] = max(batches[group], min(size / _largest_batch(task) for task, size in sizes))
        for feed in sizes[0][0].inputs:
            amount = min(size * share_range(task.inputs.get(feed, 0))[0] for task, size in sizes)
            needed[feed] += max(0, amount - drawn[group, feed])
            drawn[group, feed] = max(drawn[group, feed], amount)
    return Workload(sum(math.ceil(min(count, 1e30) - TOLERANCE) for count in batches.values()), lacking)


def _largest_batch(task: Task) -> float:
    return max(mode.max_batch for mode in task.units.values())


def _downstream_first(plant: Plant, products: list[str]) -> list[str]:
    finished: list[str] = []
    seen: set[str] = set()
    stack = [(name, False) for name in products]
    while stack:
        name, feeds_done = stack.pop()
        if feeds_done:
            finished.append(name)
        elif name not in seen:
            seen.add(name)
            stack.append((name, True))
            stack += [(feed, False) for task in plant.producers[name] for feed in plant.tasks[task].inputs]
    return finished[::-1]
