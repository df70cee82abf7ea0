"""What is in the plant already, as lots see it: stock, batches under way, and the vessels that they take."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from batchpilot.model.flows import loaded
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Output, Scope


class Unsuited(Exception):
    """The problem cannot be planned as lots."""


class Stranded(Unsuited):
    """It might be, without something that exists already."""

    def __init__(self, held: Operation | Lot) -> None:
        self.held = held


class Shortage(NamedTuple):
    material: str
    amount: float
    products: set[str]  # the ordered ones that need it
    vessels: list[str]  # on its routes, and down for good


class Unmade(Unsuited):
    """It might be, without some orders."""

    def __init__(self, shortages: list[Shortage]) -> None:
        self.shortages = shortages


class Existing:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._problem, self._plant = scope, scope.problem, scope.plant

    @cached_property
    def lots(self) -> list[Lot]:
        """Those in one shared tank count as one, which is as old as the oldest and as late as the last."""
        found, in_tanks = list[Lot](), defaultdict[tuple[str, str], list[Lot]](list)
        for lot in self._scope.lots:
            is_merged = (
                lot.tank and self._plant.producers[lot.material] and self._plant.consumers[lot.material]
            )
            (in_tanks[lot.tank, lot.material] if is_merged else found).append(lot)
        for lots in in_tanks.values():
            if any(lot.arrives > self._problem.now for lot in lots):
                raise Unsuited
            oldest = min(lots, key=lambda lot: lot.made)
            quantity, usable = sum(lot.quantity for lot in lots), max(lot.usable for lot in lots)
            found.append(replace(oldest, quantity=quantity, usable=usable))
        return found

    @cached_property
    def under_way(self) -> dict[Output, float]:
        """What committed batches will unload and keep."""
        left = {key: q - self._scope.dumped.get(key, 0) for key, q in self._scope.under_way.items()}
        return {key: q for key, q in left.items() if q > TOLERANCE}

    def outputs(self, op: Operation) -> dict[str, float]:
        return {name: self.under_way[op.id, name] for name in op.outputs if (op.id, name) in self.under_way}

    @cached_property
    def draining(self) -> dict[str, tuple[str, int]]:
        """By vessel that a batch under way draws from, or that holds spoiled stock: what, and until when."""
        problem, plant, now = self._problem, self._plant, self._problem.now
        found = {
            tank: (name, now) for name, tanks in problem.spoiled_in.items() for tank, q in tanks.items() if q
        }
        gone = self._scope.given_up.written_off
        found |= {lot.tank: (lot.material, now) for lot in problem.lots if lot.tank and lot.id in gone}
        for op in (op for op in problem.committed if op.id in problem.loading):
            for name, sources in op.sources.items():
                for vessel in sources.keys() - {op.unit}:
                    holds, until = name, max(loaded(plant, op).time, found.get(vessel, ("", now))[1])
                    if vessel not in plant.tanks:
                        last = problem.last_use.get(vessel)
                        holds = last.task if last else plant.producers[name][0]
                        until = max(until, last.free_from if last else now)
                    found[vessel] = holds, until
        return found

    @cached_property
    def filling(self) -> dict[Output, str]:
        """The vessel that each batch under way is flowing into. One that names none takes a free one."""
        plant, found = self._plant, dict[Output, str]()
        flowing = [
            (op, name, [*op.targets.get(name, ()), *op.into.get(name, ())])
            for op in self._problem.committed
            if plant.flows_throughout(op.task, op.unit)
            for name in self.outputs(op)
            if plant.storage[name] != "own"
        ]
        for op, name, named in sorted(flowing, key=lambda flow: not flow[2]):
            if named[1:]:
                raise Unsuited
            found[op.id, name] = named[0] if named else self._free_vessel(op, name, set(found.values()))
        return found

    def _free_vessel(self, op: Operation, name: str, taken: set[str]) -> str:
        problem, plant, quantity = self._problem, self._plant, self.under_way[op.id, name]
        taken |= {
            *self.draining,
            *(lot.tank for lot in problem.lots),
            *(each.unit for each in problem.committed),
        }
        fitting = [
            tank for tank in plant.tanks_of[name] if plant.tanks[tank].capacity >= quantity - TOLERANCE
        ]
        for task in plant.consumers[name] if plant.storage[name] != "shared" else ():
            share = plant.tasks[task].inputs[name]
            if not isinstance(share, tuple) and share:
                fitting += self._scope.fitting_units(task, quantity / share)
        for vessel in fitting:
            is_down = problem.calendar.outage_during(vessel, problem.now, max(problem.now, op.finish) + 1)
            if vessel not in taken and not is_down and plant.can_pass(name, op.unit, vessel):
                return vessel
        raise Stranded(op)
