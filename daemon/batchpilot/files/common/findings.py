"""What is wrong with a file, gathered so that it can all be told at once."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from batchpilot.files.common.limits import MOST_ERRORS
from batchpilot.model.base import InputError, Place

# A doubt is about how the file was read, so every command shows it. Only `check` gives advice.
Level = Literal["error", "doubt", "advice"]


class Finding(NamedTuple):
    level: Level
    text: str


@lru_cache(maxsize=1024)
def folded(name: str) -> str:
    """The same for "Min batch", "min_batch" and "minBatch"."""
    return re.sub(r"[\s_.:*-]+", "", unicodedata.normalize("NFKC", name).casefold())


class FileReport:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._findings: list[tuple[tuple[bool, str, int], Finding]] = []
        # The line or cell of each place. Called only once there is something to tell.
        self.find_places: Callable[[], dict[Place, str]] = dict
        self._places: dict[Place, str] = {}
        self._places_from: object = None
        self._errors = 0

    @property
    def findings(self) -> list[Finding]:
        """In the order of the file. Those with no place come last."""
        return [finding for _, finding in sorted(self._findings, key=lambda entry: entry[0])]

    @property
    def failed(self) -> bool:
        return self._errors > 0

    def add(self, level: Level, cause: str, place: Place = (), where: str | None = None) -> None:
        where = where or self.locate(place)
        parts = [f"{self.path}, {where}" if where else str(self.path), _dotted(place), cause]
        self._findings.append((_position(where), Finding(level, ": ".join(filter(None, parts)))))
        self._errors += level == "error"
        if level == "error" and self._errors == MOST_ERRORS:
            raise self.stop(f"stopped after {MOST_ERRORS} errors")

    def error(self, cause: str, place: Place = (), where: str | None = None) -> None:
        self.add("error", cause, place, where)

    def stop(self, cause: str, place: Place = (), where: str | None = None) -> InputError:
        """An error after which nothing more can be read, to be raised."""
        self.error(cause, place, where)
        return self.refusal()

    def refusal(self) -> InputError:
        return InputError("\n".join(text for level, text in self.findings if level == "error"))

    def locate(self, place: Place) -> str | None:
        if not place:
            return None
        if self._places_from is not self.find_places:
            self._places_from, exact = self.find_places, self.find_places()
            self._places = {_loosely(known): where for known, where in exact.items()} | exact
        for length in range(len(place), 0, -1):
            if where := self._places.get(place[:length]) or self._places.get(_loosely(place[:length])):
                return where
        return None


@contextmanager
def reading(path: Path) -> Iterator[FileReport]:
    """Ends by raising all the errors found, or else by logging the doubts."""
    report = FileReport(path)
    yield report
    if report.failed:
        raise report.refusal()
    for level, text in report.findings:
        if level == "doubt":
            logging.getLogger("batchpilot.files").warning("warning: %s", text)


def _position(where: str | None) -> tuple[bool, str, int]:
    match = re.fullmatch(r"(?:(sheet .*), )?(?:line |row |cell [A-Z]+)(\d+)(?:, column \d+)?", where or "")
    return (False, match[1] or "", int(match[2])) if match else (True, "", 0)


def _loosely(place: Place) -> Place:
    return tuple(folded(key) if isinstance(key, str) else key for key in place)


def _dotted(place: Place) -> str:
    text = ""
    for key in place:
        if isinstance(key, int):
            # A table's row is told by its line alone.
            text += f"[{key + 1}]" if text else ""
        else:
            text += "." + (key if re.fullmatch(r"[\w-]{1,80}", key) else repr(key[:80]))
    return text[1:]
