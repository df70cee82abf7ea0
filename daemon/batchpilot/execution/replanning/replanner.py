"""When to ask the planner, and for what."""

from dataclasses import dataclass, replace

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.needs import Needs
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import REPLANNING
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.predictor import Prediction, Predictor
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.replanning.problem import (
    Unfit,
    batches_left,
    made_to_fit,
    problem_now,
    relinked,
    rest_of,
)
from batchpilot.execution.replanning.requests import OpenRequest, Requests
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.times import NEVER
from batchpilot.model.yields import near_misses


@dataclass
class Replanner:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests

    def problem(self, previous: tuple[Operation, ...] = ()) -> Problem:
        return problem_now(self.books, self.plan.numbers_used, previous)

    def recheck(self) -> None:
        """A plan in doubt is linked anew if it works with the amounts that there are, and else repaired."""
        if not (reason := self.requests.take_doubt()):
            return
        self.predictor.current.update()
        rest = batches_left(self.predictor.current, current := self.problem())
        current, rest, waived = made_to_fit(self.predictor.current, current, rest)
        try:
            self.plan.follow(progress := relinked(self.books, current, rest))
        except Unfit:
            self.requests.need_repair(reason)
            return
        self.books.orders.waive(waived)
        self.take_over_unloads(progress)
        if rest.left_out and self.requests.phase == "settled":
            self.requests.wish_better(reason)

    def take_over_unloads(self, progress: Progress) -> None:
        for name, batch in self.books.batches.open.items():
            if batch.op.status != "unloading" and (own := progress.steps.operations.get(name)):
                self.books.batches.follow(batch, own.op)

    def review(self, end: int) -> None:
        """What follows from new predictions: late orders, and the requests that are due."""
        requests, policy = self.requests, self.context.policy
        if not requests.repair and self._leaves_orders_open():
            requests.blocked("the plan has ended with orders still open")
        if self.plan.pins and (unwanted := self.plan.drop_unwanted_pins(Needs(self.books).wants)):
            requests.need_repair(f"{unwanted[0]} is no longer needed")
        if requests.phase == "settled":
            self.books.orders.cuts_are_planned()
        if requests.phase == "settled" and not self.plan.paused:
            self._drop_pins_that_slip()
        if not requests.repair:
            done = self.predictor.current.completions()
            turned_late = [name for name, time in done.items() if self.books.orders.expect(name, time)]
            may_search = policy.replan_on_drift and requests.phase == "settled" and not self.plan.paused
            if may_search and self._has_drifted(end, done, bool(turned_late)):
                requests.wish_better("the plant has drifted from the plan")
        if (repair := requests.repair) and repair.ask_at is not None and repair.ask_at <= self.context.now:
            problem = self._without_crumbs(self.problem(self.predictor.unreleased()))
            # Another seed gives another search, where the last found nothing.
            options = replace(policy.plan_options(), seed=policy.seed + repair.attempts)
            requests.ask(repair.reason, problem, options)
        elif requests.wish:
            reason, strategy = requests.wish
            self._improve(reason, self.predictor.unreleased(), policy.plan_options(strategy))

    def carry_on(self, search: OpenRequest) -> None:
        """Spends what is left of a search's time on the plant as it is now."""
        seconds = (search.until - self.context.now) / 1000
        if seconds > REPLANNING.worth_resuming * self.context.policy.time_limit:
            self._improve(search.reason, self.before(search), replace(search.options, time_limit=seconds))
        else:
            self.requests.ended()

    def hand_back(self, search: OpenRequest, better: Prediction) -> None:
        """Has the planner fit a plan to the plant as it is now, check and link it, and search on from it."""
        if search.options.time_limit == 0:
            self.requests.ended()  # the plant moves faster than that, and the plan in force serves
            return
        seconds = max(0, search.until - self.context.now) / 1000
        options = replace(search.options, time_limit=seconds, work_limit=None)
        problem = self.problem(self.before(search))
        self.requests.ask(search.reason, problem, options, batches_left(better, problem), handed_back=True)

    def before(self, search: OpenRequest) -> tuple[Operation, ...]:
        """Changes are counted from the plan in force when the search began, less what is released."""
        gone = {op.id for op in search.released}
        return self.plan.with_pins(op for op in search.problem.previous if op.id not in gone)

    def mark_looked(self) -> None:
        """The mark moves with every search, whatever it finds, so each one needs fresh drift."""
        self.requests.looked(self.predictor.current.end(), self.predictor.current.completions())

    def _improve(self, reason: str, previous: tuple[Operation, ...], options: PlanOptions) -> None:
        self.mark_looked()
        if not (problem := self.problem(previous)).orders:
            self.requests.ended()
            return
        prediction = self.predictor.current
        # A plan to start from has to keep to the letter what the policy lets execution bend.
        if bent := self.context.policy.zero_wait_lead != 0:
            prediction.update(strictly=True)
        rest = rest_of(prediction, problem)
        if bent:
            prediction.update()
        self.requests.ask(reason, problem, options, None if rest.left_out else rest)

    def _without_crumbs(self, problem: Problem) -> Problem:
        """No batch is planned for the last trifle of an order whose goods have been made."""
        orders = self.books.orders
        made = {name for op in problem.committed for name in op.outputs}
        made |= {lot.material for lots in self.books.stock.lots.values() for lot in lots if lot.maker}
        allowed = {
            name: allowance
            for name, allowance in orders.allowances().items()
            if orders[name].shipped or orders[name].is_closed_short or orders[name].order.material in made
        }
        begun = Plan(operations=problem.committed)
        if not (allowed and (crumbs := near_misses(problem, begun, allowed, {}))):
            return problem
        orders.waive(crumbs)
        return replace(problem, orders=orders.unfilled())

    def _drop_pins_that_slip(self) -> None:
        """The search for a plan that keeps them is over."""
        progress, slip = self.plan.progress, self.context.plant.pin_slip
        slipped = []
        for name, time in list(self.plan.pins.items()):
            own = progress.to_start(name)
            if own is None or own.start is None or (start := progress.times[own.start]) <= time + slip:
                continue
            if name in self.requests.pins_tried or not self.context.policy.replan_on_drift:
                self.plan.unpin(
                    name,
                    f"it cannot start before {self.context.clock(start)}"
                    if start < NEVER
                    else "it cannot be made",
                )
                self.context.note(f"{name} unpinned")
            else:
                slipped.append(name)
        self.requests.try_to_keep(slipped)

    def _has_drifted(self, end: int, done: dict[str, int], turned_late: bool) -> bool:
        context, requests = self.context, self.requests
        if requests.last_end is None or not any(map(self.predictor.current.head, self.books.units.states)):
            return False
        # While the plant stands still other work may get ahead, but searches grow rarer with the wait.
        still = context.now - context.last_news
        threshold = max(context.span(context.policy.drift_threshold), REPLANNING.standstill * still)
        slipped = any(
            self.books.orders[name].late and time - requests.last_completions.get(name, time) > threshold
            for name, time in done.items()
        )
        moved = abs(end - requests.last_end)
        return slipped or moved > threshold or (turned_late and moved > 0)

    def _leaves_orders_open(self) -> bool:
        """Orders that a plan left out get another chance once the plant is empty."""
        if self.plan.progress.ready:
            return False
        worked = bool(self.plan.baseline.plan.operations)
        return any(worked or state.cause is None for state in self.books.orders.open.values())
