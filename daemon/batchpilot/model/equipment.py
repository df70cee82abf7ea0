"""What a plant works with: units, shared tanks and shared resources."""

import re
from datetime import UTC, date, datetime
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, WrapValidator, model_validator

from batchpilot.model.base import Amount, Data, Name, PositiveAmount, or_word
from batchpilot.model.shifts import open_spans, parse_shift
from batchpilot.model.times import DAY, Duration, Instant

MOST_CLOSED_DAYS = 2000


def _checked_shift(text: str) -> str:
    parse_shift(text)
    return text


def _day(value: object) -> date:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
        value = date.fromisoformat(value.strip())
    if isinstance(value, datetime) and value.time() == datetime.min.time():
        value = value.date()  # a workbook knows no bare dates
    if type(value) is not date or not 1971 <= value.year <= 8000:
        raise ValueError(f"{str(value)!r} is not a date; write it as 2027-05-01")
    return value


ShiftText = Annotated[str, AfterValidator(_checked_shift)]
ClosedDays = Annotated[tuple[Annotated[date, BeforeValidator(_day)], ...], Field(max_length=MOST_CLOSED_DAYS)]
Cleaning = Annotated[
    Duration | Literal["never"],
    WrapValidator(or_word("never", Duration)),
    WithJsonSchema({"type": ["number", "string"]}),
]


class Window(Data):
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _forward(self) -> Self:
        if self.end <= self.start:
            raise ValueError("the end is not after the start")
        return self


class PeriodicCleaning(Data):
    """Between two cleanings of at least `duration` lie at most so many batches, within so much time."""

    batches: Annotated[int, Field(ge=1)] | None = None
    time: Duration | None = None
    duration: Duration

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.batches is None and not self.time:
            raise ValueError("give `batches`, `time` or both")
        if not self.duration:
            raise ValueError("the duration must be at least 1 ms")
        return self


class Vessel(Data):
    """What units and shared tanks have in common. Changeovers are between tasks, or a tank's materials."""

    changeovers: dict[Name, dict[Name, Cleaning]] = {}
    default_changeover: Duration = 0
    min_changeover: Duration = 0
    clean_every: PeriodicCleaning | None = None
    cleaning_resources: dict[Name, PositiveAmount] = {}
    cleaning_attended: bool = False
    shifts: tuple[ShiftText, ...] = ()
    closed: ClosedDays = ()
    maintenance: tuple[Window, ...] = ()
    feeds: tuple[Name, ...] | None = None  # None: it is piped to all

    @property
    def cleaning_times(self) -> list[int]:
        given = (time for row in self.changeovers.values() for time in row.values() if time != "never")
        return [self.default_changeover, self.min_changeover, *given]

    @property
    def books_cleaning(self) -> bool:
        """Whether its cleaning has a time of its own. Any other begins as soon as the vessel is empty."""
        return self.cleaning_attended or bool(self.cleaning_resources)


class Running(Data):
    task: Name
    size: PositiveAmount
    finish: Instant


class Unit(Vessel):
    last_task: Name | None = None
    running: Running | None = None


class Tank(Vessel):
    """It holds one of its materials at a time. Its shifts bind only an attended cleaning."""

    capacity: PositiveAmount
    materials: tuple[Name, ...] = Field(min_length=1)
    top_up: bool = True
    initial: dict[Name, Amount] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        held = {name: quantity for name, quantity in self.initial.items() if quantity}
        if len(held) > 1:
            raise ValueError(f"a tank holds one material at a time, not {' and '.join(held)}")
        for name, quantity in held.items():
            if name not in self.materials:
                raise ValueError(f"it begins with {name}, which is not among its materials")
            if quantity > self.capacity:
                raise ValueError(f"the initial {quantity:g} does not fit a tank of {self.capacity:g}")
        return self


class Resource(Data):
    capacity: Amount  # outside its shifts
    shifts: dict[ShiftText, Amount] = {}

    @property
    def most(self) -> float:
        return max([self.capacity, *self.shifts.values()])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.most:
            raise ValueError("the capacity must be above 0, at least in one of its shifts")
        if len(self.shifts) > 100:
            raise ValueError("it has more than the limit of 100 shifts")
        weeks = {shift: open_spans([shift], UTC, 7 * DAY, 14 * DAY) for shift in self.shifts}
        for first, second in combinations(weeks, 2):
            if any(a.start < b.end and b.start < a.end for a in weeks[first] for b in weeks[second]):
                raise ValueError(f"the shifts {first!r} and {second!r} overlap")
        return self
