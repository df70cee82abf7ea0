"""What went into a batch, a lot or an order, and where it went.

The record is a graph: each taking leads from the batch that made a lot to the batch or the order that took
a part of it. A trace is all that can be reached from its subject, against the flow and with it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, Protocol, get_args

from batchpilot.execution.books.batch import lot_id
from batchpilot.model.base import InputError
from batchpilot.model.lots import pegs
from batchpilot.model.movements import Inflow, Outflow, stores
from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.schedule import Schedule, View
from batchpilot.model.times import Instant, format_instant
from batchpilot.model.tolerances import CHECKED

Kind = Literal["lot", "operation", "order"]


class TakingView(View):
    """A part of a lot went into a batch, or to an order."""

    time: Instant
    lot: str
    material: str
    quantity: float
    maker: str | None = None  # the operation that made the lot; None for stock and deliveries
    operation: str | None = None
    order: str | None = None
    tank: str | None = None


class UntracedInput(View):
    """What a batch took from no lot on record."""

    operation: str
    material: str
    quantity: float
    unlimited: bool  # such a material has no lots


class Extent(View):
    since: Instant | None = None  # nothing is missing from here on. None: nothing has been recorded yet
    whole: bool = False  # it goes back to the daemon's first start


class Trace(View):
    subject: str
    kind: Kind
    record: Extent
    maker: str | None = None  # of a lot
    upstream: tuple[TakingView, ...] = ()
    downstream: tuple[TakingView, ...] = ()
    untraced: tuple[UntracedInput, ...] = ()
    operations: tuple[Operation, ...] = ()  # all that it names, as far as they are known
    origins: tuple[str, ...] = ()  # the deliveries and the stock that it goes back to
    orders: tuple[str, ...] = ()  # that it reached
    expired: tuple[str, ...] = ()  # its own batch and those upstream, if they took expired input


class Record(Protocol):
    def extent(self) -> Extent: ...

    def takings(self, field: Kind | Literal["maker"], name: str) -> Sequence[TakingView]:
        """Those with this name in that field, in the order in which they were made."""

    def batch(self, name: str) -> Operation | None:
        """One that has ended."""


class NotOnRecord(InputError):
    pass


class Tracer:
    """The schedule knows the batches that are still open, and the orders that have taken nothing yet."""

    def __init__(self, plant: Plant, schedule: Schedule, record: Record) -> None:
        self._plant, self._schedule, self._record = plant, schedule, record
        self._listed = {op.id: op for op in schedule.operations}

    def trace(self, name: str, kind: Kind | None = None) -> Trace:
        """Raises InputError for a name that is unknown, or that stands for things of several kinds."""
        kind, record = self._kind_of(name, kind), self._record
        maker = self._maker_of(name) if kind == "lot" else None
        own = name if kind == "operation" else maker
        direct = record.takings("operation", own) if own else []
        upstream = self._follow(
            record.takings("order", name) if kind == "order" else direct, "operation", lambda t: t.maker
        )
        onward = [] if kind == "order" else record.takings("lot" if kind == "lot" else "maker", name)
        downstream = self._follow(onward, "maker", lambda t: t.operation)
        sources = self._operations([own, *(taking.maker for taking in upstream)])
        takers = self._operations([taking.operation for taking in downstream])
        return Trace(
            subject=name,
            kind=kind,
            record=record.extent(),
            maker=maker,
            upstream=tuple(upstream),
            downstream=tuple(downstream),
            untraced=tuple(self._untraced(list(sources.values()), upstream)),
            operations=tuple((sources | takers).values()),
            origins=tuple(dict.fromkeys(taking.lot for taking in upstream if taking.maker is None)),
            orders=tuple(dict.fromkeys(taking.order for taking in downstream if taking.order)),
            expired=tuple(op.id for op in sources.values() if op.expired_inputs),
        )

    def _kind_of(self, name: str, wanted: Kind | None) -> Kind:
        kinds: Sequence[Kind] = [wanted] if wanted else get_args(Kind)
        found = [kind for kind in kinds if self._record.takings(kind, name) or self._is_known(name, kind)]
        if len(found) > 1:
            raise InputError(f"{name!r} names more than one thing; give its kind: {' or '.join(found)}")
        if found:
            return found[0]
        extent = self._record.extent()
        begins = f"begins at {format_instant(extent.since)}" if extent.since is not None else "is empty"
        what = wanted or "lot that was made or used, operation or order"
        raise NotOnRecord(f"no {what} is named {name!r} in the record, which {begins}")

    def _is_known(self, name: str, kind: Kind) -> bool:
        if kind == "operation":
            return bool(self._operation(name) or self._record.takings("maker", name))
        if kind == "order":
            return any(order.id == name for order in self._schedule.orders)
        return self._maker_of(name) is not None

    def _maker_of(self, lot: str) -> str | None:
        if taken := self._record.takings("lot", lot):
            return taken[0].maker
        # Nothing has been taken of it. Its id ends in its batch's, after a space.
        for op in filter(None, (self._operation(lot[n + 1 :]) for n, c in enumerate(lot) if c == " ")):
            if any(lot_id(op, material) == lot for material in op.outputs):
                return op.id
        return None

    def _operation(self, name: str) -> Operation | None:
        return self._listed.get(name) or self._record.batch(name)

    def _operations(self, names: Sequence[str | None]) -> dict[str, Operation]:
        return {op.id: op for name in dict.fromkeys(names) if name and (op := self._operation(name))}

    def _follow(
        self,
        first: Sequence[TakingView],
        field: Literal["operation", "maker"],
        leads_to: Callable[[TakingView], str | None],
    ) -> list[TakingView]:
        """Breadth first, so the nearest come first."""
        found, seen = list(first), {getattr(taking, field) for taking in first}
        for taking in found:
            if (name := leads_to(taking)) and name not in seen:
                seen.add(name)
                found.extend(self._record.takings(field, name))
        return found

    def _untraced(self, batches: list[Operation], upstream: list[TakingView]) -> Iterator[UntracedInput]:
        traced: dict[tuple[str | None, str], float] = defaultdict(float)
        for taking in upstream:
            traced[taking.operation, taking.material] += taking.quantity
        for op in batches:
            for name, quantity in op.inputs.items() if op.status not in ("planned", "released") else ():
                if (rest := quantity - traced[op.id, name]) > CHECKED:
                    unlimited = name in self._plant.materials and self._plant.materials[name].unlimited
                    yield UntracedInput(operation=op.id, material=name, quantity=rest, unlimited=unlimited)


def planned_takings(plant: Plant, schedule: Schedule) -> Iterator[TakingView]:
    """Those that a plan from the origin will make, if it is kept."""
    orders = [Order.model_construct(**dict(order)) for order in schedule.orders]
    plan = Plan(operations=schedule.operations, shipments=schedule.shipments)
    operations = {op.id: op for op in plan.operations}
    for material, place, _, ledger in stores(Problem.at_origin(plant, orders, schedule.origin), plan):
        left: dict[Inflow | Outflow, float] = {}
        for lot, draw in pegs(ledger):
            quantity = min(left.setdefault(lot, lot.quantity), left.setdefault(draw, draw.quantity))
            left[lot], left[draw] = left[lot] - quantity, left[draw] - quantity
            maker, ships = lot.node[1] if lot.node[0] == "unload" else None, draw.node[0] == "ship"
            yield TakingView(
                time=draw.time,
                lot=lot_id(operations[maker], material) if maker else lot.node[1],
                material=material,
                quantity=quantity,
                maker=maker,
                operation=None if ships else draw.node[1],
                order=plan.shipments[int(draw.node[1])].order if ships else None,
                tank=place if place in plant.tanks else None,
            )
