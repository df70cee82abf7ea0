"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import re
import unicodedata
from collections.abc import Iterable


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The number that `text` is with each decimal mark that fits it."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


class Numbers:
    """1.234 and 1,234 can each be two numbers. The file's other numbers may show which."""

    def __init__(self, texts: Iterable[str], *, points: bool) -> None:
        """With `points` the form of the file makes a point a decimal mark, unless others speak against it."""
        self._marks = {mark for found in map(readings, texts) if len(found) == 1 for mark in found}
        self._points = points

    def read(self, text: str) -> float:
        found = readings(text)
        if not found:
            unit = re.fullmatch(r"[\d.,]+\s*([^\W\d]+)", text)
            raise ValueError(f"{text[:80]!r} is not a number" + (f"; leave out {unit[1]!r}" if unit else ""))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._points and "." in text:
            if "," not in self._marks:
                return found["."]
        elif len(self._marks) == 1:
            return found[next(iter(self._marks))]
        small, large = sorted(found.values())
        raise ValueError(f"{text!r} can be {small:g} or {large:g}; write {text}0 or {large:g} to settle it")

    def is_assumed(self, text: str) -> bool:
        """Whether only the form of the file decided."""
        return not self._marks and len(set(readings(text).values())) > 1
