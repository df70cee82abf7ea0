"""The books count by *store*: a material in its own tank, or in one shared tank.

A store is named by its material, and in a shared tank by both. So it is a key in any stored table.
"""

from collections.abc import Iterator, Mapping

from batchpilot.model.operations import Lot, Routes, fitted
from batchpilot.model.plant import Plant

_IN = "\n"  # no name holds a control character


def store(material: str, tank: str = "") -> str:
    return f"{material}{_IN}{tank}" if tank else material


def store_of(lot: Lot) -> str:
    return store(lot.material, lot.tank)


def material_in(name: str) -> str:
    return name.partition(_IN)[0]


def tank_of(name: str) -> str:
    """The shared tank, or ""."""
    return name.partition(_IN)[2]


def label(name: str) -> str:
    """For people."""
    return name.replace(_IN, " in ")


def all_stores(plant: Plant) -> Iterator[str]:
    """Of the materials that can run out."""
    for name, spec in plant.materials.items():
        yield from (store(name, tank) for tank in plant.tanks_of[name] or [""] if not spec.unlimited)


def capacity(plant: Plant, name: str) -> float:
    return plant.tanks[tank].capacity if (tank := tank_of(name)) else plant.materials[name].tank


def in_shared_tanks(stores: Mapping[str, float]) -> Routes:
    found: Routes = {}
    for name in filter(tank_of, stores):
        found.setdefault(material_in(name), {})[tank_of(name)] = stores[name]
    return found


def by_store(plant: Plant, amounts: dict[str, float], routes: Routes) -> dict[str, float]:
    """A batch's inputs or outputs. What is drawn down is in no store, nor is what has no route yet."""
    if not plant.is_routed:
        return amounts
    found = {name: q for name, q in amounts.items() if plant.storage.get(name) in ("own", "nowhere")}
    for name, parts in fitted(routes, amounts).items():
        found |= {store(name, tank): part for tank, part in parts.items() if tank in plant.tanks}
    return found
