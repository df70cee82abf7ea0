"""Taking the batches that nobody wants out of a plan.

A batch is a candidate if no later batch and no order needs what it makes. It cannot always go alone:
what it would have taken may then overfill a tank, or grow old in front of a fresher lot. So the batches
that bring that go with it, and so do those that then run short. If this reaches an order, a pin or a
running batch, the candidate is needed after all. Each removal may leave new candidates upstream.

A chain that borrows from a recycle loop has no such last batch, as others need what it brings back. So
chains that feed an order through nothing but what they bring back are tried whole.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import networkx as nx

from batchpilot.model.check import violations
from batchpilot.model.flows import Node
from batchpilot.model.lots import pegs
from batchpilot.model.movements import Ledger, Outflow, ledgers
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.assembly import completed
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.retime import left_shifted


def without_surplus(problem: Problem, plan: Plan) -> Plan:
    """The plan less each batch or chain that leaves no order later or staler. It stays checked."""
    lean = plan
    while leaner := _Removal(problem, lean).any_removed():
        lean = leaner
    return plan if lean is plan else left_shifted(problem, lean) or lean


class _Removal:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan = problem, plan
        fixed = {*problem.committed_ids, *problem.pinned}
        self._free = {op.id: op for op in plan.operations if op.id not in fixed}
        self._ledgers = ledgers(problem, plan)
        self._done = completions(plan.shipments, plan.left_out)
        self._orders: dict[str, list[Outflow]] = defaultdict(list)
        for order in problem.orders:
            if order.id in self._done:
                draw = Outflow(("ship", order.id), order.quantity, self._done[order.id])
                self._orders[order.material].append(draw)

    def any_removed(self) -> Plan | None:
        """All candidates at once, or else by halves; then the chains in loops."""
        pending = [self._candidates()]
        while pending:
            some = pending.pop()
            if lean := self._without(self._with_dependants(some)):
                return lean
            if len(some) > 1:
                pending += [some[: len(some) // 2], some[len(some) // 2 :]]
        leaner = (self._without(self._with_dependants(chain)) for chain in self._chains_in_loops())
        return next(filter(None, leaner), None)

    def _candidates(self) -> list[str]:
        """By start. Each could be spared if it were the only one."""
        wanted = set()
        for name, ledger in self._ledgers.items():
            moves = self._stock_moves(name, ledger)
            spare = level = sum(amount for _, amount, _ in moves)
            for _, amount, (kind, key) in reversed(moves):
                spare, level = min(spare, level), level - amount
                op = self._free.get(key) if kind == "unload" else None
                if op and amount - op.inputs.get(name, 0) > spare + TOLERANCE:
                    wanted.add(key)
        return sorted(self._free.keys() - wanted, key=lambda name: (self._free[name].start, name))

    def _chains_in_loops(self) -> list[list[str]]:
        if not (returns := Scope(self._problem).returns):
            return []
        feeds: nx.DiGraph[str] = nx.DiGraph()
        feeds.add_node(needed := "")  # stands for every order and pin
        for name, ledger in self._ledgers.items():
            for lot, draw in pegs(ledger):
                giver = self._free.get(lot.node[1]) if lot.node[0] == "unload" else None
                if giver and not (giver.task in returns.get(name, ()) and len(giver.outputs) > 1):
                    is_free = draw.node[0] == "start" and draw.node[1] in self._free
                    feeds.add_edge(giver.id, draw.node[1] if is_free else needed)
        feeds.remove_nodes_from([needed, *nx.ancestors(feeds, needed)])
        return [list(chain) for chain in nx.weakly_connected_components(feeds)]

    def _with_dependants(self, candidates: list[str]) -> set[str]:
        """All that must go if these do; nothing if one of them is needed."""
        gone, new = set(candidates), set(candidates)
        while new:
            touched = {m for name in new for m in self._free[name].inputs | self._free[name].outputs}
            new = set()
            for material in touched & self._ledgers.keys():
                for kind, key in self._broken(material, gone):
                    if kind not in ("start", "unload") or key not in self._free:
                        return set()
                    new.add(key)
            gone |= new
        return gone

    def _broken(self, name: str, gone: set[str]) -> Iterator[Node]:
        """The movements that cannot stay, once those batches are gone."""
        ledger, material = self._ledgers[name], self._problem.plant.materials[name]
        rest = Ledger(
            [lot for lot in ledger.inflows if lot.node[0] == "arrive" or lot.node[1] not in gone],
            [draw for draw in ledger.outflows if draw.node[0] == "ship" or draw.node[1] not in gone],
        )
        level = 0.0
        for _, amount, node in self._stock_moves(name, rest):
            if level + amount < -TOLERANCE:
                yield node
            else:
                level += amount
        if len(rest.outflows) < len(ledger.outflows):
            yield from _overfilling(rest, material.tank)
            if material.shelf_life:
                old = (lot for lot, draw in pegs(rest) if draw.node[0] == "start" and draw.time > lot.expires)
                yield from (lot.node for lot in islice(old, 1))

    def _stock_moves(self, name: str, ledger: Ledger) -> list[tuple[int, float, Node]]:
        """In order of time, gains first. An order counts whole, when it is complete."""
        draws = [*(draw for draw in ledger.outflows if draw.node[0] == "start"), *self._orders[name]]
        moves = [(lot.usable, lot.quantity, lot.node) for lot in ledger.inflows]
        moves += [(draw.time, -draw.quantity, draw.node) for draw in draws]
        return sorted(moves, key=lambda move: (move[0], move[1] < 0, move[2][0] == "start"))

    def _without(self, gone: set[str]) -> Plan | None:
        """The check has the last word: a batch may also be there to shorten a cleaning."""
        if not gone:
            return None
        problem, plan = self._problem, self._plan
        lean = completed(problem, [op for op in plan.operations if op.id not in gone], like=plan)
        done = completions(lean.shipments, lean.left_out)
        later = weighted_lateness(problem.orders, done) > weighted_lateness(problem.orders, self._done)
        staler = _stale(lean) > _stale(plan) + TOLERANCE
        return None if later or staler or violations(problem, lean) else lean


def _stale(plan: Plan) -> float:
    return sum(part.quantity for part in plan.shipments if part.stale)


def _overfilling(ledger: Ledger, tank: float) -> Iterator[Node]:
    """The unloads that do not fit. Within an instant, draws come first, and unloads last."""
    moves = [(draw.time, 0, -draw.quantity, draw.node) for draw in ledger.outflows]
    moves += [(lot.arrives, 1 + (lot.node[0] == "unload"), lot.quantity, lot.node) for lot in ledger.inflows]
    level = 0.0
    for _, _, amount, node in sorted(moves):
        if node[0] == "unload" and level + amount > tank + TOLERANCE:
            yield node
        else:
            level += amount
