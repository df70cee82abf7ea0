"""Priority values. Each function lists the components by falling priority."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate
from random import Random

from batchpilot.model.orders import Order
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.paper.event_network import Component, EventNetwork
from batchpilot.planning.paper.priority_rule.pull import pull_order
from batchpilot.planning.parameters import PASSES


def by_demand(network: EventNetwork, rng: Random, noise: float) -> list[Component]:
    """Urgent orders first. Those that are due together advance side by side, in campaigns."""
    scope, components = network.scope, network.components or []
    makers: dict[str, list[Component]] = defaultdict(list)
    for component in sorted(components, key=lambda component: component.progress):
        for name, change in component.change.items():
            if change > TOLERANCE and name in scope.demand:
                makers[name].append(component)
    orders: dict[str, list[tuple[float, Order]]] = defaultdict(list)
    for urgency, order in _urgencies(network, rng, noise):
        orders[order.material].append((urgency, order))
    batches = max((len(found) for found in makers.values()), default=1)
    campaigns = math.ceil(batches / (rng.choice(PASSES.campaigns) if noise else 1))
    values: dict[Component, tuple[float, ...]] = {}
    for name, found in makers.items():
        totals = list(accumulate(order.quantity for _, order in orders[name]))
        made, turn = network.supply[name], noise * rng.random()
        for component in found:
            served = min(bisect_right(totals, made + TOLERANCE), len(totals) - 1)
            campaign = math.floor(component.progress * campaigns)
            value = (orders[name][served][0], campaign, turn, component.progress)
            values[component] = min(value, values.get(component, value))
            made += component.change[name]
    if not noise or rng.random() < PASSES.pins_first:
        for component in components:
            olds = (network.batches[number].was for number in component.operations)
            if pins := [old.start for old in olds if old and old.pinned]:
                values[component] = (-math.inf, min(pins))
    return pull_order(network, sorted(values, key=values.__getitem__), rng, noise)


def by_list(network: EventNetwork) -> list[Component]:
    """List scheduling: the tasks in the order in which the plan in force starts them, then the rework."""
    places: dict[str, list[int]] = defaultdict(list)
    for op in sorted(network.scope.problem.previous, key=lambda op: op.start, reverse=True):
        places[op.task].append(op.start)
    values = {}
    for component in sorted(network.components or [], key=lambda component: component.progress):
        batches = [network.batches[number] for number in component.operations]
        starts = [places[batch.task].pop() for batch in batches if places[batch.task]]
        values[component] = min(starts, default=NEVER)
    return sorted(values, key=values.__getitem__)


def by_old_starts(network: EventNetwork, rng: Random, noise: float) -> list[Component]:
    """Batches of the plan in force keep their order, and new ones go where they are needed."""
    starts = {c: c.old_start for c in network.components or [] if c.old_start is not None}
    return pull_order(network, sorted(starts, key=starts.__getitem__), rng, noise)


def by_times(network: EventNetwork, times: Mapping[int, int], rng: Random, spread: float) -> list[Component]:
    """By a time for each operation, disturbed by up to `spread`."""
    values = {
        component: min(times[number] for number in component.operations) + spread * rng.random()
        for component in network.components or []
    }
    return sorted(values, key=values.__getitem__)


def _urgencies(network: EventNetwork, rng: Random, noise: float) -> list[tuple[float, Order]]:
    """Lowest first: by due date, which some passes weigh with the priority."""
    orders, now = network.scope.orders, network.scope.problem.now
    weighing = rng.choice(PASSES.priority_powers) if noise else 0
    top = max((order.priority for order in orders), default=1)
    found = []
    for order in orders:
        urgency = math.inf
        if order.due is not None:
            time_left = max(order.due - now, 1) * (1 + noise * rng.random() * PASSES.due_noise)
            # Less than a millisecond is taken off, so that the priority breaks ties.
            urgency = time_left * (top / order.priority) ** weighing - order.priority / top / 2
        found.append((urgency, order))
    return sorted(found, key=lambda pair: pair[0])
