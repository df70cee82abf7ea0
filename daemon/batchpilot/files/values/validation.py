"""Pydantic's errors in a user's words."""

import re
from collections.abc import Iterator

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from batchpilot.files.values.spelling import described
from batchpilot.model.base import Place

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}


def explained(error: ValidationError, data: object) -> Iterator[tuple[Place, str]]:
    """One cause for each place in `data`, though a union reports one for each of its members."""
    seen: set[Place] = set()
    found = [(_place(details, data), details) for details in error.errors(include_url=False)]
    within = {place[:-1] for place, _ in found}
    for place, details in found:
        # A range with a bad end is no number either, which is beside the point.
        if place not in seen and not (details["type"] == "float_type" and place in within):
            seen.add(place)
            yield place, _cause(details)


def _place(details: ErrorDetails, data: object) -> Place:
    """The error's location without the names of union members, which are not in the file."""
    place: list[str | int] = []
    for depth, key in enumerate(details["loc"], 1):
        if isinstance(data, dict) and (key in data or depth == len(details["loc"])) and key != "[key]":
            data = data.get(key)
        elif isinstance(data, list) and isinstance(key, int) and key < len(data):
            data = data[key]
        else:
            continue
        place.append(key)
    return tuple(place)


def _cause(details: ErrorDetails) -> str:
    kind, context, given = details["type"], details.get("ctx", {}), details["input"]
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(context["error"])
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        bound, shown = context[key], described(given).removesuffix(".0")
        is_percentage = (
            key in ("lt", "le") and 0 < bound <= 1 and bound <= given < 100 * bound + (key == "le")
        )
        advice = f'; for a percentage write "{shown}%"' if is_percentage else ""
        return f"must be {words} {bound:,.12g}, not {shown}{advice}"
    if kind == "too_short":
        return "cannot be empty"
    if kind == "too_long":
        return f"has more than the limit of {context['max_length']:,} entries"
    demand = re.sub(r"^\w+ should", "must", details["msg"])
    return f"{demand}, not {described(given)}"
