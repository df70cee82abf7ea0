from random import Random

import numpy as np
import pytest

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.model.times import DAY, NEVER
from batchpilot.network.rules import Handling
from batchpilot.network.samples import in_open_time
from tests.simulation.plants import HOUR, MONDAY, two_steps


@pytest.mark.parametrize("seed", range(12))
def test_many_times_at_once_agree_with_the_rule_for_one(seed):
    random = Random(seed)
    shifts = random.choice([[], ["Mon-Fri 06:00-22:00"], ["Mon-Sun 22:00-06:00"], ["Tue 08:00-16:00"]])
    attended, duration = seed % 2 == 0, random.randint(1, 7) * HOUR
    plant = two_steps(mixer={"shifts": shifts}, mix={"attended": attended}, timezone="Europe/Berlin")
    begins = [MONDAY + random.randint(0, 40 * 24) * HOUR for _ in range(6)]
    outages = [Outage(unit="Mixer", start=t, end=t + random.choice([HOUR, DAY, 12 * DAY])) for t in begins]
    calendar = Calendar(plant, outages)
    # The clocks go forward within these weeks.
    times = [MONDAY + random.randint(0, 35 * 24) * HOUR + random.randint(-1, 1) for _ in range(300)]
    assert in_open_time(calendar, [Handling("Mixer", "mix", duration)], np.array(times)).tolist() == [
        calendar.earliest_start("Mixer", "mix", time, duration) for time in times
    ]
    assert in_open_time(calendar, [Handling("Mixer")], np.array(times)).tolist() == [
        calendar.next_open("Mixer", time) for time in times
    ]


def test_a_repair_with_no_end_is_never_over():
    plant = two_steps(mixer={"shifts": ["Mon-Fri 06:00-22:00"]})
    calendar = Calendar(plant, [Outage(unit="Mixer", start=MONDAY + 12 * HOUR)])
    times = np.array([MONDAY, MONDAY + 11 * HOUR])
    assert in_open_time(calendar, [Handling("Mixer", "mix", 2 * HOUR)], times).tolist() == [
        MONDAY + 6 * HOUR,
        NEVER,
    ]
