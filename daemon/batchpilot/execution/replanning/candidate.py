"""A plan from the planner, held against the plant as it is now. Nothing here changes the state."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from batchpilot.execution.prediction.predictor import Prediction
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.replanning.comparison import Merit
from batchpilot.execution.replanning.examination import Findings
from batchpilot.execution.replanning.naming import renamed
from batchpilot.execution.replanning.problem import Unfit, made_to_fit, progress_of, relinked, rest_of
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.replanning.requests import OpenRequest
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.tolerances import DUST


class Rest(NamedTuple):
    """What is left of a plan, for the plant as it is now."""

    problem: Problem
    plan: Plan
    waived: dict[str, float]  # by how much orders would be let be short


class Candidate:
    """It keeps the plan's order of events, and gives it the facts since. The rest is worked out if asked."""

    def __init__(self, replanner: Replanner, request: OpenRequest, found: Findings) -> None:
        """Raises Unfit."""
        self._replanner, self._request, self._found = replanner, request, found
        self._books, self._in_force, context = replanner.books, replanner.plan, replanner.context
        plan = renamed(found.plan, request, self._books.batches, self._in_force)
        has_steps = plan is found.plan and request.problem.plant is context.plant
        self._progress = progress_of(self._books, request.problem, plan, found.steps if has_steps else None)
        # While no stock has moved and nothing new is committed, the plan's own links still hold.
        self._links_hold = request.moves == context.moves and not self._trifles(plan)

    @cached_property
    def prediction(self) -> Prediction:
        (prediction := self._replanner.predictor.of(self._progress)).update()
        return prediction

    @cached_property
    def rest(self) -> Rest:
        rest = rest_of(self.prediction, current := self._replanner.problem())
        if self._links_hold:
            return Rest(current, rest, {})
        trifles = self._trifles(rest)
        rest = replace(rest, left_out=tuple(gap for gap in rest.left_out if gap not in trifles))
        return Rest(*made_to_fit(self.prediction, current, rest))

    def is_better(self) -> bool:
        """Than the plan in force, both as now predicted.

        Long plans keep the prices that they came with, but for their lateness and makespan.
        """
        replanner, request, pins = self._replanner, self._request, self._in_force.pins
        if self._found.plan.unpinned.keys() & pins.keys():
            return False
        if request.to_beat and self._found.merit and not pins:
            old = self._retimed(request.to_beat, replanner.predictor.current)
            new = self._retimed(self._found.merit, self.prediction)
        else:
            in_force = rest_of(replanner.predictor.current, self.rest.problem)
            problem = replace(self.rest.problem, previous=replanner.before(request))
            old, new = (Merit.of(problem, plan, request.options) for plan in (in_force, self.rest.plan))
        return new.beats(old, replanner.context.span(replanner.context.policy.min_gain))

    def checked(self) -> tuple[Progress, dict[str, float]]:
        """Its progress, and by how much orders would be let be short. Raises Unfit."""
        progress, waived = self._progress, dict[str, float]()
        if not self._links_hold:
            progress, waived = relinked(self._books, self.rest.problem, self.rest.plan), self.rest.waived
        dropped = self._in_force.pins.keys() - progress.steps.operations.keys()
        if missing := dropped - self._found.plan.unpinned.keys():
            raise Unfit(f"it drops {min(missing)}, which is pinned")
        return progress, waived

    def _trifles(self, plan: Plan) -> list[Shortfall]:
        """The parts of orders that it leaves out, and that they may be short by."""
        allowed = self._books.orders.allowances() if plan.left_out else {}
        parts = (gap for gap in plan.left_out if gap.order in allowed)
        return [gap for gap in parts if gap.quantity and gap.quantity <= allowed[gap.order] + DUST]

    def _retimed(self, merit: Merit, prediction: Prediction) -> Merit:
        problem, still_open = self._request.problem, self._books.orders.open
        completed = {name: time for name in still_open if (time := prediction.completion(name)) is not None}
        return merit.retimed(problem, completed, prediction.end())
