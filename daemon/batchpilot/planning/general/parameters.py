"""All tuning of the general planner. Seconds are those of a Budget, and prices are in batches."""

import math
from dataclasses import dataclass

from batchpilot.model.times import DAY
from batchpilot.planning.parameters import MilpEffort


@dataclass(frozen=True)
class GeneralParameters:
    # Core-seconds that each step takes.
    building: float = 2e-5  # for each variable and row of a model
    solving: float = 1e-6  # the same, for each solve
    least_solving: float = 4e-5
    placing: float = 1.2e-4  # a batch
    settling: float = 2.5e-5  # an event

    most_visits: int = 30  # a calendar puts an event off once a day, for each step of its chain
    most_sweeps: int = 3  # beyond that, for all the earlier events that a group puts off
    dive_solves: int = 20  # and for each integer so many more, before the MILP solver takes over
    dive_solves_each: int = 3
    most_ways: int = 6  # units for one task that a group chooses among as a rule
    joined_modes: int = 40  # up to so many, tasks that share only a limited feed are balanced together

    sooner_price: float = 0.05  # for a batch in the group rather than later: it joins only for a reason
    size_price: float = 0.05  # for a full batch against an empty one; half in the group, to fill it first
    wait_price: float = 0.4  # for each mean duration that a vessel is ready later than its rival
    longest_wait: float = 8  # mean durations
    route_price: float = 0.02  # for each further tank or giver
    resize_price: float = 0.5  # for a full batch's difference from the plan in force
    small_seed_price: float = 0.5  # for an empty one, against the size that the balance asked for
    reserve_price: float = 0.4  # for a batch's worth that a loop lacks at the end
    repeat_price: float = 3  # for a group like one that has failed
    wary_prices: tuple[float, ...] = (0.8, 3)  # for using a vessel, or leaving a material, that gave trouble
    disposal_price: float = 200  # for a whole output
    shortage_price: float = 100  # for an amount; it absorbs rounding only
    least_batch: float = 1e-3  # of a full one, where there is no min_batch
    least_seed: float = 0.25  # of the size that the balance asked for

    tries: int = 6  # groups at one step, before going back
    stranded_after: tuple[int, ...] = (0, 1, 2, 4)  # failures to unload a batch, before it may be disposed of
    groups_for_a_seed: int = 3
    # Groups that may fail in one attempt, beside one for each that is placed. The first of each list is the
    # first attempt's. Short attempts escape a bad beginning, and long ones get past a hard end.
    setbacks: tuple[int, ...] = (20, 6, 6, 12, 40)
    poolings: tuple[float, ...] = (3 * DAY, 0, DAY, 7 * DAY, math.inf, math.inf, math.inf, math.inf)
    few_orders: int = 20  # up to so many are balanced all together if a feed is limited
    tidinesses: tuple[float, ...] = (0, 0.3, 1, 3, 10)
    habit_rates: tuple[float, ...] = (0, 0, 0.3, 1)
    retry_rate: float = 0.2
    lone_price: float = 2  # in place of the sooner_price
    least_kept: float = 0.15  # of a taker's full batch, that may be left in a unit
    wildness_step: float = 0.3  # by which each attempt may be wilder than the last
    fresh_attempts: float = 0.3  # the others go on from a state that an earlier one has reached
    fruitless_attempts: int = 12  # and one for each state reached; then a running plant waits no longer
    attempts: int = 6  # in each round, with no concession
    rounds: int = 100
    rounds_to_forget: int = 3
    rounds_to_concede_all: int = 3  # ever more stock may be written off, until all of it may
    rounds_for_any_plan: int = 10  # the least, for a running plant
    seconds_for_each_batch: float = 3e-3  # in an attempt that goes well
    seconds_before_conceding: float = 0.3
    seconds_for_all_orders: float = 3  # that a running plant waits for a plan for all of them
    seconds_for_more_orders: float = 0.5  # for each try to add some, after that
    long_plan: int = 60  # batches; from there on the lots take over as soon as they can
    rescue_share: float = 0.6  # the rest is for a plan by the general planner alone
    idle_tries: int = 40  # for each group, with no better plan; then the search ends
    wildness_to_improve: tuple[float, ...] = (0.05, 0.1, 0.3, 0.6)
    reaches: tuple[int, ...] = (2, 6, 20)  # how many groups one may pass
    rebuilding: float = 0.15  # the share of tries that size groups anew. The others only change their turns


GENERAL = GeneralParameters()
AFTER_DIVING = MilpEffort(gap=0.2, nodes=100, stalled_nodes=10, cut_rounds=1)
