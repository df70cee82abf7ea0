from dataclasses import replace

from batchpilot.model.operations import Outage
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.solve import solve
from batchpilot.planning.waiting import waited_out
from tests.planning.construction.plants import at, batch, problem, task, timeline, two_steps


def line_is_down(ordered):
    """The running mix can only be handed over when the line is back, at 4."""
    case = two_steps(ordered, {"shelf_life": 0})
    previous = (
        batch("pack-1", "line", 6, 4, 7, case.plant),
        batch("mix-2", "mixer", 4, 5, 7, case.plant),
        batch("pack-2", "line", 4, 7, 10, case.plant),
    )
    running = batch("mix-1", "mixer", 6, -1, 1, case.plant, status="running")
    outage = Outage(unit="line", start=at(0), end=at(4))
    return replace(case, committed=(running,), previous=previous, outages=(outage,))


def test_a_running_batch_waits_with_the_rest():
    assert timeline(waited_out(line_is_down(10))) == [
        ("mix", -1, 4),
        ("pack", 4, 7),
        ("mix", 5, 7),
        ("pack", 7, 10),
    ]


def test_waiting_does_not_make_up_for_a_loss():
    assert waited_out(line_is_down(11)) is None


def test_a_short_repair_is_waited_for_and_a_long_one_is_not():
    def first_unit(repaired):
        case = problem({"mix": task("feed", "paint", "A B", 2)}, {"paint": 10})
        previous = (batch("mix-1", "A", 10, repaired, repaired + 2, case.plant),)
        case = replace(case, previous=previous, outages=(Outage(unit="A", start=at(0), end=at(repaired)),))
        return solve(case, PlanOptions(strategy="stability", work_limit=0)).operations[0].unit

    assert (first_unit(0.1), first_unit(50)) == ("A", "B")
