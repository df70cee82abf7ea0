"""Where all the virtual plant's material is, and how flows end. Nothing here judges."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from batchpilot.model.operations import Operation
from batchpilot.model.times import Span
from batchpilot.simulation.plant.rules import Rules
from batchpilot.simulation.plant.tanks import TankContents
from batchpilot.simulation.plant.vessels import Vessel

OWN = ""  # as a place: the material's own tank


@dataclass
class Holdings:
    rules: Rules
    tanks: dict[str, TankContents]  # the materials' own, by material
    vessels: dict[str, Vessel]  # units and shared tanks

    @classmethod
    def at_origin(cls, rules: Rules, origin: int, running: tuple[Operation, ...]) -> "Holdings":
        plant, holdings = rules.plant, cls(rules, {}, {})
        for name, material in plant.materials.items():
            if material.initial != "unlimited" and not holdings.is_routed(name):
                holdings.tanks[name] = TankContents(material, material.tank, rules.tolerance)
                holdings.tanks[name].fill(material.initial, origin, released=True)
        for name in plant.vessel_names:
            windows = [Span(window.start, window.end) for window in plant.vessel(name).maintenance]
            holdings.vessels[name] = Vessel(
                name, holds=plant.unit(name).last_task, emptied=origin, maintenance=windows
            )
        for name, tank in plant.tanks.items():
            for held, quantity in tank.initial.items():
                if quantity:
                    holdings.store(held, name).fill(quantity, origin, released=True)
                    holdings.vessels[name].take(held, origin, True)
        for op in running:
            unit = holdings.vessels[op.unit]
            unit.take(op.task, op.start, True)
            unit.batch, unit.expected_finish = op, op.finish
            for name in op.outputs.keys() & holdings.tanks.keys() if rules.flows_throughout(op) else ():
                holdings.tanks[name].filling[op.id] = op.outputs[name]
            if op.status == "holding":
                holdings.finish(op)
        return holdings

    def copy(self) -> "Holdings":
        tanks = {name: tank.copy() for name, tank in self.tanks.items()}
        return Holdings(self.rules, tanks, {name: vessel.copy() for name, vessel in self.vessels.items()})

    def is_routed(self, material: str) -> bool:
        """Whether it waits in shared tanks or units, so that a movement must say which."""
        plant = self.rules.plant
        return plant.is_routed and plant.storage[material] != "own"

    def store(self, material: str, place: str) -> TankContents:
        if place == OWN:
            return self.tanks[material]
        plant, contents = self.rules.plant, self.vessels[place].contents
        if material not in contents:
            capacity = plant.tanks[place].capacity if place in plant.tanks else math.inf
            contents[material] = TankContents(plant.materials[material], capacity, self.rules.tolerance)
        return contents[material]

    def stores(self) -> Iterator[tuple[str, str, TankContents]]:
        """Each material in each of its places."""
        yield from ((name, OWN, tank) for name, tank in self.tanks.items())
        for place, vessel in self.vessels.items():
            yield from ((name, place, contents) for name, contents in vessel.contents.items())

    def has_handed_over(self, op: Operation) -> bool:
        """Whether its takers have started, and nothing of it is on the way to a tank."""
        direct = any(
            self.rules.plant.storage[name] in ("unit", "nowhere") and op.kept(name) for name in op.outputs
        )
        return (
            op.status == "unloading"
            and direct
            and all(op.id not in store.filling for _, _, store in self.stores())
        )

    def begin(self, op: Operation, now: int) -> None:
        """Takes the unit, for as long as the recipe says."""
        unit, finish = self.vessels[op.unit], self.rules.expected_finish(op, now)
        since = now if unit.taken is None else unit.taken
        unit.take(op.task, since, self.rules.begins_run(unit, since))
        unit.batch = replace(op, status="running", start=now, finish=finish, unload=finish)
        unit.expected_finish, unit.givers = finish, {}

    def finish(self, op: Operation) -> None:
        unit = self.vessels[op.unit]
        unit.batch, unit.contents = op, {}
        for name, quantity in op.outputs.items():
            if self.is_routed(name) and not self.rules.plant.tanks_of[name]:
                self.store(name, op.unit).fill(quantity, op.finish)

    def end_load(self, op: Operation) -> None:
        self.vessels[op.unit].loads_until = None
        for _, _, store in self.stores():
            store.draining.pop(op.id, None)
        for vessel in self.vessels.values():
            vessel.takers -= {op.id}

    def end_outflow(self, op: Operation) -> None:
        """What it brought to tanks can be drawn from now on."""
        self.vessels[op.unit].unloads_until = None
        for _, _, store in self.stores():
            if op.id in store.filling:
                store.fill(store.filling.pop(op.id), op.finish)

    def release(self, op: Operation, now: int) -> None:
        """Frees the units that it was flowing into, and that no batch has started in."""
        for unit in self.vessels.values():
            if (task := unit.givers.pop(op.id, None)) and not unit.givers:
                unit.holds = task
                unit.vacate(now)

    def lose(self, name: str, now: int) -> None:
        """All that a vessel holds is lost, with what flows into it. A batch that draws from it runs on."""
        vessel = self.vessels[name]
        if op := vessel.batch:
            self.end_load(op)
            self.release(op, now)
            for _, _, store in self.stores():
                store.filling.pop(op.id, None)
        sources = {*vessel.givers, *(key for store in vessel.contents.values() for key in store.filling)}
        for unit in self.vessels.values():
            if unit.batch and unit.batch.id in sources:
                unit.batch = _diverted(unit.batch, name)
        vessel.contents, vessel.holds = {}, next(iter(vessel.givers.values()), vessel.holds)
        if vessel.taken is not None:
            vessel.vacate(now)
        self.free_empty_tanks(now)

    def free_empty_tanks(self, now: int) -> None:
        for name in self.rules.plant.tanks:
            if (tank := self.vessels[name]).taken is not None and not tank.has_contents:
                tank.contents = {}
                tank.vacate(now)


def _diverted(op: Operation, vessel: str) -> Operation:
    """With what was flowing into the vessel going to the drain."""
    disposed = dict(op.disposed)
    for name, parts in (*op.targets.items(), *op.into.items()):
        if vessel in parts:
            disposed[name] = disposed.get(name, 0) + parts[vessel]
    targets, into = (
        {name: {place: q for place, q in parts.items() if place != vessel} for name, parts in routes.items()}
        for routes in (op.targets, op.into)
    )
    return replace(op, disposed=disposed, targets=targets, into=into)
