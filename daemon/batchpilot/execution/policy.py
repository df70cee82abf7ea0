"""How a running plant is steered."""

from typing import Annotated

from pydantic import Field

from batchpilot.model.base import Data
from batchpilot.model.problem import Method, PlanOptions, Strategy
from batchpilot.model.times import Duration

Fraction = Annotated[float, Field(ge=0, le=1)]


class Policy(Data):
    method: Method = "best"
    strategy: Strategy = "stability"
    assume_transfers: bool = False  # take starts and unloads as happening when released
    seed: int = 0
    time_limit: float = Field(10, ge=0)  # seconds for each search
    work_limit: float | None = Field(None, ge=0)  # replaces the time limit, repeatably
    workers: int | None = Field(None, ge=1)
    change_cost: float = Field(0.1, ge=0)  # one changed operation, in mean batch durations of makespan
    frozen_window: Duration = 0
    min_gain: float = Field(0.05, ge=0)  # a better plan must save this many mean batch durations
    replan_on_drift: bool = True
    drift_threshold: float = Field(0.5, gt=0)  # the slip, in mean batch durations, that prompts a search
    # How early a batch that may not wait is let finish, as a share of its duration. None: any time.
    zero_wait_lead: float | None = Field(0, ge=0)
    learned_durations: bool = False  # plan and predict with them instead of the recipe's
    learned_yields: bool = False  # size batches by them instead of the tasks' `expected_yield`
    stock_deadband: Fraction = 0.01  # of the tank: a reading closer than this to the books is noise
    clock_tolerance: Duration = 60_000  # an event dated further ahead shows a wrong clock

    def plan_options(self, strategy: Strategy | None = None) -> PlanOptions:
        shared = {"method", "seed", "time_limit", "work_limit", "workers", "change_cost", "frozen_window"}
        settings = {name: getattr(self, name) for name in shared}
        return PlanOptions(strategy=strategy or self.strategy, partial=True, **settings)
