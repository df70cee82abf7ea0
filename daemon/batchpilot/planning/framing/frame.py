"""A problem as a search is to see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from batchpilot.model.problem import Plan, Problem


@dataclass(frozen=True)
class Frame:
    problem: Problem
    back: Callable[[Plan], Plan] = lambda plan: plan  # to a plan for the real problem, not yet checked

    def within(self, problem: Problem, back: Callable[[Plan], Plan]) -> "Frame":
        """A further change. A bound that is proven for it says nothing of the real problem."""
        return Frame(problem, lambda plan: self.back(replace(back(plan), lower_bound=None)))
