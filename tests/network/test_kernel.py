"""The kernel against the calendar, against plain search, and against its own source run uncompiled."""

import hashlib
from pathlib import Path
from random import Random

import pytest

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.model.times import DAY, NEVER
from batchpilot.network import kernel
from batchpilot.network.crews import Crews, Need
from batchpilot.network.kernel.hours import Hours, TimedHandling
from batchpilot.network.rules import Handling
from tests.planning.lots.test_kernel import compiled, run, uncompiled  # noqa: F401
from tests.support.random_sites import site_case

QUARTER = 900_000
TIMES = """
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Network, waiting_limits
from batchpilot.network.steps import Steps
from tests.support.random_sites import site_case
for seed in range(8):
    problem, plan = site_case(seed)
    steps = Steps(problem, plan, {op.id: (op.finish - op.start) * 9 // 8 for op in plan.operations[::2]})
    network = Network.of_problem(problem, steps)
    network.limits = waiting_limits(problem.plant, steps, 0)
    print(earliest_times(network))
"""


def sites(has_it, count):
    cases = (site_case(seed, batches=6)[0] for seed in range(200))
    return [next(problem for problem in cases if has_it(problem)) for _ in range(count)]


def test_the_copied_hours_give_what_the_calendar_does():
    rng = Random(0)
    for problem in sites(lambda problem: any(unit.shifts for unit in problem.plant.units.values()), 8):
        plant, now = problem.plant, problem.now
        outages = [
            Outage(unit=unit, start=(start := now + rng.randrange(2000) * QUARTER), end=end or start + DAY)
            for unit in plant.unit_names
            for end in rng.sample([None, None, NEVER], rng.randint(0, 2))
        ]
        calendar = Calendar(plant, outages)
        for task, unit in ((name, unit) for name, spec in plant.tasks.items() for unit in spec.units):
            length, hours = rng.choice([1, 3, 8, 20, 50, 3000]) * QUARTER, Hours(calendar, unit)
            handlings = [Handling(unit), Handling(unit, task, length)]
            handlings += [Handling(unit, None, length)] * plant.vessel(unit).cleaning_attended
            for handling in handlings:
                timed = TimedHandling(plant, calendar, hours, handling)
                for _ in range(40):
                    time = (
                        now + rng.randrange(rng.choice([2000, 2000, 99_000])) * QUARTER + rng.randint(-1, 1)
                    )
                    assert timed.earliest(time) == handling.earliest(calendar, time)
                    if handling.task and plant.tasks[task].pausable:
                        assert timed.work_ends(time, time + length) == calendar.finish(
                            unit, task, time, length
                        )


def test_a_need_is_booked_only_where_it_fits_and_an_unbroken_one_as_early_as_it_can():
    rng = Random(0)
    for problem in sites(lambda problem: problem.plant.timetabled, 6):
        plant, calendar, name = problem.plant, problem.calendar, min(problem.plant.timetabled)
        crews, taken = Crews(calendar, {}), []

        def fits(spans, calendar=calendar, name=name, taken=taken):
            return all(
                sum(amount for end, start, amount in (*taken, *spans) if start <= time < end)
                <= next(calendar.capacity(name, time))[1] + 1e-4
                for end, start, _ in spans
                for time in range(start, end, QUARTER)
            )

        for step in range(25):
            task = rng.choice(list(plant.tasks))
            unit, length = rng.choice(list(plant.tasks[task].units)), rng.randint(1, 12) * QUARTER
            need = Need(name, plant.resources[name].capacity / 2 or 0.5, length, unit, task)
            time = first = (problem.now // QUARTER + rng.randrange(150)) * QUARTER
            while (later := crews.next_try([need], time)) > time:
                time = later
            assert fits(need.spans(calendar, time))
            if not plant.tasks[task].pausable:
                assert not any(fits(need.spans(calendar, sooner)) for sooner in range(first, time, QUARTER))
            crews.book(step, [need], time)
            taken += need.spans(calendar, time)
        assert set(crews.take_back(20)) == set(range(20, 25))


def test_uncompiled_it_gives_the_same_times(compiled, uncompiled):  # noqa: F811
    assert run(compiled, "-c", TIMES) == run(uncompiled, "-c", TIMES)


@pytest.mark.usefixtures("compiled")
def test_the_compiled_kernel_is_not_stale():
    folder = Path(kernel.__file__).parent
    sources = sorted([*folder.glob("*.py"), *folder.glob("*.pxd")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    assert (folder / "sources.sha256").read_text() == digest, "run `python hatch_build.py`"
