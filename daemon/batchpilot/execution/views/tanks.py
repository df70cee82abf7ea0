"""What the operator of a shared tank needs to know."""

from dataclasses import dataclass
from typing import NamedTuple

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import material_in, store, tank_of
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.views.schedule import reported_level
from batchpilot.model.operations import Operation, Routes
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import TankStatus
from batchpilot.model.times import NEVER
from batchpilot.network.steps import Steps


class Flow(NamedTuple):
    """Of a batch, into or out of a shared tank."""

    batch: str
    step: int
    unload: int  # the batch's
    fills: bool


class TankNotice(NamedTuple):
    """A tank's view without its revision."""

    state: TankStatus
    instruction: str
    until: int | None
    material: str | None
    level: float
    capacity: float
    usable_from: int | None
    expires: int | None
    next: Operation | None


@dataclass
class TankNotices:
    context: Context
    books: Books
    predictor: Predictor
    _flows: tuple[Steps, dict[str, list[Flow]]] | None = None

    def all(self) -> dict[str, TankNotice]:
        if not self.context.plant.tanks:
            return {}
        following, stock, batches = self._next_users(), self.books.stock, self.books.batches.open.values()
        # Most of a tank's materials are neither in it nor on their way.
        in_use = {name for name, lots in stock.lots.items() if lots}.union(stock.spoiled, stock.inflow)
        for batch in batches:
            for routes in (batch.op.sources, batch.op.targets):
                in_use.update(store(material, place) for material, parts in routes.items() for place in parts)
            in_use.update(store(material, vessel) for vessel, material in batch.fills.items())
        stores: dict[str, list[str]] = {}
        for name in sorted(in_use):
            stores.setdefault(tank_of(name), []).append(name)
        return {
            name: self._notice(name, stores.get(name, []), following.get(name))
            for name in self.context.plant.tanks
        }

    def _next_users(self) -> dict[str, Operation]:
        """By tank, the batch whose flow into or out of it is the next to be released."""
        prediction, batches = self.predictor.current, self.books.batches.open
        progress, times = prediction.progress, prediction.progress.times
        if self._flows is None or self._flows[0] is not progress.steps:
            self._flows = progress.steps, _flows(self.context.plant, progress.steps)
        planned = {own.op.id for queue in progress.queues.values() for own in queue} - batches.keys()
        to_come = planned | {n for n, b in batches.items() if b.op.status != "unloading" and not b.fills}
        first = {}
        for tank, flows in self._flows[1].items():
            open_flows = [
                (times[step if name in planned else unload], name)
                for name, step, unload, fills in flows
                if name in (to_come if fills else planned) and times[unload] < NEVER
            ]
            if open_flows:
                first[tank] = min(open_flows)[1]
        under_way = {op.id: op for op in prediction.under_way()}
        operations = progress.steps.operations
        return {
            tank: under_way.get(name) or prediction.timed(operations[name]) for tank, name in first.items()
        }

    def _notice(self, tank: str, stores: list[str], following: Operation | None) -> TankNotice:
        books, now = self.books, self.context.now
        material = books.units[tank].holds
        if not material and stores:
            material = next(iter(books.vessels.contents(tank)), None)
        lots = [lot for name in stores for lot in books.stock.lots.get(name, ())]
        usable = min((lot.usable for lot in lots), default=now)
        expires = min((books.stock.expiry(lot.material, lot.made) for lot in lots), default=NEVER)
        state, instruction, until = self._condition(tank, material, usable, following)
        return TankNotice(
            state,
            instruction,
            until,
            material,
            round(sum(reported_level(books, name) for name in stores if material), 6),
            self.context.plant.tanks[tank].capacity,
            usable if usable > now else None,
            expires if expires < NEVER else None,
            following,
        )

    def _condition(
        self, tank: str, material: str | None, usable: int, following: Operation | None
    ) -> tuple[TankStatus, str, int | None]:
        books, now, state = self.books, self.context.now, self.books.units[tank]
        if state.repair:
            return "down", "Under repair", state.repair.end if state.repair.end < NEVER else None
        for batch in books.batches.open.values():
            op = batch.op
            if tank in batch.fills or (op.status == "unloading" and _names(batch.published.targets, tank)):
                return "filling", f"Empty {op.unit} into {tank}", None
            if (op.status == "released" or batch.loading) and _names(op.sources, tank):
                return "emptying", f"Draw from {tank} into {op.unit}", None
        if dumped := [
            material_in(name) for name in books.vessels.stores(tank) if name in books.stock.spoiled
        ]:
            return "holding", f"Dump the written-off {', '.join(dumped)}", None
        if material:
            rest = f": in quarantine until {self.context.clock(usable)}" if usable > now else ""
            return "holding", f"Keep the {material}{rest}", None
        if last := state.last_use:
            span = following.tank_cleaning.get(tank) if following else None
            is_own = span and not self.context.plant.tanks[tank].books_cleaning
            if (clean_by := max(last.free_from, span.end if span and is_own else 0)) > now:
                return "cleaning", f"Clean for {following.id}" if following else "Finish cleaning", clean_by
        if outage := books.units.calendar.outage_during(tank, now, now + 1):
            return "closed", "Under maintenance", outage.end
        return "empty", f"Wait: {following.id} is next" if following else "Nothing is planned", None


def _flows(plant: Plant, steps: Steps) -> dict[str, list[Flow]]:
    found: dict[str, list[Flow]] = {tank: [] for tank in plant.tanks}
    for name, own in steps.operations.items():
        op, start = own.op, own.unload if own.start is None else own.start
        filling = start if op.targets and plant.flows_throughout(op.task, op.unit) else own.unload
        for routes, step, fills in ((op.sources, start, False), (op.targets, filling, True)):
            for tank in found.keys() & {place for parts in routes.values() for place in parts}:
                found[tank].append(Flow(name, step, own.unload, fills))
    return found


def _names(routes: Routes, tank: str) -> bool:
    return any(tank in parts for parts in routes.values())
