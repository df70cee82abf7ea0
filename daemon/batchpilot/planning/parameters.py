"""All tuning of the planners, each value with its reason. None of it bears on whether a plan is feasible.

Seconds are those of a Budget: on the clock, or of work. A choice is drawn evenly from its tuple, so a
value that is listed twice is twice as likely.
"""

from dataclasses import dataclass
from typing import Literal

TieBreak = Literal["none", "soon", "random", "lean", "tidy"]


@dataclass(frozen=True)
class WorkEstimates:
    """Core-seconds that each step takes, so that a limit on work is repeatable and near to one on time."""

    pass_setup: float = 5e-4
    ordering: float = 3e-5  # this and the next four are for each operation
    placing: float = 7e-5
    checking_pass: float = 2e-4
    checking: float = 1.5e-4  # a window's result, or a plan under random durations
    resizing: float = 3e-4  # for each operation
    whole_model: float = 5e-4  # for each operation, to build it
    least_pass: float = 2.5e-4  # the part that cannot be interrupted
    milp: float = 4e-3
    milp_row: float = 1e-4
    milp_row_and_node: float = 1e-6
    milp_iteration: float = 3e-5
    cpsat: float = 2e-3
    cpsat_building: float = 1.5e-5  # this and the next are for each constraint
    cpsat_loading: float = 0.5e-5
    cpsat_second: float = 9  # of its own deterministic time


@dataclass(frozen=True)
class MilpEffort:
    """A dive at the root finds good batchings. Cuts and restarts would mostly serve to prove them best."""

    gap: float
    nodes: int = 2000  # a limit on nodes, unlike one on time, is repeatable
    stalled_nodes: int = 30  # with no better solution; -1 is no limit
    cut_rounds: int = 2


@dataclass(frozen=True)
class FirstPlanParameters:
    """Each round tries every concession, the least first, for longer than the round before."""

    patience: float = 30  # seconds to find any plan, when the limit asks for the first one only
    # For each concession so many batchings, then so many seconds of the exact model.
    rounds: tuple[tuple[int, float], ...] = ((4, 0), (16, 1), (40, 4), (100, 16), (300, 64))
    strict_share: float = 1 / 3  # of the time left, while a larger concession is still to come
    exact_share: float = 1 / 2  # halved while a larger concession is still to come
    exact_before_conceding: float = 0.5  # seconds; giving up material is worth a try, even in round one
    exact_at_once: int = 40  # operations; a larger problem has batchings alone in round one
    all_orders_seconds: float = 10  # that a running plant waits for a plan for all its orders
    all_orders_share: float = 0.7  # the rest is for planning them material by material
    material_share: float = 1 / 2  # of the time left, for each of those
    # Spare batches for each task and the fineness of sizes, from quick models to generous ones.
    exact_models: tuple[tuple[int, int], ...] = ((1, 1), (1, 10), (2, 2), (3, 1), (2, 100), (4, 10), (6, 2))
    exact_seconds: float = 0.5  # for each, doubled every time round
    exact_batches: int = 150  # beyond this the model finds nothing in time
    exact_parts: int = 20  # the most that an intermediate ships in; each is half a tank if that will do
    exact_shifts_stretch: int = 4  # a unit on day shifts is open for about a quarter of the week


@dataclass(frozen=True)
class BatchingParameters:
    """Prices are in batches of mean duration."""

    effort: MilpEffort = MilpEffort(gap=0.02)
    step_effort: MilpEffort = MilpEffort(gap=0.1, nodes=300)  # steps need only be feasible
    disposal_price: float = 1e4  # for a whole output: above any amount of work
    cap_price: float = 200  # for going against a remedy by one batch's worth: only where nothing else fits
    reserve_price: float = 50
    loose_price: float = 5  # for a train that leaves a matched material to the tank after all
    batch_price: float = 0.1  # on top of its duration, so that short batches are not free
    size_price: float = 0.02  # for a full batch against an empty one, against surplus
    needed_price: float = 0.05  # for a batch of the plan in force: next to free, yet dropped if idle
    all_price: float = -1  # the same, when all are to be kept
    growth_price: float = 0.15  # for filling one of them up: near to what a new size counts as a change
    growth_wait: float = 0.05  # of that, more for each mean duration until it starts
    least_room: float = 0.2  # of a full batch; a smaller gain is not worth a change of its own
    growing: int = 200  # the next so many may grow; a longer plan is repaired first without, which is quicker
    busy_price: float = 0.1  # for each mean duration that a batch's unit is still taken
    longest_busy: float = 100  # mean durations; a repair with no end must not dwarf the other prices
    reserve_room: float = 0.8  # the most of a tank that a reserve takes, so that batches still pass
    rounding_loss: float = 0.003  # of the cost, that round sizes are worth
    small_tank: float = 0.5  # of a batch; batches that fit a smaller one would waste most of both units
    unit_patience: float = 2  # a kept batch waits for its own unit for so many times its duration
    shapes_per_role: int = 6  # these three keep the model small where hand-overs branch
    forks_per_role: int = 2
    shape_tries: int = 2000
    steps_every: int = 5  # batchings: steps are slow, so equal sizes come first
    step_choices: int = 120  # steps times kinds of train that one model solves quickly
    steps: tuple[int, int] = (3, 16)  # the fewest and the most in one model
    smallest_step: float = 0.1  # of a full batch; a search cut short would leave steps of next to nothing
    step_discount: float = 0.3  # on a batch that is made a step, so that the steps get on with the work


@dataclass(frozen=True)
class RemedyParameters:
    """The chances and choices that lead from one batching to the next. Chance keeps them from cycling."""

    # After a failure on a material. A loop most often lacks a reserve, and an ageing lot a hand-over.
    sure_reserve: int = 3  # up to so many batches, a reserve always grows
    grow_reserve: float = 0.5
    most_reserve: int = 5
    fresh_reserves: tuple[float, ...] = (0, 0.5, 1)  # after the most has failed too
    reserve_alone: float = 0.7
    add_reserve: float = 0.7
    add_reserve_if_tight: float = 0.2
    unmatch: float = 0.3
    match: float = 0.4
    match_if_perishable: float = 0.8
    caps: tuple[float, ...] = (1, 0.5)
    # When nothing balances: hand-overs are what most often forbids it.
    loosened_match: float = 0.5
    most_sizes: int = 2
    most_width: int = 3
    # When mending leads back to a batching that has failed, everything is drawn anew.
    redraw: float = 0.8  # else it gets further passes
    redrawn_cap: float = 0.85
    redrawn_caps: tuple[float, ...] = (0.5, 1, 1)
    redrawn_reserves: tuple[float, ...] = (0, 1, 2, 3)
    redrawn_stay_matched: float = 0.6
    redrawn_match: float = 0.15
    redrawn_stay_drained: float = 0.8
    redrawn_widths: tuple[int, ...] = (1, 1, 2, 3)
    redrawn_evenness: tuple[float, ...] = (0, 1)
    redrawn_noise: tuple[float, ...] = (1, 5, 20)  # enough to change the route
    # Steps see tanks for themselves, but not shelf lives.
    step_match: float = 0.3
    step_match_if_perishable: float = 0.7
    # After a success: near to what worked, with fewer precautions, since each costs time.
    toggle_cap: float = 0.25
    varied_reserves: tuple[float, ...] = (0.5, 1, 2)  # beside the present one, which counts twice
    varied_match: float = 0.7
    keep_by_stability: float = 0.8
    keep_by_makespan: float = 0.4
    grow_kept: float = 0.7
    varied_evenness: tuple[float, ...] = (0.2, 1, 4)
    varied_noise: tuple[float, ...] = (0.1, 0.3, 1)
    # Failed batchings before a running batch that no pass has blamed is dumped: in part, and whole.
    failures_to_dump: tuple[int, int] = (2, 4)


@dataclass(frozen=True)
class PassParameters:
    """The priority rule and its multi-start. Times are in mean batch durations."""

    large: int = 400  # operations; from here on a pass takes longer than a new batching
    first_passes: int = 3  # before a small batching is mended
    step_passes: int = 2  # steps settle the order, so little is left to chance
    further_passes: int = 12  # over a small batching that works
    further_passes_if_large: int = 2
    holds: float = 0.7  # waiting in a unit mostly helps, but can block it
    as_before: float = 0.5  # kept batches keep their times, which is safe but slow
    # The order of a restart is mostly that of the best pass, disturbed by up to one of `spreads`.
    by_old_starts: float = 0.3
    by_demand: float = 0.15
    by_tails: float = 0.1  # seldom better itself, but without it short plans come out longer
    spreads: tuple[float, ...] = (0.5, 1, 2, 4)
    campaigns: tuple[int, ...] = (1, 1, 2, 3, 5, 8)  # batches in a row: less cleaning, but more waiting
    pins_first: float = 0.5
    priority_powers: tuple[int, ...] = (0, 1, 8)  # from due dates alone to priorities alone
    due_noise: float = 0.5  # of the time until an order is due
    # Moving up a batch that can start sooner fills idle units. The first pass does so modestly.
    first_reach: int = 12
    first_noise: float = 0.1
    reaches: tuple[int, ...] = (0, 0, 12, 60)
    cleaning_weights: tuple[float, ...] = (0, 1)
    kinds_compared: int = 8  # for one material; more would make a pass quadratic
    stand_ins: int = 2  # other consumers tried before an unscheduling step
    # Unscheduling need not end: delaying a batch may delay its consumer as well. Hence these remedies,
    # each after so many delays of one batch.
    wait_or_not: tuple[int, ...] = (3, 7, 13)  # switch between starting it later and holding it longer
    any_unit: int = 5
    go_last: int = 10
    give_up: int = 18
    # A pass may place so many operations in all, for each operation, and for each pair in a component.
    placings: tuple[int, int, int] = (600, 22, 3)


@dataclass(frozen=True)
class NeighbourhoodParameters:
    share: float  # of the windows, before success counts
    size: float  # operations to begin with: about what one solve can exhaust
    success: float = 0  # assumed to begin with
    tie_breaks: tuple[TieBreak, ...] = ("lean", "lean", "random", "soon")  # fewer batches pay most


@dataclass(frozen=True)
class WindowParameters:
    """Many short solves beat few long ones, so a window is sized for about half to run to the end."""

    # Resequencing pays most on a first plan, and lateness counts before all else.
    resequence: NeighbourhoodParameters = NeighbourhoodParameters(3, 36, 0.5, ("random", "soon"))
    rebatch: NeighbourhoodParameters = NeighbourhoodParameters(4, 20)
    related: NeighbourhoodParameters = NeighbourhoodParameters(0.6, 12)  # by material, and by unit
    shake: NeighbourhoodParameters = NeighbourhoodParameters(0.8, 16, 0, ("random", "soon"))
    late_order: NeighbourhoodParameters = NeighbourhoodParameters(6, 6, 0.3, ("soon",))
    # With the makespan alone to count and fixed durations, solves are quick, and a search of a few
    # seconds would end before its windows had grown.
    stride: float = 2.2
    grow: float = 1.1  # after a solve that ran to the end
    shrink: float = 0.87
    least_size: int = 3
    success_weight: float = 10  # how much more often a neighbourhood is used if it always pays
    success_memory: float = 0.85
    seconds: float = 0.12
    tie_break_seconds: float = 0.05
    failures_to_double: int = 20  # solves get longer while nothing improves
    most_patience: float = 6
    failures_to_refine: int = 40  # from then on, some windows have sizes in finer steps
    refine: float = 0.2
    finenesses: tuple[int, ...] = (2, 40)  # halves are quick; a tight balance needs all but free sizes
    far: float = 0.4  # distant batches may change size too, which saving a batch often needs
    neighbour_spare: float = 0.3  # a task next to the free ones gets a spare batch
    related_stretch: tuple[float, float] = (1.5, 4)  # times as long as a window of as many batches
    shake_size_per_run: int = 16  # the size at which all may move by one mean duration
    most_slots: int = 110  # a longer plan is worked on one stretch at a time
    overruns: tuple[int, ...] = (0, 1, 2, 20)  # longest batches that a plan may grow by, against lateness
    overrun_margin: int = 8  # but by no more than its own length and so many
    stable_overrun: float = 0.25  # of its length, for fewer changes
    several: float = 0.7  # on a long plan: several windows for one check, which costs more than a solve
    most_at_once: int = 8
    tidy_size: int = 16  # waste is slow to prove
    tidy_far_below: int = 40  # operations
    fewest_sizes: int = 7  # of a task; each further one slows the solver
    most_ranks: int = 12  # of transfers within one instant; longer chains are rare
    cost_ratio: float = 100  # of each part of the cost over the next
    pushed: int = 4  # batches that a tie-break moves at random
    push: float = 0.4  # the worth of moving one by a mean duration, against that of saving a batch
    resizing_size_price: float = 1e-5  # of the makespan, for a full batch: only against surplus
    watched_from: float = 0.04  # seconds; a longer solve is worth a thread that listens for the stop


@dataclass(frozen=True)
class BestParameters:
    """How the method `best` shares out its time. Shares are of what is left."""

    bound_from: float = 0.5  # seconds; a shorter search cannot spare the time
    bound_share: float = 0.1
    bound_seconds: float = 1
    bound_effort: MilpEffort = MilpEffort(gap=1e-4, nodes=200, stalled_nodes=-1, cut_rounds=3)
    bound_thresholds: int = 6  # on one unit; each is a binary variable
    restart_share: float = 0.12  # windows change a batching slowly, so whole new ones come first
    restart_seconds: float = 4
    finishing_share: float = 0.07  # kept for tidying and robustness
    finishing_seconds: tuple[float, float] = (0.6, 0.01)  # but at most so many, plus this share
    tidy_share: float = 0.7
    tidy_windows: int = 6
    most_workers: int = 16  # building models holds the interpreter's lock, so more add nothing
    long_plan: int = 250  # operations; from here on the check costs more than a solve
    whole_job_shop: int = 300  # the most operations that are solved in one model
    warm_up_share: float = 0.15  # windows first, to give that model a good hint
    warm_up_seconds: float = 3
    lone_warm_up_share: float = 0.5  # with one thread CP-SAT runs no neighbourhood search of its own
    by_start_share: float = 0.18  # a search in order of time, whose first descents gain nearly all
    by_start_seconds: float = 2
    large_job_shop: int = 120  # operations; from here on windows gain faster than one model
    stalled: int = 25  # windows with no gain, after which that model has its turn
    even_share: float = 0.15  # for a plan from the bound's batching
    even_seconds: float = 1.5
    even_batch_price: float = 0.01  # of the longest batch: keeps needless ones off units with time to spare
    campaign_from: int = 1200  # operations; windows get round a shorter plan often enough
    campaign_checks: int = 15  # of the long plan, that the time must suffice for: repeating takes several
    campaign_share: float = 0.75
    campaign_trial: float = 1.05  # times the long plan: no more than windows will take off a round
    round_sizes: tuple[int, ...] = (350, 425, 500)  # operations; shorter rounds lose too much at the joins
    rounds_compared: int = 2  # beside the best: equally short ones may differ in how soon they repeat
    ties: int = 12  # equally good plans that are compared for robustness
    samples: int = 200  # of random durations, the same for each
    waste_weight: float = 0.25  # of a unit's mean waste, as expected makespan


WORK = WorkEstimates()
FIRST_PLAN = FirstPlanParameters()
BATCHING = BatchingParameters()
REMEDIES = RemedyParameters()
PASSES = PassParameters()
WINDOWS = WindowParameters()
BEST = BestParameters()
