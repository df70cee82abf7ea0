"""All tuning of the search over lots, each value with its reason. None of it bears on feasibility."""

from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.model.times import DAY


@dataclass(frozen=True)
class RuleParameters:
    """The due-date rule tries each way of pooling, and keeps the best list."""

    # Orders share a lot if they are due within this share of the time until the last due date.
    windows: tuple[float, ...] = (0, 0.05, 0.1, 0.2, 0.4, 1)
    # A lot takes its turn by its due date, less this many times its lead time.
    leads: tuple[float, ...] = (0, 1, 2)
    most_routes: int = 8  # to one product; alternatives at several steps multiply
    alternatives: int = 3  # of those, the fastest that are tried for the first list
    few_new_lots: int = 10  # beside kept ones; for so few, only the first and the last window are tried
    checks: int = 4  # lists, where the planner that stands behind lots is a slow one
    most_steps: int = 1000  # of size, on one unit; beyond these only some multiples are used
    nearest_draws: int = 10  # among which the packs of a kept lot are sought; every subset is tried
    shuffles: int = 20  # of the lots under way, if in their usual turn one of them is stuck
    horizons: tuple[int, ...] = (84 * DAY, 500 * DAY, 3000 * DAY)  # of shifts; listing them takes time


@dataclass(frozen=True)
class PlacerParameters:
    most_pushes: int = 2000  # in one lot; beyond this its steps' calendars probably never meet
    most_pulls: int = 64  # in a row; beyond this lots probably wait for one another
    look_back: int = 32  # bookings of a vessel; gaps before these have been too short for many batches
    cleaning_weight: float = 0.5  # in choosing a unit, of the cleaning added against the finish
    cleaning_price: float = 0.5  # and so much more for each ms of makespan that a ms of cleaning costs
    bulk: float = 0.1  # how much more time on a task's largest unit counts as waste than on a tiny one
    pin_delay: float = 1e4  # a ms of it, as lateness; it ranks above any lateness
    kept_delay: float = 0.002  # the same for any batch of the plan in force, by the strategy stability
    holding: float = 0.1  # a ms of waiting in a unit, as waste; nights and weekends make it erratic
    load_power: float = 4  # a unit counts by its share of the busiest unit's time, to this power,
    least_load: float = 0.05  # and this much more
    squarings: int = 3  # the mean end of the units is that of the power 2 ** squarings; at most 4
    growth: float = 2  # there is memory for so many times the lots of the first list,
    spare: int = 16  # and so many more
    spare_packs: int = 2  # in a lot, beyond the most that the first list has


class MoveWeights(NamedTuple):
    """How often each move is tried, in the order in which Moves.make_one has them."""

    shift: int = 6
    swap: int = 3
    shift_block: int = 2
    join_its_kind: int = 2
    hasten: int = 1
    choose_unit: int = 1
    choose_route: int = 1
    rebalance: int = 4
    split: int = 1
    merge: int = 1
    shift_campaign: int = 2
    reorder_packs: int = 1


@dataclass(frozen=True)
class MoveParameters:
    weights: MoveWeights = field(default_factory=MoveWeights)
    near: int = 10  # places in the list; a lot that goes farther mostly makes something late
    sweep: int = 3  # moves for each step along the list
    far_one_in: int = 4
    block: int = 6  # the most lots that move together


@dataclass(frozen=True)
class AnnealingParameters:
    """Prices are in ms of makespan."""

    lateness: float = 6  # for a ms at the mean priority
    waiting: float = 0.02  # only a tie-break
    waste: float = 2  # for a ms on every unit; time that is saved anywhere lets other lots move up
    mean_end: float = 1.5  # the makespan alone rewards only the last unit
    hottest: float = 1  # the temperature, in the first list's makespan for each of its lots
    priced_hottest: float = 0.25  # or in its costs for each of its lots, if the plant has costs
    cooling: float = 25  # it falls by this factor
    stride: int = 6  # lots between two looks at how a list compares with the current one
    tolerance: float = 3  # temperatures by which it may be behind there, beyond the allowance
    # Costs accrue lot by lot, unlike the makespan, so a list that is behind in them seldom catches up.
    priced_stride: int = 3
    priced_tolerance: float = 1
    stages: int = 8  # after each, all threads go on from the cheapest list
    offers: tuple[int, ...] = (1, 3, 5, 8)  # the stages after which the best plan is checked, while all wait
    part: int = 120  # lots that are annealed together, in a list of more than twice as many
    part_step: int = 60  # from one part to the next
    part_stages: int = 2
    last_check: float = 3  # times the usual work of a check, which is kept back at the end of a long list
    batches_at_once: int = 20_000  # between looks at the clock
    # Times the batches and the square of the lots: so many placed batches are enough to converge.
    enough: float = 1000


@dataclass(frozen=True)
class SharingParameters:
    """How `best` divides its time between lots and windows. Shares are of what is left."""

    book_orders: int = 10  # with so many dated orders a problem is an order book
    book_batches: int = 150  # and so it is with so many batches, if lots have several steps
    chain: float = 1.5  # batches in the mean lot, from which on lots count as having several steps
    unchained_book_share: float = 0.5
    rounds: tuple[float, ...] = (0.06, 0.12, 0.24)  # on other problems; each only if the one before gained
    least_seconds: float = 0.02  # with less there is no search over lots
    least_for_windows: float = 0.1  # of the limit; if a book's lots leave less, CP-SAT is not even loaded
    rival_share: float = 0.3  # for the paper's first plan, when there is one by lots already,
    rival_seconds: float = 1  # or so long, for a running plant and for a limit of 0


@dataclass(frozen=True)
class LotWork:
    """Core-seconds, as in WorkEstimates. They are those of the compiled kernel, whichever runs."""

    placing: float = 5e-7  # for each batch
    uncompiled: int = 100  # times as long, by the clock
    sizing: float = 5e-6
    checking: float = 1e-4


RULE = RuleParameters()
PLACER = PlacerParameters()
MOVES = MoveParameters()
ANNEALING = AnnealingParameters()
SHARING = SharingParameters()
LOT_WORK = LotWork()
