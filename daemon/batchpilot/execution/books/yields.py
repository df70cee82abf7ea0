"""What share of its planned outputs each task has been giving."""

import math
from dataclasses import dataclass, field

from batchpilot.execution.context import Part
from batchpilot.execution.parameters import YIELDS
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Yield


@dataclass(kw_only=True)
class YieldBook(Part):
    latest: dict[str, list[float]] = field(default_factory=dict)  # by task

    def note(self, op: Operation, measured: dict[str, float]) -> None:
        names = [name for name in measured if op.outputs.get(name)]
        share = (
            sum(measured[name] for name in names) / sum(op.outputs[name] for name in names) if names else 0
        )
        if abs(share - 1) <= YIELDS.most_usual_loss:
            self.latest[op.task] = [*self.latest.get(op.task, ()), share][-YIELDS.batches :]

    def learned(self) -> dict[str, Yield]:
        found = {}
        for task, shares in self.latest.items() if self.context.policy.learned_yields else ():
            if len(shares) >= YIELDS.fewest_batches and task in self.context.plant.tasks:
                mean = sum(shares) / len(shares)
                found[task] = Yield(mean, math.sqrt(sum((x - mean) ** 2 for x in shares) / (len(shares) - 1)))
        return found
