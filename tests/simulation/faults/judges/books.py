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
    # What a giver has put into tanks is not reported until its takers have loaded too.
    unloading = [op for op in run.floor.operations.values() if op.status == "unloading"]
    for name, tank in run.floor.tanks.items():
        books, size = stock.get(name, 0), run.floor.plant.materials[name].tank
        noise = run.policy.stock_deadband * max(tank.level, books, size if size < float("inf") else 0)
        gauged = name in run.lorries.flowing
        allowed = 0.01 + noise * ("leak" in run.faults or gauged)
        if not (
            run.lorries.flowing[name]
            or tank.filling
            or tank.draining
            or any(name in op.outputs for op in unloading)
        ):
            kind = "a gauged delivery is miscounted" if gauged else "the stock is mistaken"
            require(abs(books - tank.level) <= allowed, kind, f"{name}: {books:g}, not {tank.level:g}")
    for name in run.floor.plant.tanks:
        _check_shared_tank(run, name, unloading)
    for unit in run.floor.vessels:
        check_down(run, unit)


def _check_shared_tank(run, name, unloading):
    """While material flows, its level lies between those before and after."""
    tank, view = run.floor.vessels[name], run.controller.tank_view(name)
    if name in run.floor.tanks_in_doubt:
        return
    least, most = sum(store.level for store in tank.contents.values()), tank.room_taken
    least -= sum(parts.get(name, 0) for op in unloading for parts in op.targets.values())
    is_right = least - 0.01 <= view.level <= most + 0.01 and (least <= 0.01 or view.material == tank.holds)
    detail = f"{name}: {view.level:g} of {view.material}, not {least:g} to {most:g} of {tank.holds}"
    require(is_right, "a shared tank is mistaken", detail)


def check_down(run, unit):
    unheard = any(getattr(event, "unit", None) == unit for event in run.unheard)
    if run.floor.vessels[unit].down_until is not None and not unheard:
        state = run.view(unit).state
        require(state == "down", "a reported failure is ignored", f"{unit} is shown as {state}")


def check_maintenance(run):
    """While all goes to plan, nothing can have kept a batch in its unit."""
    for op in () if run.upsets else run.floor.operations.values():
        empty = op.unload + run.floor.plant.unload_lag(op.task, op.unit) if op.status == "done" else run.now
        inside = op.id not in run.scenario.problem.committed_ids and any(
            max(w.start, op.start) < min(w.end, empty) for w in run.floor.vessels[op.unit].maintenance
        )
        require(not inside, "a batch is in its unit during maintenance", f"{op.id} in {op.unit}")
