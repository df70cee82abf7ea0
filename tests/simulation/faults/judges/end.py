"""When nothing more happens, all is answered, and every order is filled that can be."""

from tests.simulation.faults.judges.books import check_books
from tests.simulation.faults.judges.verdict import Senseless, require
from tests.simulation.faults.judges.witness import find_witness

_CHANGE_THE_PROBLEM = {
    "command",
    "cancellation",
    "leak",
    "tank leak",
    "yield loss",
    "sloppy deliveries",
    "disobedience",
    "other tank",
}


def check_end(run):
    """Whether every order was filled."""
    check_books(run)
    require(not run.unanswered, "a command is never answered", [c for c, _ in run.unanswered.values()])
    waiting = [op.id for op in run.schedule.operations if op.status not in ("done", "lost")]
    require(not waiting, "the plant stands still", f"{waiting} are open")
    for order in run.schedule.orders:
        if order.status not in ("shipped", "cancelled"):
            explained = order.status == "unplanned" and order.cause
            require(explained, "an order is left without a cause", f"{order.id} is {order.status} for good")
            if run.scenario.site_rules:
                _check_cause(run, order)
                continue
            rest, tank = order.quantity - order.shipped, run.floor.plant.materials[order.material].tank
            witness = find_witness(run.floor, order.material, rest, run.now)
            which = "an order whose rest fits its tank" if rest <= tank < order.quantity else "an order"
            detail = f"{rest:g} of {order.id} ({order.cause}), by {witness}"
            require(witness is None, f"{which} is given up, but can be made", detail, Senseless)
    return run.filled


def _check_cause(run, order):
    """The witness knows no site rules. But the first plan shows a way, while all its material is there."""
    lost = run.floor.dumped or any(op.status == "lost" for op in run.floor.operations.values())
    kind, detail = "an order is given up, though nothing was lost", f"{order.id} ({order.cause})"
    require(lost or run.faults & _CHANGE_THE_PROBLEM, kind, detail, Senseless)
