"""What waits to be published. It stays bounded whatever the broker does."""

import time
from collections import deque
from dataclasses import dataclass

from paho.mqtt.client import Client, MQTTMessageInfo

_IN_FLIGHT = 20  # retained topics, and as many notices; paho itself would queue without bound
_MOST_NOTICES = 2000
_LONGEST_YIELD = 0.002  # seconds


@dataclass(frozen=True, slots=True)
class _Sent:
    topic: str
    payload: bytes
    retained: bool
    receipt: MQTTMessageInfo


class Outbox:
    """Of a retained topic only the latest value goes out. Notices go out in order, at least once."""

    def __init__(self) -> None:
        self.client: Client | None = None
        self._retained: dict[str, bytes] = {}
        self._changed: dict[str, None] = {}  # an ordered set
        self._notices: deque[tuple[str, bytes]] = deque(maxlen=_MOST_NOTICES)
        self._sent: list[_Sent] = []

    @property
    def has_waiting(self) -> bool:
        return bool(self._changed or self._notices)

    @property
    def is_delivered(self) -> bool:
        return not self.has_waiting and all(map(_is_confirmed, self._sent))

    def retain(self, topic: str, payload: bytes) -> None:
        self._retained[topic], self._changed[topic] = payload, None

    def send(self, topic: str, payload: bytes) -> None:
        self._notices.append((topic, payload))

    def use(self, client: Client | None) -> None:
        """On a new connection all that is retained goes out again: the broker may have forgotten it."""
        if client is not self.client:
            unsure = [sent for sent in self._sent if not (sent.retained or _is_confirmed(sent))]
            self._notices.extendleft((sent.topic, sent.payload) for sent in reversed(unsure))
            self.client, self._changed, self._sent = client, dict.fromkeys(self._retained), []

    def flush(self) -> None:
        if (client := self.client) is None:
            return
        self._sent = [sent for sent in self._sent if not _is_confirmed(sent)]
        busy = {sent.topic for sent in self._sent if sent.retained}
        for _ in range(min(len(self._notices), _IN_FLIGHT - len(self._sent) + len(busy))):
            self._publish(client, *self._notices.popleft(), False)
        for topic in [topic for topic in self._changed if topic not in busy][: _IN_FLIGHT - len(busy)]:
            del self._changed[topic]
            self._publish(client, topic, self._retained[topic], True)

    def let_out(self) -> None:
        """Flushes, and leaves the interpreter to paho's thread until that has written it."""
        self.flush()
        until = time.monotonic() + _LONGEST_YIELD
        while self.client and self.client.want_write() and time.monotonic() < until:
            time.sleep(_LONGEST_YIELD / 40)

    def _publish(self, client: Client, topic: str, payload: bytes, retained: bool) -> None:
        self._sent.append(_Sent(topic, payload, retained, client.publish(topic, payload, 1, retained)))


def _is_confirmed(sent: _Sent) -> bool:
    return sent.receipt.rc == 0 and sent.receipt.is_published()
