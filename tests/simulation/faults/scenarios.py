"""What a seed stands for: a plant, a policy and a choice of faults."""

from dataclasses import dataclass, replace
from random import Random

from batchpilot.execution.policy import Policy
from batchpilot.model.problem import Plan, PlanOptions, Problem
from tests.simulation.faults.planner import plan_within
from tests.simulation.faults.plants import (
    EXAMPLES,
    PATIENCE,
    PLANTS,
    SITE_EXAMPLES,
    booked_case,
    plain_case,
    site_plant,
    with_first_plan,
)
from tests.support.random_sites import site_case

TELEMETRY = ("duplicates", "no ids", "no operation ids", "reordering", "gaps", "skew")
MISHAPS = (
    *("stale", "unknown", "clock step", "breakdown", "flapping", "abort", "disobedience"),
    *("reading", "leak", "crash", "command"),
)
PLAIN_FAULTS = (*TELEMETRY, *MISHAPS, "yield loss", "late planner", "dead planner")
HUMAN_MISHAPS = ("failure by hand", "cancellation")
HUMAN_FAULTS = (*HUMAN_MISHAPS, "progress", "late operators", "sloppy deliveries")
TANK_MISHAPS = ("tank failure", "tank maintenance", "tank readings", "tank leak")
TANK_FAULTS = (*TANK_MISHAPS, "other tank", "load reports")
CHANGE_MISHAPS = ("shrunk order", "closed order", "short feed", "pin")
CHANGE_FAULTS = (*CHANGE_MISHAPS, "small yields", "trifling loss", "unnamed deliveries")
FAULTS = (*PLAIN_FAULTS, *HUMAN_FAULTS, *TANK_FAULTS, *CHANGE_FAULTS)
SMALL_LIMIT = 0.005  # work for each search, in place of the daemon's 10 s


@dataclass(frozen=True)
class Scenario:
    seed: int
    problem: Problem
    first_plan: Plan
    policy: Policy
    faults: frozenset[str]
    exact: bool = False  # every batch takes its nominal time
    patience: float | None = None  # work for a first plan; None leaves it to `solve`
    site_rules: bool = False  # its plant may have shared tanks, timed flows, crews by shift and the like

    @property
    def default_policy(self):
        return self.policy == Policy(work_limit=self.policy.work_limit)

    def with_limit(self, work):
        """The same, with the daemon's own patience and more work for each search."""
        return replace(self, policy=self.policy.model_copy(update={"work_limit": work}), patience=None)

    def __str__(self):
        policy = self.policy.model_dump(exclude_defaults=True)
        durations = "exact durations" if self.exact else "random durations"
        return f"seed {self.seed}, {self.problem.plant.name}, {durations}, {sorted(self.faults)}, {policy}"


def scenario(seed, faults=None, sites=False):
    """Each seed has only a few of the faults, since one fault can hide another. Some have none.

    Every third round of the plants has those with a site's rules, and with `sites` every round.
    Every second round has changes of orders, feed, yields and pins.
    """
    sites = sites or seed // PLANTS % 3 == 2
    random = Random(f"site {seed}")
    drawn = _plain_faults(random) | {fault for fault in HUMAN_FAULTS if random.random() < 0.35}
    faultless = random.random() < 0.15
    drawn |= {fault for fault in TANK_FAULTS if sites and random.random() < 0.4}
    exact = random.random() < 0.2 or faultless
    drawn = set() if faultless else drawn
    if seed // PLANTS % 2:
        drawn, exact = _with_changes(Random(f"changes {seed}"), drawn, exact)
    faults = drawn if faults is None else set(faults)
    number = seed % PLANTS
    if sites:
        problem, plan = site_plant(number)
        policy = Policy(work_limit=SMALL_LIMIT)
        if random.random() >= 0.75:
            policy = _any_policy(random, problem, faults).model_copy(
                update={"method": "best", "work_limit": SMALL_LIMIT}
            )
        patience = None if number in SITE_EXAMPLES else PATIENCE
        return Scenario(seed, problem, plan, policy, frozenset(faults), exact, patience, site_rules=True)
    # An example costs as much as dozens of the other plants.
    if number in EXAMPLES and seed // PLANTS % 4:
        number += 1
    problem, plan = booked_case(number)
    policy = (
        Policy(work_limit=SMALL_LIMIT) if random.random() < 0.75 else _any_policy(random, problem, faults)
    )
    return Scenario(seed, problem, plan, policy, frozenset(faults), exact, _patience(number))


def breakdown_scenario(number, slips, patience=None):
    """The default policy and the planner's own plan, under random durations and breakdowns."""
    problem, _ = site_case(number, slips=slips)
    plan = plan_within(problem, PlanOptions(), patience) if patience else with_first_plan(problem)[1]
    faults = frozenset({"breakdown", "tank failure"})
    return Scenario(
        number, problem, plan, Policy(work_limit=SMALL_LIMIT), faults, patience=patience, site_rules=True
    )


def plain_scenario(seed):
    """With prompt operators and lorries, and mostly the priority rule. For the regression seeds."""
    random = Random(f"scenario {seed}")
    faults, (problem, plan) = _plain_faults(random), plain_case(seed % PLANTS)
    policy = _any_policy(random, problem, faults)
    return Scenario(seed, problem, plan, policy, frozenset(faults), patience=_patience(seed % PLANTS))


def _patience(number):
    return None if number in EXAMPLES else PATIENCE


def _plain_faults(random):
    share = random.choice([0.1, 0.2, 0.4])
    return {fault for fault in PLAIN_FAULTS if random.random() < share}


def _with_changes(random, faults, exact):
    """Half have one change and exact durations, since some judges can prove nothing otherwise."""
    if random.random() < 0.5:
        return {random.choice([*CHANGE_FAULTS, "cancellation", "pin"])}, True
    return faults | {fault for fault in CHANGE_FAULTS if random.random() < 0.4}, exact


def _any_policy(random, problem, faults):
    # Transfers can be taken for granted where they are made on time, failures are heard of at once and
    # nothing has to be dumped.
    perishable = any(material.shelf_life for material in problem.plant.materials.values())
    slow = faults & {"reordering", "gaps", "failure by hand", "late operators", "sloppy deliveries"}
    slow |= faults & {"unnamed deliveries"}
    best = random.random() < 0.03
    return Policy(
        method="best" if best else "priority-rule",
        strategy=random.choice(["stability", "makespan"]),
        assume_transfers=random.random() < 0.2 and not (perishable or slow),
        replan_on_drift=random.random() < 0.2,
        work_limit=SMALL_LIMIT if best else 0,
    )
