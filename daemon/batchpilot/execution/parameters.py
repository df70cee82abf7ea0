"""All tuning of the state machine that is no setting of a site's.

A time is in ms if it is an integer. If it is a float, it is in mean batch durations, so that it suits
plants of seconds and of days alike.
"""

from dataclasses import dataclass

from batchpilot.model.times import DAY


@dataclass(frozen=True)
class Clocks:
    jitter: int = 1000  # our clock may go back, or a timer be late, by this much unremarked
    worst_skew: int = 900_000  # a sender's clock may be this slow; an older event is really old
    never_set: int = 3650 * DAY  # a date this far off says nothing
    latest_word: int = 7 * DAY  # a delivery dated further back shows a wrong clock
    longest_overrun: int = 365 * DAY  # a later estimate is a slip of the hand
    too_soon: float = 0.25  # of a batch: an undated report this early is a repeat from the one before
    expiry_grace: float = 0.05  # of a shelf life, up to `jitter`: a plan may use a lot at its last instant


@dataclass(frozen=True)
class Nudging:
    """How often a prediction that has come due is moved on. Each move is a revision for the displays."""

    usual: float = 0.05
    fastest: int = 50
    slowest: int = 300_000
    of_wait: float = 0.1  # so a long wait costs ever fewer revisions


@dataclass(frozen=True)
class Warnings:
    quiet: float = 4.0  # between alerts of a kind that recurs, on one subject
    least_quiet: int = 60_000
    stray_pause: int = 1000  # between alerts about refused events
    unconfirmed: float = 0.5  # a release this old is chased, and assumed to slip
    least_unconfirmed: int = 5000
    overdue_batch: float = 0.5  # of its own duration
    overdue_repair: float = 0.5
    overdue_delivery: float = 0.25
    zero_wait: float = 0.3  # of the batch's duration; the usual scatter of durations stays within it
    off_yield: float = 0.02  # of the planned amount
    back_on_time: float = 0.25  # an order that hovers about its due date is not announced again
    trifle: float = 0.005  # a smaller shift is not listed as a change


@dataclass(frozen=True)
class Gauging:
    due_now: int = DAY  # a rise, or an arrival with no name, belongs to no delivery that is due later
    flow: float = 1.0  # a movement and the gauge's sight of it lie at most this far apart
    same_amount: float = 0.05  # a gauge that shows a movement to within this share has seen all of it
    complete: float = 0.005  # of a delivery: a smaller rest is not waited for


@dataclass(frozen=True)
class Yields:
    batches: int = 30  # of a task, from which its yield is learned
    fewest_batches: int = 3
    most_usual_loss: float = 0.2  # of a batch; a greater one is a mishap, and teaches nothing


@dataclass(frozen=True)
class Flapping:
    failures: int = 3  # within one mean batch duration
    trial: float = 0.25  # it must then stay up for so long


@dataclass(frozen=True)
class Replanning:
    hold: int = 5000  # releases wait so long for a repair; a first plan takes a fraction of it
    stale_tries: int = 4  # answers that the plant has outrun, each with twice the hold, before backing off
    first_pause: int = 500  # before a failed request is repeated; it doubles each time
    longest_pause: int = 300_000
    worth_resuming: float = 0.1  # of a search's time limit
    early_repair: float = 0.25  # a repair that ends this much sooner than expected prompts a search
    standstill: float = 0.33  # of the time without news: the drift that then prompts a search
    fresh: float = 0.75  # of its shelf life: the age that a lot is aimed at, where that delays nothing
    most_cleanings: int = 12  # periodic ones that a prediction adds on one vessel
    most_trials: int = 8
    trial_seconds: int = 3  # somebody is waiting for the answer


@dataclass(frozen=True)
class Kept:
    """How much is remembered. These keep the state flat however long the plant runs."""

    history: int = DAY  # of ended operations, shipments, outages and orders
    alerts: int = 100
    replies: int = 200
    events: int = 2000
    deliveries: int = 500
    dropped: int = 200  # operations that the plant may still start
    lots: int = 100  # of one store; past that, its oldest lots that do not age count as one
    cut_short: int = 50
    moved: int = 20  # operations named in one revision's changes
    reasons: int = 3  # named for one revision
    explanation: int = 40  # links in a chain


CLOCKS, NUDGING, WARNINGS, GAUGING = Clocks(), Nudging(), Warnings(), Gauging()
YIELDS, FLAPPING, REPLANNING, KEPT = Yields(), Flapping(), Replanning(), Kept()
