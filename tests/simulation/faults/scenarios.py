"""What a seed stands for: a plant, a policy and a choice of faults."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from random import Random

from batchpilot.examples import example_folder
from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.plant import Material, Plant
from batchpilot.model.problem import Impossible, NotFound, Plan, PlanOptions, Problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan
from tests.support.random_plants import HOUR, ORIGIN, random_case

TELEMETRY = ("duplicates", "no ids", "no operation ids", "reordering", "gaps", "skew")
MISHAPS = (
    *("stale", "unknown", "clock step", "breakdown", "flapping", "abort", "disobedience"),
    *("reading", "leak", "crash", "command"),
)
FAULTS = (*TELEMETRY, *MISHAPS, "yield loss", "late planner", "dead planner")
PLANTS = 300  # seeds share these, and so their first plans
_EASY = 0.05  # core-seconds to a first plan
EXAMPLES = {0: "paint", 100: "kallrath", 200: "brewery"}


class TooHard(Exception):
    """A replanning takes so long that the time is better spent on other seeds."""


@dataclass(frozen=True)
class Scenario:
    seed: int
    problem: Problem
    first_plan: Plan
    policy: Policy
    faults: frozenset[str]

    @property
    def patience(self):
        """Core-seconds for a replanning."""
        return 30 if self.seed % PLANTS in EXAMPLES else 4 * _EASY

    def __str__(self):
        policy = self.policy.model_dump(exclude_defaults=True)
        return f"seed {self.seed}, {self.problem.plant.name}, {sorted(self.faults)}, {policy}"


def scenario(seed, faults=None):
    """Each seed has only a few of the faults, since one fault can hide another."""
    random = Random(f"scenario {seed}")
    share = random.choice([0.1, 0.2, 0.4])
    drawn = {fault for fault in FAULTS if random.random() < share}
    faults = drawn if faults is None else set(faults)
    problem, plan = _case(seed % PLANTS)
    # Transfers can be taken for granted where failures are heard of at once and nothing has to be dumped.
    perishable = any(material.shelf_life for material in problem.plant.materials.values())
    predictable = not (perishable or faults & {"reordering", "gaps"})
    policy = Policy(
        method="best" if random.random() < 0.03 else "priority-rule",
        strategy=random.choice(["stability", "makespan"]),
        assume_transfers=random.random() < 0.2 and predictable,
        replan_on_drift=random.random() < 0.2,
        work_limit=0,
    )
    if policy.method == "best":
        policy = policy.model_copy(update={"work_limit": 0.02})
    return Scenario(seed, problem, plan, policy, frozenset(faults))


def plan_within(problem, options, work):
    budget = Budget(work, by_work=True)
    try:
        return first_plan(problem, options, budget)
    except NotFound:
        if budget.used > work / 2:
            raise TooHard from None
        raise


@cache
def _case(number):
    if number in EXAMPLES:
        folder = example_folder(EXAMPLES[number])
        plant = read_plant(folder / "plant.toml")
        return _planned(plant, read_orders(folder / "orders.csv", plant, ORIGIN), math.inf)
    # Plants that are hard to plan are for the planner's tests. Here they would only cost seeds.
    seeds = count(number, PLANTS)
    while True:
        seed = next(seeds)
        plant, orders = random_case(seed, batches=4 + number % 6, slack=0.3)
        if number % 10:
            plant = _with_ample_feed(plant)
        if number % 3 == 0:
            plant, orders = _with_site_rules(plant, orders, Random(seed))
        with suppress(NotFound, Impossible, TooHard):
            return _planned(plant, orders, _EASY)


def _planned(plant, orders, work):
    problem = Problem.at_origin(plant, orders, ORIGIN)
    return problem, plan_within(problem, PlanOptions(method="priority-rule"), work)


def _with_ample_feed(plant):
    """With only the witness's feed, the first lost batch is the end of an order."""
    feeds = {name: Material(initial="unlimited") for name in plant.materials if name.startswith("feed")}
    return plant.changed(materials=plant.materials | feeds)


def _with_site_rules(plant, orders, random):
    data = plant.model_dump(mode="json")
    data["resources"] = {"crew": {"capacity": random.randint(2, 3)}, "skid": {"capacity": 1}}
    for unit in data["units"].values():
        unit["shifts"] = random.choice([[], [], ["Mon-Sun 04:00-23:00"], ["Mon-Fri 00:00-24:00"]])
        unit["cleaning_resources"] = random.choice([{}, {"skid": 1}, {"crew": 1}])
    for task in data["tasks"].values():
        task["attended"] = random.random() < 0.5
        task["resources"] = random.choice([{}, {"crew": 1}])
    for order in orders:
        if random.random() < 0.4 and not plant.consumers[order.material]:
            data["materials"][order.material]["capacity"] = round(0.8 * order.quantity, 1)
    due = [order.model_copy(update={"due": ORIGIN + random.randint(5, 40) * HOUR}) for order in orders]
    return Plant.model_validate(data), due
