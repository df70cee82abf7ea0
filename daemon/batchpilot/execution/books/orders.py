"""The orders, and what has shipped of them."""

from dataclasses import dataclass, field, replace
from typing import Literal

from batchpilot.execution.context import Part
from batchpilot.execution.parameters import WARNINGS
from batchpilot.model.base import InputError, unknown
from batchpilot.model.operations import Shipment
from batchpilot.model.orders import Order
from batchpilot.model.problem import Shortfall
from batchpilot.model.times import NEVER, format_duration
from batchpilot.model.tolerances import BOOKED


@dataclass(slots=True, kw_only=True)
class OrderState:
    order: Order
    status: Literal["open", "shipped", "cancelled"] = "open"
    shipped: float = 0
    closed: int | None = None
    cause: str | None = None  # why the plan leaves it out
    late: bool = False  # an alert has said so


@dataclass(kw_only=True)
class OrderBook(Part):
    states: dict[str, OrderState] = field(default_factory=dict)
    loaded: list[str] = field(default_factory=list)  # ids from orders files
    shipments: list[Shipment] = field(default_factory=list)

    def __getitem__(self, name: str) -> OrderState:
        if name not in self.states:
            raise InputError(unknown("order", name, self.states))
        return self.states[name]

    @property
    def open(self) -> dict[str, OrderState]:
        return {name: state for name, state in self.states.items() if state.status == "open"}

    def still_open(self, name: str) -> OrderState:
        if self[name].status != "open":
            raise InputError(f"order {name} is {self[name].status} already")
        return self[name]

    def unfilled(self) -> tuple[Order, ...]:
        """What is left of each open order."""
        return tuple(
            state.order.model_copy(update={"quantity": state.order.quantity - state.shipped})
            for state in self.open.values()
        )

    def wanted_tasks(self) -> set[str]:
        """Those that lead to an open order."""
        plant, wanted = self.context.plant, set[str]()
        materials = [state.order.material for state in self.open.values()]
        while materials:
            for task in set(plant.producers[materials.pop()]) - wanted:
                wanted.add(task)
                materials += plant.tasks[task].inputs
        return wanted

    def load(self, orders: tuple[Order, ...]) -> bool:
        """Whether any of them is new."""
        known = {*self.loaded, *self.states}
        new = [order for order in orders if order.id not in known]
        for order in new:
            self.context.material(order.material)
        self.loaded += [order.id for order in new]
        self.states |= {order.id: OrderState(order=order) for order in new}
        return bool(new)

    def put(self, order: Order) -> None:
        state = self.states.setdefault(order.id, OrderState(order=order))
        state.order, state.late = order, False
        if state.shipped and state.shipped >= order.quantity - BOOKED:
            state.status, state.closed = "shipped", self.context.now

    def cancel(self, name: str) -> None:
        state = self.still_open(name)
        state.status, state.closed, state.cause = "cancelled", self.context.now, None

    def still_wanted(self, shipment: Shipment) -> Shipment:
        """Its order may have shrunk or gone, with the new plan still to come."""
        state, wanted = self.states.get(shipment.order), 0.0
        if state and state.status == "open" and state.order.material == shipment.material:
            wanted = state.order.quantity - state.shipped
        return replace(shipment, quantity=min(shipment.quantity, wanted), time=self.context.now)

    def ship(self, shipment: Shipment) -> None:
        state = self[shipment.order]
        self.shipments.append(shipment)
        state.shipped += shipment.quantity
        if state.status == "open" and state.shipped >= state.order.quantity - BOOKED:
            state.status, state.shipped, state.closed = "shipped", state.order.quantity, self.context.now
        self.context.moved()
        self.context.note(f"order {shipment.order} shipped" + (" in part" if state.status == "open" else ""))

    def leave_out(self, shortfalls: tuple[Shortfall, ...]) -> None:
        causes = {shortfall.order: shortfall.cause for shortfall in shortfalls}
        for name, state in self.states.items():
            if name in causes and state.cause is None:
                self.context.alert(
                    "order_unplanned", name, f"Order {name} is left out of the plan: {causes[name]}"
                )
            state.cause = causes.get(name)

    def expect(self, name: str, done: int) -> bool:
        """Takes in an order's predicted completion, and says whether it has turned late."""
        state, context = self[name], self.context
        if (due := state.order.due) is None:
            return False
        if state.late or done <= due:
            state.late = state.late and done > due - context.span(WARNINGS.back_on_time)
            return False
        state.late = True
        text = f"Order {name} will be {format_duration(done - due)} late: ready {context.clock(done)}."
        context.alert("order_late", name, text)
        return True

    def forget(self, before: int) -> None:
        self.shipments = [shipment for shipment in self.shipments if shipment.time >= before]
        self.states = {
            name: state for name, state in self.states.items() if (state.closed or NEVER) >= before
        }
