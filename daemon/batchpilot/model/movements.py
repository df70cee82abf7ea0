"""A plan seen from its stock: what enters and leaves each place where a material waits."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.model.flows import NOW, Moment, Node, emptied, flows_out, loaded
from batchpilot.model.operations import Operation, Routes
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import CHECKED

OWN = ""  # as a place: the material's own tank. Any other is a shared tank, or the unit that gives it.


class Inflow(NamedTuple):
    node: Node  # a lot's arrival, or its batch's unload
    quantity: float
    made: int
    arrives: int  # it takes room from here
    usable: int
    expires: float
    place: str = OWN
    begins: Node | None = None  # of a flow that takes time, where that is not `node`
    ends: Node | None = None
    leeway: int = 0  # by how much it may be older than an order wants

    @property
    def needs_room(self) -> bool:
        """Whether its time is the plan's to choose."""
        return self.node[0] == "unload" and self.begins != NOW


class Outflow(NamedTuple):
    node: Node
    quantity: float
    time: int
    place: str = OWN
    ends: Moment | None = None  # of a flow that takes time
    made_after: int = -NEVER  # an order takes no older lot

    @property
    def gives_room(self) -> Moment:
        return self.ends or Moment(self.time, self.node)


@dataclass(slots=True)
class Ledger:
    """One material's movements.

    `spoiled` takes room until it is discarded, and is never drawn. `draining` are draws under way: their
    amounts have left the lots, but still take room.
    """

    inflows: list[Inflow] = field(default_factory=list)
    outflows: list[Outflow] = field(default_factory=list)
    spoiled: float = 0
    draining: list[Outflow] = field(default_factory=list)

    def room_changes(self) -> dict[int, float]:
        """By time, what is added to the level. Spoiled stock is left out."""
        change: dict[int, float] = defaultdict(float)
        for lot in self.inflows:
            change[lot.arrives] += lot.quantity
        for draw in self.draining:
            change[draw.time] += draw.quantity
        for draw in (*self.outflows, *self.draining):
            change[draw.ends.time if draw.ends else draw.time] -= draw.quantity
        return change


class Store(NamedTuple):
    """A material in one place."""

    material: str
    place: str
    capacity: float
    ledger: Ledger


def ledgers(problem: Problem, plan: Plan) -> dict[str, Ledger]:
    """The movements of every material that can run out, in all its places."""
    plant = problem.plant
    found = {
        name: Ledger(spoiled=problem.spoiled.get(name, 0) + sum(problem.spoiled_in.get(name, {}).values()))
        for name, material in plant.materials.items()
        if not material.unlimited
    }
    written_off = set(plan.written_off)
    for lot in problem.lots:
        if (ledger := found.get(lot.material)) is None:
            continue
        if lot.id in written_off:
            ledger.spoiled += lot.quantity
        else:
            times = (lot.made, lot.arrives, lot.usable, problem.life_left(lot.material, lot.made))
            ledger.inflows.append(
                Inflow(
                    ("arrive", lot.id),
                    lot.quantity,
                    *times,
                    lot.tank,
                    None,
                    None,
                    problem.leeway(lot.material),
                )
            )
    for op in plan.operations:
        is_new = op.id not in problem.committed_ids
        for name, quantity in op.inputs.items() if is_new or op.id in problem.loading else ():
            if quantity > 0 and name in found:
                (found[name].outflows if is_new else found[name].draining).extend(_draws(problem, op, name))
        for name in op.outputs if op.status != "lost" else ():
            if op.kept(name) > 0 and name in found:
                found[name].inflows.extend(_lots(problem, op, name, is_new))
    orders = {order.id: order for order in problem.orders} if plant.dates_goods else {}
    for index, part in enumerate(plan.shipments):
        if part.material in found:
            order = None if part.stale else orders.get(part.order)
            fresh = problem.fresh_from(order) if order else -NEVER
            flow = Outflow(("ship", str(index)), part.quantity, part.time, part.source, None, fresh)
            found[part.material].outflows.append(flow)
    return found


def stores(problem: Problem, plan: Plan) -> Iterator[Store]:
    """The same, place by place."""
    plant = problem.plant
    for name, whole in ledgers(problem, plan).items():
        if not plant.is_routed or plant.storage[name] == "own":
            yield Store(name, OWN, plant.materials[name].tank, whole)
            continue
        parts: dict[str, Ledger] = defaultdict(Ledger)
        for place, quantity in (*problem.spoiled_in.get(name, {}).items(), (OWN, problem.spoiled.get(name))):
            if quantity:
                parts[place].spoiled += quantity
        for lot in problem.lots if plan.written_off else ():
            if lot.material == name and lot.id in plan.written_off:
                parts[lot.tank].spoiled += lot.quantity
        for inflow in whole.inflows:
            parts[inflow.place].inflows.append(inflow)
        for draw in whole.outflows:
            parts[draw.place].outflows.append(draw)
        for draw in whole.draining:
            parts[draw.place].draining.append(draw)
        yield from (Store(name, place, plant.room(name, place), part) for place, part in parts.items())


def by_place(routes: Routes, material: str, quantity: float) -> Iterable[tuple[str, float]]:
    """The parts of an amount. What no route accounts for is in the material's own tank."""
    if not (named := routes.get(material)):
        return ((OWN, quantity),)
    rest = quantity - sum(named.values())
    return [*(part for part in named.items() if part[1] > 0), *([(OWN, rest)] if rest > CHECKED else [])]


def _draws(problem: Problem, op: Operation, name: str) -> list[Outflow]:
    plant, node = problem.plant, ("start", op.id)
    if not plant.is_routed:
        return [Outflow(node, op.inputs[name], op.start)]
    # Where there is no tank there is no room to give back. The giving unit waits instead.
    has_tank, end = plant.storage[name] in ("own", "shared"), loaded(plant, op)
    if op.id in problem.loading and not has_tank:
        return []
    ends = end if has_tank and end.node != node else None
    routes = {} if plant.storage[name] == "own" else op.sources
    return [Outflow(node, q, op.start, place, ends) for place, q in by_place(routes, name, op.inputs[name])]


def _lots(problem: Problem, op: Operation, name: str, is_new: bool) -> list[Inflow]:
    plant, node, quantity = problem.plant, ("unload", op.id), op.kept(name)
    spec, storage = plant.materials[name], plant.storage[name]
    leeway = 0 if is_new else problem.leeway(name)
    life = math.inf if spec.shelf_life is None else spec.shelf_life
    expires, rested = (
        op.finish + life if is_new else problem.life_left(name, op.finish),
        op.finish + spec.quarantine,
    )
    if not plant.is_routed or storage == "nowhere":
        place, usable = op.unit if plant.is_routed else OWN, max(op.unload, rested)
        return [Inflow(node, quantity, op.finish, op.unload, usable, expires, place, None, None, leeway)]
    if storage == "unit":
        finish = ("finish", op.id)
        return [Inflow(node, quantity, op.finish, op.finish, rested, expires, op.unit, NOW, finish, leeway)]
    begin, end = flows_out(plant, op), emptied(plant, op)
    begins = None if begin.node == node else begin.node if is_new else NOW
    times = (op.finish, begin.time, max(end.time, rested), expires)
    parts = by_place(op.targets if storage == "shared" else {}, name, quantity)
    return [Inflow(node, part, *times, place, begins, end.node, leeway) for place, part in parts]
