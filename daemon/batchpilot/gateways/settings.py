"""The `gateways` table of the config."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from batchpilot.gateways.names import covers
from batchpilot.gateways.states import MEANINGS, PRESETS, Preset, meanings_of, spelt
from batchpilot.model.base import Amount, Data, Name, unknown
from batchpilot.model.times import parse_duration


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _preset(value: object) -> object:
    name = _lower(value)
    return "isa-88" if name in ("isa88", "isa 88", "s88") else name


def topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic:
        raise ValueError("a topic cannot be empty")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError("+ and # stand for a whole level of a topic, and # only for the last")
    return topic


def _sparkplug_id(name: str) -> str:
    if {"/", "+", "#"} & set(name):
        raise ValueError("a Sparkplug id cannot hold /, + or #")
    return name


Seconds = Annotated[float, BeforeValidator(lambda value: parse_duration(value, "s") / 1000)]
SparkplugId = Annotated[Name, AfterValidator(_sparkplug_id)]
Format = Literal["kepware", "telegraf", "value", "bare", "json"]

TagKind = Literal["state", "level", "contents"]

_KEYS: dict[TagKind, tuple[str, ...]] = {
    "state": ("states", "values"),
    "level": ("deadband", "min_interval", "offset", "scale", "settle"),
    "contents": ("contents",),
}


class Tag(Data):
    """A value that a gateway sends: a unit's or shared tank's state, a level, or what a shared tank holds."""

    name: Name | None = None  # default: the topic, where a message holds one value
    where: dict[Name, Name] = {}

    unit: Name | None = None
    states: Annotated[Preset | None, BeforeValidator(_preset)] = None
    values: dict[str, str] = {}

    material: Name | None = None
    scale: float = 1
    offset: float = 0
    deadband: Amount | None = None  # default: a share of the tank
    settle: Seconds = 10
    min_interval: Seconds = 60

    tank: Name | None = None
    contents: bool | dict[str, str] = False  # the value names the tank's material, or is a code for it

    @property
    def kind(self) -> TagKind:
        if self.unit or (self.tank and (self.states or self.values)):
            return "state"
        return "contents" if self.tank and self.contents is not False else "level"

    @field_validator("values", "contents", mode="before")
    @classmethod
    def _one_spelling(cls, values: Any, info: ValidationInfo) -> Any:
        if not isinstance(values, dict):
            return values
        is_state = info.field_name == "values"
        result = {
            spelt(value): spelt(name) if is_state else str(name or "") for value, name in values.items()
        }
        if len(result) < len(values):
            raise ValueError("a value is listed twice (true is 1, false is 0, and case does not count)")
        return result

    @model_validator(mode="after")
    def _state_or_level(self) -> Self:
        subjects = [key for key in ("unit", "material", "tank") if getattr(self, key) is not None]
        if len(subjects) != 1:
            raise ValueError(
                "a tag needs either a unit, for its state, or a material, for its level, or a shared tank"
            )
        for key in (key for kind, keys in _KEYS.items() if kind != self.kind for key in keys):
            if getattr(self, key) != Tag.model_fields[key].default:
                what = f"for a tank's {self.kind}" if self.tank else f"with a {subjects[0]}"
                raise ValueError(f"{key} does not apply to a tag {what}")
        if self.unit and not (self.states or self.values):
            raise ValueError('a unit\'s tag needs `states`, such as "isa-88", or a table of `values`')
        known = {*MEANINGS, *PRESETS[self.states].meanings}
        for state in self.values.values():
            if state not in known:
                raise ValueError(f"values: {unknown('state', state, known)}")
        if self.tank and self.kind == "state" and "failed" not in meanings_of(self.states, self.values):
            raise ValueError('a tank\'s state tells only of its failure, so one of `values` must be "failed"')
        return self


class Paths(Data):
    """Where a JSON payload keeps things. A path is keys and list positions, joined by dots."""

    items: Name | None = None  # a list of records
    name: Name | None = None  # these four lie within a record
    value: Name | None = None
    time: Name | None = None
    quality: Name | None = None

    @model_validator(mode="after")
    def _named_value(self) -> Self:
        if self.name and not self.value:
            raise ValueError("a path to the name needs a path to the value")
        return self


class Source(Data):
    """Messages of one shape, on one topic or a filter of topics."""

    topic: Annotated[Name, AfterValidator(topic_filter)]
    format: Annotated[Format, BeforeValidator(_lower)]
    paths: Paths = Paths()
    good_quality: tuple[Annotated[str, BeforeValidator(spelt)], ...] = ()  # default: the usual spellings
    trust_retained: bool = False
    tags: tuple[Tag, ...] = Field(min_length=1)

    @property
    def named_by_topic(self) -> bool:
        return self.format in ("value", "bare") or bool(self.paths.value and not self.paths.name)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.paths != Paths() and self.format != "json":
            raise ValueError('paths apply only to format = "json"')
        one_value = self.named_by_topic and not {"+", "#"} & set(self.topic)
        if any(tag.name is None and not tag.where for tag in self.tags) and not one_value:
            raise ValueError("each tag needs a name, since this source carries several")
        for name in (tag.name for tag in self.tags if tag.name and self.named_by_topic):
            if not covers(self.topic.casefold(), name.casefold()):
                raise ValueError(
                    f"tags are named by topic here, and {name!r} is not a topic that {self.topic!r} covers"
                )
        return self


class SparkplugSource(Data):
    """The metrics of an edge node, or of one of its devices."""

    group: SparkplugId
    node: SparkplugId
    device: SparkplugId | None = None
    tags: tuple[Tag, ...] = Field(min_length=1)

    @property
    def address(self) -> str:
        return "/".join(filter(None, (self.group, self.node, self.device)))

    @model_validator(mode="after")
    def _named(self) -> Self:
        if any(tag.name is None or tag.where for tag in self.tags):
            raise ValueError("a Sparkplug tag has the name of its metric, and no `where`")
        return self


class SparkplugSettings(Data):
    host_id: SparkplugId
    reorder_timeout: Seconds = 2
    rebirth_interval: Annotated[Seconds, Field(ge=0.1)] = 5
    sources: tuple[SparkplugSource, ...] = Field(min_length=1)


class GatewaySettings(Data):
    sources: tuple[Source, ...] = ()
    sparkplug: SparkplugSettings | None = None
