"""What all validated data shares."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

LARGEST_AMOUNT = 1e9
LONGEST_NAME = 200
MOST_OPERATIONS = 20_000

Place = tuple[str | int, ...]  # the keys and list indices that lead to a value

# What MQTT topics or XML cannot carry.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class Data(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)


def closest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """What a mistyped name was probably meant to be."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold()[:LONGEST_NAME], by_folded, n=1, cutoff=likeness)
    return by_folded[close[0]] if close else None


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that the plant does not have, with the likely one."""
    meant = closest(name, known)
    return f"no {kind} is named {name!r}" + (f"; did you mean {meant!r}?" if meant else "")


def or_word(word: str, otherwise: Any) -> Callable[[object, object], object]:
    """Validates a value for which one word may stand. Unlike a union, it gives one cause for an error."""
    adapter = TypeAdapter(otherwise)
    return lambda value, _: (
        word if isinstance(value, str) and value.strip().lower() == word else adapter.validate_python(value)
    )


def _printable(name: str) -> str:
    if not name.strip():
        raise ValueError("a name cannot be empty")
    if _UNPRINTABLE.search(name):
        raise ValueError(f"{name!r} holds a control character")
    return name


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Name = Annotated[str, Field(max_length=LONGEST_NAME, coerce_numbers_to_str=True), AfterValidator(_printable)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT), BeforeValidator(_not_a_flag)]
PositiveAmount = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT), BeforeValidator(_not_a_flag)]
