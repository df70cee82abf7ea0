"""What a model's type annotations ask for, so that a new key in the plant needs no new reading code."""

from datetime import date
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from batchpilot.model.plant import BatchLimit
from batchpilot.model.times import Duration, Instant

Kind = Literal[
    "model",
    "table",
    "list",
    "share",
    "duration",
    "instant",
    "day",
    "amount",
    "count",
    "flag",
    "keyword",
    "name",
]
_SINGLE_VALUES: dict[Any, Kind] = {bool: "flag", int: "count", date: "day"}


class FieldShape(NamedTuple):
    kind: Kind
    inner: Any = None  # the model, or the annotation of the items
    keywords: tuple[str, ...] = ()


@cache
def fields(model: type[BaseModel]) -> dict[str, Any]:
    hints = get_type_hints(model, include_extras=True)
    return {name: hints[name] for name in model.model_fields}


@cache
def shape_of(annotation: Any) -> FieldShape:
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    keywords = tuple(word for option in options if get_origin(option) is Literal for word in get_args(option))
    first = options[0]
    if first is Duration or first is Instant:
        return FieldShape("duration" if first is Duration else "instant", keywords=keywords)
    if first is BatchLimit:
        return FieldShape("amount", keywords=("unlimited",))
    base = get_args(first)[0] if get_origin(first) is Annotated else first
    if get_origin(base) in (Union, UnionType):
        return shape_of(base)
    if base is float:
        has_range = any(get_origin(option) is tuple for option in options)
        return FieldShape("share" if has_range else "amount", keywords=keywords)
    if get_origin(base) is dict:
        return FieldShape("table", get_args(base)[1])
    if get_origin(base) is tuple:
        return FieldShape("list", get_args(base)[0])
    if isinstance(base, type) and issubclass(base, BaseModel):
        return FieldShape("model", base)
    return FieldShape("keyword" if keywords else _SINGLE_VALUES.get(base, "name"), keywords=keywords)
