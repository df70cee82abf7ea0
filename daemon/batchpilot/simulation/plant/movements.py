"""The loads, unloads and shipments of one instant, netted and tried before they are made."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import Plant
from batchpilot.simulation.plant.tanks import SLACK, TankContents
from batchpilot.simulation.plant.vessels import Rules, Vessel


@dataclass
class Movements:
    tanks: dict[str, TankContents]
    vessels: dict[str, Vessel]
    rules: Rules
    plant: Plant
    now: int
    cleaning_is_ordered: bool
    loads: list[Operation] = field(default_factory=list)
    unloads: list[Operation] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)
    lorries: list[Shipment] = field(default_factory=list)  # due now, so they take what a tank cannot
    # The outcome:
    changed: dict[str, TankContents] = field(default_factory=dict)
    spilled: list[Shipment] = field(default_factory=list)  # into those lorries

    def keep_what_is_safe(self) -> list[tuple[Operation | Shipment, str]]:
        """Drops movements until the rest break no rule, and says why each was dropped."""
        faults: list[tuple[Operation | Shipment, str]] = []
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

    def _try(self) -> Iterator[tuple[Operation | Shipment, str]]:
        self.changed, self.spilled = {}, []
        vessels = dict(self.vessels)
        for op in self.unloads:
            yield from ((op, cause) for cause in self.rules.unload(vessels[op.unit], self.now))
            emptied = replace(
                vessels[op.unit], batch=None, last_task=op.task, emptied=self.now, cleaning=None
            )
            vessels[op.unit] = emptied
            for name in op.outputs.keys() & self.tanks.keys():
                self._tank(name).fill(max(0, op.kept(name)), op.finish)
        for op in self.loads:
            vessel, wanted = vessels[op.unit], self.plant.tasks[op.task].resources
            yield from (
                (op, cause) for cause in self.rules.load(vessel, op, self.now, self.cleaning_is_ordered)
            )
            yield from ((op, cause) for cause in self.rules.resources(vessels.values(), wanted, self.now))
            vessels[op.unit] = replace(vessel, batch=replace(op, status="running"))
            for name, quantity in op.inputs.items():
                if name in self.tanks and (cause := self._tank(name).draw(quantity, self.now)):
                    yield op, f"{name} {cause}"
        for part in self.shipments:
            if part.material in self.tanks and (
                cause := self._tank(part.material).draw(part.quantity, self.now)
            ):
                yield part, f"{part.material} {cause}"
        for op in reversed(self.unloads):
            for name in op.outputs:
                if name in self.tanks and op.kept(name) > SLACK and (excess := self._spill(name)) > SLACK:
                    yield op, f"{name} would overflow by {excess:g}"

    def _tank(self, material: str) -> TankContents:
        if material not in self.changed:
            self.changed[material] = self.tanks[material].copy()
        return self.changed[material]

    def _spill(self, material: str) -> float:
        """Returns what is still too much."""
        tank = self._tank(material)
        for lorry in self.lorries:
            quantity = min(tank.excess, lorry.quantity) if lorry.material == material else 0
            if quantity > SLACK and tank.copy().draw(quantity, self.now) is None:
                tank.draw(quantity, self.now)
                self.spilled.append(replace(lorry, quantity=quantity, time=self.now))
        return tank.excess
