"""A virtual plant. It does what the schedule says, and keeps a physical truth of its own.

It has no clock: the caller says what time it is, be that a virtual time or the real one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from batchpilot.model import events
from batchpilot.model.events import Event
from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import Delivery, Plant
from batchpilot.model.problem import Problem
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import Span, format_instant
from batchpilot.simulation.plant.draws import Draws
from batchpilot.simulation.plant.holdings import OWN, Holdings
from batchpilot.simulation.plant.movements import Movements
from batchpilot.simulation.plant.rules import Rules
from batchpilot.simulation.plant.shipments import orders_of, shipments_due
from batchpilot.simulation.plant.tanks import TankContents
from batchpilot.simulation.plant.vessels import Vessel


class Floor:
    """An instruction that would break a physical rule is not carried out, and is noted in `broken`.

    Rules of time (cleaning, ages, calendars) are judged to within `tolerance` ms.
    """

    def __init__(self, plant: Plant, origin: int, draws: Draws, tolerance: int = 0) -> None:
        self.plant, self._draws, self.tolerance = plant, draws, tolerance
        self.rules, running = Rules(plant, tolerance), Problem.at_origin(plant, (), origin).committed
        self.holdings = Holdings.at_origin(self.rules, origin, running)
        self.deliveries = [
            delivery.model_copy(update={"id": delivery.id or f"delivery {number}"})
            for number, delivery in enumerate(plant.deliveries, 1)
            if delivery.time >= origin
        ]
        self.assume_transfers = False  # the schedule shows a transfer as made when it asks for it
        self.broken: list[str] = []
        self.operations = {op.id: op for op in running}  # as they really went, by id
        self.shipments: list[Shipment] = []
        self.dumped = 0.0
        self.shipped: dict[str, float] = defaultdict(float)  # by order
        self._discarded: dict[tuple[str, str], float] = {}
        self._starts: Counter[str] = Counter()
        self._yields: dict[str, float] = {}  # by running operation
        self._repairs = {name: draws.repairs(name, origin) for name in plant.vessel_names}
        self._failures = {name: span for name, spans in self._repairs.items() if (span := next(spans, None))}

    @property
    def tanks(self) -> dict[str, TankContents]:
        """The materials' own, by material."""
        return self.holdings.tanks

    @property
    def vessels(self) -> dict[str, Vessel]:
        """Units and shared tanks."""
        return self.holdings.vessels

    def next_event(self) -> int | None:
        """When `advance` next has something to do."""
        times = [span.start for span in self._failures.values()]
        times += [delivery.time for delivery in self.deliveries if self._can_receive(delivery)]
        for vessel in self.vessels.values():
            times += [
                t for t in (vessel.down_until, vessel.loads_until, vessel.unloads_until) if t is not None
            ]
            if vessel.batch and vessel.batch.status == "running":
                times.append(vessel.batch.finish)
        return min(times, default=None)

    def advance(self, now: int) -> list[Event]:
        """Lets happen what is due: finishes, repairs, failures, the ends of flows and deliveries."""
        found: list[Event] = []
        for name, vessel in self.vessels.items():
            if (op := vessel.batch) and op.status == "running" and op.finish <= now:
                self.holdings.finish(replace(op, status="holding", finish=now, unload=now))
                share = self._yields.pop(op.id, None)
                outputs = None if share is None else self.change_yield(name, share)
                found.append(events.OperationFinished(time=now, operation=op.id, unit=name, outputs=outputs))
            if vessel.down_until is not None and vessel.down_until <= now:
                vessel.down_until = None
                found.append(events.UnitRestored(time=now, unit=name))
            if (failure := self._failures.get(name)) and failure.start <= now:
                self._failures[name] = next(self._repairs[name])
                found += self.fail(name, now, failure.end - failure.start)
        found += self._end_flows(now, now)
        for delivery in [delivery for delivery in self.deliveries if delivery.time <= now]:
            if self._can_receive(delivery):
                found.append(self._receive(delivery, now))
        self._record()
        return found

    def obey(self, schedule: Schedule, now: int, cleaning: Mapping[str, int] | None = None) -> list[Event]:
        """Carries out, in one instant, all that the schedule asks for now.

        `cleaning` has the vessels that are told to clean, and until when. Without it every vessel is
        cleaned as soon as it is empty.
        """
        self.rules.cleaning_is_ordered = cleaning is not None
        # The daemon takes a flow as ended when its own clock says so.
        found = self._end_flows(now, now + self.tolerance) if self.tolerance else []
        dumps = {(name, OWN): q for name, q in schedule.to_discard.items() if name in self.tanks}
        dumps |= {
            (name, tank): q for name, tanks in schedule.to_discard_in.items() for tank, q in tanks.items()
        }
        found += self._discard(dumps, now)
        moves = self._movements(schedule, now)
        for movement, fault in moves.keep_what_is_safe():
            self._refuse(movement, fault, now)
        found += self._carry_out(moves, now)
        self._clean(cleaning or {}, now)
        return found

    def fail(self, name: str, now: int, repair: int) -> list[Event]:
        """Breaks a unit or a shared tank for `repair` ms. What it holds is lost.

        A taker that is loading from it runs on, so a batch that has gone to takers alone counts as done.
        """
        op = self.vessels[name].batch
        has_left = op and self.holdings.has_handed_over(op)
        found = self._lose(name, now)
        if op and has_left:
            self._done(replace(op, status="done"), now)
        self.vessels[name].down_until = now + repair
        return [events.UnitFailed(time=now, unit=name, expected_repair=now + repair), *found]

    def change_yield(self, unit: str, share: float) -> dict[str, float]:
        """Leaves the batch that has just finished there with a share of its outputs, and returns them."""

        def scaled(amounts: Mapping[str, float]) -> dict[str, float]:
            return {name: share * quantity for name, quantity in amounts.items()}

        op = self.vessels[unit].batch
        assert op is not None
        for _, _, store in self.holdings.stores():
            if op.id in store.filling:
                store.filling[op.id] *= share
        targets, into = (
            {name: scaled(parts) for name, parts in side.items()} for side in (op.targets, op.into)
        )
        self.holdings.finish(replace(op, outputs=scaled(op.outputs), targets=targets, into=into))
        self._record()
        return scaled(op.outputs)

    def _movements(self, schedule: Schedule, now: int) -> Movements:
        moves = Movements(self.holdings, now)
        moves.shipments, moves.lorries = shipments_due(
            schedule, self.shipped, self.shipments, now, self.tolerance
        )
        load, unload = ("running", "done") if self.assume_transfers else ("released", "unloading")
        for op in schedule.operations:
            true = self.operations.get(op.id)
            if op.status == load and true is None:
                moves.loads.append(op)
            elif op.status in (unload, "unloading") and true and true.status == "holding":
                moves.unloads.append(replace(true, disposed=op.disposed, targets=op.targets))
            elif op.status == "unloading" and (true is None or true.status == "running"):
                self._refuse(op, f"{op.id} is to be unloaded, but has not finished", now)
        if moves.loads or moves.unloads or moves.shipments:
            moves.orders = orders_of(schedule)
        return moves

    def _refuse(self, subject: Operation | Shipment | Vessel, fault: str, now: int) -> None:
        self.broken.append(f"{format_instant(now)}: {fault}")

    def _record(self) -> None:
        self.operations |= {op.id: op for vessel in self.vessels.values() if (op := vessel.batch)}

    def _lose(self, name: str, now: int) -> list[Event]:
        """Returns the reports of the givers that it was loading from, and that are empty now."""
        if op := self.vessels[name].batch:
            self.operations[op.id] = replace(op, status="lost", finish=min(op.finish, now), unload=now)
        elif name in self.plant.tanks:
            self.dumped += sum(store.level for store in self.vessels[name].contents.values())
        self.holdings.lose(name, now)
        return self._end_flows(now, now - 1)

    def _end_flows(self, now: int, due: int) -> list[Event]:
        """Ends those whose time is over by `due`, and the loads of batches that have finished."""
        found: list[Event] = []
        for unit in self.vessels.values():
            op, until = unit.batch, unit.loads_until
            if op and until is not None and (op.status != "running" or (until < op.finish and until <= due)):
                self.holdings.end_load(op)
                if op.status == "running":
                    found.append(events.OperationLoaded(time=now, operation=op.id, unit=op.unit))
            if op and unit.unloads_until is not None and unit.unloads_until <= due:
                self.holdings.end_outflow(op)
        for unit in self.vessels.values():
            if (
                (op := unit.batch)
                and op.status == "unloading"
                and unit.unloads_until is None
                and not unit.takers
            ):
                unit.vacate(now)
                found.append(self._done(replace(op, status="done"), now))
        self.holdings.free_empty_tanks(now)
        self._record()
        return found

    def _done(self, op: Operation, now: int) -> Event:
        self.operations[op.id] = op
        self.dumped += sum(op.disposed.values())
        return events.OperationUnloaded(time=now, operation=op.id, unit=op.unit)

    def _can_receive(self, delivery: Delivery) -> bool:
        """A lorry waits while its shared tank is down, or holds another material."""
        tank = self.vessels.get(self.plant.tank_for(delivery.material, delivery.tank))
        return not tank or (
            tank.down_until is None and (tank.taken is None or tank.holds == delivery.material)
        )

    def _receive(self, delivery: Delivery, now: int) -> Event:
        self.deliveries.remove(delivery)
        name, place = delivery.material, self.plant.tank_for(delivery.material, delivery.tank)
        if place != OWN or name in self.tanks:
            self.holdings.store(name, place).fill(delivery.quantity, now)
        if place != OWN and (tank := self.vessels[place]).taken is None:
            tank.take(name, now, self.rules.begins_run(tank, now))
        return events.DeliveryArrived(
            time=now, delivery=delivery.id, material=name, quantity=delivery.quantity, tank=place or None
        )

    def _discard(self, amounts: Mapping[tuple[str, str], float], now: int) -> list[Event]:
        """`amounts` are by material and place."""
        found: list[Event] = []
        for (name, place), asked in amounts.items():
            # The schedule goes on asking until it has heard that it was done.
            if (quantity := asked - self._discarded.get((name, place), 0)) > 0:
                self.dumped += self.holdings.store(name, place).dump(quantity)
                found.append(events.StockDiscarded(time=now, material=name, tank=place or None))
        self._discarded = dict(amounts)
        self.holdings.free_empty_tanks(now)
        return found

    def _clean(self, cleaning: Mapping[str, int], now: int) -> None:
        for name, until in cleaning.items():
            vessel, last = self.vessels[name], self.vessels[name].cleaning
            if vessel.taken is not None or until <= now or (last and last.end >= until):
                continue
            others = (other for other in self.vessels.values() if other is not vessel)
            for fault in self.rules.clean(vessel, others, Span(now, until)):
                self._refuse(vessel, f"{name} is cleaned, but {fault}", now)
            vessel.cleaned = max(vessel.cleaned, last.end - last.start if last and last.end <= now else 0)
            vessel.cleaning = Span(last.start if last and last.end > now else now, until)

    def _carry_out(self, moves: Movements, now: int) -> list[Event]:
        self.holdings = moves.after
        for shipment in moves.shipments + moves.spilled:
            self.shipments.append(shipment)
            self.shipped[shipment.order] += shipment.quantity
        return [*(self._done(op, now) for op in moves.emptied), *self._start(moves.loads, now)]

    def _start(self, loads: Iterable[Operation], now: int) -> Iterator[Event]:
        """Gives the batches that have begun their true durations and yields."""
        for op in loads:
            task, unit = self.plant.tasks[op.task], self.vessels[op.unit]
            factor = self._draws.factor(op.task, self._starts[op.task])
            if (share := self._draws.yield_share(op.task, self._starts[op.task])) is not None:
                self._yields[op.id] = share
            self._starts[op.task] += 1
            work = max(1, round(task.units[op.unit].time_for(op.size) * factor))
            finish = self.rules.hours.finish(op.unit, op.task, now, work)
            unit.batch = replace(op, status="running", start=now, finish=finish, unload=finish)
            if load_time := task.load_time_on(op.unit):
                unit.loads_until = finish if load_time == "throughout" else min(finish, now + load_time)
            yield events.OperationStarted(time=now, operation=op.id, unit=op.unit)
        self._record()
