"""Pickles for the way between processes, where every millisecond delays a repair."""

import io
import pickle
from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache
from operator import attrgetter
from typing import Any

from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem

Reducer = Callable[[Any], tuple[Any, ...]]


def pickled(value: object) -> bytes:
    """For `pickle.loads`."""
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = _REDUCERS
    pickler.dump(value)
    return file.getvalue()


class _Plants:
    """A plant is pickled once, and unpickled once. So the other side also keeps its cached look-ups."""

    def __init__(self) -> None:
        self._last: tuple[Plant, bytes] | None = None

    def __call__(self, plant: Plant) -> tuple[Any, ...]:
        if (last := self._last) is None or last[0] is not plant:
            last = self._last = plant, pickle.dumps(plant.changed(), pickle.HIGHEST_PROTOCOL)
        return _plant, (last[1],)


@lru_cache(maxsize=1)
def _plant(data: bytes) -> Plant:
    plant: Plant = pickle.loads(data)
    return plant


_NAMES: dict[type, list[str]] = {
    kind: [field.name for field in fields(kind)] for kind in (Operation, Shipment, Problem)
}


def _by_fields(kind: type) -> Reducer:
    """Frozen dataclasses are slow to pickle their own way, and would take their caches along."""
    values = attrgetter(*_NAMES[kind])
    return lambda each: (_filled, (kind, values(each)))


def _filled(kind: type, values: tuple[Any, ...]) -> object:
    each: object = object.__new__(kind)
    put = object.__setattr__
    for name, value in zip(_NAMES[kind], values, strict=True):
        put(each, name, value)
    return each


_REDUCERS: dict[type, Reducer] = {Plant: _Plants(), **{kind: _by_fields(kind) for kind in _NAMES}}
