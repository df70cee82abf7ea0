"""Hands the state machine's requests to planner processes, and sees that each is answered."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from batchpilot.execution.effects import NOTHING_BETTER, PlanRequest
from batchpilot.execution.messages import PlanArrived, PlanFailed
from batchpilot.service.workers.worker import Worker

_MOST_TRIALS = 20  # waiting
_GRACE_SECONDS = 60  # a first plan may take longer than the time limit


def latest_of(answers: list[PlanArrived | PlanFailed]) -> list[PlanArrived | PlanFailed]:
    """Of several plans that have piled up for one request, the last is the best."""

    def brings_plan(answer: PlanArrived | PlanFailed) -> bool:
        return isinstance(answer, PlanArrived) and not (answer.final and answer.plan == NOTHING_BETTER)

    return list({(answer.request, brings_plan(answer)): answer for answer in answers}.values())


class _Lane:
    """A process, and the one request of its own that still matters."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.request: PlanRequest | None = None
        self._retried = False

    def begin(self, request: PlanRequest, retried: bool = False) -> None:
        if self.request and not retried:
            self.worker.cancel(self.request.number)
        self.request, self._retried = request, retried
        work, seconds = request.options.work_limit, request.options.time_limit or 0
        self.worker.submit(request.number, request, _GRACE_SECONDS + (20 * work if work else 2 * seconds))

    def collect(self, on_fault: Callable[[str], None]) -> Iterator[PlanArrived | PlanFailed]:
        for outcome in self.worker.collect():
            if self.request is None or outcome.job != self.request.number:
                continue
            if outcome.error:
                on_fault(outcome.error)
            if outcome.lost and not self._retried:
                self.begin(self.request, retried=True)
                continue
            if outcome.final:
                self.request = None
            yield outcome.value or PlanFailed(
                request=outcome.job, cause=f"the planner failed: {outcome.error}"
            )


class Planners:
    """Trials have a process of their own, at the lowest priority, so that they never delay a repair."""

    def __init__(self, module: str = "batchpilot.service.workers.planning_job") -> None:
        self._main = _Lane(Worker(module, 5, lambda: self.wake()))
        self._trial = _Lane(Worker(module, 15, lambda: self.wake()))
        self._trials: deque[PlanRequest] = deque()
        self._refused: list[PlanFailed] = []
        self.wake: Callable[[], None] = lambda: None  # called from another thread when there is news

    @property
    def is_busy(self) -> bool:
        return self._main.request is not None

    def warm_up(self) -> None:
        """Has the solver loaded before it is needed."""
        with suppress(OSError):
            self._main.worker.start()

    def submit(self, request: PlanRequest) -> None:
        if request.purpose != "trial":
            self._main.begin(request)
        elif len(self._trials) < _MOST_TRIALS:
            self._trials.append(request)
            self._next_trial()
        else:
            self._refused.append(PlanFailed(request=request.number, cause="too many trials are waiting"))
            self.wake()

    def collect(self, on_fault: Callable[[str], None]) -> list[PlanArrived | PlanFailed]:
        answers = [*self._main.collect(on_fault), *self._trial.collect(on_fault), *self._refused]
        self._refused.clear()
        self._next_trial()
        return latest_of(answers)

    def stop(self) -> None:
        self._main.worker.stop()
        self._trial.worker.stop()

    def _next_trial(self) -> None:
        if self._trials and self._trial.request is None:
            self._trial.begin(self._trials.popleft())
