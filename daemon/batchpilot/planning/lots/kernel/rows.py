"""The rows of the kernel's tables. rows.pxd has the same fields, in the same order, as structs.

Times are in ms from the problem's moment. Rows name one another by index, and a pair such as `first_mode`
and `end_mode` is a range of them.
"""

from typing import NamedTuple

FAR = 1 << 60  # never
GRAINS = 1e7  # in one unit of amount; levels are whole grains, so that taking a change back is exact
SLACK = 400  # grains by which a level may fall short, for rounding


def whole(number: float) -> int:
    """The nearest integer to a number that is not negative."""
    return int(number + 0.5)


class Period(NamedTuple):
    start: int
    end: int


class Unit(NamedTuple):
    first_closed: int  # periods between shifts; the last one ends at FAR
    end_closed: int
    first_outage: int  # periods too; the last one starts at FAR
    first_use: int  # what its cleaning takes
    end_use: int
    first_booking: int  # its part of the timetable
    end_booking: int
    load: float  # how much it binds the makespan; the mean is 1


class Mode(NamedTuple):
    """A task on a unit."""

    unit: int
    duration: int
    per_size: float
    smallest: float
    largest: float
    bulk: float  # what a ms on this unit counts as waste; more on a larger one
    attended: int
    row: int  # the cleaning between two modes is changeovers[before.row + after.column]
    column: int
    first_from: int  # when cleaning can begin if it is the unit's first batch, and how long that takes
    first_cleaning: int


class Use(NamedTuple):
    """Of a shared resource."""

    level: int
    grains: int


class Flow(NamedTuple):
    """What a step does to a level of stock, or of room in a tank."""

    level: int
    grains: float  # for each unit of its route's amount
    gains: int  # else it takes
    at_start: int  # else at unloading,
    quarantine: int  # and no sooner than this after the finish


class Step(NamedTuple):
    size: float  # for each unit of its route's amount
    first_mode: int  # the smallest unit first; none for a lot in a tank
    end_mode: int
    first_flow: int
    end_flow: int
    first_use: int
    end_use: int
    held: int  # it is under way, or in a tank, already,
    finish: int  # and this is its finish
    not_before: int
    delay_weight: float  # a ms by which it starts later than that, as lateness
    direct: int  # it waits in its unit until the next step starts
    least_wait: int  # from its finish to that start
    most_wait: int
    may_stay: int  # it may run in the unit that hands over to it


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
    """An order. Those for one product are in the order in which they are served."""

    level: int
    product: int
    quantity: float
    grains: int  # with all before it
    time: int
    priority: float
    haste: float  # the weight of its completion, if it has no date


class Portion(NamedTuple):
    """Of a lot: its first route, or one of the packs that draw from that."""

    route: int  # -1 for none
    amount: float
    units: int  # six bits for each step: 0 leaves the unit to the placer, n asks for the n-th mode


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
    start: int
    end: int
    mode: int
    cleans_at: int  # when shared resources are booked for the cleaning before it, and for how long
    cleaning: int


class Gap(NamedTuple):
    """Where a batch fits."""

    mode: int  # -1 for none
    place: int  # in the timetable
    start: int
    finish: int
    limit: int  # the latest unload
    next_start: int  # of the booking after it
    free_from: int  # the end of the booking before it
    cleans_at: int
    cleaning: int
    added_cleaning: int  # on both sides, less what was there


class LotStep(NamedTuple):
    """A step of a lot."""

    step: int
    amount: float
    giver: int  # the batch that it draws from, or -1
    unit_choice: int


class Mark(NamedTuple):
    """How far the placer had got."""

    changes: int
    edits: int
    batches: int
    end: int
    waste: float
    delays: float
    fingerprint: int  # of the batches' units and times, in whatever order they were placed


class Edit(NamedTuple):
    """To the timetable: a booking's former end, or FAR + 1 if it is new."""

    unit: int
    place: int
    end: int


class Score(NamedTuple):
    lateness: float  # with delays to batches that are pinned or kept
    end: int  # FAR if the list cannot be placed
    waiting: float  # of undated orders of high priority
    waste: float  # unit time, cleaning included
    mean_end: float  # of the units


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
