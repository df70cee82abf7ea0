"""Which lots are in which tank. A transfer is booked when it is released."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace

from batchpilot.execution.context import Part
from batchpilot.execution.parameters import CLOCKS
from batchpilot.model.lots import take
from batchpilot.model.operations import Lot
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import BOOKED


@dataclass(kw_only=True)
class StockBook(Part):
    lots: dict[str, list[Lot]] = field(default_factory=dict)  # of each material that can run out, by age
    spoiled: dict[str, float] = field(default_factory=dict)  # written off, but still in the tank
    inflow: dict[str, float] = field(default_factory=dict)  # gauged, of a delivery that is not reported yet
    aged: list[str] = field(default_factory=list)  # lots kept in use past their shelf life
    last_moved: dict[str, int] = field(default_factory=dict)

    def booked(self, material: str) -> float:
        return sum(lot.quantity for lot in self.lots.get(material, ()))

    def level(self, material: str) -> float:
        """All that takes room in the tank."""
        return self.booked(material) + self.spoiled.get(material, 0) + self.inflow.get(material, 0)

    def usable(self, material: str) -> float:
        return sum(lot.quantity for lot in self.lots[material] if lot.usable <= self.context.now)

    def expiry(self, material: str, made: int) -> int:
        """The first instant at which a lot is too old."""
        life = self.context.plant.materials[material].shelf_life
        return made + life + min(round(CLOCKS.expiry_grace * life), CLOCKS.jitter) + 1 if life else NEVER

    def last_use(self, lot: Lot) -> int:
        """The last instant at which a batch may take the lot."""
        expiry = self.expiry(lot.material, lot.made)
        written_off = self.context.plant.materials[lot.material].when_expired == "write-off"
        return expiry - 1 if written_off and expiry < NEVER else NEVER

    def receive(self, name: str, material: str, quantity: float, made: int, known_since: int) -> None:
        """Quarantine counts from when we knew of the lot, so that no sender's clock can shorten it."""
        now, wait = self.context.now, self.context.plant.materials[material].quarantine
        usable = max(now, known_since + wait)
        self.add(Lot(id=name, material=material, quantity=quantity, made=made, arrives=now, usable=usable))

    def add(self, lot: Lot) -> None:
        """What joins a lot of the same id is as old as the older, and in quarantine as long as the later."""
        if lot.material not in self.lots or lot.quantity <= 0:
            return
        now, ageless = self.context.now, self.context.plant.materials[lot.material].shelf_life is None
        others = []
        for other in self.lots[lot.material]:
            if other.id == lot.id or (ageless and max(other.usable, lot.usable) <= now):
                made, usable = min(other.made, lot.made), max(other.usable, lot.usable)
                lot = replace(other, quantity=other.quantity + lot.quantity, made=made, usable=usable)
            else:
                others.append(other)
        self._put(lot.material, [*others, lot])

    def draw(self, material: str, quantity: float, first: str | None = None) -> list[Lot]:
        """As much of `quantity` as there is: the lot named `first`, the usable ones, and then any."""
        if (lots := self.lots.get(material)) is None:
            return []
        taken, rest = take([lot for lot in lots if lot.id == first], quantity, NEVER)
        rest += [lot for lot in lots if lot.id != first]
        # Rounding must not nibble at a lot in quarantine.
        for time, trifle in ((self.context.now, 0), (NEVER, BOOKED)):
            if (missing := quantity - sum(lot.quantity for lot in taken)) > trifle:
                more, rest = take(rest, missing, time)
                taken += more
        self._put(material, rest)
        return taken

    def correct(self, material: str, difference: float, lot: str) -> None:
        """A surplus is of unknown origin, so it is as old as the oldest lot, and serves a quarantine."""
        now = self.context.now
        if difference < 0:
            self.draw(material, -difference, first=lot)
        else:
            oldest = min((each.made for each in self.lots.get(material, ())), default=now)
            self.receive(lot, material, difference, oldest, now)

    def take_spoiled(self, material: str, quantity: float) -> float:
        return self._reduce(self.spoiled, material, quantity)

    def take_inflow(self, material: str, quantity: float) -> float:
        return self._reduce(self.inflow, material, quantity)

    def add_inflow(self, material: str, quantity: float) -> None:
        self.inflow[material] = self.inflow.get(material, 0) + quantity

    def write_off(self, lot: Lot, why: str) -> None:
        name = lot.material
        self._put(name, [other for other in self.lots[name] if other is not lot])
        if lot.quantity <= BOOKED:
            return
        if not self.context.policy.assume_transfers:
            self.spoiled[name] = self.spoiled.get(name, 0) + lot.quantity
        self.context.alert(
            "lot_written_off", name, f"{lot.quantity:g} of {name} {why}. Take it out of the tank."
        )

    def ageing(self, moving: Container[str]) -> Iterator[tuple[int, Lot]]:
        """Lots with their expiry. One that is still `moving` into its tank may yet be taken back."""
        for name, lots in self.lots.items():
            for lot in lots if self.context.plant.materials[name].shelf_life is not None else ():
                if lot.id not in moving:
                    yield NEVER if lot.id in self.aged else self.expiry(name, lot.made), lot

    def expire(self, lot: Lot) -> bool:
        """Whether that costs the lot."""
        if self.last_use(lot) < NEVER:
            self.write_off(lot, "has passed its shelf life")
            return True
        in_stock = {each.id for lots in self.lots.values() for each in lots}
        self.aged = [name for name in (*self.aged, lot.id) if name in in_stock]
        self.context.alert(
            "shelf_life", lot.material, f"{lot.quantity:g} of {lot.material} is past its shelf life."
        )
        return False

    def touch(self, material: str, time: int) -> None:
        """A reading from before `time` is out of date."""
        self.last_moved[material] = time

    def refit(self) -> None:
        """Follows the plant file. A material that is new to it begins with its initial stock."""
        known, now, materials = self.lots, self.context.now, self.context.plant.materials
        self.lots = {name: known.get(name, []) for name, spec in materials.items() if not spec.unlimited}
        for name in self.lots.keys() - known.keys():
            if quantity := float(materials[name].initial):
                self.lots[name] = [
                    Lot(
                        id=f"initial {name}",
                        material=name,
                        quantity=quantity,
                        made=now,
                        arrives=now,
                        usable=now,
                    )
                ]
        self.spoiled = {name: quantity for name, quantity in self.spoiled.items() if name in self.lots}
        self.inflow = {name: quantity for name, quantity in self.inflow.items() if name in self.lots}

    def shift(self, by: int) -> None:
        self.lots = {name: [shifted(lot, by) for lot in lots] for name, lots in self.lots.items()}
        self.last_moved = {}

    def _put(self, material: str, lots: list[Lot]) -> None:
        self.lots[material] = sorted(lots, key=lambda lot: lot.made)
        self.touch(material, self.context.now)
        self.context.moved()

    def _reduce(self, amounts: dict[str, float], material: str, quantity: float) -> float:
        """Returns how much there was to take."""
        if (there := amounts.get(material, 0)) and quantity > 0:
            amounts[material] -= quantity
            if amounts[material] <= BOOKED:
                del amounts[material]
            self.touch(material, self.context.now)
            self.context.moved()
        return max(0, min(there, quantity))


def shifted(lot: Lot, by: int) -> Lot:
    return replace(lot, made=lot.made + by, arrives=lot.arrives + by, usable=lot.usable + by)
