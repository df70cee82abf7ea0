"""The one request that the planner works on for the live plan, and the trials beside it.

    settled     the plan in force serves, and nothing is asked
    wishing     it serves, and a better one is asked for once the message in hand is dealt with
    improving   it serves while the planner searches
    broken      it no longer fills the orders; the planner is asked at `repair.ask_at`
    repairing   it no longer does, and the planner is at work

A search exists only while improving or repairing, and a repair only while broken or repairing.
"""

from dataclasses import dataclass, field
from typing import Literal

from batchpilot.execution.context import Part
from batchpilot.execution.effects import PlanRequest, Purpose
from batchpilot.execution.parameters import REPLANNING
from batchpilot.execution.replanning.comparison import Merit, is_long
from batchpilot.model.commands import Command
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, PlanOptions, Problem, Strategy

Phase = Literal["settled", "wishing", "improving", "broken", "repairing"]
Trigger = Literal["breaks", "wished", "asked", "adopted", "ended"]

TRANSITIONS: dict[Phase, dict[Trigger, Phase]] = {
    "settled": {"breaks": "broken", "wished": "wishing", "ended": "settled"},
    "wishing": {"breaks": "broken", "wished": "wishing", "asked": "improving", "ended": "settled"},
    "improving": {
        "breaks": "broken",
        "wished": "wishing",
        "asked": "improving",
        "adopted": "improving",
        "ended": "settled",
    },
    "broken": {"breaks": "broken", "asked": "repairing"},
    "repairing": {"breaks": "broken", "adopted": "improving", "ended": "broken"},
}


@dataclass(slots=True, kw_only=True)
class OpenRequest:
    number: int
    purpose: Purpose
    reason: str
    problem: Problem
    options: PlanOptions
    moves: int  # Context.moves when it was made
    until: int  # when its time is up
    released: list[Operation] = field(default_factory=list)  # since it was made
    command: Command | None = None  # that a trial answers
    to_beat: Merit | None = None  # of the plan in force, for this problem; only if that plan is long
    handed_back: bool = False  # it starts from a plan that was found better, and is not yet taken


@dataclass(slots=True, kw_only=True)
class Repair:
    reason: str
    ask_at: int | None  # None while the request is out
    hold_until: int  # nothing is released before this, so that the answer still fits
    attempts: int = 0


@dataclass(kw_only=True)
class Requests(Part):
    phase: Phase = "settled"
    wish: tuple[str, Strategy | None] | None = None  # the reason, and another strategy than the policy's
    repair: Repair | None = None
    search: OpenRequest | None = None
    trials: dict[int, OpenRequest] = field(default_factory=dict)
    doubt: str | None = None  # why the plan in force is to be checked, once the message is dealt with
    count: int = 0
    refusals: int = 0  # plans in a row that the guard stopped before anything was released
    # The predicted end, and that of each order, when the planner last looked.
    last_end: int | None = None
    last_completions: dict[str, int] = field(default_factory=dict)
    pins_tried: list[str] = field(default_factory=list)  # that had slipped when the planner was last asked

    def need_repair(self, reason: str) -> None:
        now = self.context.now
        # A stream of bad news must not hold up safe work for ever.
        hold = self.repair.hold_until if self.repair else now + REPLANNING.hold
        self._go("breaks")
        self.repair = Repair(reason=reason, ask_at=now, hold_until=hold)
        self.context.note(reason)

    def blocked(self, reason: str) -> None:
        """The plan cannot go on. If the last one could not either, the planner is asked less often."""
        self.need_repair(reason)
        if self.refusals:
            self._back_off(self.refusals)
        self.refusals += 1

    def wish_better(self, reason: str, strategy: Strategy | None = None) -> None:
        if self.repair:
            self.need_repair(reason)
        else:
            self._go("wished")
            self.wish = reason, strategy

    def try_to_keep(self, pinned: list[str]) -> None:
        self.pins_tried = pinned
        if pinned:
            self.wish_better(f"the pin of {pinned[0]} has slipped")

    def cast_doubt(self, reason: str) -> None:
        """Amounts are not what the plan counted on."""
        self.context.moved()
        self.context.note(reason)
        if not self.repair:
            self.doubt = reason
        elif self.repair.ask_at is not None:
            # A request that is out is left to finish, or a stream of readings would starve the planner.
            self.repair.ask_at = min(self.repair.ask_at, self.context.now + REPLANNING.first_pause)

    def take_doubt(self) -> str | None:
        doubt, self.doubt = self.doubt, None
        return doubt

    def ask(
        self,
        reason: str,
        problem: Problem,
        options: PlanOptions,
        start_from: Plan | None = None,
        *,
        handed_back: bool = False,
    ) -> None:
        self._go("asked")
        if self.repair:
            self.repair.ask_at = None
        purpose: Purpose = "repair" if self.repair else "improve"
        self.search = self._send(purpose, reason, problem, options, start_from, handed_back)
        if start_from and is_long(start_from) and not handed_back:
            self.search.to_beat = Merit.of(problem, start_from, options)

    def adopted(self, merit: Merit | None = None) -> None:
        self._go("adopted")
        assert self.search
        self.search.to_beat, self.search.handed_back = merit, False

    def ended(self, *, outrun: bool = False) -> None:
        """The search is over. With `outrun`, the plant moved on while the planner worked."""
        self._go("ended")
        if self.pins_tried:
            self.context.note("the search for a plan that keeps the pins is over")
        if repair := self.repair:
            repair.attempts += 1
            if outrun and repair.attempts <= REPLANNING.stale_tries:
                repair.ask_at = self.context.now
                repair.hold_until = self.context.now + REPLANNING.hold * 2**repair.attempts
            else:
                self._back_off(repair.attempts)
            self.context.note("waiting for a new plan")

    def looked(self, end: int, completions: dict[str, int]) -> None:
        self.last_end, self.last_completions = end, completions

    def try_out(self, command: Command, problem: Problem, options: PlanOptions) -> None:
        trial = self._send("trial", command.type, problem, options)
        trial.command, self.trials[trial.number] = command, trial

    def close_trial(self, trial: OpenRequest) -> Command:
        del self.trials[trial.number]
        assert trial.command
        return trial.command

    def on_release(self, op: Operation) -> None:
        for request in filter(None, (self.search, *self.trials.values())):
            request.released.append(op)

    def plan_works(self) -> None:
        self.refusals = 0

    def ask_again(self, reason: str | None = None) -> None:
        """No answer to the search will come, or none that is of use."""
        if repair := self.repair:
            self.repair = None
            self.need_repair(reason or repair.reason)
        elif search := self.search:
            self.wish_better(search.reason, search.options.strategy)

    def shift(self, by: int) -> None:
        if self.last_end is not None:
            self.looked(self.last_end + by, {name: time + by for name, time in self.last_completions.items()})

    def _go(self, trigger: Trigger) -> None:
        self.phase = phase = TRANSITIONS[self.phase][trigger]
        self.wish = None
        if phase in ("broken", "repairing"):
            self.doubt = None
        else:
            self.repair = None
        if phase not in ("improving", "repairing"):
            self.search = None

    def _back_off(self, attempts: int) -> None:
        assert self.repair
        pause = min(REPLANNING.first_pause << min(attempts - 1, 20), REPLANNING.longest_pause)
        self.repair.ask_at, self.repair.hold_until = self.context.now + pause, self.context.now

    def _send(
        self,
        purpose: Purpose,
        reason: str,
        problem: Problem,
        options: PlanOptions,
        start_from: Plan | None = None,
        handed_back: bool = False,
    ) -> OpenRequest:
        context, self.count = self.context, self.count + 1
        context.effects.requests.append(
            PlanRequest(
                number=self.count,
                purpose=purpose,
                problem=problem,
                options=options,
                start_from=start_from,
                handed_back=handed_back,
                min_gain=context.span(context.policy.min_gain),
            )
        )
        until = context.now + round(1000 * (options.time_limit or 0))
        return OpenRequest(
            number=self.count,
            purpose=purpose,
            reason=reason,
            problem=problem,
            options=options,
            moves=context.moves,
            until=until,
            handed_back=handed_back,
        )
