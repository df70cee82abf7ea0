import random
from datetime import timedelta

import pytest

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant
from batchpilot.model.shifts import parse_shift
from batchpilot.model.times import NEVER, format_instant, parse_instant, to_datetime

HOUR = 3_600_000
WEEKDAYS = ["Mon-Fri 06:00-22:00"]


def plant(shifts=(), maintenance=()):
    units = {"U": {"duration": 1, "max_batch": 1}}
    return Plant.model_validate(
        {
            "name": "p",
            "time_unit": "h",
            "timezone": "Europe/Berlin",
            "materials": {"M": {}},
            "units": {"U": {"shifts": shifts, "maintenance": maintenance}},
            "tasks": {"attended": {"units": units}, "unattended": {"units": units, "attended": False}},
        }
    )


@pytest.mark.parametrize(
    ("task", "hours", "hold", "start"),
    [
        ("attended", 2, True, "2026-03-27T19:00"),  # ends as the unit closes, on Friday at 22:00
        ("attended", 3, True, "2026-03-30T04:00"),  # Monday at 06:00, now in summer time
        ("unattended", 3, True, "2026-03-27T19:00"),
        ("unattended", 56, False, "2026-03-27T20:00"),  # the weekend is an hour short
        ("attended", 17, True, "9000-01-01T00:00"),
    ],
)
def test_starts_over_a_weekend_with_a_clock_change(task, hours, hold, start):
    friday = parse_instant("2026-03-27T20:00+01:00")
    found = Calendar(plant(WEEKDAYS)).earliest_start("U", task, friday, hours * HOUR, hold)
    assert format_instant(found)[:16] == start


def test_a_batch_may_not_wait_in_a_unit_that_is_to_be_maintained():
    calendar = Calendar(plant(WEEKDAYS, [{"start": "2026-03-07 08:00", "end": "2026-03-07 12:00"}]))
    found = calendar.earliest_start("U", "unattended", parse_instant("2026-03-06T21:00+01:00"), 2 * HOUR)
    assert found == parse_instant("2026-03-09T06:00+01:00")


def test_a_repair_of_unknown_length_blocks_for_good():
    calendar = Calendar(plant(), [Outage(unit="U", start=10 * HOUR)])
    assert calendar.earliest_start("U", "attended", 0, 10 * HOUR) == 0
    assert calendar.earliest_start("U", "attended", 1, 10 * HOUR) == NEVER
    assert (calendar.down_for_good("U", 0), calendar.down_for_good("U", 10 * HOUR)) == (False, True)
    assert Calendar(plant()).always("U")


@pytest.mark.parametrize("seed", range(40))
def test_starts_agree_with_trying_every_hour(seed):
    draw = random.Random(seed)
    hours = [0, 1, *range(4, 24)]  # not those at which the clocks change
    days = ["Mon-Fri", "Sat-Sun", "Sun", "daily", "Tue,Sat"]
    shifts = [f"{draw.choice(days)} {draw.choice(hours)}:00-{draw.choice(hours)}:00" for _ in range(2)]
    site = plant(shifts)
    first = parse_instant(draw.choice(["2026-03-25", "2026-10-21"])) // HOUR + draw.randrange(96)
    down = range(begin := first + draw.randrange(60), begin + draw.randrange(1, 30))
    calendar = Calendar(site, [Outage(unit="U", start=down.start * HOUR, end=down.stop * HOUR)])

    def in_shift(hour):
        local = to_datetime(hour * HOUR, site.zone).replace(tzinfo=None)
        return any(
            (local - timedelta(days=back)).weekday() in shift.weekdays
            and shift.opens <= 60 * (local.hour + 24 * back) < shift.closes
            for shift in map(parse_shift, shifts)
            for back in (0, 1)
        )

    opened = {hour for hour in range(first - 1, first + 800) if in_shift(hour)}

    def allowed(start, length, task, hold):
        finish = start + length
        unload = next(hour for hour in range(finish, first + 800) if opened & {hour - 1, hour})
        needed = range(start, finish if task == "attended" else start + 1)
        return opened >= {*needed} and (hold or unload == finish) and not {*down} & {*range(start, unload)}

    for task, hold in [("attended", True), ("unattended", True), ("unattended", False)]:
        length = draw.choice([1, 3, 8, 30])
        found = calendar.earliest_start("U", task, first * HOUR, length * HOUR, hold)
        starts = (hour * HOUR for hour in range(first, first + 500) if allowed(hour, length, task, hold))
        assert found == next(starts, NEVER)
