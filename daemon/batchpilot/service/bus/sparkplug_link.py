"""The Sparkplug host's connection. It must be clean and have a will of its own, so it cannot be the bus's."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import structlog
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from batchpilot.gateways.formats import pick
from batchpilot.gateways.names import folded
from batchpilot.gateways.payloads import read_json
from batchpilot.gateways.readings import NodeReport
from batchpilot.gateways.settings import SparkplugSettings
from batchpilot.gateways.sparkplug import codec
from batchpilot.gateways.sparkplug.host import Host
from batchpilot.model.base import InputError
from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.client import make_client

RETRY_SECONDS = 2
FAREWELL_SECONDS = 2

log = structlog.get_logger()


class SparkplugLink:
    """`deliver` is called on the link's own threads, one call at a time and in order."""

    def __init__(
        self, broker: BrokerSettings, settings: SparkplugSettings, deliver: Callable[[NodeReport], None]
    ) -> None:
        self.connected = False
        self._broker, self._deliver = broker, deliver
        self._host = Host(settings)
        self._metrics = {folded(tag.name or "") for source in settings.sources for tag in source.tags}
        self._state_topic = codec.state_topic(settings.host_id)
        self._connected_at = 0
        self._stopping = self._lost = False
        self._changed = threading.Condition()  # guards the host and the flags
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)
        self._name = (
            f"{broker.client_id}-sparkplug" if broker.client_id else f"batchpilot{secrets.token_hex(6)}"
        )
        self._client = make_client(
            broker, self._name
        )  # an unreadable secret is an error now, not in a thread

    def start(self) -> None:
        """Returns at once, and keeps trying for as long as the broker is away."""
        self._start_over(connected=False)
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        # A broker that does not answer must not hold up the daemon's end.
        self._thread.join(2 * FAREWELL_SECONDS)

    def _run(self) -> None:
        while not self._stopping:
            try:
                self._connect()
            except (OSError, InputError) as error:
                log.debug("the Sparkplug host cannot reach the broker", cause=str(error))
            else:
                self._keep_time(until=None)
                self._disconnect()
            self._keep_time(until=time.monotonic() + RETRY_SECONDS)

    def _connect(self) -> None:
        # A new client each time: paho would resend the last connection's birth if it was unacknowledged.
        client = self._client = make_client(self._broker, self._name, reconnect=False)
        client.on_connect, client.on_subscribe = self._subscribe, self._announce
        client.on_message, client.on_disconnect = self._receive, self._lose
        # Edge nodes pair a birth with its will by the time, and ignore one older than the last they saw.
        self._connected_at, self._lost = max(_wall_clock(), self._connected_at + 1), False
        client.will_set(self._state_topic, codec.state_payload(False, self._connected_at), 1, True)
        client.connect(self._broker.host, self._broker.port, self._broker.keepalive)
        client.loop_start()

    def _disconnect(self) -> None:
        if self.connected:
            # A clean disconnect cancels the will, so the death must be published by hand.
            death = codec.state_payload(False, max(_wall_clock(), self._connected_at))
            with suppress(RuntimeError):  # the connection has just gone, and the will with it
                self._client.publish(self._state_topic, death, 1, True).wait_for_publish(FAREWELL_SECONDS)
        self._client.disconnect()
        self._client.loop_stop()

    def _subscribe(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            log.error("the broker refuses the Sparkplug host", cause=str(reason))
        else:
            client.subscribe([(topic, 1) for topic in (self._state_topic, *self._host.subscriptions)])

    def _announce(
        self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            log.error("the broker refuses a Sparkplug subscription; check its ACL")
        with self._changed:
            self._publish_birth()
            self._start_over(connected=True)
        log.info("Sparkplug host online", topic=self._state_topic)

    def _lose(self, *_: Any) -> None:
        if self.connected and not self._stopping:
            log.warning("the Sparkplug host has lost the broker")
            self._start_over(connected=False)
        with self._changed:
            self._lost = True
            self._changed.notify()

    def _publish_birth(self) -> None:
        with self._changed:
            if not self._stopping:
                self._client.publish(
                    self._state_topic, codec.state_payload(True, self._connected_at), 1, True
                )

    def _start_over(self, connected: bool) -> None:
        with self._changed:
            self.connected = connected
            self._act(self._host.start_over(time.monotonic(), connected=connected))

    def _receive(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        try:
            if message.topic != self._state_topic:
                with self._changed:
                    self._act(self._host.receive(message.topic, payload, message.retain, time.monotonic()))
            elif not message.retain and _says_offline(payload):
                # The will of a connection that the broker has only now found dead.
                self._publish_birth()
        except Exception:
            # It would end paho's thread, and leave the link looking connected.
            log.exception("a Sparkplug message could not be handled")

    def _keep_time(self, until: float | None) -> None:
        """Runs the host's timers until that time, or with None until the connection is lost."""
        with self._changed:
            while not self._stopping and (time.monotonic() < until if until else not self._lost):
                self._act(self._host.wake(time.monotonic()))
                dues = [due for due in (self._host.wake_at(), until) if due is not None]
                self._changed.wait(min(dues) - time.monotonic() if dues else None)

    def _act(self, reports: Iterable[NodeReport]) -> None:
        for report in reports:
            # A gateway's thousands of other metrics need not disturb the state loop.
            readings = tuple(each for each in report.readings if folded(each.name) in self._metrics)
            if readings or report.online is not None or report.problem:
                self._deliver(replace(report, readings=readings))
        for node in self._host.rebirths(time.monotonic()):
            log.info("asking for a rebirth", node=node)
            self._client.publish(*codec.rebirth_request(node, _wall_clock()))
        self._changed.notify()


def _says_offline(payload: bytes) -> bool:
    try:
        return pick(read_json(payload), "online") is False
    except InputError:
        return False


def _wall_clock() -> int:
    return time.time_ns() // 1_000_000
