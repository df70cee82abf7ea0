"""Cancelling, shrinking or closing an order leaves the others possible."""

from batchpilot.model.commands import CloseOrder
from tests.simulation.faults.judges.verdict import Senseless, require


class Reductions:
    def __init__(self, run):
        self._run, self._planned, self._when = run, set(), None
        self.materials, self.closed = set(), set()  # of all such orders; and the ids of those closed short

    def accepted(self, command, before):
        run = self._run
        self.materials.add(run.orders[command.order].material)
        if isinstance(command, CloseOrder):
            self.closed.add(command.order)
        if not (before.replanning or run.unheard):
            self._planned = {order.id for order in before.orders if order.status == "open"}
            self._when = run.now, run.upsets

    def look(self):
        """Only a plan of the same instant is judged, as then nothing else can be the cause."""
        run = self._run
        if self._when == (run.now, run.upsets) and not run.schedule.replanning:
            lost = [
                (o.id, o.cause)
                for o in run.schedule.orders
                if o.status == "unplanned" and o.id in self._planned
            ]
            require(not lost, "a smaller order book makes an order impossible", lost, Senseless)
