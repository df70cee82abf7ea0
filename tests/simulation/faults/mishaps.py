"""Things that strike a run at a random moment. Each takes the run."""

import math
from dataclasses import replace

from batchpilot.execution.messages import ClockStepped, Restarted
from batchpilot.model import commands, events
from batchpilot.model.plant import Delivery
from batchpilot.model.times import DAY, Span
from tests.simulation.faults.changes import cancellation, closed_order, pin, short_feed, shrunk_order


def stale(run):
    """A retained message comes again, or one from before this plant's first plan."""
    unit = run.pick(run.floor.plant.unit_names)
    ancient = events.OperationFinished(unit=unit, time=run.origin - 3 * DAY)
    run.send(run.pick([*run.heard, ancient] if "skew" not in run.faults else run.heard) or ancient)


def unknown(run):
    event = run.pick(
        [
            events.OperationFinished(operation="never planned"),
            events.OperationStarted(operation="never planned", unit=run.pick(run.floor.vessels)),
            events.OperationUnloaded(),
            events.UnitFailed(unit="no such unit"),
            events.StockMeasured(material="no such material", quantity=1),
        ]
    )
    before = run.controller.snapshot()
    effects = run.send(event)
    assert effects.rejected, f"{event!r} is taken in"
    stepped = any(alert.kind == "clock_stepped" for alert in effects.alerts)
    assert stepped or run.controller.snapshot() == before, f"{event!r} is rejected, and yet changes the state"


def clock_step(run):
    before, run.controller.clock_error = run.controller.clock_error, run.random.randint(-run.skew, run.skew)
    if (step := run.controller.clock_error - before) > 0:
        run.send(ClockStepped(by=step))


def breakdown(run):
    _break_one(run, run.floor.plant.unit_names)


def tank_failure(run):
    in_use = [name for name in run.floor.plant.tanks if run.floor.vessels[name].taken is not None]
    _break_one(run, run.pick([in_use, in_use, run.floor.plant.tanks]))


def _lose(run, store, share):
    """A site plant may keep a few litres in a large tank. Their loss is noise by the daemon's settings."""
    noise = run.policy.stock_deadband * (store.capacity if store.capacity < math.inf else 0)
    if share * store.level > noise or not run.scenario.site_rules:
        store.dump(share * store.level)


def _break_one(run, vessels):
    if name := run.pick(name for name in vessels if run.floor.vessels[name].down_until is None):
        event, *more = run.floor.fail(name, run.now, run.some_time(2))
        guess = run.pick([event.expected_repair, run.now + run.some_time(3), None])
        run.report([event.model_copy(update={"expected_repair": guess}), *more])


def tank_maintenance(run):
    run.catch_up()
    if tank := run.pick(run.floor.plant.tanks):
        start = run.now + run.some_time(3)
        window = Span(start, start + run.some_time(2))
        booking = commands.AddMaintenance(id=run.new_id(), unit=tank, start=window.start, end=window.end)
        run.ask(booking, lambda: run.floor.vessels[tank].maintenance.append(window))


def tank_readings(run):
    """A gauge reads every shared tank a few times, also while material flows."""

    def read():
        run.catch_up()
        for name in sorted(run.floor.plant.tanks.keys() - run.floor.tanks_in_doubt):
            stores = run.floor.vessels[name].contents.values()
            run.tell_at_once(
                events.StockMeasured(tank=name, quantity=sum(run.floor.gauge(each) for each in stores))
            )

    for _ in range(5):
        run.later(run.some_time(3), read)


def tank_leak(run):
    run.catch_up()
    floor = run.floor
    still = [
        (name, place, store)
        for name, place, store in floor.holdings.stores()
        if place in floor.plant.tanks.keys() - floor.tanks_in_doubt
        and store.level == floor.vessels[place].room_taken > 0
        and not run.operators.are_to_use(("unit", place))
    ]
    if still:
        name, place, store = run.pick(still)
        _lose(run, store, run.pick([0.5, 1]))
        floor.holdings.free_empty_tanks(run.now)
        run.tell_at_once(events.StockMeasured(tank=place, material=name, quantity=store.level))


def failure_by_hand(run):
    """The unit's sender misses a failure and goes on reporting progress. A person enters it later."""
    run.catch_up()
    if op := run.pick(op for op in run.floor.operations.values() if op.status == "running"):
        unnoticed = run.random.randint(5, 60) * 60_000
        failure, *more = run.floor.fail(op.unit, run.now, unnoticed + run.some_time(3))
        run.later(unnoticed - 1000, lambda: run.tell_progress(op))
        run.enter_by_hand(failure, unnoticed)
        run.report(more)


def flapping(run):
    def flap():
        if run.floor.vessels[unit].down_until is None:
            run.report(run.floor.fail(unit, run.now, 1000))

    unit = run.pick(run.floor.vessels)
    for number in range(3):
        run.later(1 + 3000 * number, flap)


def abort(run):
    run.report(run.floor.abort(run.pick(run.floor.plant.unit_names), run.now))


def disobedience(run):
    """A batch is started early, out of turn or on another unit."""
    run.catch_up()
    planned = [op for op in run.schedule.operations if op.status == "planned"]
    for op in run.random.sample(planned, len(planned)):
        unit = run.pick(run.floor.plant.tasks[op.task].units)
        if started := run.floor.start_unasked(replace(op, unit=unit), run.now):
            run.tell_at_once(started[0])
            return


def reading(run, share=1):
    run.catch_up()
    material = run.pick(run.floor.tanks)
    # A gauge cannot tell a leak from a delivery or a released transfer that is part of the way through.
    moving = run.lorries.flowing[material] or run.operators.are_to_use(("tank", material))
    tank = run.floor.tanks.get(material)
    if tank and not (share < 1 and (moving or tank.filling or tank.draining)):
        _lose(run, tank, 1 - share)
        run.tell_at_once(events.StockMeasured(material=material, quantity=run.floor.gauge(tank)))


def leak(run):
    reading(run, share=run.pick([0, 0.5]))


def crash(run):
    """The last event may not have been acknowledged, and then comes again."""
    if run.random.random() < 0.4:
        run.controller.take_snapshot()
        run.later(run.some_time(2), lambda: crash(run))
        return
    run.controller.crash()
    run.life += 1
    run.send(Restarted())
    for event in run.heard[-1:]:
        run.send(event)


def command(run):
    run.catch_up()
    name, now, floor = run.new_id(), run.now, run.floor
    order, unit = run.pick(run.scenario.problem.orders), run.pick(floor.vessels)
    op = run.pick(op.id for op in run.schedule.operations if op.status == "planned") or "none left"
    start = now + run.some_time(3)
    end, quantity = start + run.some_time(1), round(order.quantity * run.random.uniform(0.2, 1.2), 1) or 1
    feed = run.pick(
        m
        for m, spec in floor.plant.materials.items()
        if spec.tank > 1e9 and floor.plant.consumers[m] and not floor.plant.tanks_of[m]
    )
    chosen = run.pick(
        [
            commands.AddOrder(id=name, material=order.material, quantity=quantity, due=run.pick([None, end])),
            commands.ChangeOrder(id=name, order=order.id, quantity=quantity),
            commands.CancelOrder(id=name, order=order.id),
            commands.AddDelivery(id=name, material=feed or "none", quantity=5, time=start),
            commands.AddMaintenance(id=name, unit=unit, start=start, end=end),
            commands.Replan(id=name),
            commands.Pin(id=name, operation=op),
            commands.Pause(id=name),
            commands.WhatIf(id=name, outages=(commands.TrialOutage(unit=unit, end=end),)),
            commands.WhatIf(
                id=name, orders=(commands.TrialOrder(material=order.material, quantity=quantity),)
            ),
            commands.Explain(id=name, operation=op),
            commands.Explain(id=name, order=order.id),
        ]
    )

    def accepted():
        match chosen:
            case commands.AddDelivery():
                run.lorries.book(Delivery(id=name, material=feed, quantity=5, time=start))
            case commands.AddMaintenance():
                floor.vessels[unit].maintenance.append(Span(start, end))
            case commands.Pause():
                run.later(end - now, lambda: run.ask(commands.Resume(id=run.new_id())))
            case commands.Pin() if run.random.random() < 0.5:
                run.later(end - now, lambda: run.ask(commands.Unpin(id=run.new_id(), operation=op)))

    run.ask(chosen, accepted)
    run.later(run.some_time(1), lambda: run.send(chosen))


BY_NAME = {
    mishap.__name__.replace("_", " "): mishap
    for mishap in (
        *(stale, unknown, clock_step, breakdown, flapping, abort),
        *(disobedience, reading, leak, crash, command, failure_by_hand, cancellation),
        *(shrunk_order, closed_order, short_feed, pin),
        *(tank_failure, tank_maintenance, tank_readings, tank_leak),
    )
}
