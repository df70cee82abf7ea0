"""Fitting a plan to the amounts that there really are, once yields have been measured."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from batchpilot.model.movements import OWN, Inflow, Ledger, Outflow, ledgers, stores
from batchpilot.model.operations import Operation, Routes
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import in_turn, spare
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE

MOST_RESIZED = 0.2  # of a batch; a greater difference is no matter of yield, and calls for a new plan
_SHARERS = 10  # later takers, at most, among which a shortage is shared
MOST_HEEL = 0.05  # of a measured batch: so much is dumped rather than planned for, if its taker is full

Place = tuple[str, str]  # a material, and where it waits


def resized(problem: Problem, plan: Plan) -> Plan:
    """In order of their starts, batches shrink to what they find, or grow to take a heel that cannot stay.

    A shortage in a material's own tank is shared among its next takers, or one product would bear the losses
    of all. A heel that none can take is dumped, if its batch is still in its unit. A batch that cannot shrink
    is left as it is. Times are kept, and shipments are dropped.
    """
    plant, stock = problem.plant, list(stores(problem, replace(plan, shipments=())))
    draws: dict[str, list[tuple[Place, float]]] = defaultdict(list)
    to_empty: set[tuple[str, Place]] = set()
    coming, takers = {}, dict[Place, list[Outflow]]()
    for material, place, _, ledger in stock:
        coming[material, place] = sorted(ledger.inflows, key=lambda lot: lot.usable, reverse=True)
        if plant.storage[material] == "own" and len(plant.consumers[material]) > 1:
            takers[material, place] = sorted(ledger.outflows, key=lambda draw: draw.time, reverse=True)
        for draw in ledger.outflows:
            draws[draw.node[1]].append(((material, place), draw.quantity))
        to_empty |= {(name, (material, place)) for name in _last_takers(plant, material, place, ledger)}
    level: dict[Place, float] = defaultdict(float)
    shares: dict[str, float] = {}
    last: dict[Place, Inflow] = {}
    heels: dict[str, dict[Place, float]] = defaultdict(dict)

    def amount(lot: Inflow) -> float:
        return lot.quantity * (shares.get(lot.node[1], 1) if lot.node[0] == "unload" else 1)

    def fair_share(key: Place, own: float) -> float:
        """Of their amounts, the most that this taker and the next ones can all have."""
        lots, there, wanted, share = coming[key][-_SHARERS:], level[key], own, 1.0
        for draw in reversed(takers[key][-_SHARERS:]):
            while lots and lots[-1].usable <= draw.time:
                there += amount(lots.pop())
            if (wanted := wanted + draw.quantity) > there + TOLERANCE and (
                lots or len(coming[key]) <= _SHARERS
            ):
                share = min(share, there / wanted)
        return share

    for op in sorted((op for op in plan.operations if op.id in draws), key=lambda op: op.start):
        found, fair = {}, 1.0
        for key, quantity in draws[op.id]:
            while coming[key] and coming[key][-1].usable <= op.start:
                last[key] = coming[key].pop()
                level[key] += amount(last[key])
            if key in takers:
                takers[key] = [draw for draw in takers[key] if draw.node[1] != op.id]
                fair = min(fair, fair_share(key, quantity))
            if abs(level[key] - quantity) > TOLERANCE and (level[key] < quantity or (op.id, key) in to_empty):
                found[key] = level[key] / quantity
        if found:
            scarcest = min(found, key=found.__getitem__)
            share = min(found[scarcest], *(level[key] / quantity for key, quantity in draws[op.id]))
            if _can_be(plant, op, share, plant.tolerance_of(scarcest[0])):
                shares[op.id] = share
        is_free = op.id not in problem.committed_ids and all(
            (op.id, key) not in to_empty for key, _ in draws[op.id]
        )
        if fair < shares.get(op.id, 1) and is_free and not op.pinned and _can_be(plant, op, fair, 0):
            shares[op.id] = fair
        for key, quantity in draws[op.id]:
            level[key] -= quantity * shares.get(op.id, 1)
        for key, _ in draws[op.id]:
            giver = last.get(key)
            is_heel = (
                giver and (op.id, key) in to_empty and TOLERANCE < level[key] <= MOST_HEEL * giver.quantity
            )
            if giver and is_heel and giver.node[0] == "unload" and giver.node[1] in problem.committed_ids:
                heels[giver.node[1]][key], level[key] = level[key], 0
    operations = tuple(
        scaled(op, shares[op.id]) if op.id in shares else _without(op, heels[op.id]) for op in plan.operations
    )
    return replace(plan, operations=operations, shipments=())


def _without(op: Operation, heels: dict[Place, float]) -> Operation:
    for (name, place), heel in heels.items():
        tanks = {tank: part - heel * (tank == place) for tank, part in op.targets.get(name, {}).items()}
        disposed = op.disposed | {name: op.disposed.get(name, 0) + heel}
        op = replace(op, disposed=disposed, targets=op.targets | ({name: tanks} if tanks else {}))
    return op


def scaled(op: Operation, share: float) -> Operation:
    def amounts(side: dict[str, float]) -> dict[str, float]:
        return {name: round(quantity * share, 9) for name, quantity in side.items()}

    def routes(side: Routes) -> Routes:
        return {name: amounts(parts) for name, parts in side.items()}

    return replace(
        op,
        size=round(op.size * share, 9),
        inputs=amounts(op.inputs),
        outputs=amounts(op.outputs),
        disposed=amounts(op.disposed),
        sources=routes(op.sources),
        targets=routes(op.targets),
        into=routes(op.into),
    )


def near_misses(
    problem: Problem, plan: Plan, allowed: Mapping[str, float], expected: Mapping[str, int]
) -> dict[str, float]:
    """By order, a shortage within what is `allowed` that would keep it waiting past its `expected` time."""
    stock, found = ledgers(problem, replace(plan, shipments=())), {}
    wanted, _ = plan.split(problem)
    for material in {order.material for order in wanted if allowed.get(order.id)} & stock.keys():
        totals, gone = spare(stock[material], problem.now), 0.0
        for order in in_turn([order for order in wanted if order.material == material], totals):
            gone += order.quantity
            in_time = max(
                total for time, total in totals if time <= max(problem.now, expected.get(order.id, NEVER))
            )
            if (
                TOLERANCE
                < (missing := gone - in_time)
                <= min(allowed.get(order.id, 0) + DUST, order.quantity)
            ):
                found[order.id], gone = missing, in_time
    return found


def _last_takers(plant: Plant, material: str, place: str, ledger: Ledger) -> list[str]:
    """The batches that have to leave the place empty."""
    if plant.storage[material] == "own":
        return []
    draws = sorted(ledger.outflows, key=lambda draw: draw.time)
    if place != OWN and place in plant.tanks and plant.tanks[place].top_up:
        return [draw.node[1] for draw in draws[-1:]]
    fills = [lot.usable for lot in ledger.inflows]
    until = [*(draw.time for draw in draws[1:]), NEVER]
    return [
        draw.node[1]
        for draw, following in zip(draws, until, strict=False)
        if following == NEVER or any(draw.time < time <= following for time in fills)
    ]


def _can_be(plant: Plant, op: Operation, share: float, tolerance: float) -> bool:
    task, size = plant.tasks[op.task], op.size * share
    if (
        abs(share - 1) > MOST_RESIZED
        or op.unit not in task.units
        or size > task.units[op.unit].max_batch + DUST
    ):
        return False
    return size >= task.allowed_size(op.unit, size) * (1 - tolerance) - DUST
