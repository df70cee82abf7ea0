"""What the operator of a shared tank needs to know."""

from dataclasses import dataclass
from typing import NamedTuple

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import material_in
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.views.schedule import reported_level
from batchpilot.model.operations import Operation, Routes
from batchpilot.model.schedule import TankStatus
from batchpilot.model.times import NEVER
from batchpilot.network.steps import OperationSteps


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

    def all(self) -> dict[str, TankNotice]:
        following = self._next_users() if self.context.plant.tanks else {}
        return {name: self._notice(name, following.get(name)) for name in self.context.plant.tanks}

    def _next_users(self) -> dict[str, Operation]:
        """By tank, the batch whose flow into or out of it is the next to be released."""
        prediction, batches = self.predictor.current, self.books.batches.open
        progress, first = prediction.progress, dict[str, tuple[int, OperationSteps]]()
        under_way = {op.id: op for op in prediction.under_way() if op.status != "unloading"}
        uses: list[tuple[int | None, Routes, OperationSteps]] = []
        for own in (own for queue in progress.queues.values() for own in queue if own.op.id not in batches):
            at_start = self.context.plant.flows_throughout(own.op.task, own.op.unit)
            uses += [
                (own.start, own.op.sources, own),
                (own.start if at_start else own.unload, own.op.targets, own),
            ]
        for name in under_way.keys() & progress.steps.operations.keys():
            own = progress.steps.operations[name]
            uses += [] if batches[name].fills else [(own.unload, own.op.targets, own)]
        for step, routes, own in uses:
            for tank in (tank for parts in routes.values() for tank in parts):
                time = NEVER if step is None or progress.times[own.unload] >= NEVER else progress.times[step]
                if time < NEVER and (
                    tank not in first or (time, own.op.id) < (first[tank][0], first[tank][1].op.id)
                ):
                    first[tank] = time, own
        return {tank: under_way.get(own.op.id) or prediction.timed(own) for tank, (_, own) in first.items()}

    def _notice(self, tank: str, following: Operation | None) -> TankNotice:
        books, now, stores = self.books, self.context.now, self.books.vessels.stores(tank)
        material = books.units[tank].holds or next(iter(books.vessels.contents(tank)), None)
        lots = [lot for name in stores for lot in books.stock.lots[name]]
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


def _names(routes: Routes, tank: str) -> bool:
    return any(tank in parts for parts in routes.values())
