"""A virtual clock that runs the production state machine against the virtual plant."""

from collections import deque
from collections.abc import Callable, Iterable

from batchpilot.execution.controller import Controller
from batchpilot.execution.effects import Effects, PlanRequest
from batchpilot.execution.messages import Message, PlanArrived, PlanFailed, Tick
from batchpilot.execution.policy import Policy
from batchpilot.model.events import Event
from batchpilot.model.problem import Impossible, NoPlan, Plan
from batchpilot.model.schedule import TankView, UnitView
from batchpilot.model.times import NEVER, format_instant
from batchpilot.planning.solve import solve
from batchpilot.simulation.plant.floor import Floor

Planner = Callable[[PlanRequest], Plan]

_MOST_ROUNDS = 10_000  # of planning and obeying within one instant


def plan_for(request: PlanRequest) -> Plan:
    return solve(request.problem, request.options, start_from=request.start_from)


class Simulation:
    """Telemetry is perfect, and neither it nor planning takes any of the plant's time."""

    def __init__(self, floor: Floor, policy: Policy, origin: int, planner: Planner = plan_for) -> None:
        self.floor, self.policy, self.now, self.planner = floor, policy, origin, planner
        floor.assume_transfers = policy.assume_transfers
        self.controller = Controller(floor.plant, policy, origin)
        self.schedule = self.controller.schedule()
        self.searches = 0
        self._requests: deque[PlanRequest] = deque()
        self._cleaning: dict[str, int] = {}
        self._unread = False

    @property
    def idle(self) -> bool:
        """Nothing is planned or under way."""
        return all(op.status in ("done", "lost") for op in self.schedule.operations)

    @property
    def filled(self) -> bool:
        return self.idle and all(order.status in ("shipped", "cancelled") for order in self.schedule.orders)

    def send(self, message: Message) -> Effects:
        effects = self.controller.apply(message, self.now)
        self._requests += effects.requests
        self._unread |= effects.revised or bool(effects.units or effects.tanks)
        for name in (*sorted(effects.units), *sorted(effects.tanks)):
            if self.floor.plant.vessel(name).books_cleaning:
                view = self.view(name)
                self._cleaning[name] = (view.until or 0) if view.state == "cleaning" else 0
        return effects

    def view(self, vessel: str) -> UnitView | TankView:
        is_tank = vessel in self.floor.plant.tanks
        return self.controller.tank_view(vessel) if is_tank else self.controller.unit_view(vessel)

    def settle(self) -> None:
        """Plans and obeys until nothing more happens at this instant."""
        for _ in range(_MOST_ROUNDS):
            if self._requests:
                self.answer(self._requests.popleft())
            elif self._unread:
                self._unread, self.schedule = False, self.controller.schedule()
                self.obey()
            else:
                return
        raise RuntimeError(f"the schedule never settles at {format_instant(self.now)}")

    def step(self, limit: int = NEVER) -> bool:
        """Goes on to the next instant at which something happens. False if none does up to `limit`."""
        self.settle()
        wake = self.controller.wake_at()
        time = min((time for time in (wake, self.next_event()) if time is not None), default=NEVER)
        if time > limit or time >= NEVER:
            return False
        # A wake-up that is already due must not stop the clock.
        self.now = max(time, self.now + 1)
        self.happen()
        if (wake := self.controller.wake_at()) is not None and wake <= self.now:
            self.send(Tick())
        self.settle()
        return True

    def run_until(self, time: int) -> None:
        while self.step(time):
            pass
        self.now = max(self.now, time)

    # What follows is the link between plant, planner and state machine. A subclass may make it worse.

    def next_event(self) -> int | None:
        return self.floor.next_event()

    def happen(self) -> None:
        self.report(self.floor.advance(self.now))

    def report(self, events: Iterable[Event]) -> None:
        for event in events:
            if refusal := self.send(event).rejected:
                self.floor.broken.append(f"{format_instant(self.now)}: a true report is refused: {refusal}")

    def obey(self) -> None:
        self.report(self.floor.obey(self.schedule, self.now, self._cleaning))

    def answer(self, request: PlanRequest) -> None:
        self.send(self.search(request))

    def search(self, request: PlanRequest) -> PlanArrived | PlanFailed:
        self.searches += 1
        try:
            return PlanArrived(request=request.number, plan=self.planner(request))
        except NoPlan as error:
            return PlanFailed(
                request=request.number, cause=str(error), impossible=isinstance(error, Impossible)
            )
