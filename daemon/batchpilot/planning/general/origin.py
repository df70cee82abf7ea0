"""A problem's state before the first group."""

from collections import defaultdict
from dataclasses import replace
from random import Random

from batchpilot.model.flows import Moment
from batchpilot.model.movements import OWN, Inflow, stores
from batchpilot.model.movements import Store as StoreMovements
from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import urgency
from batchpilot.model.stays import by_unit, stays
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.network.rules import Handling
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.general.state import Held, Placed, Portion, Room, State, Store, Use
from batchpilot.planning.general.timeline import Point, Timeline, fixed


def committed_batches(problem: Problem, rng: Random) -> tuple[Operation, ...]:
    """Without the choices of the plan in force. What flows throughout has its tanks from now on."""
    contents: dict[str, tuple[str, float]] = {}
    stock = [(lot.tank, lot.material, lot.quantity) for lot in problem.lots if lot.arrives <= problem.now]
    for op in filter(lambda op: problem.plant.flows_throughout(op.task, op.unit), problem.committed):
        stock += [(tank, name, part) for name, to in op.targets.items() for tank, part in to.items()]
    for tank, name, quantity in stock:
        contents[tank] = name, contents.get(tank, (name, 0))[1] + quantity
    return tuple(
        _flowing(problem, op, contents, rng)
        if problem.plant.flows_throughout(op.task, op.unit)
        else replace(op, targets={}, disposed={}, tank_cleaning={})
        for op in problem.committed
    )


def _flowing(
    problem: Problem, op: Operation, contents: dict[str, tuple[str, float]], rng: Random
) -> Operation:
    plant, targets, disposed = problem.plant, {}, dict(op.disposed)
    for name in (name for name in op.outputs if plant.storage[name] == "shared" and op.kept(name) > DUST):
        if named := {tank: part for tank, part in op.targets.get(name, {}).items() if part > 0}:
            targets[name] = {tank: part * op.kept(name) / sum(named.values()) for tank, part in named.items()}
            continue
        left, targets[name] = op.kept(name), {}
        room = {tank: _room_now(problem, op, name, tank, contents) for tank in plant.tanks_of[name]}
        for tank in sorted(room, key=lambda tank: (room[tank] < left - TOLERANCE, rng.random())):
            if (part := min(left, room[tank])) > TOLERANCE:
                targets[name][tank], left = part, left - part
                contents[tank] = name, contents.get(tank, (name, 0))[1] + part
        if left > TOLERANCE:
            disposed[name] = disposed.get(name, 0) + left
    return replace(op, targets={name: to for name, to in targets.items() if to}, disposed=disposed)


def _room_now(
    problem: Problem, op: Operation, material: str, tank: str, contents: dict[str, tuple[str, float]]
) -> float:
    spec, (held, level) = problem.plant.tanks[tank], contents.get(tank, (material, 0))
    is_down = problem.calendar.outage_during(tank, problem.now, problem.now + 1)
    if is_down or not problem.plant.can_pass(material, op.unit, tank):
        return 0
    if level:
        return spec.capacity - level if held == material and spec.top_up else 0
    return spec.capacity if sum(problem.first_cleaning(tank, material)) <= problem.now else 0


def first_state(scope: Scope, committed: tuple[Operation, ...], timeline: Timeline) -> State:
    problem = scope.problem
    orders: dict[str, list[Order]] = defaultdict(list)
    for order in sorted(scope.orders, key=lambda o: (urgency(o)[0], o.earliest or 0, -o.priority)):
        if order.material in scope.demand:
            orders[order.material].append(order)
    state = State(
        stores={},
        uses={name: _last_use(problem, name) for name in problem.plant.vessel_names},
        held={op.unit: _held(problem, op, timeline) for op in committed},
        orders={name: tuple(each) for name, each in orders.items()},
        deliveries=tuple(
            sorted((x for x in scope.lots if x.tank and x.arrives > problem.now), key=lambda x: x.arrives)
        ),
        previous={unit: tuple(each) for unit, each in by_unit(problem.previous).items()},
    )
    plan = Plan(operations=committed, written_off=scope.given_up.written_off)
    unloads = {batch.placed.op.id: batch.placed for batch in state.held.values()}
    for unit, (stay, *_) in stays(problem, plan).items():
        if not stay.in_tank:
            ends = tuple(_point(end, unloads) for end in stay.ends)
            fed_by = next((op.unit for op in committed if any(unit in to for to in op.into.values())), None)
            changed = state.uses[unit]._replace(holds=stay.holds, ends=ends, is_untouched=False)
            state.uses[unit] = changed._replace(fed_by=None if stay.op else fed_by)
    for movements in stores(problem, plan):
        if movements.place == OWN or movements.place in problem.plant.tanks:
            _add_store(problem, state, movements, unloads)
    return state


def _last_use(problem: Problem, vessel: str) -> Use:
    run, last = problem.runs.get(vessel), problem.last_use.get(vessel)
    return Use(
        holds=last.task if last else None,
        ends=(fixed(last.free_from),) if last else (),
        batches=run.batches if run else 0,
        since=fixed(run.since) if run else None,
        is_untouched=True,
    )


def _held(problem: Problem, op: Operation, timeline: Timeline) -> Held:
    plant, unload = problem.plant, timeline.event(Handling(op.unit))
    timeline.order(fixed(op.finish), unload)
    left = {
        name: op.kept(name)
        for name in (op.outputs if op.status != "lost" else ())
        if op.kept(name) > DUST and not plant.materials[name].unlimited
        if not problem.plant.flows_throughout(op.task, op.unit) or plant.storage[name] == "nowhere"
    }
    return Held(Placed(op, fixed(op.start), fixed(op.finish), unload), left, op.targets, op.disposed)


def _point(moment: Moment, committed: dict[str, Placed]) -> Point:
    kind, key = moment.node
    if kind in ("unload", "emptied"):
        return committed[key].unload.plus(moment.time - committed[key].op.unload)
    return fixed(moment.time)


def _add_store(
    problem: Problem, state: State, movements: StoreMovements, committed: dict[str, Placed]
) -> None:
    name, place, capacity, ledger = movements
    lots = [lot for lot in ledger.inflows if not lot.needs_room]
    if place:
        lots = [lot for lot in lots if lot.arrives <= problem.now or lot.node[0] == "unload"]
    lots.sort(key=lambda lot: (max(problem.now, lot.usable), lot.made))
    draining = [Room(draw.quantity, (fixed(draw.gives_room.time),)) for draw in ledger.draining]
    if place:
        if not (lots or draining or ledger.spoiled):
            return
        use = state.uses[place]
        ends = (*(() if use.is_untouched else use.ends), fixed(problem.now), *(x.free[0] for x in draining))
        holds = use.holds if state.contents(place)[1] else name
        state.uses[place] = use._replace(holds=holds, ends=ends, is_untouched=False)
    free = capacity - sum(lot.quantity for lot in lots) - sum(room.quantity for room in draining)
    portions = tuple(_portion(problem, name, lot, committed) for lot in lots)
    state.stores[name, place] = Store(portions, (Room(free), *draining))


def _portion(problem: Problem, material: str, lot: Inflow, committed: dict[str, Placed]) -> Portion:
    kind, key = lot.node
    expires = fixed(int(lot.expires)) if lot.expires < NEVER else None
    if kind == "arrive":
        return Portion(lot.quantity, (fixed(lot.usable),), fixed(lot.made), expires, key)
    rested = fixed(lot.made + problem.plant.materials[material].quarantine)
    return Portion(lot.quantity, (committed[key].unload, rested), fixed(lot.made), expires)
