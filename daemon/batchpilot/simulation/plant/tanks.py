"""What is really in the virtual plant's tanks."""

from dataclasses import dataclass

from batchpilot.model.plant import Material
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE

SLACK = 10 * TOLERANCE  # what no gauge would show


@dataclass(slots=True)
class _Lot:
    made: int
    usable: int
    quantity: float


class TankContents:
    """One material's lots in one place, the oldest first. Ages are judged to within `tolerance` ms."""

    def __init__(self, material: Material, capacity: float, tolerance: int = 0) -> None:
        self._material, self.capacity, self._tolerance = material, capacity, tolerance
        self.lots: list[_Lot] = []
        # Flows under way, by operation. They take room, and cannot be drawn.
        self.filling: dict[str, float] = {}
        self.draining: dict[str, float] = {}

    @property
    def level(self) -> float:
        """Without the flows under way."""
        return sum(lot.quantity for lot in self.lots)

    @property
    def room_taken(self) -> float:
        return self.level + sum(self.filling.values()) + sum(self.draining.values())

    @property
    def excess(self) -> float:
        return self.room_taken - self.capacity

    def copy(self) -> "TankContents":
        twin = TankContents(self._material, self.capacity, self._tolerance)
        twin.lots = [_Lot(lot.made, lot.usable, lot.quantity) for lot in self.lots]
        twin.filling, twin.draining = dict(self.filling), dict(self.draining)
        return twin

    def fill(self, quantity: float, made: int, released: bool = False) -> None:
        """What is `released` has served its quarantine."""
        self.lots.append(_Lot(made, made if released else made + self._material.quarantine, quantity))
        self.lots.sort(key=lambda lot: lot.made)

    def draw(self, quantity: float, now: int, made_after: int = -NEVER) -> str | None:
        """Takes the oldest usable material. Says what was wrong, if there was not enough."""
        life = self._material.shelf_life if self._material.when_expired == "write-off" else None
        life = life and life + min(life // 20, 1000)  # no timer is exact
        released = [lot for lot in self.lots if lot.usable <= now + self._tolerance]
        good = [lot for lot in released if not life or now <= lot.made + life + self._tolerance]
        fresh = [lot for lot in good if lot.made + self._tolerance >= made_after]
        if (missing := self._take(fresh, quantity)) <= SLACK:
            return None
        if (missing := self._take(good, missing)) <= SLACK:
            return "was made too early"
        if self._take(released, missing) <= SLACK:
            return "is past its shelf life"
        if self.lots:
            return "is in quarantine"
        return "is still flowing in" if self.filling else f"is {missing:g} short"

    def dump(self, quantity: float) -> float:
        """Takes the oldest material, whatever its state. Returns how much there was to take."""
        return quantity - self._take(self.lots, quantity)

    def _take(self, lots: list[_Lot], quantity: float) -> float:
        for lot in lots:
            taken = min(lot.quantity, quantity)
            lot.quantity, quantity = lot.quantity - taken, quantity - taken
        self.lots = [lot for lot in self.lots if lot.quantity > 1e-9]
        return quantity
