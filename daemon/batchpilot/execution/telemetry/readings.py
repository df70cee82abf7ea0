"""Events about stock: tank levels, discards and deliveries.

A reading says how much there is, and never what is usable. A rise is the first part of a delivery that is
due, which takes room and no more until it is whole or reported; or else it is a lot of unknown origin,
which serves a quarantine. Whichever of a reading and a report comes second adds only what is new.
"""

import math
from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import CLOCKS, GAUGING
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.model import events
from batchpilot.model.base import InputError
from batchpilot.model.operations import Lot
from batchpilot.model.tolerances import BOOKED, TOLERANCE


@dataclass
class Readings:
    context: Context
    books: Books
    requests: Requests
    senders: Senders

    def measured(self, event: events.StockMeasured) -> None:
        context, stock, name, reading = self.context, self.books.stock, event.material, event.quantity
        material, time, level = context.material(name), self.senders.sent_at(event), stock.level(name)
        if material.unlimited or (time or math.inf) < stock.last_moved.get(
            name, context.origin - CLOCKS.worst_skew
        ):
            return
        scale = material.tank if material.tank < math.inf else max(level, reading)
        noise = max(BOOKED, context.policy.stock_deadband * scale)
        # Transfers that are released may be made, half made or not begun.
        coming, going = self.books.batches.unreported(name)
        difference = reading - min(max(reading, level - coming), level + going)
        if self.books.gauges.lags(name, -difference, noise) or abs(difference) <= noise:
            return
        unexplained = (
            self._rose(name, difference, noise) if difference > 0 else self._fell(name, -difference, noise)
        )
        if unexplained > noise:
            context.alert("stock_deviation", name, f"{name} reads {reading:g}, but the books had {level:g}.")
            self.requests.cast_doubt(f"{name} was measured at {reading:g}")
        if reading > material.tank + noise:
            context.alert("tank_overfull", name, f"{name} reads {reading:g} in a tank of {material.tank:g}.")
        stock.touch(name, min(context.now, time or context.now))

    def discarded(self, event: events.StockDiscarded) -> None:
        self.context.material(event.material)
        if self.books.stock.take_spoiled(event.material, math.inf):
            self.context.note(f"written-off {event.material} was discarded")

    def delivered(self, event: events.DeliveryArrived) -> None:
        context, deliveries, name, material = (
            self.context,
            self.books.deliveries,
            event.delivery,
            event.material,
        )
        if material is not None:
            context.material(material)
        came = event.time if event.time and 0 <= context.now - event.time <= CLOCKS.latest_word else None
        gauged = self.books.gauges.recent(material or "", came)
        if name is None and gauged and gauged.quantity > BOOKED and gauged.delivery:
            name = gauged.delivery.id
        if name in deliveries.delivered:
            self._reported_again(str(name), event)
            return
        lot = (
            deliveries.expected.get(name)
            if name
            else deliveries.next_of(material, due_now=event.quantity is not None)
        )
        if lot and material not in (None, lot.material):
            raise InputError(f"delivery {lot.id} is of {lot.material}, not {material}")
        if lot:
            self.arrive(
                lot.id, lot.material, lot.quantity if event.quantity is None else event.quantity, came
            )
        elif material is None or event.quantity is None:
            raise InputError("no such delivery is expected; give its material and quantity to take it in")
        else:
            self.arrive(name or f"delivery at {context.now}", material, event.quantity, came)

    def arrive(self, name: str, material: str, quantity: float, came: int | None = None) -> None:
        """A delivery, or a part of one. Its shelf life counts from when it `came`."""
        context, stock, gauges = self.context, self.books.stock, self.books.gauges
        booked = lot.quantity if (lot := self.books.deliveries.expected.get(name)) else 0
        if is_part := booked - quantity > GAUGING.complete * booked:
            self.books.deliveries.under_way(name, quantity)
        else:
            self.books.deliveries.close(name)
        found = gauges.explain(material, quantity, came, flows=True)
        if found and (guess := gauges.identify(material)):
            self.books.deliveries.reopen(guess)
        lot_id = (
            gauges.corrections[material].lot if found else f"{name} at {context.now}" if is_part else name
        )
        if (unseen := quantity - found - stock.take_inflow(material, quantity - found)) > BOOKED:
            gauges.await_delivery(material, lot_id, unseen)
        stock.receive(lot_id, material, quantity - found, came or context.now, context.now)
        context.note(f"{quantity:g} of {material} was delivered, as {'a part of ' * is_part}{name}")
        if found or abs(quantity - booked) > TOLERANCE:
            self.requests.cast_doubt(context.reasons[-1])
        if excess := self.books.excess(material):
            context.alert(
                "tank_overfull", material, f"A delivery makes {excess:g} more {material} than fits."
            )

    def cancelled(self, lot: Lot) -> None:
        """What has flowed in of it stays."""
        stock, name = self.books.stock, lot.material
        if not self.books.deliveries.next_of(name, due_now=True):
            stock.correct(name, stock.take_inflow(name, math.inf), f"{name} found at {self.context.now}")

    def never_flowed_in(self, material: str) -> None:
        """The gauge has had its time to show a reported delivery."""
        if (flow := self.books.gauges.give_up(material)).missing:
            # It may have been a leak instead, so what is left must not seem to be out of quarantine.
            first = None if self.context.material(material).quarantine else flow.lot
            self.books.stock.draw(material, flow.missing, first)
            self.context.alert(
                "stock_deviation", material, f"{material} reads {flow.missing:g} less than was delivered."
            )
            self.requests.cast_doubt(f"a delivery of {material} was short")

    def _reported_again(self, name: str, event: events.DeliveryArrived) -> None:
        gauges = self.books.gauges
        guesses = (found.delivery for found in gauges.corrections.values())
        if gauged := next((lot for lot in guesses if lot and lot.id == name), None):
            gauges.explain(gauged.material, event.quantity or math.inf, None, flows=True)
            gauges.identify(gauged.material)
        elif event.quantity and not self.context.policy.assume_transfers:
            text = f"Delivery {name} is complete. If {event.quantity:g} more came, give that a new name."
            self.context.alert("report_ignored", name, text)

    def _rose(self, name: str, amount: float, noise: float) -> float:
        """Returns how much of it nothing explains."""
        stock, gauges, deliveries, now = (
            self.books.stock,
            self.books.gauges,
            self.books.deliveries,
            self.context.now,
        )
        if (due := deliveries.next_of(name, due_now=True)) is None:
            earlier = gauges.recent(name)
            lot = earlier.lot if earlier and earlier.quantity > 0 else f"{name} found at {now}"
            stock.correct(name, amount, lot)
            gauges.corrected(name, amount, lot)
            return amount
        stock.add_inflow(name, amount)
        if stock.inflow[name] < (1 - GAUGING.same_amount) * due.quantity - noise:
            deliveries.under_way(due.id)
            self.context.note(f"{due.id} is flowing in")
            return 0
        whole = stock.take_inflow(name, math.inf)
        deliveries.close(due.id)
        stock.receive(lot := f"{name} gauged at {now}", name, whole, now, now)
        gauges.corrected(name, whole, lot, due)
        self.requests.cast_doubt(f"{whole:g} of {name} has flowed in, as {due.id}")
        return whole - (1 + GAUGING.same_amount) * due.quantity

    def _fell(self, name: str, amount: float, noise: float) -> float:
        """What is written off goes first, then what is usable. Returns how much nothing explains."""
        stock, spoiled = self.books.stock, self.books.stock.spoiled.get(name, 0)
        self.books.gauges.corrected(name, -amount, "")
        if spoiled:
            amount -= stock.take_spoiled(name, spoiled if amount >= spoiled - noise else amount)
            self.context.note(f"written-off {name} was discarded")
        if amount > noise:
            stock.take_inflow(name, amount - sum(lot.quantity for lot in stock.draw(name, amount)))
        return amount
