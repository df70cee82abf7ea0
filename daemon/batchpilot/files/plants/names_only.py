"""A plant of whatever could be read, to check its references and its orders against.

An entry that is valid stands as it is. Any other keeps the names in it, and has no limits.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from batchpilot.model.equipment import Resource, Running, Tank, Unit
from batchpilot.model.plant import Delivery, Material, Mode, Plant, Task, find_zone

Entry = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)


def names_only(data: Entry) -> Plant:
    def table(key: str, model: type[Model], names: Callable[[Entry], Entry]) -> dict[str, Model]:
        return {name: _entry(model, entry, names) for name, entry in data.get(key, {}).items()}

    return Plant.model_construct(
        name=data.get("name") or "",
        time_unit=data.get("time_unit") or "h",
        timezone=data["timezone"] if find_zone(data.get("timezone")) else "UTC",
        materials=table("materials", Material, lambda _: {}),
        tasks=table("tasks", Task, _task),
        units=table("units", Unit, _unit),
        tanks=table("tanks", Tank, _tank),
        resources=table("resources", Resource, lambda _: {"capacity": math.inf}),
        deliveries=tuple(
            Delivery.model_construct(**delivery | {"material": delivery.get("material") or ""})
            for delivery in data.get("deliveries", ())
        ),
    )


def _entry(model: type[Model], entry: Entry, names: Callable[[Entry], Entry]) -> Model:
    try:
        return model.model_validate(entry)
    except ValidationError:
        return model.model_construct(**names(entry))


def _task(task: Entry) -> Entry:
    return {
        **{key: task[key] for key in ("inputs", "outputs", "family") if key in task},
        "units": dict.fromkeys(task.get("units", ()), Mode.model_construct(max_batch=math.inf)),
        "resources": _amounts(task, "resources"),
    }


def _vessel(vessel: Entry) -> Entry:
    return {
        "changeovers": vessel.get("changeovers", {}),
        "cleaning_resources": _amounts(vessel, "cleaning_resources"),
        "feeds": _names(vessel, "feeds"),
    }


def _unit(unit: Entry) -> Entry:
    task = unit.get("running", {}).get("task")
    running = Running.model_construct(task=task, size=0, finish=0) if task else None
    return _vessel(unit) | {"last_task": unit.get("last_task"), "running": running}


def _tank(tank: Entry) -> Entry:
    return _vessel(tank) | {"capacity": math.inf, "materials": _names(tank, "materials")}


def _amounts(entry: Entry, key: str) -> dict[str, float]:
    return {name: amount or 0 for name, amount in entry.get(key, {}).items()}


def _names(entry: Entry, key: str) -> list[str]:
    return [name or "" for name in entry.get(key, ())]
