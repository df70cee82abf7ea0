"""Taking a plan from the planner, for a plant that has moved on since it was asked.

While no stock has moved and nothing new is committed, the plan's own links still hold, and it needs only
the facts since. Otherwise what is left of it is fitted to the books, checked and linked anew. That is the
costly part, so a plan is compared first, and a long one goes back to the planner for it.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.changes import between_plans
from batchpilot.execution.prediction.plan import PlanInForce, highest_numbers, number_of
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.replanning.comparison import Merit
from batchpilot.execution.replanning.examination import Findings, findings
from batchpilot.execution.replanning.problem import Unfit, made_to_fit, progress_of, relinked, rest_of
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.replanning.requests import OpenRequest, Requests
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.tolerances import BOOKED, DUST

_MOST_RELINKED = 1000  # operations of a better plan; events would wait too long for more


@dataclass
class _Rest:
    """What is left of a plan, for the plant as it is now."""

    problem: Problem
    plan: Plan
    waived: dict[str, float] = field(default_factory=dict)  # by how much orders would be let be short


@dataclass
class Adoption:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    replanner: Replanner

    def arrived(self, search: OpenRequest, plan: Plan, final: bool) -> None:
        if (found := findings(search.problem, plan)).fault:
            self.failed(f"its plan breaks a rule: {found.fault}")
            return
        repairs, moved = self.requests.repair is not None, search.moves != self.context.moves
        self.predictor.current.update()
        before = self.predictor.unreleased()
        try:
            progress, waived = self._with_facts(search, found, before), dict[str, float]()
            holds = not (moved or self._trifles(plan))
            if not (repairs and holds):
                rest = self._rest(progress, fitted=not holds)
                if not (repairs or self._is_better(search, rest)):
                    if final:
                        self.requests.ended()
                    return
                if moved and not (repairs or rest.waived) and len(plan.operations) > _MOST_RELINKED:
                    self.replanner.hand_back(search, rest.problem, rest.plan)
                    return
                if not holds:
                    progress, waived = relinked(self.books, rest.problem, rest.plan), rest.waived
            self._require_pins(progress)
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
        self.adopt(progress, f"{'new' if repairs else 'better'} plan: {search.reason}", bound, before)
        self.requests.adopted()
        if final:
            self.requests.ended()

    def failed(self, cause: str) -> None:
        if self.requests.repair:
            text = f"No new plan: {cause}. Work that is safe goes on; trying again."
            self.context.alert("planning_failed", "", text)
        self.requests.ended()

    def rebase(self, request: OpenRequest, plan: Plan) -> tuple[Progress, Problem, Plan, dict[str, float]]:
        """Keeps the plan's order of events, gives it the facts since, and checks it as then predicted.

        Also gives by how much orders would be let be short.
        """
        progress = self._with_facts(request, Findings(plan, None), self.predictor.unreleased())
        holds = request.moves == self.context.moves and not self._trifles(plan)
        rest = self._rest(progress, fitted=not holds)
        progress = progress if holds else relinked(self.books, rest.problem, rest.plan)
        self._require_pins(progress)
        return progress, rest.problem, rest.plan, rest.waived

    def adopt(
        self,
        progress: Progress,
        reason: str,
        lower_bound: int | None,
        before: tuple[Operation, ...] | None = None,
    ) -> None:
        """`before` is what the plan in force has not released, if that is at hand."""
        books, plan = self.books, progress.baseline.plan
        for name in plan.unpinned.keys() & self.plan.pins.keys():
            self.plan.unpin(name, plan.unpinned[name])
        before = self.predictor.unreleased() if before is None else before
        old_end = self.predictor.current.end()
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

    def _with_facts(self, request: OpenRequest, found: Findings, before: tuple[Operation, ...]) -> Progress:
        plan = self._renamed(request, found.plan, before)
        is_same = plan is found.plan and request.problem.plant is self.context.plant
        return progress_of(self.books, request.problem, plan, found.steps if is_same else None)

    def _trifles(self, plan: Plan) -> list[Shortfall]:
        """The parts of orders that it leaves out, and that they may be short by."""
        allowed = self.books.orders.allowances() if plan.left_out else {}
        parts = (gap for gap in plan.left_out if gap.order in allowed)
        return [gap for gap in parts if gap.quantity and gap.quantity <= allowed[gap.order] + DUST]

    def _rest(self, progress: Progress, *, fitted: bool) -> _Rest:
        (prediction := self.predictor.of(progress)).update()
        rest = rest_of(prediction, current := self.replanner.problem())
        if not fitted:
            return _Rest(current, rest)
        trifles = self._trifles(rest)
        rest = replace(rest, left_out=tuple(gap for gap in rest.left_out if gap not in trifles))
        return _Rest(*made_to_fit(prediction, current, rest))

    def _require_pins(self, progress: Progress) -> None:
        dropped = self.plan.pins.keys() - progress.steps.operations.keys()
        if missing := dropped - progress.baseline.plan.unpinned.keys():
            raise Unfit(f"it drops {min(missing)}, which is pinned")

    def _renamed(self, request: OpenRequest, plan: Plan, before: tuple[Operation, ...]) -> Plan:
        """Batches released since take the place of their likes, and no id is given out twice."""
        batches, used = self.books.batches, self.plan.numbers_used
        committed = {op.id for op in request.problem.committed}
        waiting = sorted((op for op in plan.operations if op.id not in committed), key=lambda op: op.start)
        names = {name: name for name in committed}
        begun = {op.id: op for op in request.released if op.id in batches.open or op.id in batches.ended}
        for real in begun.values():
            likes = [op for op in waiting if op.task == real.task and op.id not in names and not op.pinned]
            own = [op for op in waiting if op.id == real.id and op.pinned]
            if like := next(iter(own or [op for op in likes if op.unit == real.unit] or likes), None):
                names[like.id] = real.id

        known = [*before, *request.problem.previous]
        free = {op.id: op.task for op in known if op.id not in begun}
        # A lapsed start may have been made, and its report must not be taken for another batch's.
        for name in batches.lapsed.keys() & free.keys() - self.plan.pins.keys():
            old = batches.lapsed[name].op
            if name in names or (name, old.unit, old.inputs) not in (
                (o.id, o.unit, o.inputs) for o in waiting
            ):
                del free[name]
        for op in waiting:
            if op.id not in names and (number_of(op) > used.get(op.task, 0) or free.get(op.id) == op.task):
                names[op.id] = op.id
        spare, taken = defaultdict(list), set(names.values())
        for name, task in reversed(free.items()):
            if name not in taken and name not in self.plan.pins:
                spare[task].append(name)
        numbers = highest_numbers(used, waiting)
        for op in waiting:
            if op.id not in names and spare[op.task]:
                names[op.id] = spare[op.task].pop()
            elif op.id not in names:
                numbers[op.task] += 1
                names[op.id] = f"{op.task}-{numbers[op.task]}"
        if all(old == new for old, new in names.items()):
            return plan
        operations = (op if names[op.id] == op.id else replace(op, id=names[op.id]) for op in plan.operations)
        return replace(plan, operations=tuple(operations))

    def _is_better(self, search: OpenRequest, rest: _Rest) -> bool:
        if rest.plan.unpinned.keys() & self.plan.pins.keys():
            return False
        in_force = rest_of(self.predictor.current, rest.problem)
        problem = replace(rest.problem, previous=self.replanner.before(search))
        old, new = (Merit.of(problem, plan, search.options) for plan in (in_force, rest.plan))
        return new.beats(old, self.context.span(self.context.policy.min_gain))
