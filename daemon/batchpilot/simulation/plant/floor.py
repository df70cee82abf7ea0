"""A virtual plant. It does what the schedule says, and keeps a physical truth of its own.

It has no clock: the caller says what time it is, be that a virtual time or the real one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from batchpilot.model import events
from batchpilot.model.events import Event
from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import Delivery, Plant
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import Span, format_instant
from batchpilot.simulation.plant.draws import Draws
from batchpilot.simulation.plant.movements import Movements
from batchpilot.simulation.plant.tanks import SLACK, TankContents
from batchpilot.simulation.plant.vessels import Rules, Vessel


class Floor:
    """An instruction that would break a physical rule is not carried out, and is noted in `broken`.

    Rules of time (cleaning, ages, calendars) are judged to within `tolerance` ms.
    """

    def __init__(self, plant: Plant, origin: int, draws: Draws, tolerance: int = 0) -> None:
        self.plant, self._draws, self.tolerance = plant, draws, tolerance
        self.rules = Rules(plant, tolerance)
        self.tanks = {
            name: TankContents(material, origin, tolerance)
            for name, material in plant.materials.items()
            if not material.unlimited
        }
        self.vessels = {
            name: Vessel(name, maintenance=[Span(w.start, w.end) for w in plant.unit(name).maintenance])
            for name in plant.unit_names
        }
        self.deliveries = [
            delivery.model_copy(update={"id": delivery.id or f"delivery {number}"})
            for number, delivery in enumerate(plant.deliveries, 1)
            if delivery.time >= origin
        ]
        self.assume_transfers = False  # the schedule shows a transfer as made when it asks for it
        self.broken: list[str] = []
        self.operations: dict[str, Operation] = {}  # as they really went, by id
        self.shipments: list[Shipment] = []
        self.dumped = 0.0
        self.shipped: dict[str, float] = defaultdict(float)  # by order
        self._discarded: dict[str, float] = {}
        self._starts: Counter[str] = Counter()
        self._repairs = {name: draws.repairs(name, origin) for name in plant.unit_names}
        self._failures = {name: span for name, spans in self._repairs.items() if (span := next(spans, None))}

    def next_event(self) -> int | None:
        """When `advance` next has something to report."""
        times = [span.start for span in self._failures.values()] + [d.time for d in self.deliveries]
        for vessel in self.vessels.values():
            if vessel.down_until is not None:
                times.append(vessel.down_until)
            elif vessel.batch and vessel.batch.status == "running":
                times.append(vessel.batch.finish)
        return min(times, default=None)

    def advance(self, now: int) -> list[Event]:
        """Lets happen what is due: finishes, repairs, failures and deliveries."""
        found: list[Event] = []
        for name, vessel in self.vessels.items():
            if (op := vessel.batch) and op.status == "running" and op.finish <= now:
                self._record(replace(op, status="holding", finish=now, unload=now))
                found.append(events.OperationFinished(time=now, operation=op.id, unit=name))
            if vessel.down_until is not None and vessel.down_until <= now:
                vessel.down_until = None
                found.append(events.UnitRestored(time=now, unit=name))
            if (failure := self._failures.get(name)) and failure.start <= now:
                self._failures[name] = next(self._repairs[name])
                found += self.fail(name, now, failure.end - failure.start)
        for delivery in [delivery for delivery in self.deliveries if delivery.time <= now]:
            found.append(self._receive(delivery, now))
        return found

    def obey(self, schedule: Schedule, now: int, cleaning: Mapping[str, int] | None = None) -> list[Event]:
        """Carries out, in one instant, all that the schedule asks for now.

        `cleaning` has the units that are told to clean, and until when. Without it every unit cleans as
        soon as it is empty.
        """
        found = self._discard(schedule.to_discard, now)
        moves = Movements(self.tanks, self.vessels, self.rules, self.plant, now, cleaning is not None)
        moves.shipments = [
            Shipment(order=order.id, material=order.material, quantity=quantity, time=now)
            for order in schedule.orders
            if (quantity := order.shipped - self.shipped[order.id]) > 1e-9
        ]
        unfilled = {order.id for order in schedule.orders if order.quantity > self.shipped[order.id] + SLACK}
        moves.lorries = [
            part
            for part in schedule.shipments
            if part.order in unfilled and abs(part.time - now) <= self.tolerance
        ]
        load, unload = ("running", "done") if self.assume_transfers else ("released", "unloading")
        for op in schedule.operations:
            true = self.operations.get(op.id)
            if op.status == load and true is None:
                moves.loads.append(op)
            elif op.status == unload and true and true.status == "holding":
                moves.unloads.append(replace(true, disposed=op.disposed))
            elif op.status == "unloading" and (true is None or true.status == "running"):
                self._refuse(op, f"{op.id} is to be unloaded, but has not finished", now)
        for movement, fault in moves.keep_what_is_safe():
            self._refuse(movement, fault, now)
        found += self._carry_out(moves, now)
        self._clean(cleaning or {}, now)
        return found

    def fail(self, unit: str, now: int, repair: int) -> list[Event]:
        """Breaks a unit for `repair` ms. Its batch is lost."""
        self._lose(unit, now)
        self.vessels[unit].down_until = now + repair
        return [events.UnitFailed(time=now, unit=unit, expected_repair=now + repair)]

    def _refuse(self, subject: Operation | Shipment | Vessel, fault: str, now: int) -> None:
        self.broken.append(f"{format_instant(now)}: {fault}")

    def _record(self, op: Operation) -> None:
        self.operations[op.id], vessel = op, self.vessels[op.unit]
        if op.status in ("done", "lost"):
            vessel.batch, vessel.last_task, vessel.emptied, vessel.cleaning = None, op.task, op.unload, None
        else:
            vessel.batch = op

    def _lose(self, unit: str, now: int) -> Operation | None:
        if op := self.vessels[unit].batch:
            self._record(replace(op, status="lost", finish=min(op.finish, now), unload=now))
        return op

    def _receive(self, delivery: Delivery, now: int) -> Event:
        self.deliveries.remove(delivery)
        if tank := self.tanks.get(delivery.material):
            tank.fill(delivery.quantity, now)
        return events.DeliveryArrived(
            time=now, delivery=delivery.id, material=delivery.material, quantity=delivery.quantity
        )

    def _discard(self, amounts: Mapping[str, float], now: int) -> list[Event]:
        # The schedule goes on asking until it has heard that it was done.
        new = {name: quantity - self._discarded.get(name, 0) for name, quantity in amounts.items()}
        due = [name for name, quantity in new.items() if quantity > 0]
        self.dumped += sum(self.tanks[name].dump(new[name]) for name in due)
        self._discarded = dict(amounts)
        return [events.StockDiscarded(time=now, material=name) for name in due]

    def _clean(self, cleaning: Mapping[str, int], now: int) -> None:
        for name, until in cleaning.items():
            vessel, wanted = self.vessels[name], self.plant.unit(name).cleaning_resources
            if (
                not wanted
                or vessel.batch
                or until <= now
                or (vessel.cleaning and vessel.cleaning.end >= until)
            ):
                continue
            begun = vessel.cleaning.start if vessel.cleaning and vessel.cleaning.end > now else now
            others = (other for other in self.vessels.values() if other is not vessel)
            for fault in self.rules.resources(others, wanted, now):
                self._refuse(vessel, f"{name} is cleaned, but {fault}", now)
            vessel.cleaning = Span(begun, until)

    def _carry_out(self, moves: Movements, now: int) -> list[Event]:
        self.tanks |= moves.changed
        for shipment in moves.shipments + moves.spilled:
            self.shipments.append(shipment)
            self.shipped[shipment.order] += shipment.quantity
        found: list[Event] = []
        for op in moves.unloads:
            self.dumped += sum(op.disposed.values())
            self._record(replace(op, status="done", unload=now))
            found.append(events.OperationUnloaded(time=now, operation=op.id, unit=op.unit))
        return found + list(self._start(moves.loads, now))

    def _start(self, loads: Iterable[Operation], now: int) -> Iterable[Event]:
        for op in loads:
            nominal = self.plant.tasks[op.task].units[op.unit].time_for(op.size)
            finish = now + max(1, round(nominal * self._draws.factor(op.task, self._starts[op.task])))
            self._starts[op.task] += 1
            self._record(replace(op, status="running", start=now, finish=finish, unload=finish))
            yield events.OperationStarted(time=now, operation=op.id, unit=op.unit)
