"""Dates and times as people write them: 2026-03-02, 2.3.2026 14:00, 3/15/26 2:00 PM or 2 März 2026."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, tzinfo

from batchpilot.model.times import is_skipped

_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:[\s,t]+(?:at\s+)?)(?P<hour>\d\d?)(?=:|\s*[ap]\.?m)(?::(?P<minute>\d\d))?"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
# A first number below this is not taken for a two-digit year.
_EARLIEST_SHORT_YEAR = 24


class Dates:
    """03/04/2026 can be two days. The file's other dates, or its column's heading, may show which."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._orders = {"dmy", "mdy", "ymd"}
        for text in texts:
            day = _split(text)[0]
            # Dates that begin with a full year, or have points, say nothing of the ones with slashes.
            if re.fullmatch(r"\d\d?[-/].*\d", day) and (found := _numeric_days(day)):
                self._orders &= found.keys()

    def read(self, text: str, order: str | None = None, *, whole_day: bool = False) -> datetime:
        """Without a zone, unless the text has one."""
        day, clock = _split(text)
        found = _numeric_days(day) or _named_day(day)
        if order in found:
            found = {order: found[order]}
        elif len(set(found.values())) > 1:
            found = {key: found[key] for key in found if key in self._orders} or found
        days = sorted(set(found.values()))
        if len(days) > 1:
            raise ValueError(
                f"{text!r} can be {' or '.join(f'{day.day} {day:%B %Y}' for day in days)}; write it as "
                f"{' or '.join(map(str, days))}, or end the heading with (dd/mm/yyyy) or (mm/dd/yyyy)"
            )
        with suppress(ValueError):
            return datetime.combine(days[0], _time(clock)) if days else datetime.fromisoformat(text.upper())
        kind, example = wanted(whole_day)
        raise ValueError(f"{text[:80]!r} is not {kind}; write it as {example}")


def wanted(whole_day: bool) -> tuple[str, str]:
    """For messages: what is asked for, and an example of it."""
    return ("a date", "2026-03-02") if whole_day else ("a date and time", "2026-03-02 14:00")


def order_named(hint: str) -> str | None:
    """ "dmy" for a heading's "dd/mm/yyyy", and so on."""
    match = re.match(r"([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*", hint.lower())
    return "".join(match.groups()) if match else None


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """Refuses a local time that a change of the clocks skips or repeats."""
    if moment.tzinfo:
        return moment
    first, second = moment.replace(tzinfo=zone, fold=0), moment.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    if is_skipped(moment, zone):
        raise ValueError(f"{moment} does not exist in {zone}, where the clocks go forward; give another time")
    raise ValueError(
        f"{moment} comes twice in {zone}, where the clocks go back; "
        f"write {first.isoformat()} or {second.isoformat()}"
    )


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = unicodedata.normalize("NFKC", text[:100]).lower()
    text = re.sub(r"(\d)[年년] ?(\d+)[月월] ?(\d+)[日일]", r"\1-\2-\3 ", _WEEKDAY.sub("", text)).strip()
    clock = _CLOCK.search(text)
    return (text[: clock.start()] if clock else text), clock


def _numeric_days(text: str) -> dict[str, date]:
    match = _THREE_NUMBERS.fullmatch(text)
    if not match:
        return {}
    first, separator, second, third = match.groups()
    if len(first) == 4:
        orders = ["ymd"]
    elif separator == ".":
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy"] + ["ymd"] * (len(third) == 2 and int(first) >= _EARLIEST_SHORT_YEAR)
    found: dict[str, date] = {}
    for order in orders:
        parts = dict(zip(order, (first, second, third), strict=True))
        found |= _day(order, parts["y"], int(parts["m"]), parts["d"])
    return found


def _named_day(text: str) -> dict[str, date]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    months = [n for n, names in enumerate(_MONTHS, 1) if any(m.startswith(words[0]) for m in names.split())]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day("named", year, months[0], day) if len(months) == 1 else {}


def _day(order: str, year: str, month: int, day: str) -> dict[str, date]:
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            return {order: date(int(year) + 2000 * (len(year) == 2), month, int(day))}
    return {}


def _time(clock: re.Match[str] | None) -> time:
    if not clock:
        return time()
    hour = int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not an hour of a 12-hour clock")
        hour = hour % 12 + 12 * (clock["half"] == "p")
    zone = clock["offset"] or ("Z" if clock["utc"] else "")
    minute, second, fraction = clock["minute"] or "00", clock["second"] or "00", clock["fraction"] or "0"
    return time.fromisoformat(f"{hour:02}:{minute}:{second}.{fraction}{zone}")
