"""A whole study of one set of orders: the baselines, the runs, and what they add up to."""

from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

from batchpilot.execution.policy import Policy
from batchpilot.model.problem import Method, NoPlan, Plan, Problem, Strategy
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import format_instant
from batchpilot.planning.reach import require_method, rules_beyond_paper
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.figures import Estimate, estimates, measures
from batchpilot.simulation.study.runs import Effort, Run, baseline, breakdowns, policy_for, run_once
from batchpilot.simulation.study.workers import Workers


def policy_name(method: Method, strategy: Strategy) -> str:
    return f"{method}/{strategy}"


def every_policy(effort: Effort, like: Policy) -> dict[str, Policy]:
    return {
        policy_name(method, strategy): policy_for(method, strategy, effort, like)
        for method in get_args(Method)
        for strategy in get_args(Strategy)
    }


class Comparison:
    """`policy` and, `with_rivals`, the same with every other strategy, and method that suits the plant."""

    def __init__(
        self, problem: Problem, policy: Policy, disturbances: Disturbances, effort: Effort, with_rivals: bool
    ) -> None:
        self.problem, self._policy, self._disturbances, self._effort = problem, policy, disturbances, effort
        require_method(problem, policy.method)
        declined = ["priority-rule"] if rules_beyond_paper(problem) else []
        self.policies = {
            name: other
            for name, other in every_policy(effort, policy).items()
            if (with_rivals and other.method not in declined)
            or (other.method, other.strategy) == (policy.method, policy.strategy)
        }
        self.baselines: dict[Method, Plan] = {}
        self.runs: dict[int, Run] = {}

    def plan(self, workers: Workers) -> None:
        """A rival with no plan drops out."""
        methods = (policy.method for policy in self.policies.values())
        jobs = {m: partial(_baseline, self.problem, m, self._effort, self._policy.seed) for m in methods}
        found = dict(workers.run(jobs))
        if isinstance(refusal := found[self._policy.method], NoPlan):
            raise refusal
        self.baselines = {method: plan for method in jobs if isinstance(plan := found[method], Plan)}
        self.policies = {name: p for name, p in self.policies.items() if p.method in self.baselines}

    def simulate(self, workers: Workers, runs: int) -> Iterator[int]:
        """Yields how many runs are done."""
        run = partial(run_once, self.problem, self.policies, self.baselines, effort=self._effort)
        for number, result in workers.run({n: partial(run, self._draws(n)) for n in range(runs)}):
            self.runs[number] = result
            yield len(self.runs)

    def planned_makespan(self, policy: str) -> float:
        plan, origin = self.baselines[self.policies[policy].method], self.problem.now
        return self.problem.plant.in_time_units(plan.end(self.problem) - origin)

    def estimates(self, policy: str) -> dict[str, Estimate]:
        """Over the runs that filled the orders."""
        return estimates([row for row in self._rows(policy) if row])

    def unfilled(self, policy: str) -> int:
        return self._rows(policy).count(None)

    def typical_run(self, policy: str) -> Schedule:
        """What was executed in the run of median makespan."""
        outcomes = {number: run.outcomes[policy] for number, run in self.runs.items()}
        filled = sorted((outcome.makespan, n) for n, outcome in outcomes.items() if not outcome.unfilled)
        makespan, number = filled[len(filled) // 2]
        schedule = Schedule.of_plan(self.problem, outcomes[number].executed)
        return schedule.model_copy(
            update={
                "reason": f"run {number + 1}, as executed",
                "outages": breakdowns(self.problem, self._draws(number), self.problem.now + makespan),
                "orders": tuple(
                    order.model_copy(update={"status": "shipped", "shipped": order.quantity})
                    for order in schedule.orders
                ),
            }
        )

    def document(self, chosen: str) -> dict[str, Any]:
        """The study as JSON data, with the chosen policy's figures at the top."""
        plant, luck = self.problem.plant, self._disturbances
        return {
            "schema": 1,
            "plant": plant.name,
            "time_unit": plant.time_unit,
            "origin": format_instant(self.problem.now),
            "runs": len(self.runs),
            "seed": self._policy.seed,
            "spread": [luck.spread.low, luck.spread.high],
            "mtbf": plant.in_time_units(luck.mtbf) if luck.mtbf else None,
            "repair": plant.in_time_units(luck.repair) if luck.mtbf else None,
            **self._section(chosen),
            "policies": [self._section(name) for name in self.policies],
            "each_run": self._rows(chosen),
        }

    def _section(self, policy: str) -> dict[str, Any]:
        found = self.estimates(policy)
        return {
            "method": self.policies[policy].method,
            "strategy": self.policies[policy].strategy,
            "planned_makespan": self.planned_makespan(policy),
            **{name: value.mean for name, value in found.items()},
            "confidence_intervals": {
                name: None if value.low is None else [value.low, value.high] for name, value in found.items()
            },
            "unfilled_runs": self.unfilled(policy),
        }

    def _rows(self, policy: str) -> list[dict[str, float] | None]:
        return [measures(self.problem.plant, run, policy) for _, run in sorted(self.runs.items())]

    def _draws(self, run: int) -> Draws:
        return Draws(self._disturbances, f"{self._policy.seed} {run}")


def _baseline(problem: Problem, method: Method, effort: Effort, seed: int) -> Plan | NoPlan:
    try:
        return baseline(problem, method, effort, seed)
    except NoPlan as refusal:
        return refusal
