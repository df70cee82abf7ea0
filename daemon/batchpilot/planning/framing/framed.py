"""Runs a search within the frames that a problem calls for.

A hedge and a rounding are tried first, and dropped if they get no plan. Then the first plan is looked at
before anybody is told of it. If it leaves orders out, delays a pin or makes what was cancelled, that is
amended, and the search begins again from the amended first plan.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from batchpilot.model.check import violations
from batchpilot.model.cost import cost, unwanted
from batchpilot.model.problem import NoPlan, NotFound, Plan, PlanOptions, Problem
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.framing.frame import Frame
from batchpilot.planning.framing.hedge import hedged
from batchpilot.planning.framing.parameters import FRAMING
from batchpilot.planning.framing.parts import in_parts, real_gaps, with_outlets
from batchpilot.planning.framing.pins import delays, impossible_pins, slipped_pins, unpinned
from batchpilot.planning.framing.rounding import is_undersized, rounded
from batchpilot.planning.framing.trimming import trimmed

OnPlan = Callable[[Plan], None]


class Search(Protocol):
    def __call__(
        self,
        problem: Problem,
        options: PlanOptions,
        budget: Budget,
        on_plan: OnPlan | None,
        start_from: Plan | None,
    ) -> Plan: ...


class _Wanting(Exception):
    """A first plan that is not to be published."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan


class Framed:
    def __init__(
        self, search: Search, problem: Problem, options: PlanOptions, budget: Budget, on_plan: OnPlan | None
    ) -> None:
        self._search, self._problem, self._options = search, problem, options
        self._budget, self._on_plan = budget, on_plan
        self._drops_pins = options.partial and options.drops_pins

    def best(self, start_from: Plan | None) -> Plan:
        problem = self._problem
        fresh = (
            (op for op in start_from.operations if op.id not in problem.committed_ids) if start_from else ()
        )
        if any(op.disposed or is_undersized(problem.plant, op) for op in fresh):
            start_from = None  # no search makes such batches
        frame = Frame(problem)
        if problem.outlets:
            previous = tuple(replace(op, disposed={}) for op in problem.previous)
            frame = Frame(replace(problem, previous=previous))
        if self._drops_pins:
            frame = unpinned(frame, impossible_pins(frame.problem, self._patience()))
        whole = rounded(frame)
        with suppress(NoPlan):
            if plan := self._hedged(whole or frame, start_from):
                return plan
        if whole:
            with suppress(NoPlan):
                return self._amended(whole, start_from)
        try:
            return self._amended(frame, start_from)
        except NoPlan:
            if not (self._drops_pins and frame.problem.pinned) or self._budget.stop.is_set():
                raise
        return self._amended(
            unpinned(frame, dict.fromkeys(frame.problem.pinned, "no plan was found with it")), None
        )

    def _hedged(self, frame: Frame, start_from: Plan | None) -> Plan | None:
        """Goods that are left out get no hedge, and no hedge may cost an order its place."""
        if (larger := hedged(frame, self._patience())) is None:
            return None
        try:
            return self._run(larger, start_from, is_final=False)
        except _Wanting as wanting:
            short = {order.material for order in wanting.plan.split(larger.problem)[1]}
        if short and (larger := hedged(frame, self._patience(), but=short)):
            gaps = [len(self._first(each.problem).left_out) for each in (larger, frame)]
            larger = larger if gaps[0] <= gaps[1] else None
        return self._amended(larger, None) if larger else None

    def _amended(self, frame: Frame, start_from: Plan | None) -> Plan:
        try:
            return self._run(frame, start_from, is_final=False)
        except _Wanting as wanting:
            plan = wanting.plan
        if plan.left_out:
            frame, plan = self._if_better(frame, plan, with_outlets(frame, self._problem.outlets))
        if real_gaps(plan):
            frame, plan = self._if_better(frame, plan, in_parts(frame, plan, self._patience()))
        if unwanted(frame.problem, plan):
            plan = trimmed(frame.problem, self._afresh(frame.problem, plan))
        if delays(frame.problem, plan):
            plan = self._keeping_pins(frame.problem, plan)
            frame = unpinned(frame, slipped_pins(frame.problem, plan) if self._drops_pins else {})
        return self._run(frame, plan, is_final=True)

    def _run(self, frame: Frame, start_from: Plan | None, *, is_final: bool) -> Plan:
        told: list[Plan] = []

        def tell(plan: Plan) -> None:
            if not (told or is_final) and self._is_wanting(frame.problem, plan):
                raise _Wanting(plan)
            if real := self._real(frame, plan):
                told[:] = [real]
                if self._on_plan:
                    self._on_plan(real)
            elif not told:
                raise NotFound("no plan was found for the amounts that there really are")

        return (
            self._real(frame, self._search(frame.problem, self._options, self._budget, tell, start_from))
            or told[0]
        )

    def _is_wanting(self, problem: Problem, plan: Plan) -> bool:
        return bool(plan.left_out or delays(problem, plan) or (problem.previous and unwanted(problem, plan)))

    def _afresh(self, problem: Problem, plan: Plan) -> Plan:
        """A first plan keeps the batches of the plan in force. One that starts from none may make less."""
        with suppress(NoPlan):
            found = self._first(replace(problem, previous=tuple(problem.pinned.values())))
            found = assemble(problem, found.operations, found)
            if not violations(problem, found):
                return min(
                    plan, found, key=lambda each: (len(each.left_out), cost(problem, each, self._options))
                )
        return plan

    def _real(self, frame: Frame, plan: Plan) -> Plan | None:
        real = frame.back(plan)
        # A batch that has shrunk by a trifle keeps its times.
        return (
            None
            if real is not plan and violations(self._problem, real, executed=self._problem.live)
            else real
        )

    def _if_better(self, frame: Frame, plan: Plan, other: Frame | None) -> tuple[Frame, Plan]:
        if other is not None:
            with suppress(NoPlan):
                found = self._first(other.problem)
                if len(real_gaps(found)) < len(real_gaps(plan)) and self._real(other, found):
                    return other, found
        return frame, plan

    def _first(self, problem: Problem) -> Plan:
        def stop(plan: Plan) -> None:
            raise _Wanting(plan)

        try:
            return self._search(problem, self._options, self._patience(), stop, None)
        except _Wanting as first:
            return first.plan

    def _keeping_pins(self, problem: Problem, plan: Plan) -> Plan:
        kept = threading.Event()
        budget = Budget(FRAMING.pin_seconds, by_work=self._budget.by_work, stop=kept)

        def watch(found: Plan) -> None:
            if not delays(problem, found) or self._budget.stop.is_set():
                kept.set()

        return self._search(problem, replace(self._options, method="best"), budget, watch, plan)

    def _patience(self) -> Budget:
        return Budget(FRAMING.amendment_seconds, by_work=self._budget.by_work, stop=self._budget.stop)
