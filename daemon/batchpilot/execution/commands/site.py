"""Commands that take effect at once: deliveries, maintenance, pausing and planning anew."""

from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.readings import Readings
from batchpilot.model import commands
from batchpilot.model.base import InputError, unknown
from batchpilot.model.operations import Outage
from batchpilot.model.times import NEVER


def maintenance(books: Books, unit: str, start: int, end: int) -> Outage:
    """Raises InputError for a window that cannot be had."""
    context = books.context
    books.units[unit]  # raises for one that the plant does not have
    if end <= max(start, context.now):
        raise InputError("the end is not after the start" if end <= start else "the end is in the past")
    for batch in books.batches.in_unit(unit):
        if start < batch.op.finish:
            raise InputError(f"{unit} holds {batch.op.id} until {context.clock(batch.op.finish)}")
    return Outage(unit=unit, start=start, end=end, kind="maintenance")


@dataclass
class SiteCommands:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    readings: Readings

    def add_delivery(self, command: commands.AddDelivery) -> str:
        name = command.delivery or command.id
        self.books.deliveries.announce(name, command.material, command.quantity, command.time, command.tank)
        self.requests.need_repair(f"a delivery of {command.material} was announced")
        return f"Delivery {name} is expected {self.context.clock(command.time)}."

    def cancel_delivery(self, command: commands.CancelDelivery) -> str:
        self.readings.cancelled(self.books.deliveries.cancel(command.delivery))
        self.requests.need_repair(f"delivery {command.delivery} cancelled")
        return f"Delivery {command.delivery} is cancelled."

    def add_maintenance(self, command: commands.AddMaintenance) -> str:
        if (name := command.maintenance or command.id) in self.books.units.maintenance:
            raise InputError(f"there is a maintenance named {name!r} already")
        window = maintenance(self.books, command.unit, command.start, command.end)
        open_work = (*self.predictor.current.under_way(), *self.predictor.unreleased())
        hit = [
            op
            for op in open_work
            if op.unit == window.unit and window.start < op.unload and op.start < window.end
        ]
        if pinned := next((op for op in hit if op.pinned), None):
            raise InputError(f"{pinned.id} is pinned on {pinned.unit} at {self.context.clock(pinned.start)}")
        self.books.units.book_maintenance(name, window)
        self.context.note(reason := f"maintenance of {window.unit} added")
        if self.requests.search or hit or self._is_taken(window):
            self.requests.need_repair(reason)
        return f"Maintenance {name} is booked on {window.unit}."

    def cancel_maintenance(self, command: commands.CancelMaintenance) -> str:
        self._eased(
            f"maintenance of {self.books.units.cancel_maintenance(command.maintenance).unit} cancelled"
        )
        return f"Maintenance {command.maintenance} is cancelled."

    def replan(self, command: commands.Replan) -> str:
        if not self.books.orders.open:
            return "There are no open orders to plan."
        self.requests.wish_better("a planner asked for it", command.strategy)
        return "Planning anew. The plan is replaced if a better one is found."

    def unpin(self, command: commands.Unpin) -> str:
        name, operations = command.operation, self.plan.progress.steps.operations
        if name not in self.plan.pins:
            if name not in operations:
                raise InputError(unknown("open operation", name, operations))
            return f"{name} is not pinned."
        self.plan.unpin(name)
        self._eased(f"{name} unpinned")
        return f"{name} is unpinned."

    def pause(self, _: commands.Pause) -> str:
        self.plan.pause(True)
        return "Releasing is paused. What is released or running goes on."

    def resume(self, _: commands.Resume) -> str:
        self.plan.pause(False)
        return "Releasing goes on."

    def _is_taken(self, window: Outage) -> bool:
        """By a flow, or as a shared tank."""
        progress = self.plan.progress
        for stay in progress.steps.stays.get(window.unit, ()) if self.context.plant.is_routed else ():
            start = min((progress.times[step] for step in stay.begins), default=0)
            if start < window.end and window.start < max(
                (progress.times[s] for s in stay.ends), default=NEVER
            ):
                return True
        return False

    def _eased(self, reason: str) -> None:
        self.context.note(reason)
        self.requests.wish_better(reason)
