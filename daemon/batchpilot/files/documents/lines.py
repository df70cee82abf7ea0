"""The line of each value in TOML or JSON. The standard parsers do not tell."""

import json
import re
import tomllib
from bisect import bisect_right
from collections import Counter

from batchpilot.files.common.text import trimmed
from batchpilot.model.base import Place

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"|'{3}.*?'{3,5}|'[^']*'|#[^\n]*|[^\s\[\]{}=:,.#"']+|\S|\n''',
    re.DOTALL,
)
_LONG_LINE = 200


def places_in(text: str, *, toml: bool) -> dict[Place, str]:
    """`text` has been parsed already, so this only follows its brackets."""
    scanner = _Scanner(text, toml)
    if toml:
        scanner.tables()
    else:
        scanner.value(())
    starts = [0, *(match.end() for match in re.finditer("\n", text))]
    places = {}
    for place, offset in scanner.offsets.items():
        line = bisect_right(starts, offset)
        column = offset - starts[line - 1] + 1
        places[place] = f"line {line}" + (f", column {column}" if column > _LONG_LINE else "")
    return places


class _Scanner:
    def __init__(self, text: str, toml: bool) -> None:
        self.offsets: dict[Place, int] = {}
        self._toml = toml
        self._tokens = (match for match in _TOKEN.finditer(text) if not match[0].startswith("#"))
        self._token, self._offset = "", 0
        self._take()

    def tables(self) -> None:
        table: Place = ()
        lengths: Counter[Place] = Counter()  # of each [[array of tables]] so far
        while self._skip("\n"):
            if self._token != "[":
                self._pair(table)
                continue
            self._take()
            is_array = self._token == "["
            self._skip("[")
            offset, keys, table = self._offset, self._keys(), ()
            for depth, key in enumerate(keys, 1):
                table = self._mark((*table, key), offset)
                lengths[table] += is_array and depth == len(keys)
                if lengths[table]:
                    table = self._mark((*table, lengths[table] - 1), offset)
            self._skip("]")

    def value(self, place: Place) -> None:
        self._skip("\n")
        closing = {"[": "]", "{": "}"}.get(self._token)
        if closing is None:
            while self._token not in ("", ",", "]", "}", "\n"):
                self._take()
            return
        self._take()
        index = 0
        while self._skip("\n", ",") not in ("", closing):
            if closing == "}":
                self._pair(place)
            else:
                self.value(self._mark((*place, index), self._offset))
                index += 1
        self._take()

    def _pair(self, place: Place) -> None:
        offset = self._offset
        for key in self._keys():
            place = self._mark((*place, key), offset)
        self._skip("\n", "=", ":")
        self.value(place)

    def _keys(self) -> list[str]:
        keys = [self._take()]
        while self._token == ".":
            self._take()
            keys.append(self._take())
        return [trimmed(next(iter(tomllib.loads(f"{k}=0"))) if self._toml else json.loads(k)) for k in keys]

    def _mark(self, place: Place, offset: int) -> Place:
        self.offsets.setdefault(place, offset)
        return place

    def _take(self) -> str:
        taken, match = self._token, next(self._tokens, None)
        self._token, self._offset = (match[0], match.start()) if match else ("", 0)
        return taken

    def _skip(self, *tokens: str) -> str:
        while self._token in tokens:
            self._take()
        return self._token
