"""The plan in force, with what planners have pinned in it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from batchpilot.execution.context import Context, Part, keep_latest
from batchpilot.execution.parameters import KEPT
from batchpilot.execution.prediction.progress import Baseline, Progress
from batchpilot.model.flows import Node
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem


@dataclass(kw_only=True)
class PlanInForce(Part):
    baseline: Baseline
    lower_bound: int | None = None
    pins: dict[str, int] = field(default_factory=dict)
    pin_units: dict[str, str] = field(default_factory=dict)  # where a pin names the unit
    paused: bool = False
    withdrawn: dict[str, Operation] = field(default_factory=dict)  # to be planned again
    dropped: dict[str, Operation] = field(default_factory=dict)  # lately; the plant may still start one
    numbers_used: dict[str, int] = field(default_factory=dict)

    def connect(self, context: Context) -> None:
        super().connect(context)
        self.progress = Progress(self.baseline, context)

    def follow(self, progress: Progress) -> None:
        self.progress, self.baseline = progress, progress.baseline

    def adopt(self, progress: Progress, before: Iterable[Operation], lower_bound: int | None) -> None:
        self.follow(progress)
        self.numbers_used = highest_numbers(self.numbers_used, progress.baseline.plan.operations)
        known = (*self.dropped.values(), *before)
        self.dropped = {op.id: op for op in known if op.id not in progress.steps.operations}
        keep_latest(self.dropped, KEPT.dropped)
        self.withdrawn, self.lower_bound = {}, lower_bound

    def happened(self, node: Node) -> None:
        self.progress.mark(node, self.context.now)
        if node[0] == "finish":
            self.lower_bound = None  # it was proven for the recipe's durations

    def on_release(self, op: Operation) -> None:
        for known in (self.pins, self.pin_units, self.withdrawn, self.dropped):
            known.pop(op.id, None)

    def on_withdrawal(self, op: Operation) -> None:
        self.withdrawn[op.id] = op
        if not self.progress.to_start(op.id):
            # The plan took it as under way. If its output is missed, the guard will see that.
            for kind in ("loaded", "finish", "unload", "emptied"):
                self.happened((kind, op.id))

    def pin(self, name: str, start: int, unit: str) -> None:
        self.pins[name], self.pin_units[name] = start, unit

    def unpin(self, name: str, cause: str | None = None) -> None:
        del self.pins[name]
        self.pin_units.pop(name, None)
        if cause:
            self.context.alert("pin_dropped", name, f"{name} is no longer pinned: {cause}.")

    def drop_unwanted_pins(self, is_wanted: Callable[[str], bool]) -> list[str]:
        """`is_wanted` is asked of each one's task."""
        known = self.withdrawn | {name: own.op for name in self.pins if (own := self.progress.to_start(name))}
        gone = [name for name in self.pins if name not in known or not is_wanted(known[name].task)]
        for name in gone:
            self.unpin(name, "its order is gone")
        return gone

    def with_pins(self, operations: Iterable[Operation]) -> tuple[Operation, ...]:
        def pinned(op: Operation) -> Operation:
            if op.id not in self.pins:
                return replace(op, pinned=False) if op.pinned else op
            return moved_to(self.context.plant, op, self.pins[op.id], self.pin_units.get(op.id, op.unit))

        return tuple(map(pinned, operations))

    def pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            self.context.note(f"releasing {'paused' if paused else 'resumed'}")

    def refit(self, planned: Iterable[Operation]) -> None:
        """The plan was for another plant. Its operations that still exist are offered to the next."""
        plant = self.context.plant_file
        self.withdrawn = {op.id: op for op in planned if _exists(plant, op)}
        self.dropped, self.pins, self.pin_units, self.lower_bound = {}, {}, {}, None
        self.follow(Progress(no_plan(plant, self.context.now), self.context))

    def shift(self, by: int) -> None:
        old, self.lower_bound = self.baseline, None
        happened = {kind: {key: t + by for key, t in times.items()} for kind, times in old.happened.items()}
        self.follow(Progress(replace(old, happened=happened, times=[]), self.context))


def no_plan(plant: Plant, now: int) -> Baseline:
    return Baseline(problem=Problem(plant=plant, orders=(), now=now), plan=Plan(operations=()))


def moved_to(plant: Plant, op: Operation, start: int, unit: str) -> Operation:
    """Pinned there. Its routes are the planner's to choose again."""
    length = op.finish - op.start
    if unit != op.unit:
        length, op = (
            plant.tasks[op.task].units[unit].time_for(op.size),
            replace(op, sources={}, targets={}, into={}),
        )
    return replace(op, pinned=True, unit=unit, start=start, finish=start + length, unload=start + length)


def number_of(op: Operation) -> int:
    """The n of an id "<task>-<n>"."""
    task, _, number = op.id.rpartition("-")
    return int(number) if task == op.task and number.isdecimal() else 0


def highest_numbers(used: dict[str, int], operations: Iterable[Operation]) -> dict[str, int]:
    numbers = dict(used)
    for op in operations:
        numbers[op.task] = max(numbers.get(op.task, 0), number_of(op))
    return numbers


def _exists(plant: Plant, op: Operation) -> bool:
    task = plant.tasks.get(op.task)
    return (
        task is not None
        and op.unit in task.units
        and op.places <= {*plant.vessel_names}
        and {*op.inputs, *op.outputs} <= plant.materials.keys()
    )
