"""Tells one run: the plant, what it truly did (***), every message, and what was published."""

from tests.simulation.faults.run import FaultyRun

_TIMES = ("time", "start", "end", "due", "expected_finish", "expected_repair")


def tell(scenario):
    print(scenario)
    print(scenario.problem.plant.model_dump_json(exclude_defaults=True), *scenario.problem.orders, sep="\n")
    run = FaultyRun(scenario, _narrate)
    try:
        print("filled" if run.play() else "could not be made")
    finally:
        print(
            f"at {_hours(run, run.now)} h, tanks:",
            {
                f"{name} {place}".strip(): round(store.room_taken, 4)
                for name, place, store in run.floor.holdings.stores()
            },
        )
        for title, operations in (
            ("truly", run.floor.operations.values()),
            ("shown", run.controller.schedule().operations),
        ):
            for op in operations:
                print(title, _batch(run, op), op.inputs, "->", op.outputs, op.disposed or "")


def _hours(run, time):
    return round((time - run.origin) / 3_600_000, 4)


def _batch(run, op):
    times = "/".join(f"{_hours(run, time):g}" for time in (op.start, op.finish, op.unload))
    routes = "".join(
        f" {sign}{place}"
        for sign, side in (("<", op.sources), (">", op.targets), (">>", op.into))
        for places in side.values()
        for place in places
    )
    return f"{op.id}@{op.unit}:{op.status}({op.size:g}, {times}{routes})"


def _statuses(schedule):
    return {op.id: op.status for op in schedule.operations if op.status not in ("done", "lost")}


def _narrate(run, message, effects):
    hours, indent = f"{_hours(run, run.now):9.4f} h", " " * 14
    if effects is None:
        print(f"{hours} *** {message}")
        return
    fields = message.model_dump(exclude={"plan", "type", "orders"}, exclude_none=True)
    for part in (fields, fields.get("event", {})):
        part.update({key: _hours(run, part[key]) for key in _TIMES if key in part})
    # Predictions creep on while something is overdue, which would drown the story.
    quiet = not (
        effects.alerts or effects.requests or _statuses(run.schedule) != _statuses(run.controller.schedule())
    )
    if message.type == "tick" and quiet:
        return
    print(hours, message.type, fields, f"REJECTED: {effects.rejected}" if effects.rejected else "")
    for line in [*effects.alerts, *effects.replies]:
        print(indent, line.message)
    if effects.revised:
        schedule = run.controller.schedule()
        open_ = [op for op in schedule.operations if op.status not in ("done", "lost")]
        replanned = schedule.changes and schedule.changes.replanned
        print(indent, *(_batch(run, op) for op in open_ if replanned or op.status != "planned"), end="")
        print(f" ({len(open_)} open)", *(f"asks for {request.purpose}" for request in effects.requests))
    for unit in sorted(effects.units):
        if (until := run.controller.unit_view(unit).valid_until) is not None:
            print(indent, f"the start on {unit} is valid until {_hours(run, until)}")
