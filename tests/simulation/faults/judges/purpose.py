"""Nothing is started for an order that is gone."""

from batchpilot.model.events import OperationStarted
from tests.simulation.faults.judges.verdict import Senseless, require


def check_purpose(run, events):
    """A start must lead, by any recipe, to an open order, or take what might otherwise have to be dumped."""
    gone = {order.material for order in run.orders.values() if order.status == "cancelled"}
    started = [run.floor.operations[e.operation] for e in events if isinstance(e, OperationStarted)]
    if not (gone and started):
        return
    plant, floor = run.floor.plant, run.floor
    # Where one task may never follow another, a batch may be there only to stand between them.
    if any(
        "never" in row.values() for name in floor.vessels for row in plant.vessel(name).changeovers.values()
    ):
        return
    wanted = {order.material for order in run.orders.values() if order.status in ("open", "unplanned")}
    present = {name for name, _, store in floor.holdings.stores() if store.room_taken > 0.01}
    present |= {name for op in started for name in op.inputs}
    present |= {
        name for v in floor.vessels.values() if v.batch and v.batch not in started for name in v.batch.outputs
    }
    useful = _useful_tasks(plant, wanted, present)
    pinned = {op.id for op in run.schedule.operations if op.pinned}
    for op in started:
        needless = op.task not in useful and op.task in _useful_tasks(plant, gone, set()) and not pinned
        require(not needless, "a batch is started for an order that is gone", op.id, Senseless)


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
