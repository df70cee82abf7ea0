"""Why an operation starts when it does, or an order is ready when it is: the chain of waits behind it."""

from dataclasses import dataclass

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import KEPT
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.releasing.releaser import Releaser
from batchpilot.execution.views.waits import waits_for, wanted
from batchpilot.model.base import InputError, unknown
from batchpilot.model.commands import Explain, Explanation, Reason
from batchpilot.model.flows import Node
from batchpilot.model.links import Link
from batchpilot.model.times import NEVER, format_duration


@dataclass
class Explainer:
    context: Context
    books: Books
    plan: PlanInForce
    releaser: Releaser

    def explain(self, question: Explain) -> Explanation:
        if question.operation is not None and question.order is None:
            return Explanation(subject=question.operation, chain=tuple(self._operation(question.operation)))
        if question.order is not None and question.operation is None:
            return Explanation(subject=question.order, chain=tuple(self._order(question.order)))
        raise InputError("name either an operation or an order")

    def _operation(self, name: str) -> list[Reason]:
        progress = self.plan.progress
        if op := self.books.batches.ended.get(name):
            return [
                Reason(time=op.unload, text=f"{name} ran on {op.unit} and is {op.status}", operation=name)
            ]
        if batch := self.books.batches.open.get(name):
            if (op := batch.op).status == "holding" and name in progress.steps.operations:
                return self._chain(("unload", name))
            return [Reason(time=op.start, text=f"{name} is {op.status} on {op.unit}", operation=name)]
        if not progress.to_start(name):
            raise InputError(unknown("open operation", name, progress.steps.operations))
        return self._chain(("start", name))

    def _order(self, name: str) -> list[Reason]:
        state, progress = self.books.orders[name], self.plan.progress
        if state.closed is not None:
            return [Reason(time=state.closed, text=f"Order {name} was {state.status}")]
        if (step := progress.steps.completions.get(name)) is None:
            cause = state.cause or "a plan is being made"
            return [Reason(time=self.context.now, text=f"Order {name} is not planned: {cause}")]
        chain = self._chain(next(node for node in progress.steps.events[step] if node[0] == "ship"))
        time, due = progress.times[step], state.order.due
        if due is not None and due < time < NEVER:
            chain.insert(0, Reason(time=time, text=f"Order {name} is {format_duration(time - due)} late"))
        return chain

    def _chain(self, first: Node) -> list[Reason]:
        progress, chain = self.plan.progress, list[Reason]()
        node: Node | None = first
        while node and len(chain) < KEPT.explanation:
            (kind, key), time = node, progress.times[progress.steps.step_of[node]]
            text, behind = self._why(node)
            # An unload that follows its finish at once explains nothing.
            if not (chain and kind == "unload" and behind == ("finish", key)):
                operation = None if kind in ("ship", "arrive", "discard") else key
                chain.append(Reason(time=time, text=self._named(node) + text, operation=operation))
            node = behind
        return chain

    def _why(self, node: Node) -> tuple[str, Node | None]:
        """The rest of a sentence about the node, and the event that it waits for."""
        progress, steps, (kind, key) = self.plan.progress, self.plan.progress.steps, node
        if kind == "finish" and (batch := self.books.batches.open.get(key)):
            return f", where it has run since {self.context.clock(batch.began)}", None
        link = max(steps.links_into(step := steps.step_of[node]), key=self._reached, default=None)
        is_past = (
            link and progress.settled[steps.step_of[link.before]] and self._reached(link) <= self.context.now
        )
        if progress.settled[step] or link is None or is_past:
            return f": {self._root(node, step)}", None
        if kind == "finish":
            paused = progress.times[step] - self._reached(link)
            pauses = f", and standing still for {format_duration(paused)}" if paused > 0 else ""
            return f" after running for {format_duration(link.lag)}{pauses}", link.before
        if link.cause == "flow":
            return f" after a flow of {format_duration(link.lag)}", link.before
        text, reached = f" after waiting for {wanted(progress, link)}", self._reached(link)
        if link.after[0] in ("start", "unload") and link.after[1] != key:
            text = f", together with {link.after[1]},{text}"
        # Steps that stand for a tank's lots or draws lead on to the batch behind them.
        while not steps.events[source := steps.step_of[link.before]]:
            link = max(steps.links_into(source), key=self._reached)
            text += " and to leave quarantine" if link.cause == "quarantine" else ""
        if reached < progress.times[step]:
            text += f", and then for {self._root(node, step)}"
        if link.before[0] == "now":
            return text, None
        return text, link.before if link.before in steps.events[source] else steps.events[source][0]

    def _reached(self, link: Link) -> int:
        return self.plan.progress.times[self.plan.progress.steps.step_of[link.before]] + link.lag

    def _named(self, node: Node) -> str:
        kind, key = node
        if kind == "ship":
            return f"Order {self.plan.baseline.plan.shipments[int(key)].order} ships"
        if kind in ("arrive", "discard"):
            return f"{key} {'arrives' if kind == 'arrive' else 'is discarded'}"
        unit = self.plan.progress.steps.operations[key].op.unit
        if kind.startswith("clean "):
            return f"{kind.removeprefix('clean ')} is cleaned for {key}"
        return {
            "loaded": f"{key} is loaded into {unit}",
            "emptied": f"{unit} is empty of {key}",
            "clean": f"{unit} is cleaned for {key}",
            "start": f"{key} starts on {unit}",
            "finish": f"{key} finishes on {unit}",
            "unload": f"{key} leaves {unit}",
        }[kind]

    def _root(self, node: Node, step: int) -> str:
        """What sets a step's time, when no other step does."""
        progress, calendar, (kind, key) = self.plan.progress, self.books.units.calendar, node
        steps, time = progress.steps, progress.times[step]
        if progress.settled[step]:
            return "that has happened"
        if kind == "arrive":
            return "the delivery is expected then"
        if time <= self.context.now:
            return (
                "it waits for " + ", ".join(found)
                if (found := waits_for(self.releaser, step))
                else "it can happen now"
            )
        names = [name for what, name in steps.events[step] if what in ("start", "unload") or "clean" in what]
        vessels = [steps.operations[name].op.unit for name in names]
        vessels += [stay.stay.vessel for stay in steps.beginning.get(step, ())]
        if pinned := next((name for name in names if self.plan.pins.get(name) == time), None):
            return f"the time at which {pinned} is pinned"
        for unit in [kind.removeprefix("clean ")] if kind.startswith("clean ") else vessels:
            if (repair := self.books.units[unit].repair) and repair.end >= min(time, NEVER):
                return f"the end of the repair of {unit}"
            if any(span.end == time for span in calendar.blocked[unit]):
                return f"the end of the maintenance of {unit}"
            if any(span.end == time for span in calendar.holidays(unit)):
                return f"the end of the closed days of {unit}"
            if any(span.end == time for span in calendar.closed(unit, time - 1, time)):
                return f"the next shift on {unit}"
        if (step, time) in steps.not_before:
            return (
                "the order's earliest date"
                if kind == "ship"
                else "the time that keeps its goods fresh for their order"
            )
        for stay in steps.beginning.get(step, ()):
            if self.releaser.predictor.current.cleanings.length(stay) > stay.cleaning:
                return f"the periodic cleaning of {stay.stay.vessel}"
        for lot in steps.perishables:
            if lot.producer and lot.producer.start == step and lot.consumers:
                return f"the time that keeps its {lot.material} fresh for {lot.consumers[-1].op.id}"
        plant, op = self.context.plant, steps.operations[key].op if key in steps.operations else None
        if (
            op
            and kind == "start"
            and (crews := sorted(plant.timetabled & plant.tasks[op.task].resources.keys()))
        ):
            return f"enough {', '.join(crews)} for the whole batch"
        if op and kind == "start" and not plant.may_wait(op.task, op.unit):
            return f"the time at which {key} will not have to wait in its unit"
        return f"the unit to be clean and free for {key}"
