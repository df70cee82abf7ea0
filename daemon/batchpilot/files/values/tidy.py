"""A file's data in the spelling that its model takes, with every value that cannot be read reported."""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any

from pydantic import BaseModel

from batchpilot.files.common.findings import FileReport, folded
from batchpilot.files.values.dates import Dates
from batchpilot.files.values.numbers import Numbers
from batchpilot.files.values.shapes import FieldShape, fields, shape_of
from batchpilot.files.values.spelling import (
    Spelling,
    described,
    read_flag,
    read_keyword,
    read_name,
    texts,
    unwrapped,
)
from batchpilot.model.base import Place, closest

_Leaf = tuple[Place, FieldShape, object, Callable[[object], None]]


class Tidy:
    """Two passes, since a number or a date is read in the light of all the others in its file."""

    def __init__(self, report: FileReport) -> None:
        self.failed: set[Place] = set()
        self._report = report
        self._leaves: list[_Leaf] = []

    def outline(self, model: type[BaseModel], data: dict[str, Any], place: Place = ()) -> dict[str, Any]:
        """`data` under the model's own keys. Its values are None until `fill` reads them."""
        known = {folded(name): name for name in fields(model)}
        given = {folded(key) for key in data}
        result: dict[str, Any] = {}
        for key, value in data.items():
            name = known.get(folded(key))
            if name is None:
                meant = closest(key, [name for name in fields(model) if folded(name) not in given])
                advice = (
                    f"did you mean {meant!r}?" if meant else f"the keys here are {', '.join(fields(model))}"
                )
                self._fail((*place, key), f"is not a known key; {advice}")
                self.failed.add((*place, meant or key))
            elif name in result:
                self._fail((*place, key), "is given twice")
            elif value is not None:
                self._outline_into(result, name, fields(model)[name], value, (*place, name))
        return result

    def fill(self, time_unit: str, zone: tzinfo, *, points: bool) -> None:
        def written(*kinds: str) -> list[str]:
            return list(texts(value for _, shape, value, _ in self._leaves if shape.kind in kinds))

        numbers = Numbers(written("amount", "share", "duration"), points=points)
        spelling = Spelling(numbers, Dates(written("instant", "day")), time_unit, zone)
        for place, shape, value, store in self._leaves:
            try:
                store(read := _read(value, shape, spelling))
                is_duration = shape.kind == "duration" and read not in shape.keywords
                if is_duration and (rounding := spelling.rounding(value)) > 0.001:
                    self._report.add("doubt", f"was rounded to whole milliseconds, by {rounding:.1%}", place)
            except ValueError as error:
                self._fail(place, str(error))

    def explains(self, place: Place) -> bool:
        """Whether an error at `place` follows from one that has been reported."""
        return any(place[: len(other)] == other[: len(place)] for other in self.failed)

    def _outline_into(
        self, parent: Any, key: str | int, annotation: Any, value: object, place: Place
    ) -> None:
        shape = shape_of(annotation)
        if shape.kind == "list":
            items = value if isinstance(value, list) else [value]
            parent[key] = [None] * len(items)
            for index, item in enumerate(items):
                self._outline_into(parent[key], index, shape.inner, item, (*place, index))
        elif shape.kind in ("model", "table"):
            if not isinstance(value, dict | None):
                self._fail(place, f"expected a table of keys and values, not {described(value)}")
            table = value if isinstance(value, dict) else {}
            parent[key] = self.outline(shape.inner, table, place) if shape.kind == "model" else {}
            for name, item in table.items() if shape.kind == "table" else ():
                self._outline_into(parent[key], name, shape.inner, item, (*place, name))
        elif shape.kind == "share" and isinstance(value, list):
            parent[key] = [None, None] if len(value) == 2 else None
            if len(value) != 2:
                self._fail(place, "a range is two numbers, [low, high]")
                return
            for index, item in enumerate(value):
                self._outline_into(parent[key], index, float, item, (*place, index))
        else:
            parent[key] = None
            self._leaves.append((place, shape, value, lambda read: parent.__setitem__(key, read)))

    def _fail(self, place: Place, cause: str) -> None:
        self.failed.add(place)
        self._report.error(cause, place)


def _read(value: object, shape: FieldShape, spelling: Spelling) -> object:
    if keyword := read_keyword(value, shape.keywords):
        return keyword
    match shape.kind:
        case "keyword":
            raise ValueError(
                f"expected one of {', '.join(shape.keywords)}, not {described(unwrapped(value)[0])}"
            )
        case "name":
            return read_name(value)
        case "flag":
            return read_flag(value)
        case "instant":
            return spelling.moment(value)
        case "day":
            return spelling.day(value)
        case "count":
            return spelling.count(value)
    try:
        return f"{spelling.duration(value)} ms" if shape.kind == "duration" else spelling.amount(value)
    except ValueError as error:
        words = shape.keywords if any(texts([value])) else ()
        raise ValueError("; or write ".join([str(error), *map(repr, words)])) from None
