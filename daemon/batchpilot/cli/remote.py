"""Sends one command to a running daemon, and waits for its answer."""

import json
import queue
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTTMessage
from pydantic import ValidationError

from batchpilot.model.commands import Reply
from batchpilot.service.bus.client import subscribed
from batchpilot.service.bus.wire import Status
from batchpilot.service.settings import Site

_STATUS_SECONDS = 3


class NoAnswer(Exception):
    """The message says whether the command was sent."""


def ask(site: Site, command: dict[str, Any], timeout: float) -> tuple[Reply, Status]:
    """The daemon validates the command, since it knows the plant and its time zone."""
    topics = site.topics
    statuses: queue.SimpleQueue[Status] = queue.SimpleQueue()
    replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def on_message(message: MQTTMessage) -> None:
        with suppress(ValidationError):
            if message.topic == topics.status:
                statuses.put(Status.model_validate_json(message.payload))
            else:
                replies.put(Reply.model_validate_json(message.payload, extra="ignore"))

    with subscribed(site.settings.broker, [topics.status, topics.reply(command["id"])], on_message) as client:
        try:
            status = statuses.get(timeout=_STATUS_SECONDS)
        except queue.Empty:
            raise NoAnswer(f"no daemon is known under {topics.prefix}; nothing was sent") from None
        # The broker would keep the command, and it would take effect at some unknown later time.
        if not status.online:
            raise NoAnswer(f"the daemon of {status.plant} is offline; nothing was sent")
        client.publish(topics.command(command["type"]), json.dumps(command), qos=1)
        try:
            return replies.get(timeout=timeout), status
        except queue.Empty:
            raise NoAnswer(
                f"no answer within {timeout:g} s; the command may still take effect. "
                + " ".join([f"Sending it again with --id {command['id']} is safe.", *(status.problems or ())])
            ) from None
