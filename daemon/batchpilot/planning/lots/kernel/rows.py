"""The rows of the kernel's tables. rows.pxd has the same fields, in the same order, as structs.

Times are in ms from the problem's moment. Rows name one another by index, and a pair such as `first_mode`
and `end_mode` is a range of them.
"""

from typing import NamedTuple

FAR = 1 << 60  # never
GRAINS = 1e7  # in one unit of amount; levels are whole grains, so that taking a change back is exact
SLACK = 400  # grains by which a level may fall short, for rounding
LEAST_AMOUNT = 20_000  # grains that a move leaves or shifts; the check takes less for nothing


def whole(number: float) -> int:
    """The nearest integer to a number that is not negative."""
    return int(number + 0.5)


class Period(NamedTuple):
    start: int
    end: int


class Vessel(NamedTuple):
    """A unit or a shared tank."""

    first_closed: int  # periods in which it is not loaded or unloaded; the last one ends at FAR
    end_closed: int
    first_unattended: int  # the same for its cleaning
    end_unattended: int
    first_outage: int  # periods too; the last one starts at FAR
    first_use: int  # what its cleaning takes
    end_use: int
    books_cleaning: int  # its cleaning has a time of its own
    periodic: int  # the length of its periodic cleaning, or 0
    most_batches: int  # in a run between two of them,
    most_time: int  # and how long that may be
    run_batches: int  # in the run so far,
    run_since: int  # and when that began, or FAR
    first_booking: int  # its part of the timetable
    end_booking: int
    load: float  # how much it binds the makespan; the mean is 1


class Mode(NamedTuple):
    """A task on a unit, or a material in a shared tank."""

    vessel: int
    row: int  # the cleaning between two modes is changeovers[before.row + after.column]
    column: int
    first_from: int = 0  # when cleaning can begin if it is the vessel's first, and how long that takes
    first_cleaning: int = 0
    duration: int = 0
    per_size: float = 0
    smallest: float = 0
    largest: float = 0
    size_step: float = 0
    bulk: float = 0  # what a ms on this unit counts as waste; more on a larger one
    attended: int = False  # it runs within one stretch of open time
    pausable: int = False
    may_wait: int = True
    load_time: int = 0  # FAR if its inputs flow throughout
    unload_time: int = 0
    flows_out: int = False  # its outputs flow throughout


class Use(NamedTuple):
    """Of a shared resource."""

    level: int
    shifts: int  # the level that its shifts add to that one, or -1
    grains: int


class Flow(NamedTuple):
    """What a step does to a level of stock, or of room in a tank."""

    level: int
    grains: float  # for each unit of its route's amount
    gains: int  # else it takes
    at_start: int  # else at unloading,
    quarantine: int  # and no sooner than this after the finish


class Step(NamedTuple):
    """A batch, or its stay in a shared tank."""

    size: float  # for each unit of its route's amount
    first_mode: int  # the smallest vessel first; none for a lot in a tank of its own
    end_mode: int
    first_flow: int
    end_flow: int
    first_use: int = 0
    end_use: int = 0
    in_tank: int = False
    held: int = False  # it is under way, or in a tank, already,
    finish: int = 0  # and this is its finish
    drawn_until: int = 0  # by a batch under way
    taken: int = False  # its giver is flowing into its vessel already
    not_before: int = 0
    delay_weight: float = 0  # a ms by which it starts later than that, as lateness
    kept_in: int = -1  # its unit in the plan in force
    direct: int = False  # it waits in its vessel until the next steps have drawn it
    least_wait: int = 0  # from the finish of the batch to their starts
    most_wait: int = FAR
    may_stay: int = False  # it may run in the unit that hands over to it
    must_stay: int = False
    product: int = -1  # if it matters which orders it serves


class Product(NamedTuple):
    """A material that is ordered."""

    material: int
    stock: int  # a level
    served: int  # another: what there is for its orders, at whatever time; or -1 if no step asks
    quarantine: int
    in_tanks: int  # it ships from shared tanks
    first_due: int  # its orders, in the order in which they are served
    end_due: int


class Route(NamedTuple):
    first_step: int
    end_step: int
    product: int
    source: int  # for a pack, the product of its lot's first route; else -1
    draws: float  # of the source, for each unit of amount
    first_size: int  # the amounts that it can make
    end_size: int
    first_way: int  # the routes that could stand in for it, itself included
    end_way: int
    first_due: int  # the orders for its product
    end_due: int
    fixed: int  # it belongs to one lot, which must stay as large as it is


class Size(NamedTuple):
    least: float
    most: float


class Due(NamedTuple):
    """An order."""

    quantity: float
    grains: int  # with all before it
    time: int
    earliest: int
    fresh_from: int  # what it takes is finished no earlier; it never falls from one order to the next
    priority: float
    haste: float  # the weight of its completion, if it has no date


class Portion(NamedTuple):
    """Of a lot: its first route, or one of the packs that draw from that."""

    route: int  # -1 for none
    amount: float
    units: int  # six bits for each step: 0 leaves the vessel to the placer, n asks for the n-th mode


class Point(NamedTuple):
    """A level from this time on."""

    time: int
    grains: int


class Change(NamedTuple):
    level: int
    start: int
    end: int
    grains: int


class Booking(NamedTuple):
    start: int  # -1 if the vessel is taken already
    end: int
    mode: int
    cleans_at: int  # when the cleaning before it is booked, and for how long
    cleaning: int
    periodic: int  # that cleaning is a periodic one, whatever comes before


class Request(NamedTuple):
    """For a gap."""

    first_start: int
    last_start: int
    duration: int
    lead: int  # its vessel is taken so long before its start,
    keep: int  # and at least until then
    clear: int  # the next booking starts after this
    periodic: int  # it follows a periodic cleaning


class Gap(NamedTuple):
    """Where a batch fits."""

    mode: int  # -1 for none
    place: int  # in the timetable
    taken_from: int
    start: int
    finish: int
    limit: int  # by when its vessel must be empty
    next_start: int  # of the booking after it
    free_from: int  # the end of the booking before it
    cleans_at: int
    cleaning: int
    periodic: int
    added_cleaning: int  # on both sides, less what was there


class LotStep(NamedTuple):
    """A step of a lot."""

    step: int
    amount: float
    giver: int  # the batch that it draws from, or -1
    empties: int  # it is the last to do so, and leaves nothing
    unit_choice: int


class Demand(NamedTuple):
    """What the later steps of its lot have asked of a batch."""

    start: int  # at the earliest
    finish: int
    keep: int  # as in a Request
    clear: int
    periodic: int
    ruled_out: int  # a bit for each mode from which the lot cannot go on


class Drawn(NamedTuple):
    """A batch's giver, after the draws so far."""

    unload: int
    empty: int


class Mark(NamedTuple):
    """How far the placer had got."""

    changes: int
    edits: int
    batches: int
    end: int
    waste: float
    cleaning: int
    operations: int
    moved: int  # to other units than in the plan in force
    delays: float
    fingerprint: int  # of the batches' units and times, in whatever order they were placed


class Edit(NamedTuple):
    """To the timetable: a booking's former end, or FAR + 1 if it is new."""

    vessel: int
    place: int
    end: int


class Score(NamedTuple):
    """The first four fields rank lists as plans are ranked."""

    lateness: float  # with delays to batches that are pinned or kept; 0 if the plant has costs
    length: float  # the makespan, or the plant's costs in ms
    waiting: float  # of undated orders of high priority
    waste: float  # unit time, cleaning included
    mean_end: float  # of the units
    costs: float  # the part of the length that is not for the makespan
    end: int  # FAR if the list cannot be placed


class Rates(NamedTuple):
    """A plant's costs, and the price of moving a batch of the plan in force, in ms."""

    lateness: float
    cleaning: float
    makespan: float
    operations: float
    moved: float


class Service(NamedTuple):
    """How the stock serves some orders."""

    lateness: float
    waiting: float
    worst: float  # the greatest lateness of one of them,
    late_product: int  # and its material, or -1
    short: int  # some are never complete


class Tally(NamedTuple):
    """Of a list, part of the way through."""

    price: float
    fingerprint: int


class Weights(NamedTuple):
    """See AnnealingParameters."""

    lateness: float
    waiting: float
    waste: float
    mean_end: float
