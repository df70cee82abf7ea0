"""Mishaps that change what is wanted, what there is to make it from, and when. Each takes the run."""

from batchpilot.model import commands, events


def _open_order(run):
    run.catch_up()
    return run.pick(order for order in run.schedule.orders if order.status == "open")


def cancellation(run):
    if order := run.pick(order for order in run.schedule.orders if order.status == "open"):
        run.reduce(commands.CancelOrder(id=run.new_id(), order=order.id))


def shrunk_order(run):
    if order := _open_order(run):
        quantity = order.shipped + (order.quantity - order.shipped) * run.pick([0.1, 0.5, 0.9])
        run.reduce(commands.ChangeOrder(id=run.new_id(), order=order.id, quantity=quantity))


def closed_order(run):
    if order := _open_order(run):
        run.reduce(commands.CloseOrder(id=run.new_id(), order=order.id))


def short_feed(run):
    """A feed reads less than the planned batches need, and no more of it will come."""
    run.catch_up()
    floor, needs = run.floor, {}
    for name, tank in floor.tanks.items():
        planned = sum(op.inputs.get(name, 0) for op in run.schedule.operations if op.status == "planned")
        moving = tank.draining or run.lorries.are_out(name) or run.operators.are_to_use(("tank", name))
        if planned and tank.level and not (floor.plant.producers[name] or moving):
            needs[name] = planned
    if (name := run.pick(needs)) is None:
        return
    tank, size = floor.tanks[name], floor.plant.materials[name].tank
    lost = tank.level - needs[name] * run.pick([0.995, 0.95, 0.6])
    if lost > run.policy.stock_deadband * (size if size < float("inf") else tank.level):
        tank.dump(lost)
        run.tell_at_once(events.StockMeasured(material=name, quantity=tank.level))
    for delivery in [each for each in floor.deliveries if each.material == name]:
        floor.deliveries.remove(delivery)
        run.ask(commands.CancelDelivery(id=run.new_id(), delivery=delivery.id))


def pin(run):
    """A batch is held, put off, brought forward or moved. Then the planner gets a reason to move it again."""
    run.catch_up()
    if not (op := run.pick(op for op in run.schedule.operations if op.status == "planned")):
        return
    elsewhere = run.pick(unit for unit in run.floor.plant.tasks[op.task].units if unit != op.unit)
    wish = run.pick(
        [
            {},
            {"start": op.start + run.some_time(4)},
            {"start": run.random.randint(run.now, max(run.now, op.start))},
            {"unit": elsewhere},
        ]
    )
    run.ask(commands.Pin(id=run.new_id(), operation=op.id, **wish))
    if order := _open_order(run):
        due = max(run.now, order.earliest or 0) + 1
        run.ask(commands.ChangeOrder(id=run.new_id(), order=order.id, due=due, priority=100))


def yield_share(run, op):
    """What share of its outputs a batch gives that has just finished, if not all."""
    if run.strikes("yield loss", 0.15):
        return run.pick([0, 0.5, 0.9])
    if run.strikes("small yields", 0.4):
        # What has flowed into a full tank cannot have been more.
        gains = [] if run.floor.rules.flows_throughout(op) else [1.003, 1.02]
        return run.pick([0.999, 0.996, 0.98, *gains])
    if not run.measured and run.strikes("trifling loss", 0.4):
        # It is within the tolerance even if the smallest batch or order bears it all.
        problem, plan = run.scenario.problem, run.scenario.first_plan
        amounts = [
            q for each in plan.operations for q in (*each.inputs.values(), *each.outputs.values()) if q
        ]
        amounts += [order.quantity for order in problem.orders]
        return 1 - 0.8 * min(map(problem.plant.tolerance_of, problem.plant.materials)) * min(amounts) / max(
            amounts
        )
    return None
