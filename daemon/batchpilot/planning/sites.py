"""The method `best` under rules that only the lots and the general planner keep.

The lots go first. The general planner stands in where they decline, and tries to save what they would give
up. It also gets the time that their search leaves.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import NoPlan, Plan, PlanOptions, Problem
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.unlimited import with_finite_batches
from batchpilot.planning.balance.whole_batches import fewest_operations
from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.general.first import FirstGroups, first_groups
from batchpilot.planning.general.improve import improve_by_groups
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.parameters import SHARING
from batchpilot.planning.lots.rule import FirstLots
from batchpilot.planning.lots.search import LotSearch
from batchpilot.planning.rescue import Rescue, rescue
from batchpilot.planning.retime import tightened


class SitePlanners:
    """Each remembers its first plan, to go on from."""

    def __init__(self, problem: Problem, lots: FirstLots | None) -> None:
        self._problem, self._lots = problem, lots
        self._rescue: Rescue | None = None
        self._groups: FirstGroups | None = None

    def stand_in(self, problem: Problem, options: PlanOptions, budget: Budget) -> Plan:
        """A first plan by the general planner, wholly or in part. Raises Impossible or NotFound."""
        is_under_way = problem.committed or any(lot.tank for lot in problem.lots) or problem.live
        if is_under_way and fewest_operations(Scope(with_finite_batches(problem))) >= GENERAL.long_plan:
            self._rescue = rescue(problem, options, budget.part(share=GENERAL.rescue_share))
        if self._rescue:
            return self._rescue.plan
        self._groups = first_groups(problem, options, budget)
        return tightened(problem, self._groups.built.plan, options)

    def improve(self, incumbent: Incumbent, budget: Budget) -> None:
        problem, options = self._problem, incumbent.options
        has_time = budget.limit >= SHARING.least_seconds
        if self._lots and has_time and not gives_up_more(problem, self._lots.plan, incumbent.best.plan):
            _search_lots(incumbent, self._lots, budget)
        is_short = budget.left < GENERAL.seconds_for_each_batch * len(incumbent.best.plan.operations)
        if not (
            self._groups
            or self._rescue
            or is_short
            or incumbent.best.plan.left_out
            or incumbent.settled.is_set()
        ):
            with suppress(NoPlan):
                incumbent.offer(
                    incumbent.scored(self.stand_in(problem, replace(options, partial=False), budget))
                )
        if self._rescue and has_time:
            later, lots, _ = self._rescue
            offer = _offering(incumbent, later.joined)
            _search_lots(Incumbent(later.problem, options, lots.plan, offer), lots, budget)
        if self._groups and self._groups.built.plan.left_out == incumbent.best.plan.left_out:
            improve_by_groups(incumbent, self._groups, budget)


def gives_up_more(problem: Problem, plan: Plan, other: Plan | None = None) -> bool:
    """Than the other, or with none than what is lost already."""
    lost = sum(sum(op.disposed.values()) for op in problem.committed)
    least = cost(problem, other, PlanOptions()).disposed if other else round(lost, 3)
    return (
        bool(plan.written_off or any(op.disposed for op in plan.operations))
        and cost(problem, plan, PlanOptions()).disposed > least
    )


def _search_lots(incumbent: Incumbent, lots: FirstLots, budget: Budget) -> None:
    LotSearch(incumbent, lots, 1 if budget.by_work else incumbent.options.workers or cores()).run(budget)


def _offering(incumbent: Incumbent, joined: Callable[[Plan], Plan]) -> Callable[[Plan], None]:
    def offer(rest: Plan) -> None:
        if not violations(incumbent.problem, plan := joined(rest)):
            incumbent.offer(incumbent.scored(plan))

    return offer
