"""Which lots are in which store. A transfer is booked when it is released."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace

from batchpilot.execution.books.stores import all_stores, label, material_in, store_of, tank_of
from batchpilot.execution.context import Part
from batchpilot.execution.parameters import CLOCKS, KEPT
from batchpilot.model.lots import take
from batchpilot.model.operations import Lot
from batchpilot.model.problem import initial_lots
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import BOOKED


@dataclass(kw_only=True)
class StockBook(Part):
    lots: dict[str, list[Lot]] = field(default_factory=dict)  # of each store, by age
    spoiled: dict[str, float] = field(default_factory=dict)  # written off, but still in the tank
    inflow: dict[str, float] = field(default_factory=dict)  # gauged, of a delivery that is not reported yet
    aged: list[str] = field(default_factory=list)  # lots kept in use past their shelf life
    last_moved: dict[str, int] = field(default_factory=dict)

    def booked(self, store: str) -> float:
        return sum(lot.quantity for lot in self.lots.get(store, ()))

    def level(self, store: str) -> float:
        """All that takes room in the tank."""
        return self.booked(store) + self.spoiled.get(store, 0) + self.inflow.get(store, 0)

    def usable(self, store: str) -> float:
        return sum(lot.quantity for lot in self.lots[store] if lot.usable <= self.context.now)

    def expiry(self, material: str, made: int) -> int:
        """The first instant at which a lot is too old."""
        life = self.context.plant.materials[material].shelf_life
        return made + life + min(round(CLOCKS.expiry_grace * life), CLOCKS.jitter) + 1 if life else NEVER

    def last_use(self, lot: Lot) -> int:
        """The last instant at which a batch may take the lot."""
        expiry = self.expiry(lot.material, lot.made)
        written_off = self.context.plant.materials[lot.material].when_expired == "write-off"
        return expiry - 1 if written_off and expiry < NEVER else NEVER

    def receive(
        self, name: str, store: str, quantity: float, made: int, known_since: int, maker: str | None = None
    ) -> None:
        """Quarantine counts from when we knew of the lot, so that no sender's clock can shorten it."""
        now, material = self.context.now, material_in(store)
        usable = max(now, known_since + self.context.plant.materials[material].quarantine)
        times = {"made": made, "arrives": now, "usable": usable}
        self.add(
            Lot(id=name, material=material, quantity=quantity, tank=tank_of(store), maker=maker, **times)
        )

    def add(self, lot: Lot) -> None:
        if (store := store_of(lot)) not in self.lots or lot.quantity <= 0:
            return
        same = [other for other in self.lots[store] if other.id == lot.id]
        lots = [*(other for other in self.lots[store] if other.id != lot.id), joined([*same, lot])]
        if len(lots) > KEPT.lots and self.can_pool(lots[0]) and self.can_pool(lots[1]):
            lots[:2] = [joined(lots[:2])]
        self._put(store, lots)

    def can_pool(self, lot: Lot) -> bool:
        """Whether nothing but its history tells it from others of its store."""
        spec = self.context.plant.materials[lot.material]
        return spec.shelf_life is None and spec.max_early is None and lot.usable <= self.context.now

    def draw(
        self, store: str, quantity: float, first: str | None = None, made_after: int = -NEVER
    ) -> list[Lot]:
        """As much of `quantity` as there is: the lot named `first`, the usable ones, and then any.

        Lots made before `made_after` are passed over, if there are others.
        """
        if (lots := self.lots.get(store)) is None:
            return []
        taken, rest = take([lot for lot in lots if lot.id == first], quantity, NEVER)
        rest += [lot for lot in lots if lot.id != first]
        # Rounding must not nibble at a lot in quarantine.
        now = self.context.now
        for time, oldest, trifle in ((now, made_after, 0), (now, -NEVER, BOOKED), (NEVER, -NEVER, BOOKED)):
            if (missing := quantity - sum(lot.quantity for lot in taken)) > trifle:
                more, rest = take(rest, missing, time, oldest)
                taken += more
        self._put(store, rest)
        return taken

    def correct(self, store: str, difference: float, lot: str) -> None:
        """A surplus is of unknown origin, so it is as old as the oldest lot, and serves a quarantine."""
        now = self.context.now
        if difference < 0:
            self.draw(store, -difference, first=lot)
        else:
            oldest = min((each.made for each in self.lots.get(store, ())), default=now)
            self.receive(lot, store, difference, oldest, now)

    def take_spoiled(self, store: str, quantity: float) -> float:
        return self._reduce(self.spoiled, store, quantity)

    def take_inflow(self, store: str, quantity: float) -> float:
        return self._reduce(self.inflow, store, quantity)

    def add_inflow(self, store: str, quantity: float) -> None:
        self.inflow[store] = self.inflow.get(store, 0) + quantity

    def write_off(self, lot: Lot, why: str) -> None:
        name = store_of(lot)
        self._put(name, [other for other in self.lots[name] if other is not lot])
        if lot.quantity <= BOOKED:
            return
        if not self.context.policy.assume_transfers:
            self.spoiled[name] = self.spoiled.get(name, 0) + lot.quantity
        self.context.alert(
            "lot_written_off",
            lot.material,
            f"{lot.quantity:g} of {label(name)} {why}. Take it out of the tank.",
        )

    def lose(self, store: str, why: str) -> None:
        """All that it held is gone."""
        if (lost := self.booked(store)) > BOOKED:
            self.context.alert(
                "lot_written_off", material_in(store), f"{lost:g} of {label(store)} is lost: {why}."
            )
        self.spoiled.pop(store, None)
        self.inflow.pop(store, None)
        self._put(store, [])

    def ageing(self, moving: Container[str]) -> Iterator[tuple[int, Lot]]:
        """Lots that can be written off, with their expiry. One still `moving` may yet be taken back."""
        materials = self.context.plant.materials
        for lots in filter(None, self.lots.values()):
            for lot in lots if lots[0].tank or materials[lots[0].material].shelf_life is not None else ():
                if lot.id not in moving:
                    yield NEVER if lot.id in self.aged else self.expiry(lot.material, lot.made), lot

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

    def touch(self, store: str, time: int) -> None:
        """A reading from before `time` is out of date."""
        self.last_moved[store] = time

    def refit(self) -> None:
        """Follows the plant file. A store that is new to it begins with its initial stock."""
        known, plant = self.lots, self.context.plant
        self.lots = {name: known.get(name, []) for name in all_stores(plant)}
        for lot in initial_lots(plant, self.context.now):
            if store_of(lot) not in known:
                self.lots[store_of(lot)] = [lot]
        self.spoiled = {name: quantity for name, quantity in self.spoiled.items() if name in self.lots}
        self.inflow = {name: quantity for name, quantity in self.inflow.items() if name in self.lots}

    def shift(self, by: int) -> None:
        self.lots = {name: [shifted(lot, by) for lot in lots] for name, lots in self.lots.items()}
        self.last_moved = {}

    def _put(self, store: str, lots: list[Lot]) -> None:
        self.lots[store] = sorted(lots, key=lambda lot: lot.made)
        self.touch(store, self.context.now)
        self.context.moved()

    def _reduce(self, amounts: dict[str, float], store: str, quantity: float) -> float:
        """Returns how much there was to take."""
        if (there := amounts.get(store, 0)) and quantity > 0:
            amounts[store] -= quantity
            if amounts[store] <= BOOKED:
                del amounts[store]
            self.touch(store, self.context.now)
            self.context.moved()
        return max(0, min(there, quantity))


def joined(lots: list[Lot]) -> Lot:
    """As old as the oldest, and in quarantine as long as the last."""
    made, usable = min(lot.made for lot in lots), max(lot.usable for lot in lots)
    return replace(lots[0], quantity=sum(lot.quantity for lot in lots), made=made, usable=usable)


def shifted(lot: Lot, by: int) -> Lot:
    return replace(lot, made=lot.made + by, arrives=lot.arrives + by, usable=lot.usable + by)
