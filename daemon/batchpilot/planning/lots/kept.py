"""The lots of the plan in force, found again from its batches.

Each batch that takes a linked material is given to the batch or stock that it draws from. Following these
from whatever draws from nothing gives a lot, if the tasks are those of a route. Anything else is dropped,
and its orders are sized anew.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.lots.parameters import RULE
from batchpilot.planning.lots.recipes import Parts, Recipes, Route, Way
from batchpilot.planning.lots.sizes import holds


class KeptLot(NamedTuple):
    parts: Parts
    batches: list[list[Operation]]  # by part, one for each stage
    start: int
    is_smallest: bool  # that its first route can make


def kept_lots(recipes: Recipes, *, in_place: bool) -> list[KeptLot]:
    """By start. With `in_place` every batch keeps its size and starts no earlier, as a pinned one does."""
    return sorted(_PlanInForce(recipes, in_place).lots(), key=lambda lot: lot.start)


class _PlanInForce:
    def __init__(self, recipes: Recipes, in_place: bool) -> None:
        self._in_place = in_place
        self._recipes, problem = recipes, recipes.scope.problem
        self._planned = sorted(problem.previous, key=lambda op: op.start)
        self._ways: dict[str, list[Way]] = defaultdict(list)  # by last task
        for product in (name for family in recipes.families for name in family):
            for way in recipes.all_ways(product):
                self._ways[way.last.stages[-1].task].append(way)
        self._givers: list[tuple[Operation | Lot, str, float]] = [
            *(
                (lot, lot.material, lot.quantity)
                for lot in recipes.existing.lots
                if lot.material in recipes.linked
            ),
            *(
                (op, name, q)
                for op in (*problem.committed, *self._planned)
                for name, q in self._linked(
                    recipes.existing.outputs(op) if op.id in problem.committed_ids else op.outputs
                )
            ),
        ]
        self._takers: dict[int, list[Operation]] = defaultdict(list)  # by the giver's identity
        self._match()

    def lots(self) -> Iterator[KeptLot]:
        for op in self._planned:
            if not self._linked(op.inputs) and (lot := self._lot(self._chains(op, (op,)))):
                yield lot
        committed = self._recipes.scope.problem.committed_ids
        for giver, material, quantity in self._givers:
            exists = isinstance(giver, Lot) or giver.id in committed
            if exists and (lot := self._lot(self._chains(giver, ()), (giver, material, quantity))):
                yield lot

    def _linked(self, amounts: dict[str, float]) -> list[tuple[str, float]]:
        return [(name, q) for name, q in amounts.items() if name in self._recipes.linked and q > 0]

    def _match(self) -> None:
        """A draw that names a vessel goes to what came into that last. Of the others, a hand-over goes by
        its time, and a lot in a tank to the earliest draws that just use it up."""
        held: dict[tuple[str, str], list[Operation | Lot]] = defaultdict(list)
        for giver, material, _ in sorted(self._givers, key=lambda each: -_made(each[0])):
            vessels = [giver.tank] if isinstance(giver, Lot) else giver.targets.get(material) or [giver.unit]
            for vessel in vessels:
                held[material, vessel].append(giver)
        waiting: dict[str, list[Operation]] = defaultdict(list)
        for op in self._planned:
            for material, _ in self._linked(op.inputs)[:1]:
                if not op.sources.get(material):
                    waiting[material].append(op)
                for vessel in list(op.sources.get(material, ()))[:1]:
                    for giver in [each for each in held[material, vessel] if _made(each) <= op.start][:1]:
                        self._takers[id(giver)].append(op)
        for giver, material, quantity in sorted(self._givers, key=lambda each: _arrives(each[0])):
            time = _arrives(giver)
            if self._takers[id(giver)]:
                continue
            if self._recipes.plant.materials[material].tank > 0:
                later = [op for op in waiting[material] if op.start >= time]
                takers = _using_up(later[: RULE.nearest_draws], material, quantity)
            else:
                takers = sorted(
                    waiting[material],
                    key=lambda op: (abs(op.start - time), abs(op.inputs[material] - quantity)),
                )[:1]
            self._takers[id(giver)] = takers
            waiting[material] = [op for op in waiting[material] if not any(op is each for each in takers)]

    def _chains(self, giver: Operation | Lot, so_far: tuple[Operation, ...]) -> list[tuple[Operation, ...]]:
        takers = [op for op in self._takers[id(giver)] if len(so_far) < len(self._recipes.plant.tasks)]
        return [chain for op in takers for chain in self._chains(op, (*so_far, op))] or [so_far]

    def _lot(
        self, chains: list[tuple[Operation, ...]], held: tuple[Operation | Lot, str, float] | None = None
    ) -> KeptLot | None:
        parts: Parts = []
        batches: list[list[Operation]] = []
        smallest = []
        for chain in chains:
            way = self._way_of(chain, held)
            if way is None or (parts and not way.bulk):
                return None
            cut = len(chain) - len(way.last.stages)
            for route, ops in ((way.bulk, chain[:cut]), (way.last, chain[cut:]))[bool(parts) :]:
                if route:
                    amount = (
                        held[2] / route.draws if held and route.held else ops[0].size / route.stages[0].size
                    )
                    if not holds(route.sizes, amount):
                        return None
                    parts.append((self._fixed(route, amount, ops), amount))
                    batches.append(list(ops))
                    smallest.append(route.sizes[0][0])
        if (
            parts[1:]
            and abs(parts[0][1] - sum(pack.draws * amount for pack, amount in parts[1:])) > TOLERANCE / 10
        ):
            return None
        return KeptLot(parts, batches, chains[0][0].start, parts[0][1] <= smallest[0] + TOLERANCE)

    def _way_of(
        self, chain: tuple[Operation, ...], held: tuple[Operation | Lot, str, float] | None
    ) -> Way | None:
        for whole in self._ways[chain[-1].task] if chain else ():
            way = self._recipes.continued(*held[:2], whole) if held else whole
            if way and [stage.task for route in way if route for stage in route.stages] == [
                op.task for op in chain
            ]:
                return way
        return None

    def _fixed(self, route: Route, amount: float, batches: tuple[Operation, ...]) -> Route:
        staying = {op.task: op for op in batches if op.pinned or self._in_place}
        return replace(route, sizes=((amount, amount),), staying=staying) if staying or route.held else route


def _arrives(giver: Operation | Lot) -> int:
    return giver.arrives if isinstance(giver, Lot) else giver.unload


def _made(giver: Operation | Lot) -> int:
    return giver.made if isinstance(giver, Lot) else giver.finish


def _using_up(draws: list[Operation], material: str, quantity: float) -> list[Operation]:
    subsets: list[tuple[float, list[Operation]]] = [(quantity, [])]
    for op in draws:
        for left, taken in list(subsets):
            if abs(left - op.inputs[material]) <= TOLERANCE:
                return [*taken, op]
            if left > op.inputs[material]:
                subsets.append((left - op.inputs[material], [*taken, op]))
    return []
