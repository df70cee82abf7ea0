"""paho clients made from the broker settings."""

import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from batchpilot.model.base import InputError
from batchpilot.service.bus.broker_settings import BrokerSettings, Version, read_secret

ANSWER_SECONDS = 10


def make_client(
    broker: BrokerSettings,
    client_id: str = "",
    *,
    version: Version | None = None,
    persistent: bool = False,
    reconnect: bool = True,
) -> Client:
    """A client that is not yet connected. Raises InputError over an unreadable secret or certificate.

    It speaks MQTT 3.1.1, as every broker does, unless the settings or `version` say 5. A persistent one
    keeps its session and acknowledges by hand.
    """
    five = (version or broker.protocol) == "5"
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if five else not persistent,
        protocol=MQTTProtocolVersion.MQTTv5 if five else MQTTProtocolVersion.MQTTv311,
        reconnect_on_failure=reconnect,
        manual_ack=persistent,
    )
    if broker.username:
        client.username_pw_set(broker.username, read_secret(broker.password, broker.password_file))
    if broker.tls:
        client.tls_set_context(_tls_context(broker))
    client.reconnect_delay_set(1, 5)
    client.on_socket_open = _send_at_once
    return client


@contextmanager
def subscribed(
    broker: BrokerSettings,
    filters: Sequence[str],
    on_message: Callable[[MQTTMessage], None],
    on_link: Callable[[bool], None] = lambda up: None,
) -> Iterator[Client]:
    """A clean connection for a command-line tool, subscribed on entry and again after each reconnect.

    The callbacks run in paho's thread. Raises InputError if the broker cannot be reached or refuses.
    """
    client, answered = make_client(broker), threading.Event()
    refusals: list[ReasonCode] = []

    def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            refusals[:] = [reason]
            answered.set()
        else:
            client.subscribe([(topic, 1) for topic in filters])

    def on_subscribe(_client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        refusals[:] = [reason for reason in reasons if reason.is_failure]
        on_link(True)
        answered.set()

    client.on_connect, client.on_subscribe = on_connect, on_subscribe
    client.on_disconnect = lambda *_: on_link(False)
    client.on_message = lambda _client, _data, message: on_message(message)
    try:
        client.connect(broker.host, broker.port, broker.keepalive)
    except OSError as error:
        raise InputError(f"cannot reach the broker at {broker.url}: {error}") from None
    client.loop_start()
    try:
        if not answered.wait(ANSWER_SECONDS):
            raise InputError(
                f"the broker at {broker.url} does not answer; does it expect TLS or a certificate?"
            )
        if refusals:
            raise InputError(f"the broker at {broker.url} refuses: {refusals[0]}")
        yield client
    finally:
        client.on_disconnect = None
        client.disconnect()
        client.loop_stop()


def _send_at_once(_client: Client, _data: Any, connection: Any) -> None:
    # Nagle's algorithm would hold each small packet back for tens of milliseconds.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(broker: BrokerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise InputError(f"broker.ca_file {broker.ca_file}: {error.strerror}") from None
    if broker.cert_file:
        try:
            # Without a password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError as error:
            raise InputError(
                f"broker.cert_file {broker.cert_file} and its unencrypted key: {error.strerror}"
            ) from None
    return context
