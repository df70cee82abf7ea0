"""From the bytes of a message to the state machine: read it, drop repeats, and refuse what is unfit."""

from concurrent.futures import Future

from batchpilot.execution.messages import Hurried, Message
from batchpilot.gateways.native import RefusedCommand, parse_command, parse_events
from batchpilot.gateways.readings import NodeReport
from batchpilot.gateways.translator import Translation, Translator
from batchpilot.model.base import InputError
from batchpilot.model.commands import Command, Explain, Reply
from batchpilot.model.events import Event
from batchpilot.service.core import EXCERPT, Core
from batchpilot.service.inbox import BusMessage, Connected
from batchpilot.service.settings import Site
from batchpilot.service.storage.duplicates import Duplicates, command_digest, is_dated
from batchpilot.service.storage.store import Store


class Intake:
    def __init__(self, site: Site, store: Store, core: Core) -> None:
        self._plant, self._topics, self._policy = site.plant, site.topics, site.settings.policy
        self._store, self._core, self._duplicates = store, core, Duplicates(store)
        self._translator = Translator(
            site.plant, site.settings.gateways, assume_transfers=self._policy.assume_transfers
        )
        if memory := store.recall("tags"):
            self._translator.restore(memory)
        self._tags_changed = False
        self._heard_until = 0
        self.pressed = False  # more messages are waiting

    @property
    def filters(self) -> list[str]:
        return [self._topics.telemetry, self._topics.commands, *self._translator.subscriptions]

    def connected(self, connection: Connected) -> None:
        if not connection.session_kept:
            self._store.forget_deliveries()
        last_heard = self._store.last_event_time() - self._policy.clock_tolerance
        self._heard_until = max(self._core.origin, last_heard)

    def _is_outgoing(self, topic: str, branch: str | None) -> bool:
        if branch == "tank":  # a site's gauges may have published there before it had shared tanks
            return topic in map(self._topics.tank, self._plant.tanks)
        return branch in self._topics.OUTGOING

    def deliver(self, delivery: BusMessage, now: int) -> None:
        topic, branch = delivery.topic, self._topics.branch(delivery.topic)
        if self._duplicates.is_redelivery(delivery) and branch != "command":
            self._core.figures.repeats += 1
        elif branch == "command":
            self._deliver_command(delivery, now)
        elif not self._is_outgoing(topic, branch) and self._translator.handles(topic):
            translation = self._translator.translate(topic, delivery.payload, delivery.retained, now)
            self._take_translation(translation, now, topic, _excerpt(delivery))
        elif branch == "telemetry":
            try:
                events = parse_events(delivery.payload, self._plant.zone, self._plant)
            except InputError as error:
                self._core.refuse(_excerpt(delivery), now, topic, str(error))
                return
            for event in events:
                self._take_event(event, delivery, now)

    def hear(self, report: NodeReport, now: int) -> None:
        self._take_translation(self._translator.take(report, now), now, report.address)

    def wake_at(self) -> int | None:
        return self._translator.wake_at()

    def wake(self, now: int) -> None:
        self._take_translation(self._translator.wake(now), now, "tank levels")

    def command(self, command: Command, now: int, source: str, answer: Future[Reply] | None = None) -> None:
        """`answer` is where the reply goes if the command came from the page."""
        core, content = self._core, command_digest(command)
        if isinstance(command, Explain):
            core.catch_up(now)
            core.publisher.reply(core.explain(command), answer)
        elif (known := self._store.command(command.id)) is None:
            core.command(command, content, now, source, answer)
        elif known[0] != content:
            cause = f"the id {command.id!r} was used for another command"
            core.refuse(command.model_dump_json(), now, source, cause)
            core.publisher.reply(Reply(id=command.id, ok=False, message=cause), answer)
        else:
            core.figures.repeats += 1
            if known[1]:
                core.publisher.reply(known[1], answer)
            elif answer:
                core.await_reply(command.id, answer)

    def end_batch(self) -> None:
        if self._tags_changed:
            self._store.remember("tags", self._translator.memory())
            self._tags_changed = False

    def _deliver_command(self, delivery: BusMessage, now: int) -> None:
        try:
            command = parse_command(delivery.payload, self._plant.zone, self._plant)
        except RefusedCommand as error:
            self._core.refuse(_excerpt(delivery), now, delivery.topic, str(error))
            if error.id:
                self._core.publisher.reply(Reply(id=error.id, ok=False, message=str(error)))
            return
        if not delivery.retained:
            self.command(command, now, delivery.topic)
        elif self._store.command(command.id) is None:
            cause = "a retained command may be of any age; send it again without the retain flag"
            self._core.refuse(_excerpt(delivery), now, delivery.topic, cause)

    def _take_event(self, event: Event, delivery: BusMessage, now: int) -> None:
        if self._duplicates.is_known(event, now):
            self._core.figures.repeats += 1
        elif delivery.retained and not (is_dated(event) and (event.time or 0) >= self._heard_until):
            age = "is older than what is known" if is_dated(event) else "has no time, so it may be stale"
            self._core.refuse(_excerpt(delivery), now, delivery.topic, f"the event is retained and {age}")
        elif self._core.apply(self._message(event), now, delivery.topic).rejected is None:
            self._duplicates.note(event, now)

    def _message(self, event: Event) -> Message:
        return Hurried(event=event) if self.pressed and self._core.controller.can_hurry(event) else event

    def _take_translation(self, translation: Translation, now: int, source: str, excerpt: str = "") -> None:
        self._tags_changed |= translation.changed
        for cause in translation.rejections:
            self._core.refuse(excerpt, now, source, cause)
        for event in translation.events:
            self._core.apply(self._message(event), now, source)


def _excerpt(delivery: BusMessage) -> str:
    return delivery.payload[:EXCERPT].decode(errors="replace")
