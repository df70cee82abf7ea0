"""A backend whose state a test sets by hand, and a small plant to put on it."""

import threading
import time

from batchpilot.display.backend import Health, Revision
from batchpilot.display.trace import Extent, Tracer
from batchpilot.model.commands import Explanation, Reason, Reply
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Overview, Schedule, TankView, UnitView

HOUR = 3_600_000
TOKEN = "a-long-token-for-the-tests"


def now():
    return time.time_ns() // 1_000_000


def dairy(**fields):
    """Raw milk is heated in the Vat, waits in a tank of 20, and is packed by the Filler."""
    mode = {"duration": 1, "max_batch": 10}
    return Plant.model_validate(
        {
            "name": "dairy",
            "time_unit": "h",
            "materials": {
                "raw": {"initial": "unlimited"},
                "milk": {"initial": 5, "capacity": 20},
                "cups": {},
            },
            "tasks": {
                "heat": {"inputs": {"raw": 1}, "outputs": {"milk": 1}, "units": {"Vat": mode}},
                "fill": {"inputs": {"milk": 1}, "outputs": {"cups": 1}, "units": {"Filler": mode}},
            },
        }
        | fields
    )


def cellar(names, tank=None, **fields):
    """The Vat's milk or cream flows into shared tanks of 20, and the Filler draws it, all as they run."""
    mode = {"duration": 1, "max_batch": 10}
    heating = {"inputs": {"raw": 1}, "units": {"Vat": mode}, "unload_time": "throughout"}
    filling = {"outputs": {"cups": 1}, "units": {"Filler": mode}, "load_time": "throughout"}
    usual = {
        "materials": {"raw": {"initial": "unlimited"}, "milk": {}, "cream": {}, "cups": {}},
        "tanks": {name: {"capacity": 20, "materials": ["milk", "cream"]} | (tank or {}) for name in names},
        "tasks": {
            "heat": heating | {"outputs": {"milk": 1}},
            "skim": heating | {"outputs": {"cream": 1}},
            "fill": filling | {"inputs": {"milk": 1}},
        },
    }
    return dairy(**usual | fields)


def routed(plant, task, number, start, tank, **fields):
    """A batch of the cellar, with the tank that it fills or draws from."""
    side, materials = ("sources", "inputs") if task == "fill" else ("targets", "outputs")
    routes = {name: {tank: 10} for name in getattr(plant.tasks[task], materials)}
    return batch(plant, task, number, start, **{side: routes} | fields)


def batch(plant, task, number, start, **fields):
    """Ten of a task on its first unit, for an hour."""
    recipe = plant.tasks[task]
    usual = {
        "unit": next(iter(recipe.units)),
        "size": 10,
        "inputs": dict.fromkeys(recipe.inputs, 10),
        "outputs": dict.fromkeys(recipe.outputs, 10),
        "finish": start + HOUR,
        "unload": start + HOUR,
    }
    return Operation(id=f"{task}-{number}", task=task, start=start, **usual | fields)


def lines(units, batches_each, start):
    """A plant of parallel lines, and a full schedule for it."""
    names = [f"Line {number}" for number in range(1, units + 1)]
    plant = dairy(
        materials={"raw": {"initial": "unlimited"}}
        | {f"{name} tank": {"capacity": 10 * batches_each} for name in names},
        tasks={
            name: {
                "inputs": {"raw": 1},
                "outputs": {f"{name} tank": 1},
                "units": {name: {"duration": 1, "max_batch": 10}},
            }
            for name in names
        },
    )
    return plant, [batch(plant, name, n + 1, start + n * HOUR) for name in names for n in range(batches_each)]


class Stage:
    def __init__(self, plant, operations=(), **fields):
        self.plant = plant
        self.problems = ()
        self.submitted = []
        self.taken, self.ended = [], {}
        self.overviews_given = 0
        self.answer = lambda command: Reply(id=command.id, ok=True, message=f"{command.type} taken")
        self._history = []
        self._changed = threading.Condition()
        self.publish(operations, **fields)

    def publish(self, operations, *, units=(), tanks=(), stock=None, alerts=(), forecast=None, **fields):
        usual = {"plant": self.plant.name, "origin": now() - 24 * HOUR, "makespan": 1}
        schedule = Schedule(revision=len(self._history) + 1, operations=tuple(operations), **usual | fields)
        given = {view["unit"]: view for view in units}
        idle = {"revision": schedule.revision, "state": "idle", "instruction": "Wait"}
        views = [UnitView(**idle | given.get(unit, {"unit": unit})) for unit in self.plant.unit_names]
        held = {view["tank"]: view for view in tanks}
        shared = [
            TankView(
                **idle | {"tank": name, "state": "empty", "capacity": tank.capacity} | held.get(name, {})
            )
            for name, tank in self.plant.tanks.items()
        ]
        overview = Overview(
            time=now(),
            schedule=schedule,
            units=views,
            shared_tanks=shared,
            stock=stock or {},
            alerts=alerts,
            forecast=forecast,
        )
        with self._changed:
            self._history.append(overview)
            self._changed.notify_all()

    def overview(self):
        self.overviews_given += 1
        return self._history[-1]

    def wait_for_change(self, seen, timeout):
        with self._changed:
            self._changed.wait_for(lambda: len(self._history) != seen, timeout)
            return len(self._history)

    def revisions(self, before=None, limit=100):
        kept = [past for past in reversed(self._history) if before is None or past.schedule.revision < before]
        return [Revision(time=past.time, **dict(past.schedule)) for past in kept[:limit]]

    def revision(self, number):
        return self._history[number - 1].schedule if 1 <= number <= len(self._history) else None

    def trace(self, name, kind):
        return Tracer(self.plant, self._history[-1].schedule, self).trace(name, kind)

    def extent(self):
        return Extent(since=self._history[0].schedule.origin)

    def takings(self, field, name):
        return [taking for taking in self.taken if getattr(taking, field) == name]

    def batch(self, name):
        return self.ended.get(name)

    def submit(self, command):
        if command.type != "explain":
            self.submitted.append(command)
            return self.answer(command)
        subject = command.operation or command.order
        reason = Reason(time=now(), text=f"{subject} waits for its unit", operation=command.operation)
        result = Explanation(subject=subject, chain=[reason]).model_dump(mode="json")
        return Reply(id=command.id, ok=True, message="", result=result)

    def health(self):
        return Health(ok=not self.problems, problems=self.problems)

    def metrics(self):
        return b"batchpilot_revision %d\n" % len(self._history)
