"""Events about stock: tank levels, discards and deliveries.

A reading says how much there is, and never what is usable. A rise is the first part of a delivery that is
due, which takes room and no more until it is whole or reported; or else it is a lot of unknown origin,
which serves a quarantine. Whichever of a reading and a report comes second adds only what is new.
"""

import math
from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import capacity, label, material_in, store, store_of, tank_of
from batchpilot.execution.books.units import Claim
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import CLOCKS, GAUGING
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.model import events
from batchpilot.model.base import InputError, unknown
from batchpilot.model.operations import Lot
from batchpilot.model.tolerances import BOOKED, TOLERANCE


@dataclass
class Readings:
    context: Context
    books: Books
    requests: Requests
    senders: Senders

    def measured(self, event: events.StockMeasured) -> None:
        context, stock, reading, time = (
            self.context,
            self.books.stock,
            event.quantity,
            self.senders.sent_at(event),
        )
        if (name := self._store(event.material, event.tank, reading)) not in stock.lots:
            return
        if (time or math.inf) < stock.last_moved.get(name, context.origin - CLOCKS.worst_skew):
            return
        for other in self.books.vessels.stores(tank_of(name)) if tank_of(name) else ():
            # While another material is on the move, the gauge cannot be told from it.
            if other != name and (
                any(self.books.batches.unreported(other))
                or (time or math.inf) < stock.last_moved.get(other, 0)
            ):
                return
        for other in self.books.vessels.stores(tank_of(name)) if tank_of(name) else ():
            if other != name and stock.level(other) > BOOKED:
                self._read(other, 0, time)
        self._read(name, reading, time)

    def _store(self, material: str | None, tank: str | None, quantity: float = 0) -> str:
        """The one that an event means. Raises InputError."""
        plant = self.context.plant
        if material is not None:
            self.context.material(material)
            holding = [name for name in plant.tanks_of[material] if self.books.units[name].holds == material]
            return store(
                material, plant.tank_for(material, holding[0] if tank is None and len(holding) == 1 else tank)
            )
        if tank is None:
            raise InputError("the event names neither a material nor a tank")
        if tank not in plant.tanks:
            raise InputError(unknown("tank", tank, plant.tanks))
        spec, contents = plant.tanks[tank], self.books.vessels.contents(tank)
        if (
            not contents
            and len(spec.materials) > 1
            and quantity > self.context.policy.stock_deadband * spec.capacity
        ):
            raise InputError(f"{tank} should be empty; name the `material` that it holds")
        return store(next(iter(contents), spec.materials[0]), tank)

    def _read(self, name: str, reading: float, time: int | None) -> None:
        context, stock, what = self.context, self.books.stock, label(name)
        level, room = stock.level(name), capacity(context.plant, name)
        noise = max(
            BOOKED, context.policy.stock_deadband * (room if room < math.inf else max(level, reading))
        )
        # Transfers that are released may be made, half made or not begun.
        coming, *more = self.books.batches.unreported(name)
        difference = reading - min(max(reading, level - coming), level + sum(more))
        if tank_of(name) and not reading and -noise <= difference < -BOOKED:
            noise = BOOKED  # a heel on the books would keep the tank from any other use
        if self.books.gauges.lags(name, -difference, noise) or abs(difference) <= noise:
            return
        unexplained = (
            self._rose(name, difference, noise) if difference > 0 else self._fell(name, -difference, noise)
        )
        if unexplained > noise:
            context.alert(
                "stock_deviation",
                material_in(name),
                f"{what} reads {reading:g}, but the books had {level:g}.",
            )
            self.requests.cast_doubt(f"{what} was measured at {reading:g}")
        if reading > room + noise:
            context.alert(
                "tank_overfull", material_in(name), f"{what} reads {reading:g} in a tank of {room:g}."
            )
        stock.touch(name, min(context.now, time or context.now))

    def discarded(self, event: events.StockDiscarded) -> None:
        stock, material = self.books.stock, event.material
        if material is None or event.tank is not None:
            named = self._store(material, event.tank)
            stores = [named] if material else self.books.vessels.stores(tank_of(named))
        else:
            self.context.material(material)
            stores = [name for name in stock.spoiled if material_in(name) == material]
        for name in stores:
            if stock.take_spoiled(name, math.inf):
                self.context.note(f"written-off {label(name)} was discarded")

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
        gauged = self.books.gauges.recent(store(material or "", event.tank or ""), came)
        if name is None and gauged and gauged.quantity > BOOKED and gauged.delivery:
            name = gauged.delivery.id
        if name in deliveries.delivered:
            self._reported_again(str(name), event)
            return
        lot = (
            deliveries.expected.get(name)
            if name
            else (event.tank and deliveries.next_of(store(material or "", event.tank), due_now=True))
            or deliveries.next_of(material, due_now=True)
        )
        if lot and material not in (None, lot.material):
            raise InputError(f"delivery {lot.id} is of {lot.material}, not {material}")
        if lot:
            into = self._store(lot.material, event.tank or lot.tank or None)
            self.arrive(lot.id, into, lot.quantity if event.quantity is None else event.quantity, came)
            if into != store_of(lot):
                self.requests.need_repair(f"{lot.id} went into {event.tank}")
        elif material is None or event.quantity is None:
            raise InputError("no such delivery is expected; give its material and quantity to take it in")
        else:
            into = store(material, context.plant.tank_for(material, event.tank))
            self.arrive(name or f"delivery at {context.now}", into, event.quantity, came)

    def arrive(self, name: str, into: str, quantity: float, came: int | None = None) -> None:
        """A delivery, or a part of one. Its shelf life counts from when it `came`."""
        context, stock, gauges = self.context, self.books.stock, self.books.gauges
        booked = lot.quantity if (lot := self.books.deliveries.expected.get(name)) else 0
        if is_part := booked - quantity > GAUGING.complete * booked:
            self.books.deliveries.under_way(name, quantity)
        else:
            self.books.deliveries.close(name)
        found = gauges.explain(into, quantity, came, flows=True)
        if found and (guess := gauges.identify(into)):
            self.books.deliveries.reopen(guess)
        lot_id = gauges.corrections[into].lot if found else f"{name} at {context.now}" if is_part else name
        if (unseen := quantity - found - stock.take_inflow(into, quantity - found)) > BOOKED:
            gauges.await_delivery(into, lot_id, unseen)
        if (tank := tank_of(into)) and not self.books.vessels.contents(tank):
            self.books.units.take(Claim(tank, material_in(into), name))
        stock.receive(lot_id, into, quantity - found, came or context.now, context.now)
        match = f"as {'a part of ' * is_part}{name}" if lot else "and matches no booked delivery"
        context.note(f"{quantity:g} of {label(into)} was delivered, {match}")
        if found or abs(quantity - booked) > TOLERANCE:
            self.requests.cast_doubt(context.reasons[-1])
        if excess := self.books.excess(into):
            context.alert(
                "tank_overfull",
                material_in(into),
                f"A delivery makes {excess:g} more {label(into)} than fits.",
            )

    def cancelled(self, lot: Lot) -> None:
        """What has flowed in of it stays."""
        stock, name = self.books.stock, store_of(lot)
        if not self.books.deliveries.next_of(name, due_now=True):
            stock.correct(
                name, stock.take_inflow(name, math.inf), f"{label(name)} found at {self.context.now}"
            )

    def never_flowed_in(self, into: str) -> None:
        """The gauge has had its time to show a reported delivery."""
        if (flow := self.books.gauges.give_up(into)).missing:
            # It may have been a leak instead, so what is left must not seem to be out of quarantine.
            first = None if self.context.material(material_in(into)).quarantine else flow.lot
            self.books.stock.draw(into, flow.missing, first)
            self.context.alert(
                "stock_deviation",
                material_in(into),
                f"{label(into)} reads {flow.missing:g} less than was delivered.",
            )
            self.requests.cast_doubt(f"a delivery of {label(into)} was short")

    def _reported_again(self, name: str, event: events.DeliveryArrived) -> None:
        gauges = self.books.gauges
        guesses = (found.delivery for found in gauges.corrections.values())
        if gauged := next((lot for lot in guesses if lot and lot.id == name), None):
            gauges.explain(store_of(gauged), event.quantity or math.inf, None, flows=True)
            gauges.identify(store_of(gauged))
        elif event.quantity is not None and (lot := self.books.deliveries.confirm(name)):
            # It was taken as having come when it was due.
            if abs(difference := event.quantity - lot.quantity) > TOLERANCE:
                self.books.stock.correct(store_of(lot), difference, name)
                self.requests.cast_doubt(f"{name} brought {event.quantity:g}, not {lot.quantity:g}")
        elif event.quantity:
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
            lot = earlier.lot if earlier and earlier.quantity > 0 else f"{label(name)} found at {now}"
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
        stock.receive(lot := f"{label(name)} gauged at {now}", name, whole, now, now)
        gauges.corrected(name, whole, lot, due)
        self.requests.cast_doubt(f"{whole:g} of {label(name)} has flowed in, as {due.id}")
        return whole - (1 + GAUGING.same_amount) * due.quantity

    def _fell(self, name: str, amount: float, noise: float) -> float:
        """What is written off goes first, then what is usable. Returns how much nothing explains."""
        stock, spoiled = self.books.stock, self.books.stock.spoiled.get(name, 0)
        self.books.gauges.corrected(name, -amount, "")
        if spoiled:
            amount -= stock.take_spoiled(name, spoiled if amount >= spoiled - noise else amount)
            self.context.note(f"written-off {label(name)} was discarded")
        if amount > noise:
            stock.take_inflow(name, amount - sum(lot.quantity for lot in stock.draw(name, amount)))
        return amount
