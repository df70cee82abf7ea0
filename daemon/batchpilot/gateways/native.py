"""batchpilot's own events and commands, read from the bytes of a message."""

from collections.abc import Collection
from datetime import tzinfo
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from batchpilot.gateways.names import keyword, resolve, resolve_operation
from batchpilot.gateways.payloads import quoted, read_json
from batchpilot.model.base import LONGEST_NAME, Amount, InputError, Name, unknown
from batchpilot.model.commands import Command, TrialOrder, TrialOutage
from batchpilot.model.events import BaseEvent, Event
from batchpilot.model.plant import Plant

MOST_EVENTS = 1000  # in one message
MOST_KEYS = 1000  # in one event or command
MOST_CAUSES = 5

Model = type[BaseModel]
T = TypeVar("T", bound=BaseModel)


class RefusedCommand(InputError):
    """`id` is where to answer, if that much could be read."""

    def __init__(self, cause: str, id: str | None = None) -> None:
        super().__init__(cause)
        self.id = id


def _by_type(union: Any) -> dict[str, Model]:
    return {keyword(model.model_fields["type"].default): model for model in get_args(get_args(union)[0])}


_TYPES = {"event": _by_type(Event), "command": _by_type(Command)}
_PARTS: dict[str, Model] = {"orders": TrialOrder, "outages": TrialOutage}
_TANK_FIELDS = ("tank", "from", "to", "sources", "targets")
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)
_COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
_NAME: TypeAdapter[str] = TypeAdapter(Name)
_AMOUNTS: TypeAdapter[dict[str, float]] = TypeAdapter(dict[Name, Amount])


def parse_events(payload: bytes, zone: tzinfo, plant: Plant | None = None) -> list[Event]:
    """One event or an array of them, taken or refused as a whole.

    With `plant`, names get the plant's own spelling. One it does not have is left for execution to refuse.
    """
    document = read_json(payload)
    if not isinstance(document, list):
        return [_validated(_EVENT, _typed(document, "event", plant), zone)]
    if len(document) > MOST_EVENTS:
        raise InputError(f"the array has {len(document):,} events; the limit is {MOST_EVENTS:,}")
    events = []
    for number, item in enumerate(document, 1):
        try:
            events.append(_validated(_EVENT, _typed(item, "event", plant), zone))
        except InputError as error:
            raise InputError(f"event {number} of {len(document)}: {error}") from None
    return events


def parse_command(payload: bytes, zone: tzinfo, plant: Plant | None = None) -> Command:
    """Raises RefusedCommand."""
    document = None
    try:
        document = read_json(payload)
        return _validated(_COMMAND, _typed(document, "command", plant), zone)
    except InputError as error:
        raise RefusedCommand(str(error), _readable_id(document)) from None


def _readable_id(document: object) -> str | None:
    try:
        return _NAME.validate_python(_known_keys(document, ["id"]).get("id"))
    except (InputError, ValidationError):
        return None


def _known_keys(document: object, fields: Collection[str]) -> dict[str, Any]:
    """The object, with the keys that are among `fields` spelt as they are there."""
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object, not {quoted(document)}")
    if len(document) > MOST_KEYS:
        raise InputError(f"an object has {len(document):,} keys; the limit is {MOST_KEYS:,}")
    spellings = {keyword(field): field for field in fields}
    result: dict[str, Any] = {}
    for key, value in document.items():
        short: str = key[:LONGEST_NAME]
        field = spellings.get(keyword(short), short)
        if field in fields and field in result and result[field] != value:
            raise InputError(f"{field} is given twice, with different values")
        result[field] = value
    return result


def _typed(document: object, kind: str, plant: Plant | None) -> dict[str, Any]:
    """An event or a command, respelt for the model that its type names."""
    given = _known_keys(document, ["type"]).get("type")
    if not isinstance(given, str):
        raise InputError("type: missing" if given is None else f"type: expected text, not {quoted(given)}")
    given = given[:LONGEST_NAME]
    if (model := _TYPES[kind].get(keyword(given))) is None:
        known = [model.model_fields["type"].default for model in _TYPES[kind].values()]
        raise InputError(f"type: {unknown(f'{kind} type', given, known)}")
    return _respelt(document, model, plant) | {"type": model.model_fields["type"].default}


def _respelt(document: object, model: Model, plant: Plant | None) -> dict[str, Any]:
    fields = [field.alias or name for name, field in model.model_fields.items()]
    result = _known_keys(document, fields)
    if plant and not plant.tanks and issubclass(model, BaseEvent):
        # With no shared tanks these are the sender's own fields.
        result = {key: value for key, value in result.items() if key not in _TANK_FIELDS}
    for field in [field for field in fields if field in result]:
        # A gateway's template sends every field, and leaves those it has no value for empty.
        if result[field] in (None, ""):
            del result[field]
            continue
        try:
            result[field] = _respelt_value(field, result[field], plant)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    return result


def _respelt_value(field: str, value: Any, plant: Plant | None) -> Any:
    match field, value:
        case "event", _:
            return _typed(value, "event", plant)
        case "orders" | "outages", list():
            return [_respelt(item, _PARTS[field], plant) for item in value]
        case "strategy", str():
            return value.strip().lower()
        case "unit", str() if plant:
            return resolve(value, plant.vessel_names)
        case "tank", str() if plant:
            return resolve(value, plant.tanks)
        case "material", str() if plant:
            return resolve(value, plant.materials)
        case "operation", str() if plant:
            return resolve_operation(value, plant.tasks)
        case "outputs", dict() if plant:
            return _resolved(value, "material", plant.materials)
        case "from" | "to", _:
            return _routes(value, plant) or None
    return value


def _routes(value: object, plant: Plant | None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f'expected a tank for each material, as {{"Lager": "BBT2"}}, not {quoted(value)}')
    routes = {}
    for material, tanks in value.items():
        try:
            if tanks not in (None, "", {}):
                routes[material] = _tanks(tanks, plant.vessel_names if plant else ())
        except InputError as error:
            raise InputError(f"{quoted(material)}: {error}") from None
    return _resolved(routes, "material", plant.materials if plant else ())


def _tanks(value: object, known: Collection[str]) -> str | dict[str, float]:
    """Validated here, since a union would give a cause for each of its members."""
    try:
        if isinstance(value, dict):
            return _resolved(_AMOUNTS.validate_python(value), "tank", known)
        return resolve(_NAME.validate_python(value), known)
    except ValidationError as error:
        if isinstance(value, dict):
            raise InputError(_cause(error.errors()[0], skip=0)) from None
        raise InputError(f"expected a tank, or amounts by tank, not {quoted(value)}") from None


def _resolved(table: dict[str, Any], kind: str, known: Collection[str]) -> dict[str, Any]:
    if len(table) > len(known):
        return table  # it is bound to be refused, and may be huge
    result = {resolve(name, known): value for name, value in table.items()}
    if len(result) < len(table):
        raise InputError(f"a {kind} is given twice")
    return result


def _validated(adapter: TypeAdapter[T], document: dict[str, Any], zone: tzinfo) -> T:
    try:
        return adapter.validate_python(document, context={"zone": zone})
    except ValidationError as error:
        raise InputError("; ".join(map(_cause, error.errors()[:MOST_CAUSES]))) from None


def _cause(error: ErrorDetails, skip: int = 1) -> str:
    # Pydantic puts the type among the steps of a place.
    place = ".".join(str(step) for step in error["loc"][skip:] if keyword(str(step)) not in _TYPES["event"])
    place = place if place.isprintable() and len(place) <= LONGEST_NAME else quoted(place)
    match error["type"]:
        case "missing":
            return f"{place}: missing"
        case "extra_forbidden":
            return f"{place}: {error['loc'][0]} has no such field"
        case "value_error":
            return f"{place}: {error['msg'].removeprefix('Value error, ')[: 2 * LONGEST_NAME]}"
    return f"{place}: {error['msg'].removeprefix('Input ')}, not {quoted(error['input'])}"
