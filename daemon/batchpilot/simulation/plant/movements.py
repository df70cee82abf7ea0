"""The loads, unloads and shipments of one instant, netted and tried before they are made.

A trial makes them on a copy of the plant: outputs begin to flow, inputs and shipments are drawn, the units
that are empty by then are free, and batches start. Only then are the tanks judged, so that one may be
filled and drawn from, or emptied and filled again, in the same instant.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.orders import Order
from batchpilot.model.problem import Problem
from batchpilot.model.times import NEVER
from batchpilot.simulation.plant.holdings import OWN, Holdings
from batchpilot.simulation.plant.tanks import SLACK

Fault = tuple[Operation | Shipment, str]


class _Fill(NamedTuple):
    op: Operation
    material: str
    place: str
    until: int


@dataclass
class Movements:
    before: Holdings
    now: int
    loads: list[Operation] = field(default_factory=list)
    unloads: list[Operation] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)
    lorries: list[Shipment] = field(default_factory=list)  # due now, so they take what a tank cannot
    orders: Mapping[str, Order] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._rules, self._plant = self.before.rules, self.before.rules.plant
        self._fills: list[_Fill] = []
        # What is drawn with no flow time, by material and place.
        self._gone: dict[tuple[str, str], float] = defaultdict(float)
        # The outcome:
        self.after = self.before
        self.spilled: list[Shipment] = []  # into the lorries
        self.emptied: list[Operation] = []  # the unloads that took no time

    def keep_what_is_safe(self) -> list[Fault]:
        """Drops movements until the rest break no rule, and says why each was dropped."""
        faults: list[Fault] = []
        while fault := next(self._try(), None):
            movement, cause = fault
            if isinstance(movement, Shipment):
                self.shipments.remove(movement)
                faults.append((movement, f"order {movement.order} ships, but {cause}"))
            elif movement in self.loads:
                self.loads.remove(movement)
                faults.append((movement, f"{movement.id} is to start, but {cause}"))
            else:
                self.unloads.remove(movement)
                faults.append((movement, f"{movement.id} is to be unloaded, but {cause}"))
        return faults

    def _try(self) -> Iterator[Fault]:
        self.after = self.before.copy() if self.loads or self.unloads or self.shipments else self.before
        self._fills, self._gone, self.spilled, self.emptied = [], defaultdict(float), [], []
        for op in self.unloads:
            yield from ((op, cause) for cause in self._unload(op))
        for op in self.loads:
            yield from ((op, cause) for cause in self._draw_inputs(op))
        for part in self.shipments:
            yield from ((part, cause) for cause in self._ship(part))
        for op in self.unloads:
            yield from ((op, cause) for cause in self._leave_unit(op))
        for op in self.loads:
            yield from ((op, cause) for cause in self._start(op))
        for op in self.unloads:
            self.after.release(op, self.now)
        for op in filter(self._rules.flows_throughout, self.loads):
            yield from ((op, cause) for cause in self._flow_throughout(op))
        for fill in self._fills:
            if fill.place != OWN:
                yield from ((fill.op, cause) for cause in self._enter_shared_tank(fill))
        for op, name, place, _ in reversed(self._fills):
            if (excess := self._spill(name, place, self.after.store(name, place).excess)) > SLACK:
                yield op, f"{place or name} would overflow by {excess:g}"
        self.after.free_empty_tanks(self.now)

    def _unload(self, op: Operation) -> Iterator[str]:
        yield from self._rules.unload(op, self.now)
        unit, lag = self.after.vessels[op.unit], self._plant.unload_lag(op.task, op.unit)
        flowed = unit.batch.targets if unit.batch and self._rules.flows_throughout(op) else {}
        unit.batch = replace(op, status="unloading", unload=self.now)
        for name in op.outputs:
            if name in unit.contents:
                unit.contents[name].dump(op.disposed.get(name, 0))
            elif name in flowed or (name in self.after.tanks and self._rules.flows_throughout(op)):
                yield from self._keep_what_has_flowed(op, name, flowed.get(name, {OWN: op.outputs[name]}))
            else:
                yield from self._fill(op, name, self.now + lag)
        if lag:
            unit.unloads_until = self.now + lag
        else:
            self.after.end_outflow(op)

    def _keep_what_has_flowed(self, op: Operation, name: str, flowed: dict[str, float]) -> Iterator[str]:
        """What is to be disposed of is drained from where it went."""
        kept = op.targets.get(name, {}) if self.after.is_routed(name) else {OWN: op.kept(name)}
        for place in flowed | kept:
            filling = self.after.store(name, place).filling
            if kept.get(place, 0) > filling.get(op.id, 0) + SLACK:
                yield f"its {name} has not flowed into {place or 'its tank'}"
            filling[op.id] = max(0, kept.get(place, 0))

    def _fill(self, op: Operation, name: str, until: int) -> Iterator[str]:
        parts = {OWN: max(0, op.kept(name))} if name in self.after.tanks else {}
        if tanks := self._plant.tanks_of[name]:
            parts = op.targets.get(name, {})
            if abs(sum(parts.values()) - op.kept(name)) > SLACK or parts.keys() - set(tanks):
                yield f"it is not told into which of its tanks {op.kept(name):g} of {name} go"
        for place, quantity in parts.items():
            self.after.store(name, place).filling[op.id] = quantity
            if quantity > SLACK:
                self._fills.append(_Fill(op, name, place, until))

    def _draw_inputs(self, op: Operation) -> Iterator[str]:
        yield from self._rules.size(op)
        takes_time = bool(self._plant.tasks[op.task].load_time_on(op.unit))
        for name, needed in op.inputs.items():
            parts = {OWN: needed} if name in self.after.tanks else {}
            if self.after.is_routed(name):
                parts = op.sources.get(name, {})
                if abs(sum(parts.values()) - needed) > SLACK or parts.keys() - self.after.vessels.keys():
                    yield f"it is not told where its {needed:g} of {name} come from"
            for place, quantity in parts.items():
                if place != OWN:
                    yield from self._rules.pipe(name, place, op.unit)
                yield from self._draw(name, place, quantity)
                if not takes_time:
                    self._gone[name, place] += quantity
                elif place == OWN or place in self._plant.tanks:
                    self.after.store(name, place).draining[op.id] = quantity
                elif place != op.unit:
                    self.after.vessels[place].takers |= {op.id}
                if (giver := self._giver(place)) and op.unit not in giver.into.get(name, [op.unit]):
                    yield f"the {name} of {giver.id} has not flowed into {op.unit}"

    def _giver(self, place: str) -> Operation | None:
        return self.before.vessels[place].batch if place in self.before.vessels else None

    def _draw(self, name: str, place: str, quantity: float, made_after: int = -NEVER) -> Iterator[str]:
        is_handed_over = place != OWN and self._plant.storage[name] == "nowhere"
        if is_handed_over and all(op.unit != place for op in self.unloads):
            yield f"{place} is not being emptied"
        if cause := self.after.store(name, place).draw(quantity, self.now, made_after):
            yield f"{name} {cause}" + (f" in {place}" if place else "")

    def _ship(self, part: Shipment) -> Iterator[str]:
        name, order = part.material, self.orders.get(part.order)
        if order and order.earliest is not None and self.now + self._rules.tolerance < order.earliest:
            yield "its earliest date has not come"
        if self.after.is_routed(name) and part.source not in self.after.vessels:
            if part.quantity > SLACK:  # else the books have rounded the order up
                yield f"it is not told where its {name} comes from"
        elif self.after.is_routed(name) or name in self.after.tanks:
            place = part.source if self.after.is_routed(name) else OWN
            yield from self._draw(name, place, part.quantity, self._fresh_from(order))
            self._gone[name, place] += part.quantity

    def _fresh_from(self, order: Order | None) -> int:
        if (
            order is None
            or order.due is None
            or (most := self._plant.materials[order.material].max_early) is None
        ):
            return -NEVER
        live = Problem(plant=self._plant, orders=(order,), now=self.now, live=True)
        return order.due - most - live.leeway(order.material)

    def _leave_unit(self, op: Operation) -> Iterator[str]:
        unit = self.after.vessels[op.unit]
        for name, store in unit.contents.items():
            if (left := self._spill(name, op.unit, store.level)) > SLACK:
                yield f"{left:g} of {name} would have nowhere to go"
        unit.contents = {}
        if unit.unloads_until is None and not unit.takers:
            unit.vacate(self.now)
            self.emptied.append(replace(op, status="done", unload=self.now))

    def _start(self, op: Operation) -> Iterator[str]:
        unit = self.after.vessels[op.unit]
        yield from self._rules.load(unit, op, self.now)
        givers = {giver.id for units in op.sources.values() for giver in map(self._giver, units) if giver}
        for other in unit.givers.keys() - givers:
            yield f"{other} is flowing into {op.unit}"
        yield from self._rules.resources(self.after.vessels.values(), op, self.now)
        self.after.begin(op, self.now)

    def _flow_throughout(self, op: Operation) -> Iterator[str]:
        until = self.after.vessels[op.unit].expected_finish
        for name, quantity in op.outputs.items():
            yield from self._fill(op, name, until)
            units = op.into.get(name, {})
            is_ordered = any(order.material == name for order in self.orders.values())
            if self._plant.storage[name] == "nowhere" and quantity > SLACK and not (units or is_ordered):
                yield f"it is not told into which unit its {name} flows"
            for unit in (self.after.vessels[unit] for unit in units if unit != op.unit):
                yield from self._rules.pipe(name, op.unit, unit.name)
                yield from self._rules.inflow(unit, self.now, until)
                if unit.batch:
                    yield f"{unit.name} still holds {unit.batch.id}"
                # Whether it was clean for its task is judged when that starts.
                unit.taken = self.now if unit.taken is None else unit.taken
                unit.givers[op.id] = self._plant.taker_on(unit.name, name)

    def _enter_shared_tank(self, fill: _Fill) -> Iterator[str]:
        op, name, place, until = fill
        tank, was = self.after.vessels[place], self.before.vessels[place]
        yield from self._rules.pipe(name, op.unit, place)
        yield from self._rules.inflow(tank, self.now, until)
        if tank.taken is not None and tank.holds == name and self._plant.tanks[place].top_up:
            return
        if tank.taken is not None:
            is_first = fill is next(each for each in self._fills if each.place == place)
            if not is_first or was.room_taken - self._gone[str(was.holds), place] > SLACK:
                yield f"{place} still holds {tank.holds}"
            tank.vacate(self.now)
        yield from self._rules.hygiene(tank, name, self.now, until)
        tank.take(name, self.now, self._rules.begins_run(tank, self.now))

    def _spill(self, name: str, place: str, excess: float) -> float:
        """Returns what is still too much."""
        store = self.after.store(name, place)
        for lorry in self.lorries:
            order = self.orders.get(lorry.order)
            is_here = lorry.material == name and (place == OWN or lorry.source == place)
            quantity, fresh = min(excess, lorry.quantity) if is_here else 0, self._fresh_from(order)
            if quantity > SLACK and store.copy().draw(quantity, self.now, fresh) is None:
                store.draw(quantity, self.now, fresh)
                self.spilled.append(replace(lorry, quantity=quantity, time=self.now))
                excess -= quantity
        return excess
