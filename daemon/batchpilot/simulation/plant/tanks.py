"""What is really in the virtual plant's tanks."""

from dataclasses import dataclass

from batchpilot.model.plant import Material
from batchpilot.model.tolerances import TOLERANCE

SLACK = 10 * TOLERANCE  # what no gauge would show


@dataclass(slots=True)
class _Lot:
    made: int
    usable: int
    quantity: float


class TankContents:
    """One material's lots, the oldest first. Ages are judged to within `tolerance` ms."""

    def __init__(self, material: Material, origin: int, tolerance: int = 0) -> None:
        self._material, self._tolerance = material, tolerance
        self.lots = [] if material.initial == "unlimited" else [_Lot(origin, origin, material.initial)]

    @property
    def level(self) -> float:
        return sum(lot.quantity for lot in self.lots)

    @property
    def excess(self) -> float:
        return self.level - self._material.tank

    def copy(self) -> "TankContents":
        twin = TankContents(self._material, 0, self._tolerance)
        twin.lots = [_Lot(lot.made, lot.usable, lot.quantity) for lot in self.lots]
        return twin

    def fill(self, quantity: float, made: int) -> None:
        self.lots.append(_Lot(made, made + self._material.quarantine, quantity))
        self.lots.sort(key=lambda lot: lot.made)

    def draw(self, quantity: float, now: int) -> str | None:
        """Takes the oldest usable material. Says what was wrong, if there was not enough."""
        life = self._material.shelf_life if self._material.when_expired == "write-off" else None
        life = life and life + min(life // 20, 1000)  # no timer is exact
        released = [lot for lot in self.lots if lot.usable <= now + self._tolerance]
        fresh = [lot for lot in released if not life or now <= lot.made + life + self._tolerance]
        if (missing := self._take(fresh, quantity)) <= SLACK:
            return None
        if self._take(released, missing) <= SLACK:
            return "is past its shelf life"
        return "is in quarantine" if self.lots else f"is {missing:g} short"

    def dump(self, quantity: float) -> float:
        """Takes the oldest material, whatever its state. Returns how much there was to take."""
        return quantity - self._take(self.lots, quantity)

    def _take(self, lots: list[_Lot], quantity: float) -> float:
        for lot in lots:
            taken = min(lot.quantity, quantity)
            lot.quantity, quantity = lot.quantity - taken, quantity - taken
        self.lots = [lot for lot in self.lots if lot.quantity > 1e-9]
        return quantity
