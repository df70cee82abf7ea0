"""Taking a plan from the planner, for a plant that has moved on since it was asked.

If stock has moved or more is committed, what is left of the plan must be fitted to the books, checked and
linked anew. That is the costly part. So a plan is compared first, and a long one goes back to the planner
for it, unless it is a repair.
"""

from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.effects import NOTHING_BETTER
from batchpilot.execution.prediction.changes import between_plans
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.replanning.candidate import Candidate
from batchpilot.execution.replanning.comparison import is_long
from batchpilot.execution.replanning.examination import Findings, findings
from batchpilot.execution.replanning.problem import Unfit
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.replanning.requests import OpenRequest, Requests
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.tolerances import BOOKED


@dataclass
class Adoption:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    replanner: Replanner

    def arrived(self, search: OpenRequest, plan: Plan, final: bool) -> None:
        if final and plan == NOTHING_BETTER and not self.requests.repair:
            self.requests.ended()
            return
        if (found := findings(search.problem, plan, search.options)).fault:
            self.failed(f"its plan breaks a rule: {found.fault}")
            return
        repairs, moved = self.requests.repair is not None, search.moves != self.context.moves
        if not repairs:
            self.predictor.current.update()
        try:
            candidate = Candidate(self.replanner, search, found)
            if not (repairs or search.handed_back or candidate.is_better()):
                if final:
                    self.requests.ended()
                return
            if moved and not repairs and is_long(plan):
                self.replanner.hand_back(search, candidate.prediction)
                return
            progress, waived = candidate.checked()
        except Unfit:
            if moved and not repairs:
                self.replanner.carry_on(search)
            elif repairs or final:
                self.requests.ended(outrun=True)
            return
        batches = self.books.batches
        untouched = (
            not (moved or batches.open or plan.left_out) and batches.last_unload == self.context.origin
        )
        bound = plan.lower_bound if untouched else None if repairs else self.plan.lower_bound
        self.books.orders.waive(waived)
        self.adopt(progress, f"{'new' if repairs else 'better'} plan: {search.reason}", bound)
        self.requests.adopted(found.merit)
        if final:
            self.requests.ended()

    def failed(self, cause: str) -> None:
        if self.requests.repair:
            text = f"No new plan: {cause}. Work that is safe goes on; trying again."
            self.context.alert("planning_failed", "", text)
        elif (search := self.requests.search) and search.handed_back:
            self.replanner.carry_on(search)
            return
        self.requests.ended()

    def rebase(self, request: OpenRequest, plan: Plan) -> tuple[Progress, Problem, Plan, dict[str, float]]:
        """Keeps the plan's order of events, gives it the facts since, and checks it as then predicted.

        Also gives by how much orders would be let be short.
        """
        candidate = Candidate(self.replanner, request, Findings(plan, None))
        return candidate.checked()[0], *candidate.rest

    def adopt(self, progress: Progress, reason: str, lower_bound: int | None) -> None:
        books, plan = self.books, progress.baseline.plan
        for name in plan.unpinned.keys() & self.plan.pins.keys():
            self.plan.unpin(name, plan.unpinned[name])
        before, old_end = self.predictor.unreleased(), self.predictor.current.end()
        for op in plan.operations:
            batch = books.batches.open.get(op.id)
            for name, quantity in op.disposed.items():
                if batch and quantity > batch.op.disposed.get(name, 0) + BOOKED:
                    text = f"Dump {quantity:g} of {name} when {op.id} leaves {op.unit}: nothing can take it."
                    self.context.alert("disposal", op.id, text)
        self.replanner.take_over_unloads(progress)
        books.orders.leave_out(plan.left_out)
        self.plan.adopt(progress, before, lower_bound)
        self.predictor.current.update()
        self.replanner.mark_looked()
        shift = self.predictor.current.end() - old_end
        self.context.note(reason, between_plans(self.context, before, self.predictor.unreleased(), shift))
