"""Small random plants with any mix of a site's rules, which are feasible by construction.

A random recipe is run with no limits (site_runs.py). Batch limits, tanks, pipes, feed and orders are drawn
tightly around that run. Rules that only delay it are added, and it is timed anew. Then rules that need a
clock are drawn tightly around those times. The run stays as the witness that a plan exists.
"""

import math
from collections import defaultdict
from copy import deepcopy
from dataclasses import replace
from itertools import accumulate, pairwise, product
from random import Random

from batchpilot.model.check import violations
from batchpilot.model.lots import pegs
from batchpilot.model.movements import stores
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from batchpilot.model.stays import changeovers, stays
from batchpilot.model.times import Span, format_instant
from batchpilot.planning.assembly import completed
from batchpilot.planning.retime import left_shifted
from tests.support.site_runs import Recipe, Run
from tests.support.small_plants import HOUR, ORIGIN

_SHIFTS = (["Mon-Fri 06:00-22:00"], ["Mon-Sat 06:00-18:00"], ["daily 06:00-22:00"], ["Mon-Fri 00:00-24:00"])
_WAITING = {
    "no tank": {"capacity": 0},
    "zero-wait": {"shelf_life": 0},
    "drawn_down": {"drawn_down": True},
    "same_unit": {"same_unit": True},
}


def site_case(seed, *, slips=False, batches=None):
    """A problem at ORIGIN and a plan for it, of about so many `batches`.

    With `slips` it stays feasible however late things run, and whatever batches are lost: feed never runs
    out, loops can be refilled and drained, nothing has a hard date, and batches may be small.
    """
    rng = Random(seed)
    batches = batches or rng.randint(6, 20)
    while True:
        run = Run(Recipe(rng, slips))
        for _ in range(20 * batches):
            if len(run.operations) < batches:
                run.try_a_group()
        made = {name for op in run.operations for name in op.outputs}
        wanted = {name for name, kind in run.recipe.kinds.items() if kind == "shared" or "product" in name}
        if wanted <= made and (site := _Site(run)).is_timed():
            site.add_rules_of_the_clock()
            return site.problem, site.witness


class _Site:
    def __init__(self, run):
        self.rng, self.recipe, self.slips = run.rng, run.recipe, run.recipe.slips
        self.slack = self.rng.choice([0.3, 1] if self.slips else [0, 0.1, 0.3])
        self.share = self.rng.choice([0.15, 0.3, 0.5])  # of the places where a rule could be, that have it
        self.operations, kinds = run.operations, self.recipe.kinds
        self.data = {
            "name": "site",
            "time_unit": "h",
            "hold_in_units": self.rng.random() < 0.7,
            "allow_swaps": self.rng.random() < 0.2,
            "materials": {name: dict(_WAITING.get(kind, {})) for name, kind in kinds.items()},
            "tasks": {name: self._task(name) for name in self.recipe.tasks},
            "units": {name: {} for name in self.recipe.units},
            "tanks": {
                name: tank | {"capacity": 1e6} for name, tank in run.tanks.items() if tank["materials"]
            },
        }
        for name, material in self.data["materials"].items():
            if name.startswith("feed"):
                is_endless = self.slips or self.rng.random() < 0.6
                material["initial"] = "unlimited" if is_endless else self._wider(self._total("inputs", name))
            elif name in run.initial:
                material["initial"] = run.initial[name]
        self.orders = list(self._orders())

    def is_timed(self):
        """Adds the rules that need no clock. False if the run cannot be timed under them."""
        self._load()
        self._limit_tanks()
        self._add_pipes()
        self._add_cleaning()
        self._add_calendars()
        self._load()
        self._clean_periodically()
        tasks = self.problem.plant.tasks
        durations = {op.id: tasks[op.task].units[op.unit].time_for(op.size) for op in self.operations}
        timed = left_shifted(self.problem, self.witness, durations)
        self.witness = timed and left_shifted(self.problem, timed)
        return self.witness is not None

    def add_rules_of_the_clock(self):
        rules = [self._forbid_changeovers, self._limit_runs, self._book_maintenance, self._set_dates]
        rules += [self._limit_ages, self._start_running, self._set_costs]
        rules += [] if self.slips else [self._deliver, self._limit_earliness]
        for add in rules:
            before = deepcopy(self.data), self.orders, self.problem, self.witness
            self.operations = list(self.witness.operations)
            add()
            if (self.data, self.orders) != before[:2]:
                self._load()
                if violations(self.problem, self.witness):
                    self.data, self.orders, self.problem, self.witness = before

    def _load(self):
        self.problem = Problem.at_origin(Plant.model_validate(self.data), self.orders, ORIGIN)
        self.witness = completed(self.problem, self.operations, None)

    def _some(self, items):
        return [item for item in items if self.rng.random() < self.share]

    def _wider(self, amount):
        return math.ceil(amount * (1 + self.slack) * 4 - 1e-6) / 4

    def _total(self, side, name):
        return sum(getattr(op, side).get(name, 0) for op in self.operations)

    def _vessels(self):
        return [*self.data["units"].items(), *self.data["tanks"].items()]

    def _task(self, name):
        rng, spec = self.rng, self.recipe.tasks[name]
        task = {key: spec[key] for key in ("inputs", "outputs", "load_time", "unload_time")} | {"units": {}}
        own = [op for op in self.operations if op.task == name]
        for unit in spec["units"]:
            sizes = [op.size for op in own if op.unit == unit] or [spec["size"]]
            least = 0 if self.slips else rng.choice([0, 0.5, 1, 1]) * min(sizes) / (1 + self.slack)
            mode = {"duration": spec["hours"] + rng.choice([0, 0, 0.5]), "min_batch": math.floor(least)}
            mode["max_batch"] = "unlimited" if rng.random() < 0.04 else self._wider(max(sizes))
            if rng.random() < self.share / 2 and mode["max_batch"] != "unlimited":
                mode |= {"duration": rng.choice([0, 1]), "duration_per_size": round(2 / max(sizes), 2)}
            task["units"][unit] = mode
        steps = [
            s for s in (1, 2, 2.5, 5, 10) if all(abs(op.size / s - round(op.size / s)) < 1e-9 for op in own)
        ]
        is_linked = any(self.recipe.kinds[m] != "own" for m in (*spec["inputs"], *spec["outputs"]))
        if own and steps and rng.random() < self.share and not (self.slips and is_linked):
            task["size_step"] = rng.choice(steps)
        return task

    def _orders(self):
        for name, kind in self.recipe.kinds.items():
            left = self._total("outputs", name) - self._total("inputs", name)
            is_product = name.startswith("product")
            if left > 1 and (is_product or (kind == "own" and name.startswith("mid") and self._some([name]))):
                left *= 1 if kind == "shared" else self.rng.choice([1, 1, 0.9, 0.7])
                for number, share in enumerate(self.rng.choice([(1,), (0.5, 0.5), (0.2, 0.3, 0.5)])):
                    yield Order(id=f"{name}-{number}", material=name, quantity=round(left * share, 6))

    def _limit_tanks(self):
        peaks = defaultdict(float)
        for name, place, _, ledger in stores(self.problem, self.witness):
            changes = [change for _, change in sorted(ledger.room_changes().items())]
            peaks[place or name] = max([peaks[place or name], *accumulate(changes)])
        for name, tank in self.data["tanks"].items():
            lots = [to[name] for op in self.operations for to in op.targets.values() if name in to]
            tank["capacity"] = self._wider(max(peaks[name], *lots, *tank.get("initial", {}).values(), 1))
        for name, kind in self.recipe.kinds.items():
            material = self.data["materials"][name]
            is_sink = name.startswith(("waste", "product"))
            if name.startswith("feed") or (self.slips and is_sink):
                continue
            if kind == "small tank" or (kind == "own" and self.rng.random() < 0.7):
                material["capacity"] = self._wider(max(peaks[name], material.get("initial", 0), 2))
            if kind in ("own", "shared", "drawn_down") and self.rng.random() < self.share / 2:
                material["quarantine"] = self.rng.choice([1, 3, 8])

    def _add_pipes(self):
        used = defaultdict(set)
        for op in self.operations:
            used[op.unit].update(tank for to in op.targets.values() for tank in to)
            for source in (source for sources in op.sources.values() for source in sources):
                used[source].add(op.unit)
        for name, vessel in self._some(self._vessels()):
            others = self._some(other for other, _ in self._vessels())
            vessel["feeds"] = sorted(used[name].union(others) - {name})

    def _add_cleaning(self):
        rng, tasks = self.rng, self.data["tasks"]
        for name, vessel in self._vessels():
            held = vessel.get("materials") or [task for task in tasks if name in tasks[task]["units"]]
            for before, after in self._some(product(held, held)):
                if before != after:
                    vessel.setdefault("changeovers", {}).setdefault(before, {})[after] = rng.choice(
                        [0.5, 1, 3]
                    )
            rules = {
                "default_changeover": 1,
                "min_changeover": rng.choice([0.25, 0.5]),
                "clean_every": {"batches": rng.randint(2, 4), "duration": rng.choice([1, 2, 4])},
                "cleaning_attended": True,
                "cleaning_resources": {"skid": 1},
            }
            if held and name not in self.data["tanks"]:
                rules["last_task"] = rng.choice(held)
            vessel |= self._some(rules.items())

    def _add_calendars(self):
        rng, shifts = self.rng, self.rng.choice(_SHIFTS)
        crew = {"capacity": rng.randint(2, 3)}
        if self._some([crew]):
            crew = {"capacity": rng.choice([0, 1]), "shifts": {"Mon-Sat 06:00-22:00": rng.randint(2, 4)}}
        self.data["resources"] = {"skid": {"capacity": 1}, "crew": crew}
        self.data["closed"] = self._some(["2026-03-03", "2026-03-05"])
        for _, vessel in self._vessels():
            vessel |= self._some({"shifts": shifts, "closed": [f"2026-03-0{rng.randint(2, 6)}"]}.items())
        for task in self.data["tasks"].values():
            rules = {"attended": False, "pausable": True, "resources": {"crew": rng.randint(1, 2)}}
            task |= self._some(rules.items())

    def _clean_periodically(self):
        """Before each batch that the count requires it for, or sooner where steps follow in place."""
        plant, operations = self.problem.plant, {op.id: op for op in self.witness.operations}
        for name, sequence in stays(self.problem, self.witness).items():
            rule, count = plant.vessel(name).clean_every, 0
            for stay in sequence if rule else ():
                names = () if stay.in_tank else stay.op.outputs
                if count + any(plant.materials[m].same_unit for m in names) >= rule.batches:
                    op, span, count = operations[stay.op.id], Span(stay.start - rule.duration, stay.start), 0
                    cleaned = {"tank_cleaning": op.tank_cleaning | {name: span}}
                    operations[op.id] = replace(op, **(cleaned if stay.in_tank else {"cleaning": span}))
                count += 1
        self.witness = replace(self.witness, operations=tuple(operations.values()))

    def _forbid_changeovers(self):
        taken = stays(self.problem, self.witness)
        for name, vessel in self._some(self._vessels()):
            held = [*filter(None, [vessel.get("last_task")]), *(stay.holds for stay in taken.get(name, ()))]
            unseen = sorted({(a, b) for a in held for b in held if a != b} - set(pairwise(held)))
            # With a way round it, what is lost can still be made again.
            for before, after in unseen[: len(set(held)) > 2] if self.slips else unseen:
                vessel.setdefault("changeovers", {}).setdefault(before, {})[after] = "never"

    def _limit_runs(self):
        taken = stays(self.problem, self.witness)
        for name, vessel in self._vessels():
            if "clean_every" not in vessel or name not in taken or self.rng.random() < 0.4:
                continue
            cleanings = {c.stay: c.duration for c in changeovers(self.problem, {name: taken[name]})}
            since, longest = taken[name][0].start, HOUR
            for stay in taken[name]:
                if cleanings.get(stay, 0) >= vessel["clean_every"]["duration"] * HOUR:
                    since = stay.start
                longest = max(longest, stay.end - since if stay.ends else 0)
            vessel["clean_every"]["time"] = self._wider(longest / HOUR)

    def _book_maintenance(self):
        taken = stays(self.problem, self.witness)
        for name, vessel in self._some(self._vessels()):
            idle = [
                (change.earliest + change.duration, change.stay.start)
                for change in changeovers(self.problem, {name: taken.get(name, [])})
                if change.stay.start - change.earliest - change.duration >= HOUR
            ]
            if idle:
                start, end = self.rng.choice(idle)
                window = {"start": format_instant(start), "end": format_instant(min(end, start + 8 * HOUR))}
                vessel["maintenance"] = [window]

    def _set_dates(self):
        orders = []
        for order in self.orders:
            times = [part.time for part in self.witness.shipments if part.order == order.id]
            changed = {"priority": self.rng.randint(1, 3)}
            if self.rng.random() < 0.7:
                changed["due"] = max(times) + self.rng.randint(-6, 6) * HOUR
            if self.rng.random() < self.share:
                changed["earliest"] = self.rng.choice([min(times), max(times) + 2 * HOUR])
            orders.append(order.model_copy(update=changed))
        self.orders = orders

    def _limit_ages(self):
        ages = defaultdict(int)
        for name, _, _, ledger in stores(self.problem, self.witness):
            for lot, draw in pegs(ledger):
                ages[name] = max(ages[name], draw.time - lot.made, HOUR)
        for name in self._some(ages):
            material, kind = self.data["materials"][name], self.recipe.kinds[name]
            if kind != "zero-wait" and not name.startswith("feed"):
                material["shelf_life"] = self._wider(ages[name] / HOUR)
                if self.slips and self.rng.random() < 0.5:
                    material["when_expired"] = "use"

    def _start_running(self):
        for op in self._some(op for op in self.operations if op.start == ORIGIN):
            unit = self.data["units"][op.unit]
            unit["running"] = {"task": op.task, "size": op.size, "finish": format_instant(op.finish)}
            unit.pop("last_task", None)
            (running,) = Problem.at_origin(Plant.model_validate(self.data), (), ORIGIN).committed
            self.operations[self.operations.index(op)] = replace(
                running, unload=op.unload, targets=op.targets
            )
            return

    def _set_costs(self):
        if self._some(["costs"]):
            names = ("lateness", "cleaning", "makespan", "operations", "surplus")
            self.data["costs"] = {name: self.rng.choice([0, 0.5, 1, 5]) for name in names} | {"makespan": 1}

    def _deliver(self):
        for name, material in self.data["materials"].items():
            draws = sorted((op.start, op.inputs[name]) for op in self.operations if name in op.inputs)
            if (
                name.startswith("feed")
                and material["initial"] != "unlimited"
                and draws[1:]
                and self._some([name])
            ):
                late = draws[len(draws) // 2 :]
                quantity = sum(amount for _, amount in late)
                material["initial"] = max(0, material["initial"] - quantity)
                delivery = {"material": name, "quantity": quantity, "time": format_instant(late[0][0])}
                self.data.setdefault("deliveries", []).append(delivery)

    def _limit_earliness(self):
        for name in self._some(self.problem.demand):
            made = [op.finish for op in self.operations if name in op.outputs]
            early = [
                order.due - max((time for time in made if time <= part.time), default=ORIGIN)
                for order in self.orders
                for part in self.witness.shipments
                if part.order == order.id and order.material == name and order.due
            ]
            if early:
                self.data["materials"][name]["max_early"] = self._wider(max(*early, HOUR) / HOUR)
