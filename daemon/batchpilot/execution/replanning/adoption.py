"""Taking a plan from the planner, for a plant that has moved on since it was asked."""

from collections import defaultdict
from dataclasses import dataclass, replace

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.changes import between_plans
from batchpilot.execution.prediction.plan import PlanInForce, highest_numbers, number_of
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.replanning.problem import Unfit, made_to_fit, progress_of, relinked, rest_of
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.replanning.requests import OpenRequest, Requests
from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.model.tolerances import BOOKED, DUST


@dataclass
class Adoption:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    replanner: Replanner

    def arrived(self, search: OpenRequest, plan: Plan, final: bool) -> None:
        if found := violations(search.problem, plan, executed=True):
            self.failed(f"its plan breaks a rule: {found[0]}")
            return
        plan = replace(plan, shipments=plan.shipments or shipments(search.problem, plan))
        repairs, moved = self.requests.repair is not None, search.moves != self.context.moves
        self.predictor.current.update()
        try:
            progress, current, rest, waived = self.rebase(search, plan)
        except Unfit:
            if moved and not repairs:
                self.replanner.carry_on(search)
            elif repairs or final:
                self.requests.ended(outrun=True)
            return
        if repairs or self._is_better(search, current, rest):
            batches = self.books.batches
            untouched = (
                not (moved or batches.open or plan.left_out) and batches.last_unload == self.context.origin
            )
            bound = plan.lower_bound if untouched else None if repairs else self.plan.lower_bound
            self.books.orders.waive(waived)
            self.adopt(progress, f"{'new' if repairs else 'better'} plan: {search.reason}", bound)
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
        current, progress = (
            self.replanner.problem(),
            progress_of(self.books, request.problem, self._renamed(request, plan)),
        )
        (prediction := self.predictor.of(progress)).update()
        rest = rest_of(prediction, current)
        # While no stock has moved and nothing new is committed, the plan's own links still hold.
        allowed, waived = self.books.orders.allowances(), dict[str, float]()
        trifles = [gap for gap in rest.left_out if gap.quantity and gap.quantity <= allowed[gap.order] + DUST]
        if trifles or request.moves != self.context.moves:
            rest = replace(rest, left_out=tuple(gap for gap in rest.left_out if gap not in trifles))
            current, rest, waived = made_to_fit(prediction, current, rest)
            progress = relinked(self.books, current, rest)
        if missing := self.plan.pins.keys() - progress.steps.operations.keys() - plan.unpinned.keys():
            raise Unfit(f"it drops {min(missing)}, which is pinned")
        return progress, current, rest, waived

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

    def _renamed(self, request: OpenRequest, plan: Plan) -> Plan:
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

        known = [*self.predictor.unreleased(), *request.problem.previous]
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
        operations = (op if names[op.id] == op.id else replace(op, id=names[op.id]) for op in plan.operations)
        return replace(plan, operations=tuple(operations))

    def _is_better(self, search: OpenRequest, current: Problem, rest: Plan) -> bool:
        in_force = rest_of(self.predictor.current, current)
        if rest.unpinned.keys() & self.plan.pins.keys():
            return False
        was, will_be = (_left_out(current, each) for each in (in_force, rest))
        if abs(was - will_be) > BOOKED:
            return will_be < was
        current = replace(current, previous=self.replanner.before(search))
        old, new = cost(current, in_force, search.options), cost(current, rest, search.options)
        margin = self.context.span(self.context.policy.min_gain)
        for gain, needed in (
            (old.disposed - new.disposed, BOOKED),
            (old.overstay - new.overstay, margin),
            (old.stand_ins - new.stand_ins, 0),
            (old.pin_delay - new.pin_delay, margin),
            (old.lateness - new.lateness, margin),
            (old.stale - new.stale, BOOKED),
            (old.length - new.length, margin),
        ):
            if gain > needed or gain < 0:
                return gain > 0
        return False


def _left_out(problem: Problem, plan: Plan) -> float:
    """In orders, of which a part counts as its share."""
    whole = {order.id: order.quantity for order in problem.orders}
    return sum(order.quantity / whole[order.id] for order in plan.split(problem)[1])
