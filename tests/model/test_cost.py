from dataclasses import replace

from batchpilot.model.cost import FROZEN, RESIZE, changes, cost
from batchpilot.model.operations import Lot, Outage
from batchpilot.model.problem import Plan, PlanOptions
from batchpilot.planning.assembly import assemble
from tests.support.small_plants import HOUR, at, batch, problem_of, task

IDLE = problem_of({name: task("feed", "x", A=1, B=1) for name in "abc"}, [])
LIVE = replace(
    IDLE,
    previous=tuple(batch(IDLE, f"{name}-1", "A", hour) for hour, name in enumerate("abc")),
    numbers_used={"a": 4, "b": 1, "c": 1},
)


def replanned(*places):
    return assemble(LIVE, [batch(IDLE, *place) for place in places])


def test_ids_follow_the_old_order_and_none_is_used_again():
    plan = replanned(("a", "A", 0), ("b", "A", 1), ("a", "A", 2), ("c", "A", 3))
    assert [op.id for op in plan.operations] == ["a-1", "b-1", "a-5", "c-1"]
    assert changes(LIVE, plan) == 1


def test_a_delay_is_no_change_and_a_new_size_is_a_small_one():
    assert changes(LIVE, replanned(("a", "A", 5), ("b", "A", 6), ("c", "A", 7))) == 0
    assert changes(LIVE, replanned(("a", "A", 5, 8), ("b", "A", 6), ("c", "A", 7))) == RESIZE


def test_another_unit_or_turn_counts_as_dropped_and_added():
    moved = replanned(("a", "B", 0), ("b", "A", 1), ("c", "A", 2))
    assert moved.operations[0].id == "a-1"
    assert changes(LIVE, moved) == 2
    assert changes(LIVE, moved, frozen_window=HOUR // 2) == FROZEN + 1
    assert changes(LIVE, replanned(("b", "A", 0), ("c", "A", 1), ("a", "A", 2))) == 2


def test_dropping_a_batch_is_a_change_only_if_others_make_up_for_it():
    assert changes(LIVE, Plan(operations=())) == 0
    assert changes(LIVE, replanned(("b", "A", 0), ("c", "A", 1)), frozen_window=HOUR // 2) == 0
    halves = replace(LIVE, previous=(batch(IDLE, "a-1", "A", 0, 5), batch(IDLE, "b-1", "A", 1, 5)))
    assert changes(halves, assemble(halves, [batch(IDLE, "b", "A", 0, 10)])) == 1 + RESIZE


def test_a_batch_under_way_is_priced_for_its_time_in_the_unit_during_maintenance():
    running = batch(IDLE, "a-1", "A", 0, status="running")
    problem = replace(IDLE, committed=(running,), outages=(Outage(unit="A", start=at(2), end=at(9)),))
    stays = [Plan(operations=(replace(running, unload=at(hour)),)) for hour in (2, 5)]
    assert [cost(problem, plan, PlanOptions()).overstay for plan in stays] == [0, 3 * HOUR]


def test_a_lot_that_is_written_off_counts_as_dumped():
    lot = Lot(id="old", material="x", quantity=4, made=at(0), arrives=at(0), usable=at(0))
    plan = Plan(operations=(), written_off=("old",))
    assert cost(replace(IDLE, lots=(lot,)), plan, PlanOptions()).disposed == 4
