"""What level gauges have shown, so that a movement counts once, whether it is read or reported first."""

from dataclasses import dataclass, field

from batchpilot.execution.books.stores import all_stores, label
from batchpilot.execution.context import Part
from batchpilot.execution.parameters import GAUGING
from batchpilot.model.operations import Lot


@dataclass(slots=True)
class Correction:
    """Readings have changed the books by `quantity`, and no report has said why."""

    quantity: float
    time: int
    lot: str  # that a rise went into
    delivery: Lot | None = None  # that it was taken for, as booked


@dataclass(slots=True)
class Unseen:
    """A delivery was reported, and may still be flowing in."""

    lot: str
    quantity: float
    until: int
    missing: float = 0  # at the latest reading


@dataclass(kw_only=True)
class GaugeBook(Part):
    corrections: dict[str, Correction] = field(default_factory=dict)  # by store
    unseen: dict[str, Unseen] = field(default_factory=dict)

    def missing(self, store: str) -> float:
        """What the books hold, but the gauge does not show yet."""
        return self.unseen[store].missing if store in self.unseen else 0

    def recent(self, store: str, time: int | None = None) -> Correction | None:
        """The correction that a movement which ended at `time` may have caused."""
        found = self.corrections.get(store)
        return found if found and (time or self.context.now) <= found.time + self._flow else None

    def corrected(self, store: str, quantity: float, lot: str, delivery: Lot | None = None) -> None:
        if earlier := self.recent(store):
            quantity, delivery = quantity + earlier.quantity, delivery or earlier.delivery
        self.corrections[store] = Correction(quantity, self.context.now, lot, delivery)

    def explain(self, store: str, change: float, time: int | None, *, flows: bool = False) -> float:
        """How much of a reported movement the readings have booked already.

        What `flows` shows on the gauge before it is reported. Anything else counts only if it is dated
        before the reading, or has no date and is of the size that was seen.
        """
        found = self.recent(store, time)
        if found is None or found.quantity * change <= 0:
            return 0
        whole = abs(found.quantity - change) <= GAUGING.same_amount * abs(change)
        if not (flows or (whole if time is None else time < found.time)):
            return 0
        seen = min(found.quantity, change, key=abs)
        found.quantity -= seen
        return seen

    def identify(self, store: str) -> Lot | None:
        """A report has come for what the readings showed. Returns the delivery that it had been taken for."""
        found = self.corrections[store]
        guess, found.delivery = found.delivery, None
        return guess

    def await_delivery(self, store: str, lot: str, quantity: float) -> None:
        # If the gauge stays short, the earlier delivery is the one that never came.
        lot = self.unseen[store].lot if (earlier := self.missing(store)) else lot
        self.unseen[store] = Unseen(lot, quantity + earlier, self.context.now + self._flow, earlier)

    def lags(self, store: str, shortage: float, noise: float) -> bool:
        """Whether a reading is short only by what a reported delivery has yet to bring."""
        flow = self.unseen.get(store)
        if flow is None or not noise < shortage <= flow.quantity + noise or flow.until <= self.context.now:
            if self.unseen.pop(store, None) and flow and flow.missing:
                self.context.note(f"{label(store)} has flowed in")
            return False
        if abs(shortage - flow.missing) > noise:
            flow.until = self.context.now + self._flow
            self.context.note(f"{label(store)} is flowing in")
        flow.missing = shortage
        return True

    def give_up(self, store: str) -> Unseen:
        return self.unseen.pop(store)

    def refit(self) -> None:
        stores = set(all_stores(self.context.plant))
        self.unseen = {name: flow for name, flow in self.unseen.items() if name in stores}

    def shift(self, by: int) -> None:
        for correction in self.corrections.values():
            correction.time += by
        for flow in self.unseen.values():
            flow.until += by

    @property
    def _flow(self) -> int:
        return self.context.span(GAUGING.flow)
