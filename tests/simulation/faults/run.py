"""A simulation whose telemetry, planner and process all misbehave, and the checks on it."""

import heapq
from functools import partial
from itertools import count
from random import Random
from statistics import fmean

from batchpilot.execution.messages import OrdersLoaded, PlanArrived, PlanFailed
from batchpilot.execution.parameters import CLOCKS
from batchpilot.model import events
from batchpilot.model.commands import Explain, Report
from batchpilot.model.spread import EXACT
from batchpilot.model.times import DAY, NEVER
from batchpilot.simulation.plant.clock import Simulation
from batchpilot.simulation.plant.draws import Disturbances, Draws
from tests.simulation.faults import changes, mishaps
from tests.simulation.faults.floor import FaultyFloor
from tests.simulation.faults.host import Host
from tests.simulation.faults.judges import books, end
from tests.simulation.faults.judges.dumping import Dumping
from tests.simulation.faults.judges.idleness import Idleness
from tests.simulation.faults.judges.pins import Pins
from tests.simulation.faults.judges.purpose import check_purpose, check_standing
from tests.simulation.faults.judges.reductions import Reductions
from tests.simulation.faults.judges.revisions import Revisions
from tests.simulation.faults.judges.verdict import Senseless, require
from tests.simulation.faults.lorries import Lorries
from tests.simulation.faults.operators import Operators
from tests.simulation.faults.planner import plan_quickly
from tests.simulation.faults.scenarios import CHANGE_MISHAPS, HUMAN_MISHAPS, MISHAPS, TANK_MISHAPS

_MOST_STEPS = 5000
_MOST_FAILURES = 20  # of repairs in a row; a repair may leave orders out, so there is always a plan


class FaultyRun(Simulation):
    def __init__(self, scenario, log=None):
        problem, self.scenario, self.faults, self._log = scenario.problem, scenario, scenario.faults, log
        self.origin, self.random, self._numbers = problem.now, Random(scenario.seed), count()
        self.usual = round(fmean([op.finish - op.start for op in scenario.first_plan.operations] or [DAY]))
        # A sender's error and the daemon's add up, and beyond CLOCKS.worst_skew an event counts as stale.
        self.skew, self._longest_delay = min(self.usual // 20, CLOCKS.worst_skew // 3), self.usual // 3
        draws = Draws(Disturbances(EXACT) if scenario.exact else Disturbances(), scenario.seed)
        # A flow that nobody reports is taken to last as long as the recipe says.
        reports = not scenario.policy.assume_transfers
        floor = FaultyFloor(
            *(problem.plant, self.origin, draws, self._tolerance()),
            seed=scenario.seed,
            flows_vary=reports and not scenario.exact,
            reports_loads=reports and "load reports" in self.faults,
            wants_other_tank=self._wants_other_tank if reports and "other tank" in self.faults else None,
        )
        super().__init__(floor, scenario.policy, self.origin, self._plan)
        self.controller = Host(problem.plant, scenario.policy, self.controller)
        self.heard = []  # the events that could be told from new ones if they came again
        self._failures = 0
        self.life = 0  # of the process
        self.unanswered = {}  # what follows from each command if it is accepted
        self.orders = {}  # as last published, also those that are no longer listed
        self.measured = False  # a batch has given other amounts than were planned
        self.upsets = int(not scenario.exact or "skew" in self.faults)  # how much has not gone to plan
        self._agenda, self._under_way, self._replies, self._questions = [], {}, {}, set()
        self._clocks = {unit: self._clock_error() for unit in floor.vessels}
        length = scenario.first_plan.end(scenario.problem) - self.origin + 1
        self.calm = self.origin + 2 * length  # no fault begins later
        for name in (*MISHAPS, *HUMAN_MISHAPS, *TANK_MISHAPS, *CHANGE_MISHAPS):
            for _ in range(self.random.randint(1, 2) if name in self.faults else 0):
                self.later(self.random.randint(1, length), partial(self._strike, name))
        self.operators, self.lorries = Operators(self), Lorries(self)
        self._revisions, self._idleness, self._dumping = Revisions(self), Idleness(self), Dumping(self)
        self._pins, self.reductions = Pins(self), Reductions(self)

    def play(self):
        """Whether every order was filled. Raises Verdict."""
        self.send(OrdersLoaded(orders=self.scenario.problem.orders))
        awaited = [lot.arrives for lot in self.scenario.problem.lots]
        for _ in range(_MOST_STEPS):
            going = self.step(max([self.calm, *awaited]) + 120 * DAY)
            self._check_floor()
            books.check_maintenance(self)
            for judge in (self._idleness, self._pins, self.reductions):
                judge.look()
            check_standing(self)
            if not self._under_way and self.random.random() < 0.2:
                books.check_books(self)
            if not going or (self.filled and not self._agenda):
                self._dumping.conclude()
                return end.check_end(self)
        return require(False, "the run never ends", f"it is not over after {_MOST_STEPS} steps")

    @property
    def unheard(self):
        """What has happened, with its report still under way."""
        return [event for event, _ in self._under_way.values()]

    def note(self, text):
        if self._log:
            self._log(self, text, None)

    def upset(self, text):
        self.upsets += 1
        self.note(text)

    def pick(self, choices):
        choices = list(choices)
        return self.random.choice(choices) if choices else None

    def some_time(self, most):
        """Up to `most` times the usual length of a batch."""
        return self.random.randint(1, round(most * self.usual))

    def new_id(self):
        return f"m{next(self._numbers)}"

    def later(self, delay, action):
        heapq.heappush(self._agenda, (self.now + delay, next(self._numbers), action))

    def ask(self, command, accepted=None):
        self.unanswered[command.id] = command, accepted
        if isinstance(command, Explain):
            self._questions.add(command.id)
        self._pins.asked(command)
        self.send(command)

    def reduce(self, command):
        """Asks for less of an order."""
        self.ask(command, partial(self.reductions.accepted, command, self.controller.schedule()))

    def tell_at_once(self, event):
        self.send(event.model_copy(update={"id": self.new_id()}))

    def catch_up(self):
        """Delivers all that is under way. Some facts mean nothing out of order, such as a tank's level."""
        self.settle()
        while self._under_way:
            self._deliver(next(iter(self._under_way)))
            self.settle()

    def send(self, message):
        effects = super().send(message)
        if self._log:
            self._log(self, message, effects)
        for reply in effects.replies:
            first = self._replies.setdefault(reply.id, reply)
            # An explanation changes nothing, and may be given afresh.
            assert first == reply or first.id in self._questions, f"{first!r} is followed by {reply!r}"
            _, accepted = self.unanswered.pop(reply.id, (None, None))
            if accepted and reply.ok:
                accepted()
        for alert in effects.alerts:
            if "If it is up, report that again" in alert.message:
                self.later(self.some_time(1), partial(self._confirm_repair, alert.subject))
        if effects.revised:
            schedule = self.controller.schedule()
            self.orders |= {order.id: order for order in schedule.orders}
            self.operators.read(schedule, effects.alerts)
            self._revisions.check(schedule)
        if effects.revised or effects.replies or effects.alerts:
            self._pins.read(effects)
        return effects

    def _confirm_repair(self, unit):
        """A person does as the alert asks."""
        self.catch_up()
        if self.floor.vessels[unit].down_until is None:
            self.send(Report(id=self.new_id(), event=events.UnitRestored(unit=unit)))

    def next_event(self):
        return min(super().next_event() or NEVER, self._agenda[0][0] if self._agenda else NEVER)

    def happen(self):
        super().happen()
        while self._agenda and self._agenda[0][0] <= self.now:
            heapq.heappop(self._agenda)[2]()

    def look_again(self):
        self._unread = True

    def obey(self):
        if self.operators.start_withdrawn():
            self._unread = True
            return
        # A discard means nothing out of order, so a start that may have drawn the same stock is told first.
        for number, (event, _) in self._under_way.items() if self.schedule.to_discard else ():
            if isinstance(event, events.OperationStarted):
                self._deliver(number)
                return
        self.floor.excuse(self.unheard, self.schedule)
        found = self.floor.obey(self.operators.in_hand(self.schedule), self.now, self._cleaning)
        self._check_floor()
        self._dumping.look(found)
        check_purpose(self, found)
        self.report(found)

    def _wants_other_tank(self):
        return not self.unheard and self.strikes("other tank", 0.3)

    def _check_floor(self):
        require(not self.floor.broken, "an instruction breaks a rule", "; ".join(self.floor.broken))

    def tell_progress(self, op):
        event = events.OperationProgress(
            time=self.now, operation=op.id, unit=op.unit, expected_finish=max(op.finish, self.now + 1)
        )
        self.send(self._as_sent(event))

    def _progress(self, name):
        if (op := self.floor.operations[name]).status == "running" and not self._under_way:
            self.tell_progress(op)

    def enter_by_hand(self, event, delay):
        number = next(self._numbers)
        self._under_way[number] = event, Report(id=self.new_id(), event=event)
        self.later(delay, partial(self._deliver, number))

    def report(self, found):
        for true in self.floor.with_routes(found):
            if isinstance(true, events.OperationLoaded) and not self.floor.reports_loads:
                continue
            self.note(f"plant: {true.type} {true.model_dump(exclude={'type', 'time'}, exclude_none=True)}")
            if isinstance(true, events.OperationStarted) and "progress" in self.faults:
                half = (self.floor.operations[true.operation].finish - self.now) // 2
                self.later(half + 1, partial(self._progress, true.operation))
            if isinstance(true, events.OperationFinished):
                true = self._measured(true)
            if self.policy.assume_transfers and true.type in ("operation_started", "operation_unloaded"):
                continue
            # A discard does not say how much, so it means nothing out of order. Nor can a shipment from the
            # wrong tank be taken back.
            if (
                isinstance(true, events.StockDiscarded)
                or getattr(true, "sources", None)
                or getattr(true, "targets", None)
            ):
                self.tell_at_once(true)
                continue
            if self.strikes("gaps", 0.1):
                self.enter_by_hand(true, self.some_time(2))
                continue
            number = next(self._numbers)
            self._under_way[number] = true, self._as_sent(true)
            if self.strikes("reordering", 0.3):
                self.later(self.random.randint(1, self._longest_delay), partial(self._deliver, number))
            else:
                self._deliver(number)

    def _measured(self, finish):
        op = self.floor.operations[finish.operation]
        if op.status != "holding" or (share := changes.yield_share(self, op)) is None:
            return finish
        self.measured = True
        return finish.model_copy(update={"outputs": self.floor.change_yield(op.unit, share)})

    def answer(self, request):
        def arrive(message):
            if life == self.life:
                self.send(message)

        life = self.life
        if self.strikes("dead planner", 0.3):
            death = PlanFailed(request=request.number, cause="the planner died")
            self.later(self.some_time(0.2), partial(arrive, death))
        elif self.strikes("late planner", 0.6):
            answer, delay = self.search(request), self.some_time(0.5)
            if isinstance(answer, PlanArrived) and request.purpose != "trial":
                self.later(delay // 2 + 1, partial(arrive, answer.model_copy(update={"final": False})))
            self.later(delay + 1, partial(arrive, answer))
        else:
            super().answer(request)

    def search(self, request):
        answer = super().search(request)
        if self.scenario.site_rules and request.purpose == "repair":
            self._failures = self._failures + 1 if isinstance(answer, PlanFailed) else 0
            cause = getattr(answer, "cause", "")
            require(self._failures < _MOST_FAILURES, "no plan is found from a live state", cause, Senseless)
        return answer

    def _strike(self, name):
        self.upset(name)
        mishaps.BY_NAME[name](self)

    def strikes(self, fault, chance):
        struck = fault in self.faults and self.now < self.calm and self.random.random() < chance
        if struck:
            self.upset(fault)
        return struck

    def _plan(self, request):
        if request.number == 1 and self.searches == 1:
            return self.scenario.first_plan
        return plan_quickly(request, self.scenario.patience)

    def _as_sent(self, event):
        changes = {} if "no ids" in self.faults else {"id": self.new_id()}
        if unit := getattr(event, "unit", None):
            error = self._clocks[unit]
            changes["time"] = event.time + error
            for estimate in ("expected_repair", "expected_finish"):
                if getattr(event, estimate, None):
                    changes[estimate] = getattr(event, estimate) + error
        # Out of order, a unit's name alone does not say which batch is meant.
        in_order = not self.faults & {"reordering", "gaps"}
        if "no operation ids" in self.faults and in_order and hasattr(event, "operation"):
            changes["operation"] = None
        return event.model_copy(update=changes)

    def _deliver(self, number):
        if number not in self._under_way:
            return
        true, message = self._under_way.pop(number)
        for earlier, (other, _) in list(self._under_way.items()):
            if earlier < number and _must_stay_in_order(other, true):
                self._deliver(earlier)
        self.send(message)
        if isinstance(true, events.UnitFailed):
            books.check_down(self, true.unit)
        self._unread = True  # the plant tries again what it could not do
        if not isinstance(message, Report):
            self.heard.append(message)
        if self.strikes("duplicates", 0.3):
            self.later(self.pick([1, self.some_time(3)]), partial(self.send, message))

    def _clock_error(self):
        if "skew" not in self.faults:
            return 0
        booted = 1000 - self.origin  # a second ago, in 1970; a time of exactly 0 means that there is no clock
        return self.pick([0, self.random.randint(-self.skew, self.skew), 2 * DAY, booted])

    def _tolerance(self):
        """Nobody can know a time better than the clocks and delays allow."""
        wrong_clocks = self.skew * (("skew" in self.faults) + 2 * ("clock step" in self.faults))
        return wrong_clocks and wrong_clocks + self._longest_delay * ("reordering" in self.faults)


def _must_stay_in_order(first, second):
    """Which batch a brief failure cost cannot be told once it has changed places with its unit's events."""
    same_unit = getattr(first, "unit", 1) == getattr(second, "unit", 2)
    return same_unit and any(event.type.startswith("unit_") for event in (first, second))
