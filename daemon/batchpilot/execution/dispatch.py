"""Which handler takes which message, and which parts of the state each handler is given."""

from collections.abc import Callable
from typing import Any

from batchpilot.execution.commands.orders import OrderCommands
from batchpilot.execution.commands.site import SiteCommands
from batchpilot.execution.commands.trials import Trials
from batchpilot.execution.messages import DurationsLearned, Message, PlanArrived, PlanFailed, Restarted
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.prediction.progress import Progress
from batchpilot.execution.releasing.releaser import Releaser
from batchpilot.execution.replanning.adoption import Adoption
from batchpilot.execution.replanning.replanner import Replanner
from batchpilot.execution.state import State
from batchpilot.execution.telemetry.attribution import Attribution
from batchpilot.execution.telemetry.breakdowns import Breakdowns
from batchpilot.execution.telemetry.catch_up import CatchUp
from batchpilot.execution.telemetry.readings import Readings
from batchpilot.execution.telemetry.reports import BatchReports
from batchpilot.execution.telemetry.routes import Rerouting
from batchpilot.execution.telemetry.senders import fingerprint
from batchpilot.execution.timers import Timers
from batchpilot.execution.views.explain import Explainer
from batchpilot.execution.views.tanks import TankNotices
from batchpilot.execution.views.units import UnitNotices
from batchpilot.model.base import InputError
from batchpilot.model.commands import BaseCommand, Command, Explain, Reply, Report
from batchpilot.model.events import BaseEvent, Event


class Dispatcher:
    def __init__(self, state: State) -> None:
        self._state = state
        context, books, plan, requests, senders = (
            state.context,
            state.books,
            state.plan,
            state.requests,
            state.senders,
        )
        self.predictor = predictor = Predictor(books, plan)
        self.replanner = Replanner(context, books, plan, predictor, requests)
        self.releaser = Releaser(context, books, plan, predictor, requests)
        self.notices = UnitNotices(context, books, predictor, self.releaser)
        self.tank_notices = TankNotices(context, books, predictor)
        self.explainer = Explainer(context, books, plan, self.releaser)
        self._adoption = Adoption(context, books, plan, predictor, requests, self.replanner)
        catch_up = CatchUp(context, books, plan, requests)
        attribution = Attribution(context, books.batches, books.units, plan, senders)
        breakdowns = Breakdowns(context, books.batches, books.units, plan, requests, senders, catch_up)
        reports = BatchReports(
            context,
            books,
            requests,
            senders,
            attribution,
            catch_up,
            breakdowns,
            Rerouting(context, books, requests),
        )
        readings = Readings(context, books, requests, senders)
        self.timers = Timers(context, books, plan, requests, breakdowns, readings)
        orders = OrderCommands(books, plan, requests)
        site = SiteCommands(context, books, plan, predictor, requests, readings)
        self._trials = trials = Trials(
            context, books, plan, predictor, requests, self._adoption, orders, state.replies
        )
        self._handlers: dict[str, Callable[[Any], str | None]] = {
            "operation_started": reports.started,
            "operation_loaded": reports.loaded,
            "operation_progress": reports.progress,
            "operation_finished": reports.finished,
            "operation_unloaded": reports.unloaded,
            "operation_held": reports.held,
            "operation_resumed": reports.resumed,
            "operation_aborted": reports.aborted,
            "unit_failed": breakdowns.failed,
            "unit_restored": breakdowns.restored,
            "unit_unreachable": lambda event: books.units.set_reachable(event.unit, False),
            "unit_reachable": lambda event: books.units.set_reachable(event.unit, True),
            "stock_measured": readings.measured,
            "stock_discarded": readings.discarded,
            "delivery_arrived": readings.delivered,
            "add_order": trials.order,
            "change_order": trials.order,
            "cancel_order": orders.cancel,
            "close_order": orders.close,
            "add_delivery": site.add_delivery,
            "cancel_delivery": site.cancel_delivery,
            "add_maintenance": site.add_maintenance,
            "cancel_maintenance": site.cancel_maintenance,
            "replan": site.replan,
            "pin": trials.pin,
            "unpin": site.unpin,
            "pause": site.pause,
            "resume": site.resume,
            "report": self._report,
            "what_if": trials.what_if,
            "tick": lambda _: None,
            "clock_stepped": lambda _: None,  # the controller has seen to it
            "hurried": lambda message: self._event(message.event, hurried=True),
            "orders_loaded": orders.load,
            "told": self.releaser.as_told,
            "restarted": self._restarted,
            "plan_arrived": self._plan_arrived,
            "plan_failed": self._plan_failed,
            "durations_learned": self._learned,
        }

    def handle(self, message: Message) -> None:
        """Raises InputError, with nothing changed, for an event that cannot be taken."""
        if isinstance(message, BaseEvent):
            self._event(message)
        elif isinstance(message, BaseCommand):
            self._command(message)
        else:
            self._handlers[message.type](message)

    def _event(self, event: Event, *, hurried: bool = False) -> None:
        context, senders = self._state.context, self._state.senders
        if (mark := fingerprint(event)) in senders.seen:
            return
        self._handlers[event.type](event)
        if context.reasons:
            context.heard_news()
        # A level that changes nothing would only push out what is worth remembering.
        if context.reasons or event.type != "stock_measured":
            senders.remember(mark)
        is_estimate = hurried and event.type == "operation_progress"  # of a running batch: no tank changes
        for cause in self._state.books.vessels.settle() if context.reasons and not is_estimate else ():
            self._state.requests.need_repair(cause)

    def _command(self, command: Command) -> None:
        replies = self._state.replies
        if reply := replies.given.get(command.id):
            replies.answer(reply, keep=False)
            return
        if any(
            trial.command and trial.command.id == command.id for trial in self._state.requests.trials.values()
        ):
            return
        try:
            if isinstance(command, Explain):
                found = self.explainer.explain(command)
                message, result = (
                    "; ".join(reason.text for reason in found.chain),
                    found.model_dump(mode="json"),
                )
                replies.answer(Reply(id=command.id, ok=True, message=message, result=result), keep=False)
                return
            if name := getattr(command, "order", None):
                self._trials.settle_order(name)
            if (text := self._handlers[command.type](command)) is not None:
                replies.answer(Reply(id=command.id, ok=True, message=text))
        except InputError as refusal:
            replies.answer(Reply(id=command.id, ok=False, message=str(refusal)))

    def _report(self, command: Report) -> str:
        context, senders = self._state.context, self._state.senders
        senders.hear_by_hand(True)
        try:
            # A person's word is never a repeat, and the id says so.
            self._event(command.event.model_copy(update={"id": command.event.id or command.id}))
        finally:
            senders.hear_by_hand(False)
        if context.reasons:
            return f"Taken in: {'; '.join(context.reasons)}."
        return " ".join(["That changes nothing.", *context.ignored])

    def _plan_arrived(self, message: PlanArrived) -> None:
        requests = self._state.requests
        if requests.search and requests.search.number == message.request:
            self._adoption.arrived(requests.search, message.plan, message.final)
        elif message.final and (trial := requests.trials.get(message.request)):
            self._trials.conclude(trial, message.plan)

    def _plan_failed(self, message: PlanFailed) -> None:
        requests = self._state.requests
        if requests.search and requests.search.number == message.request:
            self._adoption.failed(message.cause)
        elif trial := requests.trials.get(message.request):
            self._trials.conclude(trial, None, message.cause, message.impossible)

    def _restarted(self, _: Restarted) -> None:
        requests = self._state.requests
        self._state.context.note("restarted")
        requests.ask_again()
        for command in [requests.close_trial(trial) for trial in list(requests.trials.values())]:
            self._command(command)

    def _learned(self, message: DurationsLearned) -> None:
        context, plan = self._state.context, self._state.plan
        context.set_plant(context.plant_file, message.factors)
        if context.policy.learned_durations:
            plan.follow(Progress(plan.baseline, context))
            context.note("durations were learned")
