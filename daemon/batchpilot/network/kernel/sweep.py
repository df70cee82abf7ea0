# cython: initializedcheck=False
"""One sweep in topological order gives the longest paths, with each transfer moved into open time.

Two rules point backwards: a limit, and a batch that would wait in its unit into an outage. Either holds a
start back, and the sweep returns there and corrects only the steps that change.

A limit can be hopeless, when holding the start back delays the step that it waits for as well. The
sweep then gets no further. After some tries it undoes what it has held back since it last advanced,
and goes on without that limit.

Resources that depend on the time of day are booked as the sweep goes.
"""

from array import array

from batchpilot.model import times as instants
from batchpilot.network import rules
from batchpilot.network.kernel.bookings import Bookings, Use
from batchpilot.network.kernel.hours import Hours, TimedHandling

# A chain of zero-wait steps holds its first start back once for each step, and a calendar once a day.
_TRIES = 30
_NEVER, _LONG_CLOSURE, _MOST_MEETINGS = instants.NEVER, 3 * instants.DAY, rules.MOST_MEETINGS


class StepRules:
    """What the network's tables have for one step."""

    def __init__(self) -> None:
        self.transfer: list[TimedHandling] | None = None
        self.pausing: TimedHandling | None = None
        self.uses: list[Use] | None = None
        self.stays: list[tuple[int, Hours]] | None = None


class Sweep:
    """It serves every network with the same calendar, transfers, pausing, needs and stays."""

    def __init__(self, network: rules.Network) -> None:
        self._bookings = Bookings(network.calendar)
        self._rules: list[StepRules | None] = [None] * len(network.arcs)
        timed: dict[rules.Handling, TimedHandling] = {}
        for handlings in [*network.transfers.values(), network.pausing.values()]:
            for handling in handlings:
                if handling not in timed:
                    hours = self._bookings.hours(handling.unit)
                    timed[handling] = TimedHandling(network.plant, network.calendar, hours, handling)
        for step, transfer in network.transfers.items():
            self._rules_of(step).transfer = [timed[handling] for handling in transfer]
        for step, load in network.pausing.items():
            self._rules_of(step).pausing = timed[load]
        for step, needs in network.needs.items():
            self._rules_of(step).uses = self._bookings.uses(needs)
        for step, stays in network.stays.items():
            self._rules_of(step).stays = [(begin, self._bookings.hours(vessel)) for begin, vessel in stays]

    def run(self, network: rules.Network) -> rules.Timing:
        self._begin(network)
        count, arcs, successors = len(network.arcs), network.arcs, network.successors
        self._furthest, self._resume = -1, 0
        while self._resume < count:
            step = self._resume
            if not self._stale[step]:
                self._resume += 1
                continue
            self._stale[step] = False
            time, own = self._floors[step], self._rules[step]
            for source, lag in arcs[step]:
                time = max(time, self._times[source] + lag)
            if own is not None:
                time = self._within_rules(step, own, time)
            if step > self._furthest:
                self._furthest = step
                if self._former_floors:
                    self._former_floors.clear()
                    self._tries.clear()
            elif time != self._times[step]:
                for after in successors[step]:
                    self._stale[after] = self._unknown[after]
            self._times[step] = time
            if self._limits[step] is not None or (own is not None and own.stays is not None):
                self._hold_back(step, own)
        return self._timing()

    def _rules_of(self, step: int) -> StepRules:
        own = self._rules[step]
        if own is None:
            own = self._rules[step] = StepRules()
        return own

    def _begin(self, network: rules.Network) -> None:
        self._network, self._now, known = network, network.now, network.known
        count = len(known) + 1  # an array of no length has no address
        self._times, self._floors = array("q", [self._now]) * count, array("q", [self._now]) * count
        self._waited = array("q", [self._now]) * count  # for a crew, and until when
        self._stale, self._unknown = bytearray(count), bytearray(count)
        self._begun, self._partly_made = bytearray(count), bytearray(count)
        for step in range(count - 1):
            time = known[step]
            if time is None:
                self._stale[step] = self._unknown[step] = True
            else:
                self._times[step] = time
        for step, floor in network.floors.items():
            self._floors[step] = floor
        for step in network.begun:
            self._begun[step] = self._partly_made[step] = True
        for step, _ in network.out:
            self._partly_made[step] = True
        self._limits: list[list[tuple[int, int]] | None] = [None] * count
        for step, limits in network.limits.items():
            self._limits[step] = limits
        self._former_floors: dict[int, int] = {}  # as they were when the sweep last advanced
        self._tries: dict[int, int] = {}  # by step and start, as one number
        self._hopeless: set[int] = set()
        self._bookings.start_over(network.in_use)

    def _timing(self) -> rules.Timing:
        times, floors = [0] * len(self._rules), {}
        for step in range(len(times)):
            times[step] = self._times[step]
            floor = max(self._floors[step], self._waited[step])
            if floor > self._now:
                floors[step] = floor
        return rules.Timing(times, floors, not self._hopeless)

    def _is_open(self, step: int) -> bool:
        return self._unknown[step] != 0 and self._begun[step] == 0

    def _within_rules(self, step: int, own: StepRules, time: int) -> int:
        if own.transfer is not None:
            time = self._opens(step, own.transfer, time)
        elif own.pausing is not None:
            start = self._network.arcs[step][0][0]
            if self._is_open(start):
                time = own.pausing.work_ends(self._times[start], time)
        if own.uses is None or self._begun[step]:
            return time
        later_step = self._bookings.take_back_last(step)
        while later_step >= 0:
            self._stale[later_step] = later_step != step
            later_step = self._bookings.take_back_last(step)
        booked = self._with_crew(step, own.transfer, own.uses, time)
        self._waited[step] = booked if booked > time else self._now
        return booked

    def _opens(self, step: int, transfer: list[TimedHandling], time: int) -> int:
        if self._partly_made[step]:
            rest = self._network.left_of(step)
            return rules.opens(self._network.calendar, rest, time) if rest else time
        for _ in range(_MOST_MEETINGS):
            if time >= _NEVER:
                break
            before = time
            for handling in transfer:
                time = max(time, handling.earliest(before))
            if time == before or len(transfer) == 1:
                return time
        return _NEVER

    def _with_crew(self, step: int, transfer: list[TimedHandling] | None, uses: list[Use], time: int) -> int:
        later = self._bookings.next_try(uses, time) if time < _NEVER else time
        give_up = self._bookings.give_up_at(time) if later > time else _NEVER
        while later > time:
            time = _NEVER if later > give_up else later
            opened = time if transfer is None else self._opens(step, transfer, time)
            give_up += opened - time if opened - time > _LONG_CLOSURE else 0
            time = opened
            later = self._bookings.next_try(uses, time) if time < _NEVER else time
        self._bookings.book(step, uses, time)
        return time

    def _hold_back(self, step: int, own: StepRules | None) -> None:
        """The starts that are too early for this step's time."""
        time, limits = self._times[step], self._limits[step]
        if own is not None and own.stays is not None:
            for start, hours in own.stays:
                floor = hours.outage_end(self._times[start], time)
                if floor > self._times[start] and not self._raise_floor(step, start, floor):
                    return
        if limits is not None and time < _NEVER:
            for start, lag in limits:
                is_early = start > step or time + lag > self._times[start]
                if is_early and not self._raise_floor(step, start, time + lag):
                    return

    def _raise_floor(self, step: int, start: int, floor: int) -> bool:
        """False if the limit has turned out hopeless."""
        if floor <= self._floors[start] or not self._is_open(start):
            return True
        pair = step * len(self._rules) + start
        if self._hopeless and pair in self._hopeless:
            return True
        self._former_floors.setdefault(start, self._floors[start])
        self._floors[start], self._stale[start], self._resume = floor, True, min(self._resume, start)
        tries = self._tries[pair] = self._tries.get(pair, 0) + (start <= step)
        if tries <= _TRIES:
            return True
        self._hopeless.add(pair)
        for undone, former in self._former_floors.items():
            self._floors[undone], self._stale[undone] = former, True
            self._resume = min(self._resume, undone)
        self._stale[self._furthest] = True
        self._tries.clear()
        return False
