"""Instants and durations. Inside the program both are whole milliseconds."""

import math
import re
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo, WithJsonSchema

TimeUnit = Literal["s", "min", "h", "d"]
MILLISECONDS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000, "d": 86_400_000}
DAY = MILLISECONDS["d"]
LONGEST_DURATION = 3660 * DAY
NEVER = 221_845_392_000_000  # the year 9000: later than any plan, and still printable

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPELLINGS = {
    "ms": ("ms", "millisecond", "milliseconds"),
    "s": ("s", "sec", "secs", "second", "seconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("d", "day", "days"),
}
UNIT_NAMES = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_AMOUNT_OF_TIME = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)\s*")

# Set while a plant is validated, since its fields mean nothing without its unit and zone.
bare_unit: ContextVar[str] = ContextVar("bare_unit", default="ms")
local_zone: ContextVar[tzinfo | None] = ContextVar("local_zone", default=None)


def parse_duration(value: object, unit: str) -> int:
    """A bare number in `unit`, or text such as "90 min" or "1 h 30 min"."""
    return round(exact_duration(value, unit))


def exact_duration(value: object, unit: str) -> float:
    if isinstance(value, str):
        text = value.lower() if len(value) <= 100 else ""
        parts = _AMOUNT_OF_TIME.findall(text)
        names = [name for _, name in parts]
        if _AMOUNT_OF_TIME.sub("", text) or not (names == [""] or {*names} <= UNIT_NAMES.keys()) or not parts:
            raise ValueError(f'{value!r} is not a duration; write a number, or text such as "90 min"')
        exact = sum(float(number) * MILLISECONDS[UNIT_NAMES.get(name, unit)] for number, name in parts)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        exact = value * MILLISECONDS[unit]
    else:
        raise ValueError(f'{value!r} is not a duration; write a number, or text such as "90 min"')
    if not 0 <= exact <= LONGEST_DURATION:
        raise ValueError(f"a duration lies between 0 and 10 years, not {value!r}")
    if 0 < exact <= 0.5:
        raise ValueError(f"{value!r} is shorter than 1 ms")
    return exact


def parse_instant(value: object, zone: tzinfo = UTC) -> int:
    """RFC 3339 (in `zone` if it has no offset), or an epoch number in s, ms, us or ns."""
    if isinstance(value, str):
        text = value.strip().upper()
        try:
            value = float(text) if re.fullmatch(r"\d{9,}(\.\d+)?", text) else datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"{value!r} is not a time; write it as 2026-03-02T06:00:00Z") from None
    if isinstance(value, datetime):
        moment = value if value.tzinfo else value.replace(tzinfo=zone)
        instant = (moment - _EPOCH) // timedelta(milliseconds=1)
    elif isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e20:
        # From 1973 to 5138 the four scales do not overlap.
        scale = next(scale for scale in (1, 10**3, 10**6, 10**9) if value < 1e11 * scale)
        instant = round(value * 1000 / scale)
    else:
        raise ValueError(f"{value!r} is not a time; write it as 2026-03-02T06:00:00Z")
    if not -DAY <= instant <= NEVER:
        raise ValueError("a time lies between the years 1970 and 9000")
    return instant


def is_skipped(moment: datetime, zone: tzinfo) -> bool:
    """Whether the clocks of `zone` jump over this local time."""
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return before < after


def to_datetime(instant: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(milliseconds=instant)).astimezone(zone)


@lru_cache(maxsize=4096)  # in a schedule, one batch's unload is the start of others
def format_instant(instant: int) -> str:
    return (_EPOCH + timedelta(milliseconds=instant)).isoformat(timespec="milliseconds")[:-6] + "Z"


def format_duration(duration: float) -> str:
    """For people: three figures in the largest unit that fits, up to hours."""
    unit = next((name for name in ("h", "min", "s") if abs(duration) >= MILLISECONDS[name]), "ms")
    number = duration / MILLISECONDS[unit]
    return f"{number:.3g} {unit}" if abs(number) < 100 else f"{math.floor(number + 0.5)} {unit}"


def _instant(value: object, info: ValidationInfo) -> int:
    # Outside data is validated with a zone. Only there is an integer's scale in doubt.
    zone = (info.context or {}).get("zone") or local_zone.get()
    if zone is None and type(value) is int:
        return value
    return parse_instant(value, zone or UTC)


Instant = Annotated[
    int,
    BeforeValidator(_instant),
    PlainSerializer(format_instant, when_used="json"),
    WithJsonSchema({"type": ["string", "number"]}, mode="validation"),
    WithJsonSchema({"type": "string", "format": "date-time"}, mode="serialization"),
]
Duration = Annotated[
    int,
    BeforeValidator(lambda value: parse_duration(value, bare_unit.get())),
    # In a union it is also given the word that stands for it, such as "never".
    PlainSerializer(lambda duration: duration if isinstance(duration, str) else f"{duration} ms"),
    WithJsonSchema({"type": ["number", "string"]}),
]


@dataclass(frozen=True, slots=True, order=True)
class Span:
    start: Instant
    end: Instant
