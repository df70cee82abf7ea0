"""The state machine's tanks and units against the plant's."""

from tests.simulation.faults.judges.verdict import require


def check_books(run):
    """With no message under way, the state machine knows what is in every tank and unit."""
    for op in run.schedule.operations:
        true = run.floor.operations.get(op.id)
        if true:
            ours, truth = ((each.task, each.unit, each.status) for each in (op, true))
            waits = "late operators" in run.faults and (op.status, true.status) == ("unloading", "holding")
            require(
                ours == truth or waits, "a batch is mistaken", f"{op.id} is taken for {ours}, but is {truth}"
            )
        else:
            waits = "late operators" in run.faults and op.status == "released"
            require(
                op.status == "planned" or waits, "a batch is mistaken", f"{op.id} is {op.status}, unstarted"
            )
    stock = run.controller.overview().stock
    for name, tank in run.floor.tanks.items():
        books, size = stock.get(name, 0), run.floor.plant.materials[name].tank
        noise = run.policy.stock_deadband * max(tank.level, books, size if size < float("inf") else 0)
        gauged = name in run.lorries.flowing
        allowed = 0.01 + noise * ("leak" in run.faults or gauged)
        if not run.lorries.flowing[name]:
            kind = "a gauged delivery is miscounted" if gauged else "the stock is mistaken"
            require(abs(books - tank.level) <= allowed, kind, f"{name}: {books:g}, not {tank.level:g}")
    for unit in run.floor.vessels:
        check_down(run, unit)


def check_down(run, unit):
    unheard = any(getattr(event, "unit", None) == unit for event in run.unheard)
    if run.floor.vessels[unit].down_until is not None and not unheard:
        state = run.controller.unit_view(unit).state
        require(state == "down", "a reported failure is ignored", f"{unit} is shown as {state}")


def check_maintenance(run):
    """While all goes to plan, nothing can have kept a batch in its unit."""
    for op in () if run.upsets else run.floor.operations.values():
        empty = op.unload if op.status == "done" else run.now
        inside = any(
            max(w.start, op.start) < min(w.end, empty) for w in run.floor.vessels[op.unit].maintenance
        )
        require(not inside, "a batch is in its unit during maintenance", f"{op.id} in {op.unit}")
