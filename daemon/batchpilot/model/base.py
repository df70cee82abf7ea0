"""What all validated data shares."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

LARGEST_AMOUNT = 1e9
LONGEST_NAME = 200
MOST_OPERATIONS = 20_000

# What MQTT topics or XML cannot carry.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class Data(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)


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
