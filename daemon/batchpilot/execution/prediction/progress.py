"""How far the plant has come through a plan's steps."""

from collections import deque
from dataclasses import dataclass, field

from batchpilot.execution.context import Context
from batchpilot.model.flows import Node
from batchpilot.model.problem import Plan, Problem
from batchpilot.network.steps import OperationSteps, StaySteps, Steps


@dataclass(slots=True, kw_only=True)
class Baseline:
    """A plan as it is stored. Its own times give only the order of its events."""

    problem: Problem
    plan: Plan
    happened: dict[str, dict[str, int]] = field(default_factory=dict)  # by a node's kind and key
    times: list[int] = field(default_factory=list)  # of its steps, as last predicted
    more_cleanings: list[str] = field(default_factory=list)  # periodic ones that those times called for


class Progress:
    """Derived from a baseline, whose `happened` and `times` it keeps up to date.

    A step is *ready* when all before it are settled, and *settled* when its own events have happened too.
    """

    def __init__(self, baseline: Baseline, context: Context, steps: Steps | None = None) -> None:
        """`steps` are the baseline's with the context's durations, if another process has built them."""
        self.baseline, plan = baseline, baseline.plan
        self.steps = steps or Steps(
            baseline.problem, plan, {op.id: context.duration(op) for op in plan.operations}
        )
        count = len(self.steps.arcs)
        predicted, baseline.times = baseline.times, [baseline.problem.now] * count
        self.settled = [False] * count
        self.known: list[int | None] = [None] * count  # the times of the settled steps
        self.ready: set[int] = set()
        self.ahead: set[Node] = set()  # events that have happened, of steps that are not settled
        self._stays = {vessel: deque(sequence) for vessel, sequence in self.steps.stays.items()}
        # Each unit's starts still to be reported. The units' order must not depend on when this was built.
        operations = self.steps.operations.values()
        self.queues: dict[str, list[OperationSteps]] = {each.op.unit: [] for each in operations}
        self._missing = list(map(len, self.steps.arcs))
        for each in operations:
            if self.to_start(each.op.id):
                self.queues[each.op.unit].append(each)
        baseline.happened.setdefault("now", {"": baseline.problem.now})
        finishes = (self.steps.step_of["finish", name] for name in baseline.happened.get("finish", ()))
        for step in sorted({*finishes, *(step for step, count in enumerate(self._missing) if not count)}):
            self._settle(step)
        self.predicted = len(predicted) == count  # when it was stored
        if self.predicted:
            baseline.times = predicted
            self.known = [time if past else None for time, past in zip(predicted, self.settled, strict=True)]
        events = ((kind, key) for kind, keys in baseline.happened.items() for key in keys)
        step_of = self.steps.step_of
        self.ahead = {node for node in events if node in step_of and not self.settled[step_of[node]]}

    @property
    def times(self) -> list[int]:
        return self.baseline.times

    def set_times(self, times: list[int], more_cleanings: list[str]) -> None:
        self.baseline.times, self.baseline.more_cleanings = times, more_cleanings

    def when(self, node: Node) -> int | None:
        of_kind = self.baseline.happened.get(node[0])
        return of_kind.get(node[1]) if of_kind else None

    def is_ready(self, node: Node) -> bool:
        return self.steps.step_of.get(node) in self.ready

    def open_after(self, node: Node) -> set[int]:
        """The first open steps that follow a node which has happened."""
        reached = {self.steps.step_of[node]} if node in self.steps.step_of else set()
        pending = list(reached)
        while pending:
            for step in set(self.steps.successors[pending.pop()]) - reached:
                reached.add(step)
                if self.settled[step] and not self.steps.events[step]:
                    pending.append(step)
        return {step for step in reached if not self.settled[step]}

    def stays_left(self, vessel: str) -> deque[StaySteps]:
        """Its stays, from the first with a flow into it that is not settled."""
        stays = self._stays[vessel]
        while stays and all(map(self.settled.__getitem__, stays[0].begins)):
            stays.popleft()
        return stays

    def to_start(self, name: str) -> OperationSteps | None:
        """The operation, if the plan starts it and the plant has not."""
        found = self.steps.operations.get(name)
        return found if found and found.start is not None and self.when(("start", name)) is None else None

    def mark(self, node: Node, time: int) -> None:
        step = self.steps.step_of.get(node)
        if step is None or self.when(node) is not None:
            return
        self.baseline.happened.setdefault(node[0], {})[node[1]] = time
        if not self.settled[step]:
            self.ahead.add(node)
        if node[0] == "start":
            started = self.steps.operations[node[1]]
            self.queues[started.op.unit].remove(started)
        self._settle(step)

    def _settle(self, first: int) -> None:
        steps, times, pending = self.steps, self.times, [first]
        while pending:
            step = pending.pop()
            if self.settled[step]:
                continue
            events = steps.events[step]
            known = [time for node in events if (time := self.when(node)) is not None]
            # A finish frees its resources and starts its quarantine, even if the batch jumped its turn.
            if self._missing[step] and not (known and events[0][0] == "finish"):
                continue
            if len(known) < len(events):
                self.ready.add(step)
                continue
            times[step] = max(known or [times[source] + lag for source, lag in steps.arcs[step]])
            self.settled[step], self.known[step] = True, times[step]
            self.ahead.difference_update(events)
            self.ready.discard(step)
            for after in steps.successors[step]:
                self._missing[after] -= 1
                if not self._missing[after]:
                    pending.append(after)
