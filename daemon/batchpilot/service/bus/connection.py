"""The daemon's connection to the broker, kept up by a thread of its own."""

import threading
import time
from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import structlog
from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from batchpilot.model.base import InputError
from batchpilot.service.bus.broker_settings import BrokerSettings, Version
from batchpilot.service.bus.client import ANSWER_SECONDS, make_client
from batchpilot.service.inbox import BusMessage, Connected, Inbox

log = structlog.get_logger()

_WINDOW = 30_000  # unacknowledged messages that an MQTT 5 broker may send, so that a burst waits here
_PROBE_SECONDS = 2  # some brokers that do not know MQTT 5 neither refuse it nor hang up
_FIRST_RETRY, _LAST_RETRY = 0.1, 2.0  # seconds


class Bus:
    """Each connection gets a new client.

    paho would carry its queue over to the next one: old schedules, and acknowledgements for packet
    numbers that a new session has given to other messages.
    """

    def __init__(
        self,
        broker: BrokerSettings,
        client_id: str,
        filters: Sequence[str],
        will: tuple[str, bytes],
        inbox: Inbox,
    ) -> None:
        make_client(broker)  # an unreadable password or certificate is an error now, not a retry for ever
        self._broker, self._client_id, self._will, self._inbox = broker, client_id, will, inbox
        self._filters = list(dict.fromkeys(filters))
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="broker", daemon=True)
        self._accepted, self._cause = False, ""
        self.client: Client | None = None  # while connected and subscribed
        self.problem: str | None = f"Not connected to the broker at {broker.url} yet."
        self.connections = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join(2)

    def _keep_connected(self) -> None:
        versions, delay = cycle(self._broker.versions), _FIRST_RETRY
        version = next(versions)
        while not self._stopping.is_set():
            began, self._accepted, self._cause = time.monotonic(), False, ""
            try:
                self._converse(version)
            except (OSError, InputError) as error:
                self._cause = str(error)
                versions = cycle(self._broker.versions)
            # A broker that is there but does not accept us may not know this version.
            version = version if self._accepted else next(versions)
            cause = self._cause or ("it was closed" if self._accepted else "it hung up or did not answer")
            problem = f"No connection to the broker at {self._broker.url}: {cause}."
            if problem != self.problem and not self._stopping.is_set():
                log.warning("no connection to the broker", broker=self._broker.url, cause=cause)
            self.problem = problem
            self._inbox.remind()
            delay = _FIRST_RETRY if time.monotonic() - began > ANSWER_SECONDS else delay
            self._stopping.wait(delay)
            delay = min(2 * delay, _LAST_RETRY)

    def _converse(self, version: Version) -> None:
        """Returns when the connection has ended."""
        client = make_client(self._broker, self._client_id, version=version, persistent=True, reconnect=False)
        ended = self._ended = threading.Event()
        client.will_set(*self._will, qos=1, retain=True)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_disconnect = lambda *_: ended.set()
        address = self._broker.host, self._broker.port, self._broker.keepalive
        if version == "5":
            client.connect(*address, clean_start=False, properties=self._session())
        else:
            client.connect(*address)
        client.loop_start()
        try:
            probing = version != self._broker.versions[-1]
            deadline = time.monotonic() + (_PROBE_SECONDS if probing else ANSWER_SECONDS)
            # paho's thread dies without a callback on a packet that it cannot read.
            while not (ended.wait(0.5) or self._stopping.is_set()) and _is_running(client):
                if not self._accepted and time.monotonic() > deadline:
                    break
        finally:
            self.client = None
            client.disconnect()
            client.loop_stop()

    def _session(self) -> Properties:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = max(1, self._broker.session_expiry // 1000)
        properties.ReceiveMaximum = _WINDOW
        return properties

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, _: Any
    ) -> None:
        if reason.is_failure:
            self._cause = f"it refuses us ({reason})"
            return
        self._accepted = True
        self._inbox.put(Connected(flags.session_present))
        client.subscribe([(topic, 1) for topic in self._filters])

    def _on_subscribe(self, client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _: Any) -> None:
        denied = [topic for topic, reason in zip(self._filters, reasons, strict=False) if reason.is_failure]
        self.problem = f"The broker does not let us subscribe to {', '.join(denied)}." if denied else None
        self.client = client
        self.connections += 1
        log.info("connected", broker=self._broker.url, **({"denied": denied} if denied else {}))
        self._inbox.remind()

    def _on_message(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        packet = message.mid if message.qos else 0
        acknowledge = partial(client.ack, message.mid, message.qos)
        delivery = BusMessage(
            message.topic,
            bytes(message.payload),
            message.retain,
            packet,
            message.dup,
            time.monotonic(),
            acknowledge,
        )
        self._inbox.put(delivery, wait=message.qos > 0)

    def _on_publish(self, _client: Client, _data: Any, _mid: int, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure and self.problem is None:
            self.problem = f"The broker refuses what we publish ({reason}); check its ACL."
            log.error("the broker refuses what we publish", reason=str(reason))


def _is_running(client: Client) -> bool:
    thread = client._thread
    return thread is not None and thread.is_alive()
