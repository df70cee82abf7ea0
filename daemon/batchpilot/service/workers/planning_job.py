"""One search, inside a planner process. The daemon's own process never imports this."""

import threading
import time
from collections.abc import Callable

from batchpilot.execution.effects import PlanRequest
from batchpilot.execution.messages import PlanArrived, PlanFailed
from batchpilot.model.problem import Impossible, NoPlan, Plan
from batchpilot.planning.solve import solve

# Seconds between two plans of a search, and as much again for each 200 operations. The state loop must
# check each plan that it is sent, so the pause doubles as the search goes on.
_FIRST_PAUSE, _LAST_PAUSE = 0.2, 2.0


def run(
    request: PlanRequest, report: Callable[[PlanArrived], None], stop: threading.Event
) -> PlanArrived | PlanFailed:
    throttle = _Throttle(lambda plan: report(_arrived(request, plan, final=False)))
    try:
        plan = solve(
            request.problem,
            request.options,
            on_plan=None if request.purpose == "trial" else throttle.offer,
            stop=stop,
            start_from=request.start_from,
        )
    except NoPlan as error:
        return PlanFailed(request=request.number, cause=str(error), impossible=isinstance(error, Impossible))
    finally:
        throttle.close()
    return _arrived(request, plan, final=True)


def _arrived(request: PlanRequest, plan: Plan, final: bool) -> PlanArrived:
    return PlanArrived(request=request.number, plan=plan, final=final)


class _Throttle:
    """Passes the first plan on at once, and after it only the best of each pause."""

    def __init__(self, send: Callable[[Plan], None]) -> None:
        self._send, self._lock = send, threading.RLock()
        self._held: Plan | None = None
        self._open_at, self._pause = 0.0, _FIRST_PAUSE

    def offer(self, plan: Plan) -> None:
        with self._lock:
            waiting, self._held = self._held, plan
            if (pause := self._open_at - time.monotonic()) <= 0:
                self._pass_on()
            elif waiting is None:
                threading.Timer(pause, self._pass_on).start()

    def close(self) -> None:
        with self._lock:
            self._held = None

    def _pass_on(self) -> None:
        with self._lock:
            if plan := self._held:
                self._send(plan)
                self._held = None
                self._open_at = time.monotonic() + self._pause * (1 + len(plan.operations) / 200)
                self._pause = min(2 * self._pause, _LAST_PAUSE)
