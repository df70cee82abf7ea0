"""All the books together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.deliveries import DeliveryBook
from batchpilot.execution.books.gauges import GaugeBook
from batchpilot.execution.books.orders import OrderBook
from batchpilot.execution.books.stock import StockBook
from batchpilot.execution.books.stores import all_stores, capacity, label, material_in, store, tank_of
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.books.vessels import Vessels
from batchpilot.execution.books.yields import YieldBook
from batchpilot.execution.context import Context, Part
from batchpilot.execution.parameters import KEPT
from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import Plant
from batchpilot.model.problem import LastUse, Problem
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import BOOKED


@dataclass(kw_only=True)
class Books(Part):
    stock: StockBook = field(default_factory=StockBook)
    gauges: GaugeBook = field(default_factory=GaugeBook)
    deliveries: DeliveryBook = field(default_factory=DeliveryBook)
    units: UnitBook = field(default_factory=UnitBook)
    batches: BatchBook
    orders: OrderBook = field(default_factory=OrderBook)
    yields: YieldBook = field(default_factory=YieldBook)

    def connect(self, context: Context) -> None:
        super().connect(context)
        for book in (
            self.stock,
            self.gauges,
            self.deliveries,
            self.units,
            self.batches,
            self.orders,
            self.yields,
        ):
            book.connect(context)
        self.batches.keep_in_step(self.stock, self.units)
        self.vessels = Vessels(context, self.stock, self.units, self.batches)

    def excess(self, name: str, *, shipping: bool = False) -> float:
        """What does not fit a store. With `shipping`, once the open orders have taken theirs."""
        excess = self.stock.level(name) - capacity(self.context.plant, name)
        if shipping and excess > 0:
            excess -= sum(o.quantity for o in self.orders.unfilled() if o.material == material_in(name))
        return excess if excess > BOOKED else 0

    def free_from(self, vessel: str, overdue: Mapping[str, int] = {}) -> LastUse | None:
        """What it holds or last held, and the soonest that it is empty. `overdue` has unloads that slip."""
        state, batches, now = self.units[vessel], self.batches, self.context.now
        if state.holds:
            return LastUse(state.holds, now)
        last = state.last_use
        for batch in batches.in_unit(vessel):
            op, lag = batch.op, self.context.plant.unload_lag(batch.op.task, vessel)
            empty = batches.empty_by(batch) if op.status == "unloading" else max(now, op.finish) + lag
            last = LastUse(op.task, max(overdue.get(op.id, now), empty))
        for taker in batches.drawing_from(vessel) if self.context.plant.is_routed else ():
            last = last and LastUse(last.task, max(last.free_from, now, taker.loaded_by or taker.op.finish))
        return last

    def store_for(self, shipment: Shipment) -> str:
        return store(
            shipment.material, shipment.source if shipment.source in self.context.plant.tanks else ""
        )

    def ship(self, shipment: Shipment) -> None:
        if shipment.quantity > 0:
            order, fresh = self.orders[shipment.order].order, -NEVER
            if self.context.plant.dates_goods and not shipment.stale:
                dates = Problem(plant=self.context.plant, orders=(order,), now=self.context.now, live=True)
                fresh = dates.fresh_from(order) - dates.leeway(order.material)
            lots = self.stock.draw(self.store_for(shipment), shipment.quantity, made_after=fresh)
            self.context.record_takings(lots, self.context.now, order=order.id)
            self.orders.ship(shipment)

    def dumped(self, op: Operation) -> None:
        if op.disposed:
            self.orders.dumped(op.disposed)
            self.yields.dumped(op.task)

    def begin(self, origin: Problem) -> None:
        self.refit(None)
        self.units.begin(origin)
        self.batches.begin(origin.committed)
        self.vessels.settle()

    def forget_old(self) -> None:
        for book in (self.units, self.batches, self.orders):
            book.forget(self.context.now - KEPT.history)

    def refit(self, old: Plant | None) -> None:
        """Follows a first or a changed plant file."""
        for book in (self.stock, self.gauges, self.units, self.batches):
            book.refit()
        self.deliveries.refit(old)

    def shift(self, by: int) -> None:
        """Moves all that is under way with the clock, so that what has run or aged so far stays so."""
        for book in (self.stock, self.gauges, self.units, self.batches):
            book.shift(by)

    def conflicts(self, plant: Plant) -> Iterator[str]:
        """Why the books cannot follow a changed plant file."""
        old = self.context.plant_file
        if plant.name != old.name:
            yield f"name: this state belongs to {old.name!r}, not to {plant.name!r}"
        for op in (batch.op for batch in self.batches.open.values()):
            if op.task not in plant.tasks:
                yield f"tasks.{op.task}: is gone, but {op.id} is {op.status}"
            elif op.unit not in plant.unit_names:
                yield f"units.{op.unit}: is gone, but holds {op.id}"
            for name in sorted({*op.inputs, *op.outputs} - plant.materials.keys()):
                yield f"materials.{name}: is gone, but {op.id} uses it"
            for name in sorted(op.places - {*plant.vessel_names}):
                yield f"{'tanks' if name in old.tanks else 'units'}.{name}: is gone, but {op.id} uses it"
        stores = set(all_stores(plant))
        for name in self.stock.lots:
            level, material, tank = self.stock.booked(name), material_in(name), tank_of(name)
            place = f"tanks.{tank}" if tank else f"materials.{name}"
            if name in stores:
                if capacity(old, name) > (room := capacity(plant, name)) and level > room + BOOKED:
                    yield f"{place}.capacity: {room:g} is less than the {level:g} in stock"
            elif level > BOOKED and material not in plant.materials:
                yield f"materials.{material}: is gone, but {level:g} is in stock"
            elif level > BOOKED and not plant.materials[material].unlimited:
                yield f"{place}: no longer has room for the {level:g} of {label(name)} in stock"
        for name, state in self.orders.open.items():
            if state.order.material not in plant.materials:
                yield f"materials.{state.order.material}: is gone, but order {name} is open"
