"""Adding, changing and cancelling orders."""

from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.needs import Needs
from batchpilot.execution.books.stores import material_in
from batchpilot.execution.messages import OrdersLoaded
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.replanning.requests import Requests
from batchpilot.model.base import InputError
from batchpilot.model.commands import AddOrder, CancelOrder, ChangeOrder, CloseOrder
from batchpilot.model.orders import Order
from batchpilot.model.shipping import urgency
from batchpilot.model.tolerances import BOOKED


@dataclass
class OrderCommands:
    books: Books
    plan: PlanInForce
    requests: Requests

    def load(self, message: OrdersLoaded) -> None:
        if self.books.orders.load(message.orders):
            self.requests.need_repair("orders loaded")

    def as_wanted(self, command: AddOrder | ChangeOrder) -> Order:
        """The order as the command would leave it."""
        if isinstance(command, AddOrder):
            self.books.orders.context.material(command.material)
            if (name := command.order or command.id) in self.books.orders.states:
                raise InputError(
                    f"there is an order named {name!r} already; change that, or use another name"
                )
            return Order(
                id=name, **command.model_dump(include={"material", "quantity", "due", "priority", "earliest"})
            )
        state = self.books.orders.still_open(command.order)
        fields = command.model_dump(include={"quantity", "due", "priority", "earliest"}, exclude_none=True)
        if not fields:
            raise InputError("give a new quantity, due date, earliest date or priority")
        if command.quantity is not None and command.quantity < state.shipped - BOOKED:
            raise InputError(f"{state.shipped:g} of order {command.order} has shipped already")
        return state.order.model_copy(update=fields)

    def put(self, order: Order) -> str:
        verb = "changed" if order.id in self.books.orders.states else "added"
        old = self.books.orders.states.get(order.id)
        has_shrunk = old is not None and order.quantity < old.order.quantity
        self.books.orders.put(order)
        if has_shrunk:
            self._stop_unwanted_work()
        self.requests.need_repair(f"order {order.id} {verb}")
        return f"Order {order.id} is {verb}."

    def cancel(self, command: CancelOrder) -> str:
        if self.books.orders[command.order].status != "cancelled":
            self.books.orders.cancel(command.order)
            self._stop_unwanted_work()
            self.requests.need_repair(f"order {command.order} cancelled")
        return f"Order {command.order} is cancelled."

    def close(self, command: CloseOrder) -> str:
        """More urgent orders of its material are served first."""
        books, state = self.books, self.books.orders.still_open(command.order)
        order, material = state.order, state.order.material
        there = sum(books.stock.booked(name) for name in books.stock.lots if material_in(name) == material)
        begun = (batch for batch in books.batches.open.values() if batch.op.status in ("running", "holding"))
        there += sum(batch.kept(material) for batch in begun)
        ahead = (x for x in books.orders.unfilled() if x.material == material and urgency(x) < urgency(order))
        covered = max(0, there - sum(other.quantity for other in ahead))
        if covered >= state.rest - BOOKED or books.context.material(material).unlimited:
            return f"Order {order.id} is not short: it ships whole."
        if covered + state.shipped <= BOOKED:
            raise InputError(
                f"no {material} for {order.id} is in stock or in its last step; cancel it instead"
            )
        books.orders.close_short(order.id, state.rest - covered)
        self._stop_unwanted_work()
        self.requests.need_repair(f"order {order.id} closed short")
        return f"Order {order.id} is closed at {order.quantity - state.waived:.6g} of {order.quantity:g}."

    def _stop_unwanted_work(self) -> None:
        """If such a batch is needed to save another from being dumped, the new plan will have it."""
        batches = self.books.batches
        for batch in reversed(list(batches.open.values())):
            op = batch.op
            is_open = op.id in batches.open and op.status == "released" and not batch.witnessed
            if is_open and not Needs(self.books, without={op.id}).wants(op.task):
                batches.withdraw(batch, "its order is gone", lapses=True)
        self.plan.drop_unwanted_pins(Needs(self.books).wants)
