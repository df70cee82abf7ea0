"""All the books together."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.deliveries import DeliveryBook
from batchpilot.execution.books.gauges import GaugeBook
from batchpilot.execution.books.orders import OrderBook
from batchpilot.execution.books.stock import StockBook
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Context, Part
from batchpilot.execution.parameters import KEPT
from batchpilot.model.operations import Shipment
from batchpilot.model.plant import Plant
from batchpilot.model.tolerances import BOOKED


@dataclass(kw_only=True)
class Books(Part):
    stock: StockBook = field(default_factory=StockBook)
    gauges: GaugeBook = field(default_factory=GaugeBook)
    deliveries: DeliveryBook = field(default_factory=DeliveryBook)
    units: UnitBook = field(default_factory=UnitBook)
    batches: BatchBook
    orders: OrderBook = field(default_factory=OrderBook)

    def connect(self, context: Context) -> None:
        super().connect(context)
        for book in (self.stock, self.gauges, self.deliveries, self.units, self.batches, self.orders):
            book.connect(context)
        self.batches.keep_in_step(self.stock, self.units)

    def excess(self, material: str, *, shipping: bool = False) -> float:
        """What does not fit the tank. With `shipping`, once the open orders have taken theirs."""
        excess = self.stock.level(material) - self.context.plant.materials[material].tank
        if shipping and excess > 0:
            excess -= sum(order.quantity for order in self.orders.unfilled() if order.material == material)
        return excess if excess > BOOKED else 0

    def ship(self, shipment: Shipment) -> None:
        if shipment.quantity > 0:
            self.stock.draw(shipment.material, shipment.quantity)
            self.orders.ship(shipment)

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
        for name in self.stock.lots:
            level, material = self.stock.booked(name), plant.materials.get(name)
            if material is None and level > BOOKED:
                yield f"materials.{name}: is gone, but {level:g} is in stock"
            elif material and material.tank < old.materials[name].tank and level > material.tank + BOOKED:
                yield f"materials.{name}.capacity: {material.tank:g} is less than the {level:g} in stock"
        for name, state in self.orders.open.items():
            if state.order.material not in plant.materials:
                yield f"materials.{state.order.material}: is gone, but order {name} is open"
