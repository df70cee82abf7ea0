"""Which tasks can run as a train: every matched material that one of them makes, another takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random

from batchpilot.model.operations import Operation
from batchpilot.model.plant import share_range
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.parameters import BATCHING


@dataclass(frozen=True, slots=True, eq=False)
class Role:
    """A place in a train: any batch of a task, a pinned one, or one output of a committed one."""

    task: str
    takes: tuple[str, ...]  # matched materials only
    gives: tuple[str, ...]
    pinned: Operation | None = None
    committed: Operation | None = None

    @property
    def is_fixed(self) -> bool:
        return bool(self.pinned or self.committed)

    def is_same(self, other: "Role") -> bool:
        """The same pinned batch or committed output, in another model."""
        if self.pinned:
            return self.pinned is other.pinned
        return bool(self.committed) and self.committed is other.committed and self.gives == other.gives


@dataclass(frozen=True, slots=True)
class TrainShape:
    roles: tuple[Role, ...]  # givers before takers
    matched: tuple[str, ...]  # the materials that balance within the train
    loose: bool = False  # it leaves a matched material to the tank after all

    @property
    def is_single(self) -> bool:
        """It holds a particular batch, so it runs once at most."""
        return any(role.is_fixed for role in self.roles)


def shapes(scope: Scope, matched: Sequence[str], rng: Random, *, forks: bool) -> list[TrainShape]:
    """All shapes, or a sample where there are too many.

    With `forks` a material may also go to two tasks at once, or come from two.
    """
    roles = list(_roles(scope, set(matched)))
    # Stock has to be used up, and an ordered amount to be left, outside any hand-over.
    storable = {m for m in matched if scope.tank(m) > 0 or scope.stock[m] > 0 or m in scope.demand}
    partners: dict[tuple[str, bool], list[Role]] = {(m, side): [] for m in matched for side in (False, True)}
    for role in rng.sample(roles, len(roles)):
        for port in _ports(role):
            partners[port].append(role)
    position = {role: n for n, role in enumerate(roles)}
    found: dict[tuple[frozenset[Role], tuple[str, ...]], TrainShape] = {}
    for role in roles:
        for spared in (set(), storable) if storable else (storable,):
            plain = list(islice(_closed((role,), partners, spared), BATCHING.shapes_per_role))
            rivals = [
                other for port in _ports(role) for other in partners[port] if forks and other is not role
            ]
            forked = (
                members for other in rivals for members in islice(_closed((role, other), partners, spared), 1)
            )
            for members in (*plain, *islice(forked, BATCHING.forks_per_role)):
                touched = {name for member in members for name, _ in _ports(member)}
                inside = tuple(sorted(touched - spared))
                if (key := (frozenset(members), inside)) not in found:
                    in_order = _givers_first(sorted(members, key=position.__getitem__), inside)
                    found[key] = TrainShape(in_order, inside, loose=bool(touched & spared))
    return list(found.values())


def _roles(scope: Scope, matched: set[str]) -> Iterator[Role]:
    for name in scope.tasks:
        task = scope.plant.tasks[name]
        takes, gives = (
            tuple(m for m, share in side.items() if m in matched and share_range(share)[1] > 0)
            for side in (task.inputs, task.outputs)
        )
        yield Role(name, takes, gives)
    for op in scope.problem.pinned.values():
        takes, gives = (
            tuple(m for m in scope.limited(side) if m in matched) for side in (op.inputs, op.outputs)
        )
        yield Role(op.task, takes, gives, pinned=op)
    for op in scope.problem.committed:
        for material in op.outputs:
            if material in matched and (op.id, material) in scope.under_way:
                yield Role(op.task, (), (material,), committed=op)


def _ports(role: Role) -> list[tuple[str, bool]]:
    return [*((name, False) for name in role.takes), *((name, True) for name in role.gives)]


def _closed(
    first: tuple[Role, ...], partners: dict[tuple[str, bool], list[Role]], spared: set[str]
) -> Iterator[tuple[Role, ...]]:
    stack = [first]
    for _ in range(BATCHING.shape_tries):
        if not stack:
            return
        members = stack.pop()
        ports = dict.fromkeys(port for member in members for port in _ports(member) if port[0] not in spared)
        lacking = next(((name, not gives) for name, gives in ports if (name, not gives) not in ports), None)
        if lacking is None:
            yield members
        else:
            stack += [(*members, partner) for partner in partners[lacking]]


def _givers_first(roles: list[Role], inside: tuple[str, ...]) -> tuple[Role, ...]:
    ordered = []
    while roles:
        to_come = {name for role in roles for name in role.gives}.intersection(inside)
        supplied = [role for role in roles if to_come.isdisjoint(role.takes)] or roles
        # A batch that is waited for gets its unit before one that is free to start at any time.
        ordered.append(next((role for role in supplied if role.takes), supplied[0]))
        roles.remove(ordered[-1])
    return tuple(ordered)
