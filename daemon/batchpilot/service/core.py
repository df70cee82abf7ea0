"""Applies messages, and sees to their effects. Nothing leaves the process until they are committed."""

import json
from concurrent.futures import Future

import structlog

from batchpilot.execution.controller import Controller
from batchpilot.execution.effects import Effects, PlanRequest
from batchpilot.execution.messages import (
    ClockStepped,
    Hurried,
    Message,
    OrdersLoaded,
    PlanArrived,
    PlanFailed,
    Restarted,
    Tick,
    as_told,
)
from batchpilot.files.orders.reader import read_orders
from batchpilot.model.base import InputError
from batchpilot.model.commands import Command, Explain, Reply
from batchpilot.model.schedule import Alert
from batchpilot.service.bus.wire import Rejection
from batchpilot.service.health.figures import Figures
from batchpilot.service.publisher import Publisher
from batchpilot.service.settings import Site
from batchpilot.service.storage.duplicates import digest
from batchpilot.service.storage.journal import Journal
from batchpilot.service.storage.store import Store
from batchpilot.service.workers.forecasts import Forecasts
from batchpilot.service.workers.planners import Planners

log = structlog.get_logger()

EXCERPT = 500  # characters of a refused message that are kept and shown
_DAEMON = "daemon"  # the source of the messages that come from no one else
_AFTER_FAULT = 30_000  # ms before a tick that tripped a fault is tried again


class Core:
    def __init__(
        self,
        site: Site,
        store: Store,
        publisher: Publisher,
        planners: Planners,
        forecasts: Forecasts,
        now: int,
    ) -> None:
        self._site, self._store, self._planners, self._forecasts = site, store, planners, forecasts
        self.journal = Journal(store, site.plant, site.settings.policy, site.settings.retention, now)
        self.publisher, self.figures = publisher, Figures()
        self.origin = int(store.recall("origin") or now)
        self._requests: list[PlanRequest] = []
        self._awaited: dict[str, list[Future[Reply]]] = {}
        self._no_tick_before = 0
        self._hurried = False

    @property
    def controller(self) -> Controller:
        return self.journal.controller

    def resume(self, now: int) -> None:
        """The first messages of a run. Raises InputError over the orders file."""
        self._store.remember("origin", str(self.origin).encode())
        if former := self.journal.former_plant:
            self.publisher.clear_removed(former, self._site.plant)
            log.info("the changed plant file was taken in")
        if count := len(self.journal.skipped):
            words = (
                f"{count} of the last messages could not be replayed. Check the schedule against the plant"
            )
            self.alert(Alert(kind="internal_error", severity="critical", time=now, message=words))
        if self.journal.resumed:
            self.apply(Restarted(revision=self.journal.highest_revision), now)
        self._load_orders(now)
        self._tell_durations(now)

    def apply(self, message: Message, now: int, source: str = _DAEMON) -> Effects:
        hurried, told = isinstance(message, Hurried), as_told(message)
        if not hurried:
            self.catch_up(now)
        self.renew_views(now)
        self._hurried = hurried
        effects = self.journal.apply(message, now, source, releases_first=True)
        log.debug("applied", type=told.type, source=source, revision=self.controller.revision)
        self.figures.applied[told.type] += 1
        if effects.rejected:
            self._tell_rejected(
                told.model_dump_json(exclude_none=True, by_alias=True), now, source, effects.rejected
            )
        self.publisher.note(effects, releases=self.controller.views_are_due)
        self._requests += effects.requests
        for alert in effects.alerts:
            self.alert(alert)
        for reply in effects.replies:
            self._answer(reply, now)
        if effects.revised:
            self._forecasts.want()
        if effects.ended:
            for alert in self._forecasts.observe(effects.ended):
                self.alert(alert)
            self._tell_durations(now)
        return effects

    def renew_views(self, now: int) -> None:
        """Makes the views that a message with a release has left undone."""
        if self.controller.views_are_due:
            self.publisher.note(effects := self.journal.renew_views(now))
            for alert in effects.alerts:
                self.alert(alert)

    def catch_up(self, now: int) -> None:
        """Makes the predictions that hurried messages have left undone."""
        if self._hurried:
            self._hurried = False
            self.apply(Tick(), now)

    def refuse(self, text: str, now: int, source: str, cause: str) -> None:
        self.journal.note_refusal(text[:EXCERPT], now, source, cause)
        self._tell_rejected(text, now, source, cause)

    def alert(self, alert: Alert) -> None:
        self.figures.alerts[alert.kind] += 1
        self.publisher.alert(alert)

    def command(
        self, command: Command, content: bytes, now: int, source: str, answer: Future[Reply] | None
    ) -> None:
        self._store.note_command(command.id, now, content)
        if answer:
            self.await_reply(command.id, answer)
        effects = self.apply(command, now, source)
        if effects.rejected and all(reply.id != command.id for reply in effects.replies):
            self._answer(Reply(id=command.id, ok=False, message=effects.rejected), now)

    def await_reply(self, command_id: str, answer: Future[Reply]) -> None:
        self._awaited.setdefault(command_id, []).append(answer)

    def explain(self, question: Explain) -> Reply:
        """It changes nothing, so it is not journalled."""
        try:
            explanation = self.controller.explain(question)
        except InputError as error:
            return Reply(id=question.id, ok=False, message=str(error))
        except Exception as error:
            log.exception("cannot explain")
            return Reply(id=question.id, ok=False, message=f"a fault in batchpilot ({error!r})")
        result = explanation.model_dump(mode="json")
        return Reply(id=question.id, ok=True, message=explanation.subject, result=result)

    def wake_at(self) -> int | None:
        due = None if self.controller.views_are_due else self.controller.wake_at()
        return None if due is None else max(due, self._no_tick_before)

    def tick(self, now: int) -> None:
        self._no_tick_before = now + (_AFTER_FAULT if self.apply(Tick(), now).rejected else 1)

    def step_clock(self, by: int, now: int) -> None:
        self._no_tick_before = 0
        self.apply(ClockStepped(by=by), now)

    def take_plans(self, now: int) -> None:
        def on_fault(cause: str) -> None:
            self.alert(Alert(kind="planner_fault", time=now, message=f"The planner failed: {cause}"))

        for answer in self._planners.collect(on_fault):
            effects = self.apply(answer, now, "planner")
            faulty = any(alert.kind == "internal_error" for alert in effects.alerts)
            if faulty and isinstance(answer, PlanArrived) and answer.final:
                # Or the state machine would wait for this search for ever.
                self.apply(PlanFailed(request=answer.request, cause=effects.rejected or ""), now)

    def start_planning(self) -> None:
        """Of the searches that one batch asked for, the last supersedes the others."""
        requests, self._requests = self._requests, []
        searches = [request for request in requests if request.purpose != "trial"]
        for request in [
            *searches[-1:],
            *(request for request in requests if request.purpose == "trial"),
        ]:
            self.figures.searches[request.purpose] += 1
            self._planners.submit(request)

    def _answer(self, reply: Reply, now: int) -> None:
        if known := self._store.command(reply.id):
            self._store.note_command(reply.id, now, known[0], reply)
        self.publisher.reply(reply)
        for answer in self._awaited.pop(reply.id, []):
            self.publisher.reply(reply, answer)

    def _tell_rejected(self, text: str, now: int, source: str, cause: str) -> None:
        self.figures.rejected += 1
        self.publisher.reject(
            Rejection(time=now, topic=source[:EXCERPT], cause=cause, payload=text[:EXCERPT])
        )

    def _tell_durations(self, now: int) -> None:
        if self._site.settings.policy.learned_durations and (news := self._forecasts.news()):
            self.apply(news, now)

    def _load_orders(self, now: int) -> None:
        """Each id is loaded once ever, even if its order has long since shipped."""
        if (path := self._site.settings.orders) is None:
            return
        loaded: dict[str, str] = json.loads(self._store.recall("orders") or "{}")
        orders = read_orders(path, self._site.plant, self.origin)
        contents = {o.id: digest(o.model_dump_json(exclude_defaults=True)).hex() for o in orders}
        if changed := [name for name, content in contents.items() if loaded.get(name, content) != content]:
            words = (
                f"{path.name} now differs on {', '.join(changed[:10])}, which has no effect. "
                "Use `batchpilot order change`, or give a new order a new id"
            )
            self.alert(Alert(kind="orders_file_changed", time=now, message=words))
        if new := tuple(order for order in orders if order.id not in loaded):
            if cause := self.apply(OrdersLoaded(orders=new), now, path.name).rejected:
                raise InputError(f"{path}: {cause}")
            self._store.remember("orders", json.dumps(contents | loaded).encode())
