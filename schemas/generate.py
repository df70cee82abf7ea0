"""Writes this folder's JSON files from the models: python -m schemas.generate"""

import json
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from batchpilot.model.commands import Command, Reply
from batchpilot.model.events import Event
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert, Forecast, Schedule, TankView, UnitView
from batchpilot.service.bus.wire import Rejection, Status
from batchpilot.service.settings import Settings

FOLDER = Path(__file__).parent
Json = dict[str, Any]

# Draft 7 is what AsyncAPI 3 and most editors read.
_DRAFT = "http://json-schema.org/draft-07/schema#"
_READ = {"plant": Plant, "orders": list[Order], "config": Settings, "event": Event, "command": Command}
_WRITTEN = {
    "schedule": Schedule,
    "unit": UnitView,
    "tank": TankView,
    "forecast": Forecast,
    "status": Status,
    "alert": Alert,
    "rejection": Rejection,
    "reply": Reply,
}
_PARAMETERS = {
    "plant": "The plant's name. The setting `prefix` replaces all of batchpilot/{plant}.",
    "sender": "The sender's choice: any number of levels, or none.",
    "unit": "The unit's name, with / + # % and $ percent-encoded.",
    "tank": "The shared tank's name, with / + # % and $ percent-encoded.",
    "id": "The command's id, with / + # % and $ percent-encoded.",
}


class Topic(NamedTuple):
    address: str
    action: Literal["send", "receive"]  # as the daemon sees it
    payload: str
    summary: str
    retained: bool = False


TOPICS = (
    Topic("telemetry/{sender}", "receive", "event", "What the plant reports: one event or an array."),
    Topic("command/{sender}", "receive", "command", "What a planner asks."),
    Topic("reply/{id}", "send", "reply", "The answer to one command."),
    Topic("schedule", "send", "schedule", "The schedule in force.", retained=True),
    Topic("unit/{unit}", "send", "unit", "What a unit does now and next.", retained=True),
    Topic("tank/{tank}", "send", "tank", "What a shared tank holds, and what is next.", retained=True),
    Topic("forecast", "send", "forecast", "When the orders are likely to be done.", retained=True),
    Topic("status", "send", "status", "The daemon's heartbeat, and its last will.", retained=True),
    Topic("alerts", "send", "alert", "What needs a person."),
    Topic("rejected", "send", "rejection", "Each refused message, with its cause."),
)


def generated() -> dict[str, str]:
    """Each file's text, by its name."""
    schemas = {name: _schema(name, model, "validation") for name, model in _READ.items()}
    schemas |= {name: _schema(name, model, "serialization") for name, model in _WRITTEN.items()}
    _adjust_for_readers(schemas)
    files = {f"{name}.schema.json": schema for name, schema in schemas.items()} | {
        "asyncapi.json": _asyncapi()
    }
    return {name: json.dumps(document, indent=2) + "\n" for name, document in files.items()}


def _schema(name: str, model: Any, mode: Literal["validation", "serialization"]) -> Json:
    schema = TypeAdapter(model).json_schema(mode=mode, ref_template="#/definitions/{model}")
    schema["definitions"] = schema.pop("$defs", {})
    return {"$schema": _DRAFT, "title": f"batchpilot {name}", **_as_draft_7(schema)}


def _as_draft_7(node: Json) -> Json:
    """Also without pydantic's titles, which only repeat the keys."""
    result: Json = {}
    for key, value in node.items():
        if key in ("properties", "definitions"):
            result[key] = {name: _as_draft_7(inner) for name, inner in value.items()}
        elif key in ("anyOf", "oneOf", "allOf", "prefixItems"):
            result["items" if key == "prefixItems" else key] = [_as_draft_7(inner) for inner in value]
        elif key in ("items", "additionalProperties", "propertyNames") and isinstance(value, dict):
            result[key] = _as_draft_7(value)
        elif key == "default" and node.get("type") == ["number", "string"] and isinstance(value, int):
            result[key] = f"{value} ms"  # a bare number would be in the plant's time_unit
        elif key not in ("title", "discriminator"):
            result[key] = value
    return result


def _adjust_for_readers(schemas: dict[str, Json]) -> None:
    """Where what is read from outside differs from the model that it becomes."""
    for name in ("event", "command"):
        for member in schemas[name]["definitions"].values():
            if "type" in member.get("properties", ()):
                member["required"] = ["type", *member.get("required", ())]
    events = schemas["event"]
    events["definitions"]["Event"] = {"oneOf": events.pop("oneOf")}
    one = {"$ref": "#/definitions/Event"}
    events["oneOf"] = [one, {"type": "array", "items": one}]

    orders = schemas["orders"]
    orders["definitions"]["Order"]["required"].remove("id")
    listed = {"type": orders.pop("type"), "items": orders.pop("items")}
    orders["oneOf"] = [listed, {"type": "object", "properties": {"orders": listed}, "required": ["orders"]}]
    for name in ("plant", "config"):
        schemas[name]["properties"]["$schema"] = {"type": "string"}


def _asyncapi() -> Json:
    channels, operations = {}, {}
    for topic in TOPICS:
        name, address = topic.address.partition("/")[0], f"batchpilot/{{plant}}/{topic.address}"
        channels[name] = {
            "address": address,
            "parameters": {
                key: {"description": text} for key, text in _PARAMETERS.items() if f"{{{key}}}" in address
            },
            "messages": {topic.payload: {"payload": {"$ref": f"./{topic.payload}.schema.json"}}},
        }
        operations[name] = {
            "action": topic.action,
            "summary": topic.summary,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1, "retain": topic.retained, "bindingVersion": "0.2.0"}},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "batchpilot", "version": "1", "description": "The topics of one plant's daemon."},
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "127.0.0.1:1883", "protocol": "mqtt"}},
        "channels": channels,
        "operations": operations,
    }


if __name__ == "__main__":
    for file_name, text in generated().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
