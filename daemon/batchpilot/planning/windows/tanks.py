"""The rules of each material: enough in stock, enough room, and nothing used too old."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from batchpilot.model.flows import Node
from batchpilot.model.movements import Ledger, ledgers
from batchpilot.model.shipping import overflows
from batchpilot.planning.windows.batches import BatchVariables, WindowVariables
from batchpilot.planning.windows.orders import OrderRules
from batchpilot.planning.windows.reservoir import Flow, MaterialLevels, Reservoir, never_negative
from batchpilot.planning.windows.terms import Condition, Moment, Quantity, negated


class TankRules:
    def __init__(self, batches: WindowVariables, demand: OrderRules) -> None:
        self._demand = demand
        self._batches, self._terms, self._problem = batches, batches.terms, batches.problem
        window = batches.window
        self._ledgers = ledgers(self._problem, window.plan)
        self._modelled = {batch.old.id for batch in batches.free if batch.old}
        self._near = {batch.old.id: batch for batch in (*batches.head, *batches.tail) if batch.old}
        self._tail = {op.id for op in window.tail}

    def add_rules(self) -> None:
        touching: dict[str, list[BatchVariables]] = defaultdict(list)
        for batch in self._batches.free:
            for name in batch.amounts.inputs | batch.amounts.outputs:
                touching[name].append(batch)
        ordered = {order.material for order in self._demand.orders}
        for name, ledger in self._ledgers.items():
            if name in ordered or name in touching:
                self._material(name, ledger, touching[name])

    def _material(self, name: str, ledger: Ledger, touching: list[BatchVariables]) -> None:
        plant, window, terms = self._problem.plant, self._batches.window, self._terms
        spec = plant.materials[name]
        levels = MaterialLevels(
            Reservoir(0, window.begin, window.end + spec.quarantine),
            Reservoir(spec.tank, window.begin, window.end + spec.quarantine),
            Reservoir(0, window.begin, window.end + (spec.shelf_life or 0)),
        )
        # With no other taker, orders take each lot as soon as it is usable.
        ordered = self._problem.demand.get(name, 0)
        drains = bool(ordered) and spec.tank < math.inf and not plant.consumers[name]
        self._settled_flows(ledger, levels, drains)
        for batch in touching:
            self._batch_flows(name, batch, levels, drains)
        if ordered and not drains and name in window.shipping:
            self._demand.add_shipments(name, levels)
        else:
            self._demand.add_orders(name, levels)
        never_negative(
            terms, levels.stock.level, *levels.stock.flows(), left_at_end=levels.stock.needed_later()
        )
        if spec.tank < math.inf and plant.producers[name]:
            self._room(name, ledger, levels.room, touching, ordered if drains else None)
        if spec.shelf_life is not None and (spec.shelf_life or spec.tank) and plant.consumers[name]:
            self._freshness(name, ledger, levels.fresh, touching)

    def _settled_flows(self, ledger: Ledger, levels: MaterialLevels, drains: bool) -> None:
        for lot in ledger.inflows:
            if lot.node[0] == "arrive" or lot.node[1] not in self._modelled:
                moment, in_tail = partial(self._moment, lot.node), self._in_tail(lot.node)
                levels.stock.add_settled(lot.quantity, lot.usable, moment, in_tail)
                levels.room.add_settled(-lot.quantity, lot.arrives, moment, in_tail)
                if drains:
                    levels.room.add_settled(lot.quantity, lot.usable, moment, in_tail)
                if lot.expires < math.inf:
                    levels.fresh.add_settled(
                        -lot.quantity, lot.expires, partial(self._last_rank, in_tail), in_tail
                    )
        for draw in ledger.outflows:
            if draw.node[0] == "start" and draw.node[1] not in self._modelled:
                moment, in_tail = partial(self._moment, draw.node), self._in_tail(draw.node)
                for level, sign in zip(levels, (-1, 1, 1), strict=True):
                    level.add_settled(sign * draw.quantity, draw.time, moment, in_tail)

    def _in_tail(self, node: Node) -> bool:
        return node[0] != "arrive" and node[1] in self._tail

    def _moment(self, node: Node, instant: int) -> Moment:
        """A transfer next to the slots has a rank of its own."""
        kind, key = node
        if (batch := self._near.get(key)) and batch.old:
            if kind == "start":
                return batch.loads
            if kind == "unload" and instant == batch.old.unload:
                return batch.empties
        return self._batches.at(instant, self._in_tail(node))

    def _last_rank(self, in_tail: bool, instant: int) -> Moment:
        return self._batches.at(instant + 1, in_tail).plus(-1)

    def _batch_flows(self, name: str, batch: BatchVariables, levels: MaterialLevels, drains: bool) -> None:
        batches, slot = self._batches, batch.slot
        spec, grid = batches.plant.materials[name], batches.grid
        # A new batch that may go anywhere in its task's order is a stream of its own.
        stream = slot if slot and slot.loose else batch.task
        if taken := batch.amounts.inputs.get(name):
            for level, sign in zip(levels, (-1, 1, 1), strict=True):
                level.add(sign, Flow(batch.loads, taken, stream))
        if not (made := batch.amounts.outputs.get(name)):
            return
        usable = batch.empties
        if spec.quarantine:
            usable = self._later(
                usable, batches.exactly_ranked(self._after_finish(batch, spec.quarantine, grid.ceil))
            )
        levels.stock.add(1, Flow(usable, made, stream))
        levels.room.add(-1, Flow(batch.empties, made, stream))
        if drains:
            levels.room.add(1, Flow(usable, made, stream))
        if spec.shelf_life is not None and (
            not batch.committed or self._problem.life_left(name, 0) < math.inf
        ):
            expires = batches.exactly_ranked(self._after_finish(batch, spec.shelf_life, grid.floor))
            levels.fresh.add(-1, Flow(expires.plus(grid.ranks - 1), made, stream))

    def _after_finish(self, batch: BatchVariables, lag: int, rounded: Callable[[int], int]) -> Moment:
        if batch.committed and batch.old:
            return Moment(None, rounded(batch.old.finish + lag))
        return batch.finish.plus(lag // self._batches.grid.tick)

    def _later(self, first: Moment, second: Moment) -> Moment:
        if first.base is second.base:
            return Moment(first.base, max(first.offset, second.offset))
        later = self._terms.moment(
            max(first.low, second.low), max(first.high, second.high), max(first.hint, second.hint)
        )
        self._terms.model.add_max_equality(later.expr, [first.expr, second.expr])
        return later

    def _room(
        self,
        name: str,
        ledger: Ledger,
        room: Reservoir,
        touching: list[BatchVariables],
        drained: float | None,
    ) -> None:
        # Spoiled stock keeps its room, unless the plan already counts on its being dumped.
        tank = self._problem.plant.materials[name].tank
        spoiled = ledger.spoiled if ledger.spoiled and not overflows(ledger, tank) else 0
        room.level -= spoiled
        never_negative(self._terms, room.level, *room.flows(), left_at_end=room.needed_later())
        if drained is not None:
            settled = sum(
                lot.quantity
                for lot in ledger.inflows
                if lot.node[0] == "arrive" or lot.node[1] not in self._modelled
            )
            spare = tank - spoiled + drained - settled
            made = [Flow(Moment(None), batch.amounts.outputs[name], batch.task) for batch in touching]
            never_negative(self._terms, spare, [], made)

    def _freshness(self, name: str, ledger: Ledger, fresh: Reservoir, touching: list[BatchVariables]) -> None:
        """The oldest lot goes first, so each must be used up in time, unless nothing is drawn after that.

        A lot that is held while younger ones are drawn slips through this count, and is left to the check.
        """
        terms, batches = self._terms, self._batches
        draws = [(batch.loads, batch.present) for batch in touching if name in batch.amounts.inputs]
        later = [
            draw.time for draw in ledger.outflows if draw.node[0] == "start" and self._in_tail(draw.node)
        ]
        if later:
            draws.append((batches.at(max(later), in_tail=True), True))
        if not draws:
            return
        # What has expired in the head unused bars every later draw.
        before = batches.at(batches.window.begin).plus(-1)
        fresh.add(-1, Flow(before, Quantity(), "head"))
        gains, losses = fresh.flows()
        hint = max(moment.hint for moment, _ in draws)
        last = terms.moment(min(flow.moment.low for flow in losses), max(m.high for m, _ in draws), hint)
        for moment, present in draws:
            terms.after(moment, last, 0, present)

        def drawn_after(expiry: Moment) -> Condition:
            return negated(terms.no_later(last, expiry))

        needed = fresh.needed_later(max(later) - 1) if later else 0
        never_negative(terms, fresh.level, gains, losses, left_at_end=needed or None, matters=drawn_after)
