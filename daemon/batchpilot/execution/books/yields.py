"""What share of its planned outputs each task has been giving."""

from dataclasses import dataclass, field
from statistics import fmean, stdev

from batchpilot.execution.context import Part
from batchpilot.execution.parameters import YIELDS
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Yield


@dataclass(kw_only=True)
class YieldBook(Part):
    latest: dict[str, list[float]] = field(default_factory=dict)  # by task
    wasteful: list[str] = field(default_factory=list)  # tasks whose short batches have had to be dumped

    def note(self, op: Operation, measured: dict[str, float]) -> None:
        names = [name for name in measured if op.outputs.get(name)]
        share = (
            sum(measured[name] for name in names) / sum(op.outputs[name] for name in names) if names else 0
        )
        if abs(share - 1) <= YIELDS.most_usual_loss:
            self.latest[op.task] = [*self.latest.get(op.task, ()), share][-YIELDS.batches :]

    def dumped(self, task: str) -> None:
        """Made again at the same size, the batch would be short and dumped again, without end."""
        if self.latest.get(task, [1])[-1] < 1 and task not in self.wasteful:
            self.wasteful = [*self.wasteful, task]

    def learned(self) -> dict[str, Yield]:
        found, learns = {}, self.context.policy.learned_yields
        for task in filter(self.context.plant.tasks.__contains__, self.latest):
            shares = self.latest[task]
            if task in self.wasteful or (learns and len(shares) >= YIELDS.fewest_batches):
                found[task] = Yield(fmean(shares), stdev(shares) if shares[1:] else 0)
        return found
