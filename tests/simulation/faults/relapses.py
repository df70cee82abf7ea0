"""Fixes taken out of the product again, to show that the fault test would notice."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.deliveries import DeliveryBook
from batchpilot.execution.books.orders import OrderBook
from batchpilot.execution.commands.orders import OrderCommands
from batchpilot.execution.parameters import CLOCKS
from batchpilot.execution.prediction import predictor
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.releasing import guard
from batchpilot.execution.releasing.releaser import Releaser
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.telemetry.breakdowns import Breakdowns
from batchpilot.execution.telemetry.readings import Readings
from batchpilot.model import yields
from batchpilot.model.operations import Lot
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.framing import framed


def _waiting_into_maintenance():
    """Live, only a batch's run has to fit before maintenance."""
    sweep, calendars = predictor.Sweep, guard.hours.calendars

    def of_runs_alone(books, transfer):
        starts = [replace(op, unload=0) for op in transfer.starts]
        return calendars(books, replace(transfer, starts=starts, claims=[]))

    yield patch.object(predictor, "Sweep", lambda network: sweep(replace(network, stays={})))
    yield patch.object(
        guard, "_RULES", [of_runs_alone if rule is calendars else rule for rule in guard._RULES]
    )
    yield patch.object(Releaser, "_keep_clear_of_maintenance", lambda self: False)


def _usable_readings():
    """A rise is stock that can be used at once."""

    def rose(self, name, amount, noise):
        times = dict.fromkeys(("made", "arrives", "usable"), self.context.now)
        self.books.stock.add(Lot(id=f"{name} found", material=name, quantity=amount, **times))
        return amount

    yield patch.object(Readings, "_rose", rose)


def _standing_releases():
    """No release is ever withdrawn for its time."""
    yield patch.object(BatchBook, "can_lapse", lambda self, batch: False)


def _outdated_failures():
    """A failure dated well before the unit's last event is old news."""
    is_over = Breakdowns._is_over

    def or_old(self, event):
        time, latest = self.senders.sent_at(event), max(self.senders[event.unit].reported.values(), default=0)
        return is_over(self, event) or (time is not None and time < latest - CLOCKS.worst_skew)

    yield patch.object(Breakdowns, "_is_over", or_old)


def _no_room_from_shipping():
    """Shipping makes room only while the orders are more than the tank holds."""
    shipped = Scope.shipped

    def if_larger(self, material):
        return shipped(self, material) * (self.demand.get(material, 0) > self.plant.materials[material].tank)

    yield patch.object(Scope, "shipped", if_larger)
    yield from _whole_orders()  # or the rest would be made in parts


def _unwanted_work():
    """Releases and pins stand when their orders go."""
    yield patch.object(OrderCommands, "_stop_unwanted_work", lambda self: None)


def _no_outlets():
    """What was cancelled may not be dumped."""
    yield patch.object(framed, "with_outlets", lambda frame, outlets: None)


def _whole_orders():
    """An order is made whole, or not at all."""
    yield patch.object(framed, "in_parts", lambda frame, plan, budget: None)


def _exact_orders():
    """An order is filled to the last gram."""
    yield patch.object(OrderBook, "allowances", lambda self: dict.fromkeys(self.open, 0))


def _exact_batches():
    """No batch may be under its least size."""
    can_be = yields._can_be
    yield patch.object(yields, "_can_be", lambda plant, op, share, tolerance: can_be(plant, op, share, 0))
    yield patch.object(framed, "rounded", lambda frame: None)


def _single_deliveries():
    """The first part of a delivery is taken for all that will come."""
    yield patch.object(DeliveryBook, "under_way", lambda self, name, came=0: came and self.close(name))


def _silent_pins():
    """A pin is dropped without an alert."""
    unpin = PlanInForce.unpin
    yield patch.object(PlanInForce, "unpin", lambda self, name, cause=None: unpin(self, name))


def _stuck_pins():
    """A pin stays, however late its batch is."""
    yield patch.object(Replanner, "_drop_pins_that_slip", lambda self: None)
    yield patch.object(framed, "slipped_pins", lambda problem, plan: {})


RELAPSES = {
    "maintenance": _waiting_into_maintenance,
    "gauge": _usable_readings,
    "stale-release": _standing_releases,
    "late-failure": _outdated_failures,
    "small-tank": _no_room_from_shipping,
    "unwanted-work": _unwanted_work,
    "outlets": _no_outlets,
    "parts": _whole_orders,
    "crumbs": _exact_orders,
    "short-batch": _exact_batches,
    "second-part": _single_deliveries,
    "silent-pin": _silent_pins,
    "stuck-pin": _stuck_pins,
}


@contextmanager
def relapse(name):
    with ExitStack() as stack:
        for patched in RELAPSES[name]() if name else ():
            stack.enter_context(patched)
        yield
