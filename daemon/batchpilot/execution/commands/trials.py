"""Commands whose answer needs a trial plan, which leaves the live one alone."""

from dataclasses import dataclass, replace

from batchpilot.execution.books.books import Books
from batchpilot.execution.commands.orders import OrderCommands
from batchpilot.execution.commands.replies import Replies
from batchpilot.execution.commands.site import maintenance
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import REPLANNING
from batchpilot.execution.prediction.plan import PlanInForce, moved_to
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.replanning.adoption import Adoption
from batchpilot.execution.replanning.problem import Unfit, problem_now
from batchpilot.execution.replanning.requests import OpenRequest, Requests
from batchpilot.model import commands
from batchpilot.model.base import InputError, unknown
from batchpilot.model.commands import AddOrder, ChangeOrder, OrderEffect, Pin, Reply, WhatIf, WhatIfResult
from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import completions
from batchpilot.model.times import NEVER, format_duration
from batchpilot.model.tolerances import BOOKED


@dataclass
class Trials:
    """A command that returns None is answered when its trial concludes."""

    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    adoption: Adoption
    orders: OrderCommands
    replies: Replies

    def order(self, command: AddOrder | ChangeOrder) -> str | None:
        wanted = self.orders.as_wanted(command)
        old = self.books.orders.states.get(wanted.id)
        if (old and wanted.quantity <= old.order.quantity) or len(
            self.requests.trials
        ) >= REPLANNING.most_trials:
            return self.orders.put(wanted)
        problem = self._problem()
        rest = wanted.of_quantity(wanted.quantity - (old.shipped if old else 0))
        # A unit that is down will come back, so it is no reason to refuse an order.
        problem = replace(
            problem,
            orders=(*(other for other in problem.orders if other.id != wanted.id), rest),
            outages=tuple(window for window in problem.outages if window.end < NEVER),
        )
        self._ask(command, problem, 0)
        return None

    def settle_order(self, name: str) -> None:
        """A further command names an order that is still on trial, which is therefore taken untried."""
        for trial in list(self.requests.trials.values()):
            command = trial.command
            if isinstance(command, AddOrder | ChangeOrder) and (command.order or command.id) == name:
                self.conclude(trial, None)

    def pin(self, command: Pin) -> str | None:
        """A pin that moves its batch is tried first."""
        op, wanted, clock = self._planned(command.operation), self._as_pinned(command), self.context.clock
        unit, start = wanted.unit, wanted.start
        if command.start is not None and start < self.context.now:
            raise InputError(f"{clock(start)} is in the past")
        if (
            self.books.units.calendar.earliest_start(unit, op.task, start, self.context.duration(wanted))
            != start
        ):
            raise InputError(f"{unit} is closed or under maintenance while {op.id} would run")
        for other in self.predictor.unreleased():
            clash = other.start < wanted.finish and start < other.finish
            if other.pinned and other.id != op.id and other.unit == unit and clash:
                raise InputError(f"{other.id} is pinned on {unit} at {clock(other.start)}")
        if (start, unit) != (op.start, op.unit):
            self._ask(command, self._problem(wanted), REPLANNING.trial_seconds)
            return None
        self.plan.pin(op.id, start, unit)
        self.context.note(f"{op.id} pinned")
        if self.requests.search:
            self.requests.wish_better(f"{op.id} pinned")
        return f"{op.id} is pinned on {unit} at {clock(start)}."

    def _as_pinned(self, command: Pin) -> Operation:
        op, plant = self._planned(command.operation), self.context.plant
        unit, task = command.unit or op.unit, plant.tasks[op.task]
        self.books.units[unit]  # raises for one that the plant does not have
        if unit not in task.units:
            raise InputError(f"{unit} cannot run {op.task}")
        mode, size = task.units[unit], task.allowed_size(unit, op.size)
        if unit != op.unit and not size - BOOKED <= op.size <= mode.max_batch + BOOKED:
            raise InputError(f"{unit} takes no batch of {op.size:g}")
        return moved_to(plant, op, op.start if command.start is None else command.start, unit)

    def what_if(self, command: WhatIf) -> None:
        if not (command.orders or command.outages):
            raise InputError("give an order or an outage to try")
        if len(self.requests.trials) >= REPLANNING.most_trials:
            raise InputError(f"{REPLANNING.most_trials} trials are being planned already; ask again shortly")
        for trial in command.orders:
            self.context.material(trial.material)
        outages = [maintenance(self.books, o.unit, self._outage_start(o), o.end) for o in command.outages]
        extra = [Order(id=f"what-if {n}", **dict(trial)) for n, trial in enumerate(command.orders, 1)]
        problem = self._problem()
        problem = replace(problem, orders=(*problem.orders, *extra), outages=(*problem.outages, *outages))
        self._ask(command, problem, REPLANNING.trial_seconds)

    def conclude(
        self, trial: OpenRequest, plan: Plan | None, cause: str = "", impossible: bool = False
    ) -> None:
        command = self.requests.close_trial(trial)
        try:
            if isinstance(command, AddOrder | ChangeOrder):
                if impossible:
                    raise InputError(cause)
                reply = Reply(id=command.id, ok=True, message=self._take_order(command, plan))
            elif plan is None:
                raise InputError(f"no plan was found: {cause}")
            elif isinstance(command, Pin):
                reply = Reply(id=command.id, ok=True, message=self._take_pin(command, trial, plan))
            else:
                reply = self._effect(command.id, trial.problem, plan)
        except InputError as refusal:
            reply = Reply(id=command.id, ok=False, message=str(refusal))
        self.replies.answer(reply)

    def _problem(self, pinned: Operation | None = None) -> Problem:
        previous = tuple(
            pinned if pinned and op.id == pinned.id else op for op in self.predictor.unreleased()
        )
        return problem_now(self.books, self.plan.numbers_used, previous)

    def _ask(self, command: commands.Command, problem: Problem, seconds: float) -> None:
        policy = self.context.policy
        work = None if policy.work_limit is None else min(policy.work_limit, seconds)
        options = replace(policy.plan_options(), time_limit=min(policy.time_limit, seconds), work_limit=work)
        options = replace(options, drops_pins=not isinstance(command, Pin))
        self.requests.try_out(command, problem, options)

    def _planned(self, name: str) -> Operation:
        if batch := self.books.batches.open.get(name):
            raise InputError(f"{name} is {batch.op.status} already")
        planned = {op.id: op for op in self.predictor.current.planned()}
        if name not in planned:
            raise InputError(unknown("planned operation", name, planned))
        return planned[name]

    def _outage_start(self, trial: commands.TrialOutage) -> int:
        """By default as soon as the unit's batch has finished."""
        if trial.start is not None:
            return trial.start
        held = self.books.batches.in_unit(trial.unit)
        return max([self.context.now, *(min(batch.op.finish, trial.end - 1) for batch in held)])

    def _take_order(self, command: AddOrder | ChangeOrder, plan: Plan | None) -> str:
        wanted, planned = self.orders.as_wanted(command), self.plan.progress.steps.completions
        for gap in plan.left_out if plan else ():
            if gap.order == wanted.id:
                raise InputError(
                    f"order {wanted.id} cannot be made{' whole' if gap.quantity else ''}: {gap.cause}"
                )
            if (
                (other := self.books.orders.open.get(gap.order))
                and other.cause is None
                and gap.order in planned
            ):
                raise InputError(f"order {gap.order} could no longer be made: {gap.cause}")
        return self.orders.put(wanted)

    def _take_pin(self, command: Pin, trial: OpenRequest, plan: Plan) -> str:
        clock, op = self.context.clock, trial.problem.pinned[self._planned(command.operation).id]
        tried, was = next((other for other in plan.operations if other.id == op.id), op), self._planned(op.id)
        if op.unit == was.unit and was.start <= op.start < tried.start:
            return self._put_off(op)
        # Without a time, it is to start on its new unit as soon as it can.
        if (start := tried.start if command.start is None else op.start) < tried.start:
            ahead = (
                o for o in plan.operations if o.unit == op.unit and o.start < tried.start and o.unload > start
            )
            first = min(ahead, key=lambda other: other.start, default=None)
            conflict = f"{first.id} holds {op.unit}" if first else "its unit or its inputs are not ready"
            raise InputError(f"{op.id} cannot start at {clock(start)}: {conflict}")
        predicted = {each.id: each.start for each in self.predictor.current.planned()}
        for other in (o for o in plan.operations if o.id in self.plan.pins and o.id != op.id):
            if other.start > max(self.plan.pins[other.id], predicted.get(other.id, NEVER)):
                raise InputError(f"that would move {other.id}, which is pinned")
        before = self._completions()
        self.plan.pin(op.id, start, op.unit)
        try:
            if self.requests.repair or trial.problem.orders != self.books.orders.unfilled():
                raise Unfit("the trial was for another plant")
            progress, _, _, waived = self.adoption.rebase(trial, plan)
            self.books.orders.waive(waived)
            self.adoption.adopt(progress, f"new plan: {op.id} pinned", self.plan.lower_bound)
            self.requests.ended()
        except Unfit:
            self.requests.need_repair(f"{op.id} pinned")
        return self._pinned(replace(op, start=start), before, completions(plan.shipments, plan.left_out))

    def _put_off(self, op: Operation) -> str:
        """The plan in force can always wait for it, if the trial found no better way."""
        before = self._completions()
        self.plan.pin(op.id, op.start, op.unit)
        self.context.note(f"{op.id} pinned")
        self.requests.wish_better(f"{op.id} pinned")
        return self._pinned(op, before, self._completions())

    def _completions(self) -> dict[str, int]:
        self.predictor.current.update()
        return self.predictor.current.completions()

    def _pinned(self, op: Operation, before: dict[str, int], after: dict[str, int]) -> str:
        late = [
            f"{order.id} by {format_duration(after[order.id] - order.due)}"
            for order in self.books.orders.unfilled()
            if order.due is not None and after.get(order.id, 0) > max(order.due, before.get(order.id, 0))
        ]
        effect = f"That makes late: {', '.join(late)}." if late else "That makes no order late."
        return f"{op.id} is pinned on {op.unit} at {self.context.clock(op.start)}. {effect}"

    def _effect(self, name: str, problem: Problem, plan: Plan) -> Reply:
        done, causes = (
            completions(plan.shipments, plan.left_out),
            {gap.order: gap.cause for gap in plan.left_out},
        )
        known, prediction = self.books.orders.states, self.predictor.current
        effects = [
            OrderEffect(
                order=each.id,
                material=each.material,
                trial=each.id not in known,
                due=each.due,
                before=prediction.completion(each.id) if each.id in known else None,
                after=done.get(each.id),
                cause=causes.get(each.id),
            )
            for each in problem.orders
        ]
        before, after = max(problem.now, prediction.end()), plan.end(problem)
        parts = []
        for effect in effects:
            if effect.after is None:
                parts.append(f"{effect.order} ({effect.material}) could not be made: {effect.cause}.")
            elif effect.trial:
                parts.append(
                    f"{effect.order} ({effect.material}) could be ready {self.context.clock(effect.after)}."
                )
            elif effect.due is not None and (effect.before or 0) <= effect.due < effect.after:
                parts.append(f"Order {effect.order} would turn late.")
        shift = f"{format_duration(abs(after - before))} {'later' if after > before else 'earlier'}"
        parts.append(f"All work would end {shift if after != before else 'at the same time'}.")
        result = WhatIfResult(end_before=before, end_after=after, orders=tuple(effects))
        return Reply(id=name, ok=True, message=" ".join(parts), result=result.model_dump(mode="json"))
