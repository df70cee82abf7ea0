"""The names of a plant's topics."""

import re
from dataclasses import dataclass
from typing import ClassVar
from urllib.parse import unquote

# Separators and wildcards, the mark of a broker's own topics, and our escape character. A broker drops
# the connection over a control character or a Unicode non-character.
_NON_CHARACTERS = "".join(
    chr(plane + last) for plane in range(0, 0x110000, 0x10000) for last in (0xFFFE, 0xFFFF)
)
_ILLEGAL = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}"
_UNSAFE_IN_LEVEL = re.compile(f"[/+#%${_ILLEGAL}]")
_UNSAFE_IN_PREFIX = re.compile(f"^\\$|[+#{_ILLEGAL}]")


def to_level(name: str) -> str:
    """A name as one topic level. Only what would break the topic is percent-encoded."""
    return _UNSAFE_IN_LEVEL.sub(
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass")), name
    )


def from_level(level: str) -> str:
    return unquote(level)


def checked_prefix(prefix: str) -> str:
    prefix = prefix.rstrip("/")
    if not prefix or len(prefix) > 1000 or _UNSAFE_IN_PREFIX.search(prefix):
        raise ValueError(
            f"{prefix[:80]!r} cannot start a topic: give 1 to 1000 characters, no + or #, no $ first"
        )
    return prefix


@dataclass(frozen=True)
class Topics:
    OUTGOING: ClassVar = ("schedule", "unit", "tank", "forecast", "status", "alerts", "rejected", "reply")

    prefix: str

    @classmethod
    def of_plant(cls, name: str) -> "Topics":
        return cls(f"batchpilot/{to_level(name)}")

    @property
    def telemetry(self) -> str:
        """The filter for incoming events."""
        return f"{self.prefix}/telemetry/#"

    @property
    def commands(self) -> str:
        """The filter for incoming commands."""
        return f"{self.prefix}/command/#"

    @property
    def units(self) -> str:
        """The filter for every unit's topic."""
        return f"{self.prefix}/unit/+"

    @property
    def tanks(self) -> str:
        """The filter for every shared tank's topic."""
        return f"{self.prefix}/tank/+"

    @property
    def schedule(self) -> str:
        return f"{self.prefix}/schedule"

    @property
    def forecast(self) -> str:
        return f"{self.prefix}/forecast"

    @property
    def status(self) -> str:
        return f"{self.prefix}/status"

    @property
    def alerts(self) -> str:
        return f"{self.prefix}/alerts"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}/rejected"

    def unit(self, name: str) -> str:
        return f"{self.prefix}/unit/{to_level(name)}"

    def tank(self, name: str) -> str:
        return f"{self.prefix}/tank/{to_level(name)}"

    def event(self, sender: str) -> str:
        return f"{self.prefix}/telemetry/{to_level(sender)}"

    def command(self, kind: str) -> str:
        return f"{self.prefix}/command/{to_level(kind)}"

    def reply(self, command_id: str) -> str:
        return f"{self.prefix}/reply/{to_level(command_id)}"

    def branch(self, topic: str) -> str | None:
        """The level after the prefix, such as "telemetry"; None for a topic outside the prefix."""
        start = f"{self.prefix}/"
        return topic[len(start) :].partition("/")[0] if topic.startswith(start) else None
