"""Weekly shifts, written as "Mon-Fri 06:00-22:00", and the real time they cover."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from batchpilot.model.times import DAY, Span, is_skipped, parse_instant, to_datetime

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHIFT = re.compile(r"([a-z][a-z ,-]*) (\d\d?):([0-5]\d) ?- ?(\d\d?):([0-5]\d)")


@dataclass(frozen=True)
class Shift:
    weekdays: frozenset[int]
    opens: int  # minutes after midnight
    closes: int  # past 1440 for a night shift


def _weekday(name: str) -> int:
    name = name.strip()
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    raise ValueError(f"{name!r} is not a weekday; write Mon, Tue, Wed, Thu, Fri, Sat or Sun")


@lru_cache(maxsize=1024)
def parse_shift(text: str) -> Shift:
    plain = " ".join(text.lower().replace("\N{EN DASH}", "-").replace("daily", "mon-sun").split())
    match = _SHIFT.fullmatch(plain)
    if not match:
        raise ValueError(f'{text!r} is not a shift; write it as "Mon-Fri 06:00-22:00"')
    weekdays: set[int] = set()
    for days in match[1].split(","):
        first, _, last = days.partition("-")
        begin = _weekday(first)
        weekdays.update((begin + n) % 7 for n in range((_weekday(last or first) - begin) % 7 + 1))
    opens, closes = 60 * int(match[2]) + int(match[3]), 60 * int(match[4]) + int(match[5])
    if opens >= 1440 or closes > 1440:
        raise ValueError(f"{text!r} has a time of day past 24:00")
    return Shift(frozenset(weekdays), opens, closes if closes > opens else closes + 1440)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time as disjoint spans in order."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.start <= result[-1].end:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        elif span.end > span.start:
            result.append(span)
    return result


def open_spans(shifts: Iterable[str], zone: tzinfo, start: int, end: int) -> list[Span]:
    """Open time from a day before `start` to a day after `end`. Shifts follow the wall clock."""
    first = datetime.combine(to_datetime(start, zone).date(), time()) - timedelta(days=2)
    days = [first + timedelta(days=n) for n in range((end - start) // DAY + 5)]
    return merged(
        Span(_at(day, shift.opens, zone), _at(day, shift.closes, zone))
        for shift in map(parse_shift, shifts)
        for day in days
        if day.weekday() in shift.weekdays
    )


def whole_days(days: Iterable[date], zone: tzinfo) -> list[Span]:
    midnights = (datetime.combine(day, time()) for day in days)
    return merged(Span(_at(midnight, 0, zone), _at(midnight, 1440, zone)) for midnight in midnights)


def _at(midnight: datetime, minutes: int, zone: tzinfo) -> int:
    moment = midnight + timedelta(minutes=minutes)
    # A time that the clocks skip comes when they jump; one that they repeat comes the first time.
    while is_skipped(moment, zone):
        moment += timedelta(minutes=1)
    return parse_instant(moment, zone) if moment.year >= 1970 else 0


def longest_opening(shifts: tuple[str, ...]) -> float:
    """The longest time open at a stretch in an ordinary week; infinite for a unit that never closes."""
    weeks = open_spans(shifts, UTC, 7 * DAY, 28 * DAY)
    longest = max((span.end - span.start for span in weeks), default=math.inf)
    return longest if longest < 7 * DAY else math.inf
