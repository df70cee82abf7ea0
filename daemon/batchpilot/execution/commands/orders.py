"""Adding, changing and cancelling orders."""

from dataclasses import dataclass

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.orders import OrderBook
from batchpilot.execution.messages import OrdersLoaded
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.replanning.requests import Requests
from batchpilot.model.base import InputError
from batchpilot.model.commands import AddOrder, CancelOrder, ChangeOrder
from batchpilot.model.orders import Order
from batchpilot.model.tolerances import BOOKED


@dataclass
class OrderCommands:
    orders: OrderBook
    batches: BatchBook
    plan: PlanInForce
    requests: Requests

    def load(self, message: OrdersLoaded) -> None:
        if self.orders.load(message.orders):
            self.requests.need_repair("orders loaded")

    def as_wanted(self, command: AddOrder | ChangeOrder) -> Order:
        """The order as the command would leave it."""
        if isinstance(command, AddOrder):
            self.orders.context.material(command.material)
            if (name := command.order or command.id) in self.orders.states:
                raise InputError(
                    f"there is an order named {name!r} already; change that, or use another name"
                )
            return Order(
                id=name, **command.model_dump(include={"material", "quantity", "due", "priority", "earliest"})
            )
        state = self.orders.still_open(command.order)
        fields = command.model_dump(include={"quantity", "due", "priority", "earliest"}, exclude_none=True)
        if not fields:
            raise InputError("give a new quantity, due date, earliest date or priority")
        if command.quantity is not None and command.quantity < state.shipped - BOOKED:
            raise InputError(f"{state.shipped:g} of order {command.order} has shipped already")
        return state.order.model_copy(update=fields)

    def put(self, order: Order) -> str:
        verb = "changed" if order.id in self.orders.states else "added"
        self.orders.put(order)
        if self.orders[order.id].status != "open":
            self._stop_unwanted_work()
        self.requests.need_repair(f"order {order.id} {verb}")
        return f"Order {order.id} is {verb}."

    def cancel(self, command: CancelOrder) -> str:
        if self.orders[command.order].status != "cancelled":
            self.orders.cancel(command.order)
            self._stop_unwanted_work()
            self.requests.need_repair(f"order {command.order} cancelled")
        return f"Order {command.order} is cancelled."

    def _stop_unwanted_work(self) -> None:
        """If such a batch is needed to save another from being dumped, the new plan will have it."""
        wanted, operations = self.orders.wanted_tasks(), self.plan.progress.steps.operations
        for batch in list(self.batches.open.values()):
            if batch.op.status == "released" and not batch.witnessed and batch.op.task not in wanted:
                self.batches.withdraw(batch, "its order is gone", lapses=True)
        for name in [
            name
            for name in self.plan.pins
            if name not in operations or operations[name].op.task not in wanted
        ]:
            self.plan.unpin(name, "its order is gone")
