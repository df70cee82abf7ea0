"""A random recipe, and a run of it with no limits, one group of linked batches after another."""

from collections import defaultdict
from dataclasses import dataclass, field

from batchpilot.model.operations import Operation
from batchpilot.model.plant import share_range
from tests.support.small_plants import at

DIRECT = ("no tank", "zero-wait", "small tank", "drawn_down", "same_unit")
_WAYS_TO_WAIT = ("own", "own", "shared", "shared", "shared", "drawn_down", *DIRECT)
_APART = 40  # hours between things that are to follow one another


class Stuck(Exception):
    pass


class Recipe:
    """Chains from feed to products, with branches, second inputs, by-products and loops."""

    def __init__(self, rng, slips):
        self.rng, self.slips = rng, slips
        self.kinds, self.tasks, self.loops = {}, {}, []
        self.units = [f"U{n}" for n in range(1, rng.randint(3, 5))]
        for _ in range(rng.randint(1, 3)):
            self._chain()

    def having(self, side, material):
        return [name for name, task in self.tasks.items() if material in task[side]]

    def _material(self, stem, kind):
        name = f"{stem}{1 + sum(name.startswith(stem) for name in self.kinds)}"
        self.kinds[name] = kind
        return name

    def _chain(self):
        rng = self.rng
        branches = [name for name in self.kinds if name.startswith("mid")]
        source = rng.choice(branches) if branches and rng.random() < 0.5 else self._material("feed", "own")
        chain = []
        for left in reversed(range(rng.randint(1 if source in branches else 2, 3))):
            kind = rng.choice(_WAYS_TO_WAIT if left else ("own", "own", "own", "shared"))
            made = self._material("mid" if left else "product", kind)
            chain.append(task := self._task(source, made))
            if rng.random() < 0.3:
                self._add(task, "inputs", self._second_input(source, made))
            if rng.random() < 0.35:
                self._add(task, "outputs", self._by_product(chain))
            elif rng.random() < 0.1:
                self._task(source, made)
            source = made

    def _task(self, source, made):
        rng, kind = self.rng, self.kinds[made]
        loads, unloads = [0, 0, 0, 0.25, 0.5, "throughout"], [0, 0, 0, 0.25, 0.5]
        unloads = [0] if kind == "same_unit" else unloads + ["throughout"] * (kind != "drawn_down")
        task = self.tasks[f"T{len(self.tasks) + 1}"] = {
            "inputs": {source: 1},
            "outputs": {made: 1},
            "load_time": rng.choice(loads),
            "unload_time": rng.choice(unloads),
            "units": rng.sample(self.units, rng.choice([1, 1, 2])),
            "hours": rng.choice([1, 1.5, 2, 3, 4]),
            "size": rng.choice([10, 12, 20, 20, 30, 40]),
        }
        return task

    def _second_input(self, source, made):
        stored = [
            name
            for name, kind in self.kinds.items()
            if name.startswith("mid") and kind not in DIRECT and name not in (source, made)
        ]
        if stored and self.rng.random() < 0.4:
            return self.rng.choice(stored)
        feed = self._material("feed", "own")
        if self.rng.random() < 0.5:
            return feed
        side = self._material("mid", self.rng.choice(("own", "shared", "no tank")))
        self._task(feed, side)
        return side

    def _by_product(self, chain):
        takers = [task for task in chain if len(task["inputs"]) == 1]
        if not takers or self.rng.random() < 0.4:
            return self._material(self.rng.choice(("waste", "product")), "own")
        self.loops.append(name := self._material("return", self.rng.choice(("own", "own", "shared"))))
        self._add(self.rng.choice(takers), "inputs", name)
        if self.slips:  # a breakdown may lose all that there is in the loop
            self._task(self._material("feed", "own"), name)
            self._task(name, self._material("waste", "own"))
        return name

    def _add(self, task, side, name):
        (main,), share = task[side], self.rng.choice([0.2, 0.25, 0.4, 0.5])
        task[side] = {main: round(1 - share, 2), name: share}
        if self.rng.random() < 0.45:
            task[side] = {m: [round(s - 0.1, 2), round(s + 0.1, 2)] for m, s in task[side].items()}


@dataclass(eq=False)
class _Batch:
    task: str
    size: float
    inputs: dict
    outputs: dict
    start: float
    finish: float
    unload: float
    unit: str = ""
    givers: list = field(default_factory=list)  # each a batch and a material
    takers: list = field(default_factory=list)


class Run:
    def __init__(self, recipe):
        self.recipe, self.rng = recipe, recipe.rng
        self.operations, self.clock = [], 0
        self.stock, self.levels = defaultdict(float), {}  # in own tanks; in shared ones, with the material
        self.tanks, self.initial = {}, {}
        for name in recipe.loops:
            amount = self.rng.choice([5, 10, 20])
            if recipe.kinds[name] == "shared":
                tank = self._new_tank()
                self.tanks[tank] |= {"materials": [name], "initial": {name: amount}}
                self.levels[tank] = (name, amount)
            else:
                self.stock[name] = self.initial[name] = amount

    def try_a_group(self):
        rng, tasks = self.rng, self.recipe.tasks
        name = rng.choice(list(tasks))
        usual = tasks[name]["size"]
        for size in (usual * rng.choice([0.5, 0.8, 1, 1]), None):
            group, inputs = [], self._shares(name, "inputs")
            size = size or min([usual, *(self._at_hand(m) / share for m, share in inputs.items())])
            try:
                self._grow(group, name, size, inputs, self._shares(name, "outputs"), 0, None)
                stock, levels, routes = self._routed(group)
            except Stuck:
                continue
            self.stock, self.levels = stock, levels
            self._give_units(group)
            self._record(group, routes)
            return

    def _at_hand(self, name):
        if name.startswith("feed") or self.recipe.kinds[name] in DIRECT:
            return 1000
        return self.stock[name] + sum(level for held, level in self.levels.values() if held == name)

    def _shares(self, task, side):
        shares = self.recipe.tasks[task][side]
        if not any(isinstance(share, list) for share in shares.values()):
            return shares
        first, second = shares
        share = share_range(tuple(shares[first]))[0] + self.rng.choice([0, 0.05, 0.1, 0.2])
        return {first: share, second: 1 - share}

    def _grow(self, group, task, size, inputs, outputs, start, linked):
        """A batch, with the givers and takers of what cannot wait, but for the `linked` material."""
        recipe, spec = self.recipe, self.recipe.tasks[task]
        if len(group) > 8 or not 2 <= size <= 100:
            raise Stuck
        sides = [{name: share * size for name, share in side.items()} for side in (inputs, outputs)]
        group.append(batch := _Batch(task, size, *sides, start, *[start + spec["hours"]] * 2))
        for name, amount in batch.inputs.items():
            if recipe.kinds[name] in DIRECT and name != linked:
                giver = self.rng.choice(recipe.having("outputs", name))
                if recipe.kinds[name] == "drawn_down" and self.rng.random() < 0.8:
                    raise Stuck  # that begins with the giver, so that it has several takers
                made, begins = self._shares(giver, "outputs"), start - recipe.tasks[giver]["hours"]
                taken = self._shares(giver, "inputs")
                _link(self._grow(group, giver, amount / made[name], taken, made, begins, name), batch, name)
        for name, amount in batch.outputs.items():
            if recipe.kinds[name] in DIRECT and name != linked:
                self._take(group, batch, name, amount)
        return batch

    def _take(self, group, giver, name, amount):
        kind = self.recipe.kinds[name]
        parts = self.rng.choice({"drawn_down": (2, 2, 3, 4), "same_unit": (1,)}.get(kind, (1, 1, 1, 1, 2)))
        for turn in range(parts):
            taker = self.rng.choice(self.recipe.having("inputs", name))
            giver.unload += _APART * bool(turn and kind == "drawn_down")
            taken, made = self._shares(taker, "inputs"), self._shares(taker, "outputs")
            size = amount / parts / taken[name]
            _link(giver, self._grow(group, taker, size, taken, made, giver.unload, name), name)

    def _routed(self, group):
        """It draws only what was there before the group, and fills only tanks that no other batch uses."""
        stock, levels, kinds = self.stock.copy(), dict(self.levels), self.recipe.kinds
        routes = {batch: ({}, {}) for batch in group}
        users = defaultdict(set)
        for batch, name, amount in ((b, *each) for b in group for each in b.inputs.items()):
            for tank in [tank for tank, (held, _) in levels.items() if held == name]:
                if (part := min(amount, levels[tank][1])) > 1e-9:
                    routes[batch][0].setdefault(name, {})[tank] = part
                    levels[tank], amount = (name, levels[tank][1] - part), amount - part
                    users[tank].add(batch)
            if kinds[name] == "own" and not name.startswith("feed"):
                stock[name], amount = stock[name] - amount, max(0, amount - stock[name])
            if amount > 1e-9 and kinds[name] not in DIRECT and not name.startswith("feed"):
                raise Stuck
        for batch, name, amount in ((b, *each) for b in group for each in b.outputs.items()):
            if kinds[name] == "own":
                stock[name] += amount
                if stock[name] > 80 and self.recipe.having("inputs", name):
                    raise Stuck
            elif kinds[name] == "shared":
                tank = self._tank_for(batch, name, levels, users)
                level = levels[tank][1] if tank in levels else 0
                levels[tank] = (name, 0 if name.startswith("product") else level + amount)
                routes[batch][1][name] = {tank: amount}
                users[tank].add(None)
        return stock, levels, routes

    def _tank_for(self, batch, name, levels, users):
        spec = self.recipe.tasks[batch.task]
        is_apart = spec["unload_time"] != "throughout"  # its draws end before its outputs flow

        def suits(tank):
            held, level = levels.get(tank, (name, 0))
            is_free = users[tank] <= ({batch} if is_apart else set())
            return is_free and (level < 1e-9 or (held == name and self.tanks[tank]["top_up"] and level < 30))

        if tanks := list(filter(suits, self.tanks)):
            return self.rng.choice(tanks)
        if len(self.tanks) > list(self.recipe.kinds.values()).count("shared"):
            raise Stuck
        return self._new_tank()

    def _new_tank(self):
        name = f"K{len(self.tanks) + 1}"
        self.tanks[name] = {"materials": [], "top_up": self.rng.random() < 0.5}
        return name

    def _give_units(self, group):
        tasks, kinds, taken = self.recipe.tasks, self.recipe.kinds, defaultdict(list)
        for batch in sorted(group, key=lambda batch: batch.start):
            flowing = [giver.start for giver, _ in batch.givers]
            begins = min([batch.start, *flowing]) - 0.1
            ends = max([batch.unload + 1, *(taker.finish for taker, _ in batch.takers)])
            own = tasks[batch.task]["units"]
            choices = [giver.unit for giver, name in batch.givers if kinds[name] == "same_unit"]
            for unit in (
                *self.rng.sample(own, len(own)),
                *self.recipe.units,
                f"U{len(self.recipe.units) + 1}",
            ):
                if all(end < begins for end in taken[unit]):
                    choices.append(unit)
            batch.unit = choices[0]
            taken[batch.unit].append(ends)
            for units in (own, self.recipe.units):
                units += [batch.unit] * (batch.unit not in units)

    def _record(self, group, routes):
        offset = self.clock - min(batch.start for batch in group)
        for batch in group:
            sources, targets = routes[batch]
            for giver, name in batch.givers:
                if self.recipe.kinds[name] != "small tank":
                    sources[name] = {giver.unit: batch.inputs[name]}
            for name, (tank,) in targets.items():
                self.tanks[tank]["materials"] += [name] * (name not in self.tanks[tank]["materials"])
            times = {key: at(offset + getattr(batch, key)) for key in ("start", "finish", "unload")}
            fields = {key: getattr(batch, key) for key in ("task", "unit", "size", "inputs", "outputs")}
            number = 100 + len(self.operations)
            self.operations.append(
                Operation(id=f"{batch.task}-{number}", sources=sources, targets=targets, **fields, **times)
            )
        self.clock = offset + max(batch.unload for batch in group) + _APART


def _link(giver, taker, material):
    giver.takers.append((taker, material))
    taker.givers.append((giver, material))
