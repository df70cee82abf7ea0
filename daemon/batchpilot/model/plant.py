"""The plant: a state-task network with its tanks, units, calendars and shared resources."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    PlainSerializer,
    WithJsonSchema,
    WrapValidator,
    field_validator,
    model_validator,
)

from batchpilot.model.base import (
    LARGEST_AMOUNT,
    Amount,
    Data,
    InputError,
    Name,
    PositiveAmount,
    closest,
    or_word,
    unknown,
)
from batchpilot.model.equipment import ClosedDays, Resource, Tank, Unit, Vessel
from batchpilot.model.references import broken_references
from batchpilot.model.times import MILLISECONDS, NEVER, Duration, Instant, TimeUnit, bare_unit, local_zone

Share = Amount | tuple[Amount, Amount]
Tolerance = Annotated[Amount, Field(lt=0.5)]
YieldShare = Annotated[Amount, Field(ge=0.5, le=1)]
Storage = Literal["own", "shared", "unit", "nowhere"]  # where a material waits
FlowTime = Annotated[
    Duration | Literal["throughout"],
    WrapValidator(or_word("throughout", Duration)),
    WithJsonSchema({"type": ["number", "string"]}),
]
BatchLimit = Annotated[
    PositiveAmount,
    BeforeValidator(lambda value: LARGEST_AMOUNT if value == "unlimited" else value),
    PlainSerializer(lambda limit: "unlimited" if limit >= LARGEST_AMOUNT else limit),
    WithJsonSchema({"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"const": "unlimited"}]}),
]


def share_range(share: Share) -> tuple[float, float]:
    return share if isinstance(share, tuple) else (share, share)


def is_flexible(side: dict[str, Share]) -> bool:
    """A side with a range adds up to the batch size."""
    return any(isinstance(share, tuple) for share in side.values())


def middle_amounts(side: dict[str, Share], size: float) -> dict[str, float]:
    """A side's amounts, with all its ranges used to the same degree."""
    ranges = {name: share_range(share) for name, share in side.items()}
    least, play = sum(low for low, _ in ranges.values()), sum(high - low for low, high in ranges.values())
    degree = (1 - least) / play if play else 0
    return {name: size * (low + degree * (high - low)) for name, (low, high) in ranges.items()}


class Material(Data):
    initial: Amount | Literal["unlimited"] = 0.0
    capacity: Amount | Literal["unlimited"] | None = None
    shelf_life: Duration | None = None
    quarantine: Duration = 0
    when_expired: Literal["write-off", "use"] = "write-off"
    drawn_down: bool = False  # it waits in the unit that made it, while takers draw it in parts
    same_unit: bool = False  # its next task runs in the unit that made it
    max_early: Duration | None = None
    tolerance: Tolerance | None = None  # replaces the plant's

    @cached_property
    def unlimited(self) -> bool:
        return self.initial == "unlimited"

    @cached_property
    def tank(self) -> float:
        """The most that can be in stock: 0 with no tank, infinite with no limit."""
        if self.capacity is None:
            has_none = self.shelf_life == 0 or self.drawn_down or self.same_unit
            return 0 if has_none and not self.unlimited else math.inf
        return math.inf if self.capacity == "unlimited" or self.unlimited else self.capacity

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.drawn_down and self.same_unit:
            raise ValueError("it is either drawn_down or stays in the same_unit")
        if (self.drawn_down or self.same_unit) and self.tank:
            raise ValueError("it waits in the unit that made it, so it has no tank and is not unlimited")
        if self.initial != "unlimited" and self.initial > self.tank:
            raise ValueError(f"the initial stock of {self.initial:g} does not fit a tank of {self.tank:g}")
        if self.shelf_life is not None and self.quarantine > self.shelf_life:
            raise ValueError("the quarantine is longer than the shelf life, so it could never be used")
        return self


class Mode(Data):
    """How a task runs on one unit."""

    duration: Duration = 0
    duration_per_size: Duration = 0
    min_batch: Amount = 0
    max_batch: BatchLimit
    # These replace the task's.
    load_time: FlowTime | None = None
    unload_time: FlowTime | None = None
    size_step: PositiveAmount | None = None

    def time_for(self, size: float) -> int:
        return self.duration + round(self.duration_per_size * size) or 1

    @property
    def usual_time(self) -> int:
        """Of a full batch, or with no limit to its size of a small one."""
        return self.time_for(self.max_batch if self.max_batch < LARGEST_AMOUNT else max(self.min_batch, 1))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.duration or self.duration_per_size):
            raise ValueError("the duration must be at least 1 ms, unless there is a duration_per_size")
        if self.min_batch > self.max_batch:
            raise ValueError(f"min_batch {self.min_batch:g} is above max_batch {self.max_batch:g}")
        return self


class Task(Data):
    inputs: dict[Name, Share] = {}
    outputs: dict[Name, Share] = {}
    units: dict[Name, Mode] = Field(min_length=1)
    family: Name | None = None
    resources: dict[Name, PositiveAmount] = {}
    attended: bool = True  # false: it needs open time only to load and to unload
    pausable: bool = False  # it stands still while its unit is closed
    load_time: FlowTime = 0
    unload_time: FlowTime = 0
    size_step: PositiveAmount | None = None
    expected_yield: YieldShare | tuple[YieldShare, YieldShare] | None = None  # of its outputs by the recipe

    def load_time_on(self, unit: str) -> int | Literal["throughout"]:
        mode = self.units.get(unit)
        return self.load_time if mode is None or mode.load_time is None else mode.load_time

    def unload_time_on(self, unit: str) -> int | Literal["throughout"]:
        mode = self.units.get(unit)
        return self.unload_time if mode is None or mode.unload_time is None else mode.unload_time

    def size_step_on(self, unit: str) -> float | None:
        return self.units[unit].size_step or self.size_step

    def allowed_size(self, unit: str, size: float) -> float:
        """The smallest from `size` up, whatever `max_batch` is."""
        size, step = max(size, self.units[unit].min_batch), self.size_step_on(unit)
        return step * math.ceil(size / step - 1e-6) if step else size

    @model_validator(mode="after")
    def _suits_its_units(self) -> Self:
        if isinstance(self.expected_yield, tuple) and self.expected_yield[0] > self.expected_yield[1]:
            raise ValueError("the range of the expected_yield runs backwards")
        for unit, mode in self.units.items():
            load, step = self.load_time_on(unit), self.size_step_on(unit)
            if load != "throughout" and load > mode.time_for(mode.max_batch):
                raise ValueError(f"the load_time is part of the duration, but on {unit} it is longer")
            if step and math.floor(mode.max_batch / step + 1e-9) * step < max(mode.min_batch, step) - 1e-9:
                raise ValueError(f"{unit} takes no batch size that is a multiple of {step:g}")
        return self

    @field_validator("inputs", "outputs")
    @classmethod
    def _can_add_up(cls, side: dict[str, Share]) -> dict[str, Share]:
        ranges = {name: share_range(share) for name, share in side.items()}
        for name, (low, high) in ranges.items():
            if low > high:
                raise ValueError(f"the range of {name} runs backwards, from {low:g} to {high:g}")
        least, most = sum(low for low, _ in ranges.values()), sum(high for _, high in ranges.values())
        if is_flexible(side) and not least - 1e-9 <= 1 <= most + 1e-9:
            raise ValueError(f"a side with a range must add up to 1, but gives {least:g} to {most:g}")
        return side


class Delivery(Data):
    id: Name | None = None
    material: Name
    quantity: PositiveAmount
    time: Instant
    tank: Name | None = None  # for a material that is kept in shared tanks


class Costs(Data):
    """Prices: of a `time_unit` for the first three, of an operation, and of an amount beyond the orders."""

    lateness: Amount = 0
    cleaning: Amount = 0
    makespan: Amount = 0
    operations: Amount = 0
    surplus: Amount = 0


class Plant(Data):
    name: Name
    time_unit: TimeUnit
    timezone: str = "UTC"
    hold_in_units: bool = True
    allow_swaps: bool = False
    materials: dict[Name, Material] = Field(min_length=1)
    units: dict[Name, Unit] = {}
    tasks: dict[Name, Task] = Field(min_length=1)
    resources: dict[Name, Resource] = {}
    deliveries: tuple[Delivery, ...] = ()
    tanks: dict[Name, Tank] = {}
    closed: ClosedDays = ()
    costs: Costs | None = None
    tolerance: Tolerance = 0.005  # live, the share by which an order or a measured batch may be short

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def unit_names(self) -> tuple[str, ...]:
        """Every unit. One with no rules of its own may be named by its tasks alone."""
        return tuple(dict.fromkeys([*self.units, *(u for task in self.tasks.values() for u in task.units)]))

    @cached_property
    def vessel_names(self) -> tuple[str, ...]:
        return (*self.unit_names, *self.tanks)

    @cached_property
    def tanks_of(self) -> dict[str, list[str]]:
        """The shared tanks that can hold each material."""
        found: dict[str, list[str]] = {material: [] for material in self.materials}
        for name, tank in self.tanks.items():
            for material in found.keys() & tank.materials:
                found[material].append(name)
        return found

    @cached_property
    def storage(self) -> dict[str, Storage]:
        def of(name: str, spec: Material) -> Storage:
            if self.tanks_of[name]:
                return "shared"
            return "unit" if spec.drawn_down else "own" if spec.tank else "nowhere"

        return {name: of(name, spec) for name, spec in self.materials.items()}

    @cached_property
    def is_routed(self) -> bool:
        """Whether it matters which way material goes, or a flow takes time. Operations then name routes."""
        return bool(
            self.tanks
            or any(spec.drawn_down or spec.same_unit for spec in self.materials.values())
            or any(unit.feeds is not None for unit in self.units.values())
            or any(
                task.load_time_on(unit) or task.unload_time_on(unit)
                for task in self.tasks.values()
                for unit in task.units
            )
        )

    @cached_property
    def pin_slip(self) -> int:
        """A pin that is kept to within this still holds."""
        return min(mode.usual_time for task in self.tasks.values() for mode in task.units.values()) // 4

    @cached_property
    def dates_goods(self) -> bool:
        """Whether any order could refuse a lot as too old."""
        return any(spec.max_early is not None or spec.shelf_life for spec in self.materials.values())

    @cached_property
    def timetabled(self) -> frozenset[str]:
        """The resources that depend on the time of day: they have shifts, or users that pause."""
        paused = (name for task in self.tasks.values() if task.pausable for name in task.resources)
        return frozenset([*paused, *(name for name, spec in self.resources.items() if spec.shifts)])

    @cached_property
    def producers(self) -> dict[str, list[str]]:
        return self._tasks_by_material("outputs")

    @cached_property
    def consumers(self) -> dict[str, list[str]]:
        return self._tasks_by_material("inputs")

    def _tasks_by_material(self, side: str) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {material: [] for material in self.materials}
        for name, task in self.tasks.items():
            for material in getattr(task, side).keys() & found.keys():
                found[material].append(name)
        return found

    def unit(self, name: str) -> Unit:
        return self.units.get(name, _PLAIN_UNIT)

    def vessel(self, name: str) -> Vessel:
        return self.units.get(name) or self.tanks.get(name) or _PLAIN_UNIT

    def tolerance_of(self, material: str) -> float:
        own = self.materials[material].tolerance
        return self.tolerance if own is None else own

    def room(self, material: str, place: str) -> float:
        """The capacity of a shared tank, of the unit that it is drawn down from, or of its own tank."""
        if self.storage[material] == "shared":
            return self.tanks[place].capacity if place in self.tanks else 0
        return math.inf if self.storage[material] == "unit" else self.materials[material].tank

    def tank_for(self, material: str, named: str | None) -> str:
        """The shared tank that is meant, or "" for a material that uses none. Raises InputError."""
        tanks = self.tanks_of[material]
        if named is None and len(tanks) > 1:
            raise InputError(f"{material} is kept in {', '.join(tanks)}; name the `tank`")
        if named is not None and named not in tanks:
            known = named in self.tanks
            raise InputError(
                f"{named} does not hold {material}" if known else unknown("tank", named, self.tanks)
            )
        return named or next(iter(tanks), "")

    def can_pass(self, material: str, source: str, target: str) -> bool:
        """From one unit or shared tank to another."""
        if source == target or self.materials[material].same_unit:
            return source == target
        feeds = self.vessel(source).feeds
        return feeds is None or target in feeds

    def taker_on(self, unit: str, material: str) -> str:
        """The task that a unit is taken for, once the material flows into it."""
        tasks = self.consumers[material] or self.producers[material]
        return next((name for name in tasks if unit in self.tasks[name].units), tasks[0])

    def unload_lag(self, task: str, unit: str) -> int:
        """From a batch's unload until its unit is empty."""
        time = self.tasks[task].unload_time_on(unit) if self.is_routed else 0
        return 0 if time == "throughout" else time

    def flows_throughout(self, task: str, unit: str) -> bool:
        """Whether a batch's outputs flow from its start."""
        return self.is_routed and self.tasks[task].unload_time_on(unit) == "throughout"

    def may_wait(self, task: str, unit: str) -> bool:
        """Whether a plan may leave the finished batch in its unit."""
        if self.flows_throughout(task, unit):
            return False
        return self.hold_in_units or any(self.materials[name].drawn_down for name in self.tasks[task].outputs)

    def changed(self, **fields: Any) -> "Plant":
        """A copy with other fields, unvalidated. Unlike model_copy it drops cached look-ups."""
        return Plant.model_construct(**{name: getattr(self, name) for name in Plant.model_fields} | fields)

    def in_time_units(self, duration: float) -> float:
        return duration / MILLISECONDS[self.time_unit]

    def changeover(self, vessel: str, before: str | None, after: str) -> int:
        """Cleaning between two tasks in a unit, or two materials in a tank. NEVER if it is forbidden.

        It goes by name, else by family, else it is the default between families.
        """
        if before is None:
            return 0
        rules, old, new = self.vessel(vessel), before, after
        if vessel not in self.tanks:
            if self.is_routed and self._follows_in_place(before, after):
                return 0
            old, new = self.tasks[before].family or before, self.tasks[after].family or after
        for row in (rules.changeovers.get(before), rules.changeovers.get(old)):
            if row and (time := row.get(after, row.get(new))) is not None:
                return NEVER if time == "never" else max(time, rules.min_changeover)
        return max(0 if old == new else rules.default_changeover, rules.min_changeover)

    def _follows_in_place(self, before: str, after: str) -> bool:
        taken = self.tasks[after].inputs
        return any(name in taken and self.materials[name].same_unit for name in self.tasks[before].outputs)

    def stays_in_unit(self, before: str, after: str) -> bool:
        """Two steps with one vessel between them: a batch passes on where it is, which is no swap."""
        units = self.tasks[before].units
        only = len(units) == 1 and units.keys() == self.tasks[after].units.keys()
        return only or self._follows_in_place(before, after)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if find_zone(name) is None:
            zones = sorted(available_timezones())
            by_city = {zone.rpartition("/")[2]: zone for zone in zones} | {zone: zone for zone in zones}
            example = by_city[closest(name, by_city, 0.8) or "Europe/Berlin"]
            raise ValueError(f'{name!r} is not a time zone; write an IANA name such as "{example}"')
        return name

    @model_validator(mode="wrap")
    @classmethod
    def _in_own_units(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return validate(data)
        name = data.get("time_unit")
        unit = bare_unit.set(name if isinstance(name, str) and name in MILLISECONDS else "h")
        zone = local_zone.set(find_zone(data.get("timezone")) or ZoneInfo("UTC"))
        try:
            plant = validate(data)
        finally:
            bare_unit.reset(unit)
            local_zone.reset(zone)
        if broken := [f"{'.'.join(map(str, place))}: {cause}" for place, cause in broken_references(plant)]:
            raise ValueError("\n".join(broken))
        return plant


def find_zone(name: object) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if isinstance(name, str) else None
    except (KeyError, ValueError, OSError):
        return None


_PLAIN_UNIT = Unit()
