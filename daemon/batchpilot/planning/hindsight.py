"""The ex-post plan of a study: what could have been done, knowing all durations and breakdowns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from random import Random

from batchpilot.model.check import violations
from batchpilot.model.operations import Operation
from batchpilot.model.problem import NotFound, Plan, PlanOptions, Problem
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.unlimited import with_finite_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.paper.batching.batches import Batching
from batchpilot.planning.paper.batching.kept import kept_trains
from batchpilot.planning.paper.foresight import Foresight
from batchpilot.planning.paper.loop import BatchingLoop
from batchpilot.planning.paper.multistart import Multistart
from batchpilot.planning.reach import rules_beyond_paper
from batchpilot.planning.retime import left_shifted
from batchpilot.planning.windows.grid import run_time
from batchpilot.planning.windows.search import WindowSearch

Factors = Mapping[str, Sequence[float]]
_MOST_RETIMINGS = 8


def with_hindsight(
    problem: Problem, factors: Factors, seeds: Sequence[Plan], options: PlanOptions, budget: Budget
) -> Plan:
    """The best seed, improved by the search of `options.method` if that knows the rules.

    A finished batch may always wait in its unit.
    """
    # Execution hands a zero-wait batch over late rather than not at all, so hindsight may too.
    materials = {
        name: spec.model_copy(update={"shelf_life": None, "capacity": spec.tank})
        if spec.shelf_life == 0
        else spec
        for name, spec in problem.plant.materials.items()
    }
    plant = problem.plant.changed(hold_in_units=True, materials=materials)
    problem = with_finite_batches(replace(problem, plant=plant))
    whole = [seed for seed in seeds if not any(op.status == "lost" or op.disposed for op in seed.operations)]
    plans = [plan for seed in whole if (plan := _as_it_would_run(problem, seed, factors))]
    if not plans:
        raise NotFound("no seed can be run with these durations and outages")
    # Leaving a batch out would give the later ones of its task other durations.
    incumbent = Incumbent(
        problem, options, min(plans, key=lambda plan: plan.end(problem)), keeps_surplus=True
    )
    if options.method == "priority-rule":
        for plan in _restarts(problem, factors, incumbent.best.plan, options, budget):
            incumbent.offer(incumbent.scored(plan))
    elif not rules_beyond_paper(problem):
        _Hindsight(incumbent, factors).run(budget)
    return incumbent.best.plan


def _restarts(
    problem: Problem, factors: Factors, seed: Plan, options: PlanOptions, budget: Budget
) -> Iterator[Plan]:
    """The paper's method: first over the seed's own batches, as in the paper, and then over new batchings."""
    foresight = Foresight(partial(_factor, factors), partial(_as_it_would_run, problem, factors=factors))
    planned = tuple(op for op in seed.operations if op.id not in problem.committed_ids)
    scope, own = Scope(replace(problem, previous=planned)), budget.part(share=1 / 2)
    batching = Batching(tuple(kept_trains(scope)))
    if 0 < batching.size == len(planned):
        passes = Multistart(scope, batching, options, Random(options.seed), foresight)
        while not own.over:
            if plan := passes.next_plan(own):
                yield plan
    yield from BatchingLoop(Scope(problem), options, len(planned), foresight).further(budget)


class _Hindsight(WindowSearch):
    def __init__(self, incumbent: Incumbent, factors: Factors) -> None:
        super().__init__(incumbent, incumbent.options.seed, partial(_factor, factors))
        self._factors = factors

    def _checked(self, plan: Plan) -> Plan | None:
        return _as_it_would_run(self._incumbent.problem, plan, self._factors)


def _factor(factors: Factors, task: str, turn: int) -> float:
    known = factors.get(task, ())
    return known[turn] if turn < len(known) else 1


def _work_time(problem: Problem, op: Operation) -> int:
    spans = problem.calendar.working(op.unit, op.task, op.start, op.finish)
    return sum(span.end - span.start for span in spans)


def _durations(problem: Problem, operations: Sequence[Operation], factors: Factors) -> dict[str, int]:
    turns: Counter[str] = Counter()

    def due(op: Operation) -> int:
        mode = problem.plant.tasks[op.task].units[op.unit]
        return run_time(mode, op.size, _factor(factors, op.task, turns[op.task]))

    durations = {}
    new = (op for op in operations if op.id not in problem.committed_ids)
    by_start = attrgetter("start", "task")
    for _, group in groupby(sorted(new, key=by_start), key=by_start):
        # Batches that start together take their turns in the order that the plan has assumed.
        together = list(group)
        while together:
            op = min(together, key=lambda op: abs(_work_time(problem, op) - due(op)) > 2)
            together.remove(op)
            durations[op.id] = due(op)
            turns[op.task] += 1
    return durations


def _as_it_would_run(problem: Problem, plan: Plan, factors: Factors) -> Plan | None:
    """Retiming may reorder a task's starts, and so its durations; it is repeated until they agree."""
    status = {op.id: op.status for op in problem.committed}
    again = (replace(op, status=status.get(op.id, "planned")) for op in plan.operations)
    plan = replace(plan, operations=tuple(again))
    for _ in range(_MOST_RETIMINGS):
        if (timed := left_shifted(problem, plan, _durations(problem, plan.operations, factors))) is None:
            return None
        plan, durations = timed, _durations(problem, timed.operations, factors)
        if all(_work_time(problem, op) == durations[op.id] for op in plan.operations if op.id in durations):
            return None if violations(problem, plan, executed=True) else plan
    return None
