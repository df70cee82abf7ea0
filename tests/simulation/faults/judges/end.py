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
    *("shrunk order", "closed order", "short feed", "small yields", "unnamed deliveries"),
}


def check_end(run):
    """Whether every order was filled."""
    check_books(run)
    require(not run.unanswered, "a command is never answered", [c for c, _ in run.unanswered.values()])
    waiting = [op.id for op in run.schedule.operations if op.status not in ("done", "lost")]
    require(not waiting, "the plant stands still", f"{waiting} are open")
    _check_shipped(run)
    _check_trifling_loss(run)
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
            _check_part(run, order, rest)
    return run.filled


def _check_part(run, order, rest):
    part = max(rest / 10, 2 * run.floor.plant.tolerance_of(order.material) * order.quantity)
    witness = find_witness(run.floor, order.material, part, run.now) if part < rest else None
    detail = f"{part:g} of the {rest:g} of {order.id} ({order.cause}), by {witness}"
    require(witness is None, "a part of a short order is given up, but can be made", detail, Senseless)


def _check_shipped(run):
    for order in run.orders.values():
        if order.status == "shipped" and order.id not in run.reductions.closed:
            least = order.quantity * (1 - run.floor.plant.tolerance_of(order.material))
            detail = f"{run.floor.shipped[order.id]:g} of {order.quantity:g} for {order.id}"
            require(run.floor.shipped[order.id] >= least - 0.01, "an order is filled too short", detail)


def _check_trifling_loss(run):
    """With no other upset, the first plan still does."""
    if run.faults == {"trifling loss"} and run.scenario.exact:
        planned, made = run.scenario.first_plan.operations, run.floor.operations
        dumped = run.floor.dumped - sum(q for op in planned for q in op.disposed.values())
        least = min((op.size for op in planned), default=1)
        require(dumped < least / 10, "a batch within the tolerance is dumped", f"{dumped:g} in all")
        detail = f"{len(made)} batches for {len(planned)}, filled: {run.filled}"
        require(len(made) <= len(planned) and run.filled, "a loss within the tolerance is made up", detail)


def _check_cause(run, order):
    """The witness knows no site rules. But the first plan shows a way, while all its material is there."""
    lost = run.floor.dumped or any(op.status == "lost" for op in run.floor.operations.values())
    kind, detail = "an order is given up, though nothing was lost", f"{order.id} ({order.cause})"
    require(lost or run.faults & _CHANGE_THE_PROBLEM, kind, detail, Senseless)
