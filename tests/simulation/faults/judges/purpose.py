"""Nothing is started, kept released or kept pinned that no order needs."""

from batchpilot.model.events import OperationStarted
from tests.simulation.faults.judges.verdict import Senseless, require


def check_purpose(run, events):
    started = [run.floor.operations[e.operation] for e in events if isinstance(e, OperationStarted)]
    _check(run, started, "a batch is started")


def check_standing(run):
    if run.schedule.replanning or run.unheard:
        return
    waiting = [op for op in run.schedule.operations if op.id not in run.floor.operations]
    _check(run, [op for op in waiting if op.status == "released"], "a start stays released")
    if pinned := [op for op in waiting if op.pinned and op.status == "planned"]:
        needless = _needless(run, pinned, _cancelled(run), _ordered(run))
        require(not needless, "a pin outlives its order", needless, Senseless)


def _check(run, batches, what):
    if not batches or any(op.pinned for op in run.schedule.operations):
        return
    ordered, reduced = _ordered(run), _cancelled(run) | run.reductions.materials
    needless = _needless(run, batches, _cancelled(run), ordered)
    require(not needless, f"{what} for an order that is gone", needless, Senseless)
    if run.unheard:
        return
    lacking = {name for name in ordered if not _is_covered(run, name, batches, ("running", "holding"), 0)}
    needless = _needless(run, batches, reduced, lacking)
    require(not needless, f"{what} for an order that has shrunk", needless, Senseless)
    if run.measured:
        tolerance = run.floor.plant.tolerance_of
        filled = {name for name in ordered if _is_covered(run, name, batches, ("holding",), tolerance(name))}
        needless = _needless(run, batches, filled & lacking, ordered - filled)
        require(not needless, f"{what} for a remainder within the tolerance", needless, Senseless)


def _cancelled(run):
    return {order.material for order in run.orders.values() if order.status == "cancelled"}


def _ordered(run):
    return {order.material for order in run.orders.values() if order.status in ("open", "unplanned")}


def _is_covered(run, name, batches, statuses, tolerance):
    """Whether stock and other batches fill all orders of a product that keeps, and that no task takes."""
    floor, material = run.floor, run.floor.plant.materials[name]
    ages = material.shelf_life is not None or material.max_early is not None
    if ages or floor.plant.consumers[name] or name not in floor.tanks:
        return False
    others = (v.batch for v in floor.vessels.values() if v.batch and v.batch not in batches)
    there = floor.tanks[name].level + sum(
        op.kept(name) for op in others if op.status in statuses and name in op.outputs
    )
    orders = [o for o in run.orders.values() if o.material == name and o.status in ("open", "unplanned")]
    closed = sum(o.short for o in orders if o.id in run.reductions.closed and o.status == "open")
    # One order has to be able to bear it all.
    allowed = tolerance * min(order.quantity for order in orders)
    return there + allowed + closed + 1e-9 >= sum(
        order.quantity - floor.shipped[order.id] for order in orders
    )


def _needless(run, batches, gone, wanted):
    """Those that lead to what is `gone`, but neither to what is `wanted` nor save something from dumping."""
    plant, floor = run.floor.plant, run.floor
    # Where one task may never follow another, a batch may be there only to stand between them.
    if not gone or any(
        "never" in row.values() for name in floor.vessels for row in plant.vessel(name).changeovers.values()
    ):
        return []
    present = {name for name, _, store in floor.holdings.stores() if store.room_taken > 0.01}
    present |= {name for op in batches if op.status != "planned" for name in op.inputs}
    present |= {
        name for v in floor.vessels.values() if v.batch and v.batch not in batches for name in v.batch.outputs
    }
    needless = _useful_tasks(plant, gone, set()) - _useful_tasks(plant, wanted, present)
    return [op.id for op in batches if op.task in needless]


def _useful_tasks(plant, wanted, present):
    at_risk = {
        m
        for m, spec in plant.materials.items()
        if spec.tank < float("inf") or spec.shelf_life is not None or plant.tanks_of[m]
    }
    wanted, present, useful = set(wanted), set(present), set()
    while more := [
        name
        for name, task in plant.tasks.items()
        if name not in useful and (task.outputs.keys() & wanted or task.inputs.keys() & present & at_risk)
    ]:
        useful.update(more)
        wanted.update(*(plant.tasks[name].inputs for name in more))
        present.update(*(plant.tasks[name].outputs for name in more))
    return useful
