"""The deliveries that are still expected."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from batchpilot.execution.books.stock import shifted
from batchpilot.execution.books.stores import all_stores, capacity, store, store_of
from batchpilot.execution.context import Part, keep_latest
from batchpilot.execution.parameters import GAUGING, KEPT
from batchpilot.model.base import InputError, unknown
from batchpilot.model.flows import Node
from batchpilot.model.operations import Lot
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem, initial_lots
from batchpilot.model.tolerances import BOOKED


@dataclass(kw_only=True)
class DeliveryBook(Part):
    expected: dict[str, Lot] = field(default_factory=dict)  # what is left of each, and when it is due
    delivered: list[str] = field(default_factory=list)  # the latest ids
    assumed: dict[str, Lot] = field(default_factory=dict)  # the latest that were taken as come, unreported

    def tell(self, happened: Callable[[Node], None]) -> None:
        self._happened = happened

    def estimate(self, lot: Lot) -> Lot:
        """An overdue delivery is assumed to take as long again, so that other work gets ahead of it."""
        return shifted(lot, 2 * max(0, self.context.now - lot.arrives))

    def next_of(self, name: str | None, *, due_now: bool) -> Lot | None:
        """Of a material, or into one store."""
        of_material = (lot for lot in self.expected.values() if name in (lot.material, store_of(lot)))
        lot = min(of_material, key=lambda lot: lot.arrives, default=None)
        return None if lot and due_now and lot.arrives > self.context.now + GAUGING.due_now else lot

    def announce(self, name: str, material: str, quantity: float, time: int, tank: str | None) -> None:
        spec, time = self.context.material(material), max(time, self.context.now)
        if name in self.expected or name in self.delivered:
            raise InputError(f"there is a delivery named {name!r} already")
        if spec.unlimited:
            raise InputError(f"{material} is unlimited, so it needs no deliveries")
        tank = self.context.plant.tank_for(material, tank)
        if quantity > (room := capacity(self.context.plant, store(material, tank))) + BOOKED:
            raise InputError(f"{quantity:g} of {material} does not fit its tank of {room:g}")
        self.expected[name] = Lot(
            id=name,
            material=material,
            quantity=quantity,
            made=time,
            arrives=time,
            usable=time + spec.quarantine,
            tank=tank,
        )

    def cancel(self, name: str) -> Lot:
        if name not in self.expected:
            raise InputError(unknown("expected delivery", name, self.expected))
        self._happened(("arrive", name))
        return self.expected.pop(name)

    def under_way(self, name: str, came: float = 0) -> None:
        """A sign of life. The rest is due now, unless it was booked for later."""
        lot = self.expected[name]
        late = max(0, self.context.now - lot.arrives)
        self.expected[name] = replace(shifted(lot, late), quantity=lot.quantity - came)

    def close(self, name: str) -> None:
        self.expected.pop(name, None)
        self.delivered = [*self.delivered, name][-KEPT.deliveries :]
        self._happened(("arrive", name))

    def assume(self, lot: Lot) -> None:
        self.assumed[lot.id] = lot
        keep_latest(self.assumed, KEPT.deliveries)

    def confirm(self, name: str) -> Lot | None:
        """What it was assumed to be, the first time that it is reported."""
        return self.assumed.pop(name, None)

    def reopen(self, lot: Lot) -> None:
        self.delivered, self.expected[lot.id] = [name for name in self.delivered if name != lot.id], lot

    def refit(self, old: Plant | None) -> None:
        """Follows the plant file, as far as that has changed."""
        before, wanted = self._booked(old) if old else {}, self._booked(self.context.plant)
        for name in before.keys() - wanted.keys():
            self.expected.pop(name, None)
        for name, lot in wanted.items():
            if lot != before.get(name) and (name in self.expected or lot.arrives >= self.context.now):
                self.expected[name] = lot
        if old:
            stores = set(all_stores(self.context.plant))
            self.expected = {name: lot for name, lot in self.expected.items() if store_of(lot) in stores}

    def _booked(self, plant: Plant) -> dict[str, Lot]:
        lots = Problem.at_origin(plant, (), self.context.origin).lots
        initial = {lot.id for lot in initial_lots(plant, self.context.origin)}
        return {lot.id: lot for lot in lots if lot.id not in initial}
