"""Single values as a file has them, turned into what the models take. A bad one raises ValueError."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from batchpilot.files.common.findings import folded
from batchpilot.files.values.dates import Dates, in_zone, order_named, wanted
from batchpilot.files.values.numbers import Numbers, readings
from batchpilot.model.times import UNIT_NAMES, exact_duration, parse_instant, to_datetime

# A bare number of seconds stops at ten years, a third of this. From here on it counts from 1970.
EARLIEST_EPOCH = 1e9

_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "on", "1", "wahr", "ja", "vrai", "oui"], True),
    **dict.fromkeys(["false", "no", "n", "off", "0", "falsch", "nein", "faux", "non"], False),
}


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to take. That matters only in a column that is read."""

    cause: str


@dataclass(frozen=True)
class Hinted:
    """A cell under a heading such as "duration (min)" or "due (dd/mm/yyyy)"."""

    value: object
    hint: str


def unwrapped(value: object) -> tuple[object, str]:
    value, hint = (value.value, value.hint) if isinstance(value, Hinted) else (value, "")
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    return value, hint


def texts(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        plain = value.value if isinstance(value, Hinted) else value
        if isinstance(plain, str):
            yield plain


def described(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, bool) or value is None:
        return "nothing" if value is None else str(value).lower()
    return repr(value[:80]) if isinstance(value, str) else str(value)[:80]


def read_name(value: object) -> str:
    value, _ = unwrapped(value)
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value).removesuffix(".0")
    advice = "" if isinstance(value, dict | list | None) else "; put it in quotes, or format its cell as text"
    raise ValueError(f"expected a name, not {described(value)}{advice}")


def read_flag(value: object) -> bool:
    value, _ = unwrapped(value)
    if (flag := _FLAGS.get(str(value).lower().removesuffix(".0"))) is None:
        raise ValueError(f"expected true or false, not {described(value)}")
    return flag


def read_keyword(value: object, keywords: Iterable[str]) -> str | None:
    """The keyword that is meant, in whatever case, or None."""
    value, _ = unwrapped(value)
    word = "unlimited" if value == math.inf else folded(value) if isinstance(value, str) else ""
    return next((known for known in keywords if folded(known) == UNIT_NAMES.get(word, word)), None)


@dataclass(frozen=True)
class Spelling:
    """How one file writes its numbers and times."""

    numbers: Numbers
    dates: Dates
    time_unit: str
    zone: tzinfo

    def amount(self, value: object) -> float:
        value, hint = unwrapped(value)
        if isinstance(value, str):
            number = self.numbers.read(value.removesuffix("%").strip())
            return number / 100 if value.endswith("%") or hint == "%" else number
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"expected a number, not {described(value)}")
        if not abs(value) < 1e300:
            raise ValueError(f"expected a finite number, not {described(value)}")
        return value / 100 if hint == "%" else value

    def count(self, value: object) -> int:
        if (number := self.amount(value)) % 1:
            raise ValueError(f"expected a whole number, not {number:g}")
        return int(number)

    def duration(self, value: object) -> int:
        return round(self._milliseconds(value))

    def rounding(self, duration: object) -> float:
        """The share of it that whole milliseconds lose. That matters for a time per unit of batch size."""
        exact = self._milliseconds(duration)
        return abs(round(exact) - exact) / exact if exact else 0

    def moment(self, value: object) -> datetime:
        value, hint = unwrapped(value)
        order = order_named(hint)
        zone = UTC if hint.lower() in ("utc", "gmt") else self.zone
        if hint and not order and zone is not UTC and hint.lower() not in ("local", str(zone).lower()):
            raise ValueError(f'the heading says {hint!r}; it can say "UTC", or an order such as "dd/mm/yyyy"')
        return in_zone(self._as_written(value, order, whole_day=False), zone)

    def day(self, value: object) -> date:
        value, hint = unwrapped(value)
        moment = self._as_written(value, order_named(hint), whole_day=True)
        if moment.time() != time():
            raise ValueError(f"{moment} has a time of day, but a whole day is meant; write {moment.date()}")
        return moment.date()

    def _as_written(self, value: object, order: str | None, *, whole_day: bool) -> datetime:
        if isinstance(value, str) and readings(value):
            value = self.amount(value)
        if isinstance(value, int | float) and value >= EARLIEST_EPOCH:
            return to_datetime(parse_instant(value))
        if isinstance(value, int | float) and is_compact_date(value):
            value = f"{value:.0f}"
        if isinstance(value, str):
            value = self.dates.read(value, order, whole_day=whole_day)
        if not isinstance(value, date):
            kind, example = wanted(whole_day)
            raise ValueError(f"expected {kind} such as {example}, not {described(value)}")
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if not 1970 <= moment.year < 9000:
            raise ValueError(f"{moment} does not lie between the years 1970 and 9000")
        return moment

    def _milliseconds(self, value: object) -> float:
        value, hint = unwrapped(value)
        if isinstance(value, time):
            value = datetime.combine(date.min, value) - datetime.min
        if isinstance(value, timedelta):
            return exact_duration(round(value.total_seconds(), 3), "s")
        if isinstance(value, str) and not readings(value):
            return exact_duration(_duration_text(value, self.numbers), self.time_unit)
        if hint and hint.lower() not in UNIT_NAMES:
            raise ValueError(f"the heading says {hint!r}, which is no unit of time; write s, min, h or d")
        return exact_duration(self.amount(value), UNIT_NAMES.get(hint.lower(), self.time_unit))


def is_compact_date(number: float) -> bool:
    return bool(re.fullmatch(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\.0)?", str(number)))


def _duration_text(text: str, numbers: Numbers) -> str:
    text = unicodedata.normalize("NFKC", text)
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        first, second, third = clock.groups()
        if third is None:
            raise ValueError(
                f'{text!r} is ambiguous; write "{first} h {second} min" or "{first} min {second} s"'
            )
        return f"{first} h {second} min {third} s"
    return re.sub(r"\d++[.,][\d.,]*\d", lambda number: f"{numbers.read(number[0]):.9f}", text[:200])
