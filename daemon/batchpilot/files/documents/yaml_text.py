"""YAML without its surprises: `no`, `on`, `1:30`, `010` and `1.10` stay the text that was typed.

What such text means depends on the key it stands under, which validation knows and a YAML loader does not.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from batchpilot.files.common.findings import FileReport
from batchpilot.files.common.limits import DEEPEST_NESTING, MOST_YAML_VALUES
from batchpilot.files.common.text import trimmed
from batchpilot.model.base import Place

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]+)?")
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq"))}


def parse_yaml(text: str, report: FileReport) -> object:
    builder = _Builder(yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)), report)
    try:
        data = builder.document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        cause = "indent with spaces, not tabs" if has_tab else error.problem
        raise report.stop(f"is not valid YAML: {cause}", where=f"line {line + 1}") from None
    except yaml.YAMLError as error:
        raise report.stop(f"is not valid YAML: {str(error).splitlines()[0]}") from None
    report.find_places = lambda: builder.places
    return data


class _Builder:
    def __init__(self, events: Iterator[Any], report: FileReport) -> None:
        self.places: dict[Place, str] = {}
        self._events = events
        self._report = report
        self._anchors: dict[str, tuple[object, int]] = {}  # each with the number of values in it
        self._count = 0

    def document(self) -> object:
        documents = [
            self._value(next(self._events), ())
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        filled = [document for document in documents if document is not None]
        if len(filled) > 1:
            raise self._report.stop('holds several YAML documents; remove the "---" between them')
        return filled[0] if filled else None

    def _value(self, event: Any, place: Place) -> object:
        where, before = _line(event), self._count
        self.places.setdefault(place, where)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._report.stop(f"no anchor &{event.anchor} ends before this alias", where=where)
            value, size = self._anchors[event.anchor]
            self._spend(size, where)
            return value
        self._spend(1, where)
        if len(place) > DEEPEST_NESTING:
            raise self._report.stop(f"is nested deeper than the limit of {DEEPEST_NESTING}", where=where)
        if event.tag not in _PLAIN_TAGS:
            raise self._report.stop(f"the YAML tag {event.tag!r} is not supported", where=where)
        if isinstance(event, yaml.ScalarEvent):
            value = _plain(event.value) if event.implicit[0] else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._until_end())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _mapping(self, place: Place) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._until_end():
            where = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise self._report.stop("a key must be plain text", place, where)
            key = trimmed(event.value)
            self.places.setdefault((*place, key), where)
            value = self._value(next(self._events), (*place, key))
            if key == "<<" and event.implicit[0]:
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self._report.stop("<< merges only tables", place, where)
                    merged = source | merged
            elif key in own:
                self._report.error(
                    f"is given twice, first on {self.places[*place, key]}", (*place, key), where
                )
            else:
                own[key] = value
        return merged | own

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _spend(self, values: int, where: str) -> None:
        self._count += values
        if self._count > MOST_YAML_VALUES:
            cause = f"has more than the limit of {MOST_YAML_VALUES:,} values, with its aliases written out"
            raise self._report.stop(cause, where=where)


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1}"


def _plain(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if match := _NUMBER.fullmatch(text):
        number = float(text) if match[1] else int(text)
        if str(number) == text:
            return number
    return text
