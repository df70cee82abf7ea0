"""One search, inside a planner process. The daemon's own process never imports this."""

import threading
import time
from collections.abc import Callable
from importlib import import_module

from batchpilot.execution.effects import NOTHING_BETTER, PlanRequest
from batchpilot.execution.messages import PlanArrived, PlanFailed
from batchpilot.execution.replanning.comparison import Merit
from batchpilot.execution.replanning.examination import examined
from batchpilot.execution.replanning.problem import misfit, with_shipments
from batchpilot.model.problem import Impossible, NoPlan, Plan
from batchpilot.model.yields import resized
from batchpilot.planning.solve import solve
from batchpilot.service.workers.answers import written

# Seconds between two plans of a search, and as much again for each 200 operations. The state loop must
# time each plan that it is sent, so the pause doubles as the search goes on.
_FIRST_PAUSE, _LAST_PAUSE = 0.2, 2.0
_SOLVERS = ("batchpilot.planning.best", "batchpilot.planning.windows.improve")


def warm_up() -> None:
    """Loads what a search would load only when it needs it."""
    for module in _SOLVERS:
        import_module(module)


def run(
    request: PlanRequest, report: Callable[[PlanArrived], None], stop: threading.Event
) -> PlanArrived | PlanFailed:
    gains, start_from = _Gains(request, stop), request.start_from

    def send(plan: Plan) -> bool:
        if answer := gains.answer(plan, final=False):
            report(answer)
        return answer is not None

    throttle = _Throttle(send)
    if request.handed_back and start_from:
        start_from = with_shipments(request.problem, resized(request.problem, start_from))
        if cause := misfit(request.problem, start_from):
            return PlanFailed(request=request.number, cause=cause)
        throttle.offer(start_from)
    try:
        plan = solve(
            request.problem,
            request.options,
            on_plan=None if request.purpose == "trial" else throttle.offer,
            stop=_Unwinding(stop),
            start_from=start_from,
        )
    except NoPlan as error:
        return PlanFailed(request=request.number, cause=str(error), impossible=isinstance(error, Impossible))
    except _Superseded:
        return PlanFailed(request=request.number, cause="another request has taken its place")
    finally:
        throttle.close()
    if request.purpose == "trial":
        return PlanArrived(request=request.number, plan=plan)
    return gains.answer(plan, final=True) or PlanArrived(request=request.number, plan=NOTHING_BETTER)


class _Superseded(Exception):
    """Nobody waits for the search any more."""


class _Unwinding(threading.Event):
    """Ends the search in this thread without its finishing touches, which would slow down the next one."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self._stop, self._thread = stop, threading.get_ident()

    def is_set(self) -> bool:
        if self._stop.is_set() and threading.get_ident() == self._thread:
            raise _Superseded
        return self._stop.is_set()


class _Gains:
    """Spares the state loop the plans that it would not take: those no better than one that it has."""

    def __init__(self, request: PlanRequest, stop: threading.Event) -> None:
        self._request, self._stop = request, stop
        self._known = None if request.handed_back else request.start_from
        self._merit: Merit | None = None  # of that plan, once it is needed

    def answer(self, plan: Plan, *, final: bool) -> PlanArrived | None:
        request = self._request
        if self._stop.is_set():
            return None  # another request has taken this one's place, and needs the time
        if self._known:
            self._merit = self._merit or Merit.of(request.problem, self._known, request.options)
            merit = Merit.of(request.problem, plan, request.options)
            if not merit.beats(self._merit, request.min_gain):
                return None
            self._merit = merit
        self._known = plan
        plan = examined(request.problem, plan, request.options)
        return written(PlanArrived(request=request.number, plan=plan, final=final))


class _Throttle:
    """Passes the first plan on at once, and after it only the best of each pause."""

    def __init__(self, send: Callable[[Plan], bool]) -> None:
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
            plan, self._held = self._held, None
            if plan and self._send(plan):
                self._open_at = time.monotonic() + self._pause * (1 + len(plan.operations) / 200)
                self._pause = min(2 * self._pause, _LAST_PAUSE)
