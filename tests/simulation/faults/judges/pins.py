"""A pin holds, or goes with an alert."""

from statistics import fmean

from batchpilot.model.commands import Pin, Unpin
from tests.simulation.faults.judges.verdict import Senseless, require

_SLIP = 0.25  # of a batch's duration, or of the mean one


class Pins:
    """A pin could hold if nothing but pins and due dates has changed since it was accepted."""

    def __init__(self, run):
        self._run, self._pins, self._asked = run, {}, {}
        self._undisturbed = run.scenario.exact and run.faults <= {"pin"}
        self._mean = fmean(
            m.usual_time for task in run.floor.plant.tasks.values() for m in task.units.values()
        )

    def asked(self, command):
        if isinstance(command, Pin | Unpin):
            self._asked[command.id] = command, self._run.controller.schedule()

    def read(self, effects):
        if not (self._asked or self._pins):
            return
        run, schedule = self._run, self._run.controller.schedule()
        shown = {op.id: op for op in schedule.operations}
        for reply in effects.replies:
            command, before = self._asked.pop(reply.id, (None, None))
            if command and reply.ok:
                self._accept(command, before, schedule, shown.get(command.operation))
        dropped = {alert.subject for alert in effects.alerts if alert.kind == "pin_dropped"}
        for name, (start, unit) in list(self._pins.items()):
            op = shown.get(name)
            if name in dropped:
                require(not self._undisturbed, "a pin that could hold is dropped", name, Senseless)
            if name in dropped or name in run.floor.operations or (op and op.status != "planned"):
                del self._pins[name]
            elif not schedule.replanning:
                require(op and op.pinned, "a pin is gone without an alert", name)
                is_kept = op.unit == unit and op.start >= start - run.floor.tolerance
                require(is_kept, "a pinned batch is shown early or on another unit", name)
                is_moved = self._undisturbed and op.start != start
                require(not is_moved, "a pin that could hold is moved", f"{name}, by {op.start - start} ms")

    def look(self):
        """Once the planner has had its say."""
        run = self._run
        if run.faults & {"late planner", "dead planner"} or run.schedule.replanning or run.schedule.paused:
            return
        for op in (op for op in run.schedule.operations if op.id in self._pins):
            late = op.start - self._pins[op.id][0]
            allowed = _SLIP * max(op.finish - op.start, self._mean) + run.floor.tolerance + 1
            require(late <= allowed, "a pin that cannot hold stays", f"{op.id}, {late} ms late")

    def _accept(self, command, before, schedule, op):
        self._pins.pop(command.operation, None)
        if isinstance(command, Unpin) or op is None or (command.start is None and schedule.replanning):
            return
        self._pins[op.id] = command.start or op.start, command.unit or op.unit
        was = next(each for each in before.operations if each.id == op.id)
        materials = self._run.floor.plant.materials
        # What cannot wait for it may need another taker, and what it makes may now come too late to be used.
        can_wait = all(
            materials[m].tank == float("inf") and materials[m].shelf_life is None for m in op.inputs
        )
        if self._undisturbed and can_wait and op.start > was.start and not schedule.replanning:
            more = _to_make(schedule, op.task) - _to_make(before, op.task)
            require(more < 0.99 * op.size, "a batch that is put off is doubled", op.id, Senseless)


def _to_make(schedule, task):
    return sum(
        op.size for op in schedule.operations if op.task == task and op.status in ("planned", "released")
    )
