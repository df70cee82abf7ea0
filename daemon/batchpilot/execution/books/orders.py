"""The orders, and what has shipped of them."""

from collections.abc import Mapping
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
    waived: float = 0  # it counts as filled without this
    is_closed_short: bool = False  # so nothing more is made for it, whatever is lost
    missing: float = 0  # the part that the plan leaves out

    @property
    def rest(self) -> float:
        return self.order.quantity - self.shipped - self.waived


@dataclass(kw_only=True)
class OrderBook(Part):
    states: dict[str, OrderState] = field(default_factory=dict)
    loaded: list[str] = field(default_factory=list)  # ids from orders files
    shipments: list[Shipment] = field(default_factory=list)
    cut: list[str] = field(default_factory=list)  # materials, until the planner has had its say on that
    outlets: dict[str, float] = field(default_factory=dict)  # taken off orders while others were open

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
        return tuple(state.order.of_quantity(state.rest) for state in self.open.values())

    def allowances(self) -> dict[str, float]:
        """By how much more each open order may be short."""
        tolerance = self.context.plant.tolerance_of
        return {
            name: state.rest
            if state.is_closed_short
            else max(0, tolerance(state.order.material) * state.order.quantity - state.waived)
            for name, state in self.open.items()
        }

    def waive(self, amounts: Mapping[str, float]) -> None:
        for name, quantity in amounts.items():
            self[name].waived += quantity
            self.context.moved()
            self.context.note(f"order {name} will be {quantity:.3g} short")
            self._close_if_filled(self[name])

    def close_short(self, name: str, missing: float) -> None:
        self._add_outlet(self[name].order.material, missing)
        self[name].is_closed_short = True
        self.waive({name: missing})

    def cuts_are_planned(self) -> None:
        self.cut = []

    def dumped(self, amounts: Mapping[str, float]) -> None:
        for name in amounts.keys() & self.outlets.keys():
            self.outlets[name] = max(0, self.outlets[name] - amounts[name])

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
        if order.quantity != state.order.quantity:
            self._add_outlet(order.material, state.order.quantity - order.quantity)
            state.waived, state.is_closed_short = 0, False
        state.order, state.late = order, False
        self._close_if_filled(state)

    def cancel(self, name: str) -> None:
        state = self.still_open(name)
        state.status, state.closed, state.cause = "cancelled", self.context.now, None
        self._add_outlet(state.order.material, state.rest)

    def still_wanted(self, shipment: Shipment) -> Shipment:
        """Its order may have shrunk or gone, with the new plan still to come."""
        state, wanted = self.states.get(shipment.order), 0.0
        if state and state.status == "open" and state.order.material == shipment.material:
            wanted = state.rest
        return replace(shipment, quantity=min(shipment.quantity, wanted), time=self.context.now)

    def ship(self, shipment: Shipment) -> None:
        state = self[shipment.order]
        self.shipments.append(shipment)
        state.shipped += shipment.quantity
        if state.status == "open" and state.rest <= BOOKED:
            state.shipped = state.order.quantity - state.waived
        self._close_if_filled(state)
        self.context.moved()
        self.context.note(f"order {shipment.order} shipped" + (" in part" if state.status == "open" else ""))

    def leave_out(self, shortfalls: tuple[Shortfall, ...]) -> None:
        gaps = {shortfall.order: shortfall for shortfall in shortfalls}
        for name, state in self.states.items():
            gap = gaps.get(name)
            missing, state.missing = state.missing, min(state.rest, gap.quantity or state.rest) if gap else 0
            if state.shipped and missing and abs(missing - state.missing) <= BOOKED:
                continue  # with the rest made, the planner can no longer see what ran short
            if gap and state.cause is None:
                what = (
                    f"Order {name}" if state.missing == state.rest else f"{state.missing:.4g} of order {name}"
                )
                self.context.alert("order_unplanned", name, f"{what} is left out of the plan: {gap.cause}")
            state.cause = gap.cause if gap else None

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
        self.outlets = self.outlets if self.open else {}

    def _close_if_filled(self, state: OrderState) -> None:
        if state.status == "open" and (state.shipped or state.waived) and state.rest <= BOOKED:
            state.status = "shipped" if state.shipped else "cancelled"  # all that it was closed with is lost
            state.closed, state.cause, state.missing = self.context.now, None, 0

    def _add_outlet(self, material: str, quantity: float) -> None:
        if quantity > BOOKED:
            self.outlets[material] = self.outlets.get(material, 0) + quantity
            self.cut = sorted({*self.cut, material})
