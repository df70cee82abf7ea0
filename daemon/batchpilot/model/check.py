"""The feasibility check: every rule that a plan must keep, one function each."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from batchpilot.model.links import links
from batchpilot.model.movements import Ledger, changeovers, ledgers, resource_uses
from batchpilot.model.operations import Operation
from batchpilot.model.orders import demand
from batchpilot.model.plant import is_flexible, share_range, unknown
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.model.times import format_duration
from batchpilot.model.tolerances import CHECKED


def violations(problem: Problem, plan: Plan, *, executed: bool = False) -> list[str]:
    """Every broken rule, in the plant's words.

    With `executed` the operations are a record of what happened: any durations, waits, yields, ages
    and overtime are allowed, and `problem` is the plant as it was at the origin.
    """
    if found := list(_legible(problem, plan)):
        return found
    if not plan.shipments:
        plan = replace(plan, shipments=shipments(problem, plan))
    committed = {op.id for op in problem.committed}
    for op in plan.operations:
        if op.id not in committed:
            found += _recipe(problem, op, executed)
            found += () if executed else _timing(problem, op)
    found += _commitments(problem, plan)
    found += _units(problem, plan)
    found += _resources(problem, plan, committed)
    for name, ledger in ledgers(problem, plan).items():
        found += _levels(problem, name, ledger) or _ages(name, ledger, executed)
    found += _orders(problem, plan)
    if not (found or executed or problem.plant.allow_swaps):
        found += swaps(problem, plan)
    return found


def _legible(problem: Problem, plan: Plan) -> Iterator[str]:
    plant = problem.plant
    for name, count in Counter(op.id for op in plan.operations).items():
        if count > 1:
            yield f"{name}: the id is used {count} times"
    committed = {op.id for op in problem.committed}
    for op in plan.operations:
        if op.task not in plant.tasks:
            yield f"{op.id}: {unknown('task', op.task, plant.tasks)}"
        elif op.unit not in plant.tasks[op.task].units and op.id not in committed:
            yield f"{op.id}: {op.unit} cannot run {op.task}"
        if not math.isfinite(op.size + sum(op.inputs.values()) + sum(op.outputs.values())):
            yield f"{op.id}: an amount is not a finite number"
        for material in (op.inputs.keys() | op.outputs.keys()) - plant.materials.keys():
            yield f"{op.id}: {unknown('material', material, plant.materials)}"


def _recipe(problem: Problem, op: Operation, executed: bool) -> Iterator[str]:
    task = problem.plant.tasks[op.task]
    mode = task.units[op.unit]
    if not mode.min_batch - CHECKED <= op.size <= mode.max_batch + CHECKED:
        yield f"{op.id}: {op.unit} takes {mode.min_batch:g} to {mode.max_batch:g}, not {op.size:g}"
    sides = [("inputs", task.inputs, op.inputs), ("outputs", task.outputs, op.outputs)]
    for side, shares, amounts in sides[: 1 if executed or op.status == "lost" else 2]:
        for material in shares | amounts:
            low, high = share_range(shares.get(material, 0))
            if not low * op.size - CHECKED <= amounts.get(material, 0) <= high * op.size + CHECKED:
                yield f"{op.id}: {amounts.get(material, 0):g} of {material} is off the recipe"
        if is_flexible(shares) and not abs(sum(amounts.values()) - op.size) <= CHECKED:
            yield f"{op.id}: its {side} do not add up to the batch size"
    if not problem.now <= op.start <= op.finish <= op.unload:
        yield f"{op.id}: the origin, its start, finish and unload are out of order"


def _timing(problem: Problem, op: Operation) -> Iterator[str]:
    needed = problem.plant.tasks[op.task].units[op.unit].time_for(op.size)
    if abs(op.finish - op.start - needed) > 1:
        yield f"{op.id}: runs for {format_duration(op.finish - op.start)}, not {format_duration(needed)}"
    if op.unload > op.finish and not problem.plant.hold_in_units:
        yield f"{op.id}: waits in {op.unit}, but hold_in_units is false"
    if any(op.disposed.values()):
        yield f"{op.id}: disposes of material before it has even started"
    watched_until = op.finish if problem.plant.tasks[op.task].attended else op.start + 1
    if any(span.start < op.unload and op.start < span.end for span in problem.calendar.blocked[op.unit]):
        yield f"{op.id}: {op.unit} is under maintenance or repair"
    elif _is_closed(problem, op.unit, op.start, watched_until):
        yield f"{op.id}: {op.unit} is closed"
    elif _is_closed(problem, op.unit, op.unload, op.unload):
        yield f"{op.id}: {op.unit} is closed when it is to be unloaded"


def _is_closed(problem: Problem, unit: str, start: int, end: int) -> bool:
    return any(span.start < end and start < span.end for span in problem.calendar.closed(unit, start, end))


def _commitments(problem: Problem, plan: Plan) -> Iterator[str]:
    planned = {op.id: op for op in plan.operations}
    for old in problem.committed:
        new = planned.get(old.id)
        if new is None or replace(new, unload=old.unload, disposed=old.disposed) != old:
            yield f"{old.id}: is under way, and cannot be changed or dropped"
        elif new.unload < max(new.finish, problem.now):
            yield f"{old.id}: is unloaded before it can be"
        elif _is_closed(problem, new.unit, new.unload, new.unload):
            yield f"{old.id}: {new.unit} is closed when it is to be unloaded"
        elif any(not 0 <= q <= new.outputs.get(name, 0) + CHECKED for name, q in new.disposed.items()):
            yield f"{old.id}: disposes of more than it makes"
    for old in problem.previous:
        new = planned.get(old.id)
        if old.pinned and (
            new is None or new.unit != old.unit or abs(new.size - old.size) > CHECKED or new.start < old.start
        ):
            yield f"{old.id}: is pinned, and must keep its unit and size and start no earlier"


def _units(problem: Problem, plan: Plan) -> Iterator[str]:
    for changeover in changeovers(problem, plan.operations):
        before, op, earliest, duration = changeover
        begins = changeover.begins if duration else earliest
        if not earliest <= begins <= op.start - duration:
            last = before.id if before else "the last batch"
            yield f"{op.unit}: {op.id} starts before {last} is out{' and cleaned' if duration else ''}"


def _resources(problem: Problem, plan: Plan, committed: set[str]) -> Iterator[str]:
    for name, uses in resource_uses(problem, plan).items():
        capacity = problem.plant.resources[name].capacity
        active: list[tuple[int, float]] = []
        for use in uses:
            while active and active[0][0] <= use.start:
                heapq.heappop(active)
            heapq.heappush(active, (use.end, use.amount))
            under_way = use.begins[0] == "now" or use.begins[1] in committed
            if (load := sum(amount for _, amount in active)) > capacity + CHECKED and not under_way:
                yield f"{name}: {use.begins[1]} brings the load to {load:g}, but there is {capacity:g}"


def _levels(problem: Problem, name: str, ledger: Ledger) -> list[str]:
    tank = problem.plant.materials[name].tank
    change: dict[int, float] = defaultdict(float)
    for lot in ledger.inflows:
        change[lot.arrives] += lot.quantity
    for draw in ledger.outflows:
        change[draw.time] -= draw.quantity
    # A delivery or a stock reading may overfill a tank whatever is planned; an unload must not.
    unloads = {lot.arrives: lot.node[1] for lot in ledger.inflows if lot.node[0] == "unload"}
    level = 0.0
    for time in sorted(change):
        level += change[time]
        if level < -CHECKED:
            taker = [draw.node for draw in ledger.outflows if draw.time == time][-1]
            return [
                f"{name}: {-level:g} short when {'it ships' if taker[0] == 'ship' else taker[1] + ' starts'}"
            ]
        if level > tank + CHECKED and time in unloads:
            return [f"{name}: {unloads[time]} brings the level to {level:g} in a tank of {tank:g}"]
    return []


def _ages(name: str, ledger: Ledger, executed: bool) -> list[str]:
    """Quarantine and shelf life, with the oldest usable lot drawn first."""
    if all(lot.usable == lot.arrives and lot.expires == math.inf for lot in ledger.inflows):
        return []
    found = []
    coming = sorted(ledger.inflows, key=lambda lot: lot.usable, reverse=True)
    stock: list[tuple[int, float, float]] = []
    for (kind, key), needed, time in sorted(
        ledger.outflows, key=lambda draw: (draw.time, draw.node[0] == "ship")
    ):
        while coming and coming[-1].usable <= time:
            lot = coming.pop()
            heapq.heappush(stock, (lot.made, lot.expires, lot.quantity))
        while needed > CHECKED and stock:
            made, expires, quantity = heapq.heappop(stock)
            if time > expires and quantity > CHECKED and kind == "start" and not executed:
                found.append(f"{key}: takes {name} {format_duration(time - expires)} past its shelf life")
            if quantity > needed:
                heapq.heappush(stock, (made, expires, quantity - needed))
            needed -= quantity
        if needed > 10 * CHECKED:
            found.append(
                f"{key if kind == 'start' else 'a shipment'}: takes {name} that is still in quarantine"
            )
    return found


def _orders(problem: Problem, plan: Plan) -> Iterator[str]:
    left_out = {shortfall.order for shortfall in plan.left_out}
    shipped: dict[str, float] = defaultdict(float)
    for shipment in plan.shipments:
        if shipment.order not in left_out:
            shipped[shipment.material] += shipment.quantity
    for name, ordered in demand(order for order in problem.orders if order.id not in left_out).items():
        if shipped[name] < ordered - CHECKED:
            yield f"{name}: the plan does not make the {ordered:g} ordered"


def swaps(problem: Problem, plan: Plan) -> Iterator[str]:
    """Units that could be emptied only by being refilled at the same instant."""
    pairs = [
        (before, op)
        for before, op, _, _ in changeovers(problem, plan.operations)
        if before and before.unload == op.start
    ]
    if not pairs:
        return
    instants = {op.start for _, op in pairs}
    times = {("start", op.id): op.start for op in plan.operations}
    times |= {("unload", op.id): op.unload for op in plan.operations}
    idle = {node for node, time in times.items() if time not in instants}
    graph = nx.DiGraph(
        [
            (link.before, link.after)
            for link in links(problem, plan)
            if link.lag == 0 and link.cause != "batch" and link.before not in idle and link.after not in idle
        ]
    )
    together = {node: group for group in nx.strongly_connected_components(graph) for node in group}
    for before, op in pairs:
        group = together["start", op.id]
        if ("unload", before.id) in group:
            alone = len(group & times.keys()) == 2
            if not (alone and problem.plant.stays_in_unit(before.task, op.task)):
                yield f"{op.unit}: unloading {before.id} and starting {op.id} at once needs allow_swaps"
