"""Small cases whose best plan is worked out in a comment."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.operations import Outage
from batchpilot.model.problem import PlanOptions
from batchpilot.model.shipping import completions
from batchpilot.planning.solve import solve, solve_with_hindsight
from tests.support.small_plants import HOUR, ORIGIN, at, batch, problem_of, task


def best(problem, **options):
    plan = solve(problem, PlanOptions(work_limit=0.6, **options))
    assert violations(problem, plan) == []
    return plan


def hours(plan):
    return (max(op.unload for op in plan.operations) - ORIGIN) / HOUR


def test_a_line_is_proven_shortest():
    # Three fills of 3 h, after the first mix of 2 h.
    plan = best(problem_of({"mix": task("feed", "p", A=2), "fill": task("p", "cans", B=3)}, [("cans", 30)]))
    assert (hours(plan), plan.lower_bound) == (11, at(11))


def test_batches_of_one_task_differ_in_size():
    # 14 in one round needs 10 in the large kettle and 4 in the small one.
    tasks = {"boil": task("feed", "jam", Large=3)}
    tasks["boil"]["units"]["Small"] = {"duration": 3, "max_batch": 4}
    plan = best(problem_of(tasks, [("jam", 14)]))
    assert (hours(plan), sorted(op.size for op in plan.operations)) == (3, [4, 10])


@pytest.mark.parametrize(("swaps", "expected"), [(True, 2), (False, 4)])
def test_crossing_batches_swap_only_where_allowed(swaps, expected):
    # Without a swap one batch must pass both units first; the other starts in B when it has left.
    tasks = {
        "a1": task("feed", "a", A=1),
        "a2": task("a", "x", B=1),
        "b1": task("feed", "b", B=1),
        "b2": task("b", "y", A=1),
    }
    materials = {"a": {"capacity": 0}, "b": {"capacity": 0}}
    assert hours(best(problem_of(tasks, [("x", 10), ("y", 10)], materials, allow_swaps=swaps))) == expected


@pytest.mark.parametrize(("hold", "expected"), [(True, 7), (False, 8)])
def test_holding_is_used_where_it_pays(hold, expected):
    # B takes 3 h twice from hour 1, so the second batch enters it at 4. Only if that batch may wait in A
    # can it leave C by 2, in time for C's 5 h task; else it is in C from 2 to 3, and C's task ends at 8.
    tasks = {
        "first": task("feed", "x", B=4, least=10),
        "pre": task("feed", "p", C=1, least=10),
        "mid": task("p", "q", A=1, least=10),
        "last": task("q", "y", B=3, least=10),
        "long": task("feed", "z", C=5, least=10),
    }
    materials = {"p": {"capacity": 0}, "q": {"capacity": 0}}
    problem = problem_of(tasks, [("x", 10), ("y", 10), ("z", 10)], materials, hold_in_units=hold)
    assert hours(best(problem)) == expected


def test_weighted_lateness_comes_before_makespan():
    # Dark first costs 5 h of cleaning, but only then is the dark order on time.
    tasks = {"dark": task("feed", "d", A=1), "light": task("feed", "l", A=1)}
    units = {"A": {"changeovers": {"dark": {"light": 5}}}}
    assert hours(best(problem_of(tasks, [("d", 10), ("l", 10)], units=units))) == 2
    plan = best(problem_of(tasks, [("d", 10, {"due": at(1)}), ("l", 10)], units=units))
    assert (hours(plan), completions(plan.shipments)["O1"]) == (7, at(1))


def test_priority_decides_which_order_is_late():
    # a first: b is 2 h late x 5 = 10. b first: a is 4 h late x 1.
    tasks = {"a": task("feed", "x", A=2), "b": task("feed", "y", A=4)}
    plan = best(problem_of(tasks, [("x", 10, {"due": at(2)}), ("y", 10, {"due": at(4), "priority": 5})]))
    assert completions(plan.shipments) == {"O2": at(4), "O1": at(6)}


@pytest.mark.parametrize(("attended", "expected"), [(True, 29), (False, 24)])
def test_a_shift_binds_the_run_or_only_the_transfers(attended, expected):
    # The second batch of 5 h does not fit the first 8 h shift. Unattended, it is unloaded next morning.
    tasks = {"boil": task("feed", "jam", A=5, rules={"attended": attended})}
    problem = problem_of(tasks, [("jam", 20)], units={"A": {"shifts": ["Mon-Fri 06:00-14:00"]}})
    assert hours(best(problem)) == expected


def test_work_is_fitted_around_maintenance():
    # 3 h are free before the window: the 3 h task goes there, and the 2 h task after.
    tasks = {"short": task("feed", "x", A=2), "long": task("feed", "y", A=3)}
    problem = replace(
        problem_of(tasks, [("x", 10), ("y", 10)]), outages=(Outage(unit="A", start=at(3), end=at(6)),)
    )
    assert hours(best(problem)) == 8


def test_one_operator_serves_two_units_in_turn():
    tasks = {
        name: task("feed", name, rules={"resources": {"crew": 1}}, **{name.upper(): 2}) for name in "abc"
    }
    problem = problem_of(tasks, [(name, 10) for name in "abc"], resources={"crew": {"capacity": 2}})
    assert hours(best(problem)) == 4


def test_two_units_wait_for_one_cleaning_skid():
    # Both need 2 h of cleaning from hour 1, so the second is clean at 5.
    tasks = {name: task("feed", name, **{name[0].upper(): 1}) for name in ("a1", "a2", "b1", "b2")}
    unit = {"default_changeover": 2, "cleaning_resources": {"skid": 1}}
    problem = problem_of(
        tasks,
        [(name, 10) for name in tasks],
        units={"A": unit, "B": unit},
        resources={"skid": {"capacity": 1}},
    )
    assert hours(best(problem)) == 6


def test_a_duration_that_grows_with_size_splits_the_batch():
    # 1 h + 0.5 h for each unit: one batch of 10 takes 6 h, two of 5 take 3.5 h.
    mode = {"duration": 1, "duration_per_size": 0.5, "max_batch": 10}
    tasks = {"dry": {"inputs": {"feed": 1}, "outputs": {"x": 1}, "units": {"A": mode, "B": mode}}}
    assert hours(best(problem_of(tasks, [("x", 10)]))) == 3.5


def test_a_delivery_and_its_quarantine_are_waited_for():
    delivery = {"material": "milk", "quantity": 10, "time": "2026-03-02T09:00:00Z"}
    problem = problem_of(
        {"churn": task("milk", "butter", A=2)},
        [("butter", 10)],
        {"milk": {"quarantine": 1}},
        deliveries=[delivery],
    )
    assert hours(best(problem)) == 6


def test_a_small_product_tank_is_emptied_by_shipping():
    # A lot fills the tank until 2 h after its finish. The second waits in A from 2 to 3, and is gone at 4.
    problem = problem_of(
        {"fill": task("feed", "x", A=1, least=10)}, [("x", 30)], {"x": {"capacity": 10, "quarantine": 2}}
    )
    assert hours(best(problem)) == 4


def test_at_equal_makespan_nothing_is_wasted():
    # The 20 h task sets the makespan. A has time for any order, but light before dark needs no cleaning.
    tasks = {"long": task("feed", "z", B=20), "dark": task("feed", "d", A=1), "light": task("feed", "l", A=1)}
    problem = problem_of(
        tasks, [("z", 10), ("d", 13), ("l", 13)], units={"A": {"changeovers": {"dark": {"light": 2}}}}
    )
    plan = best(problem)
    assert hours(plan) == 20
    assert not any(op.cleaning or op.unload > op.finish for op in plan.operations)
    assert sum(op.size for op in plan.operations) == pytest.approx(36)


@pytest.mark.parametrize(("change_cost", "expected"), [(10, 7), (0.1, 2)])
def test_stability_trades_changes_against_makespan(change_cost, expected):
    # Turning the two round is two changes, and saves 5 h of cleaning.
    tasks = {"dark": task("feed", "d", A=1), "light": task("feed", "l", A=1)}
    problem = problem_of(tasks, [("d", 10), ("l", 10)], units={"A": {"changeovers": {"dark": {"light": 5}}}})
    live = replace(problem, previous=(batch(problem, "dark-7", "A", 0), batch(problem, "light-3", "A", 6)))
    plan = best(live, strategy="stability", change_cost=change_cost)
    assert (hours(plan), {op.id for op in plan.operations}) == (expected, {"dark-7", "light-3"})
    assert hours(best(live, strategy="stability", change_cost=0.1, frozen_window=8 * HOUR)) == 7


@pytest.mark.parametrize("method", ["best", "priority-rule"])
def test_hindsight_knows_durations_and_repairs(method):
    # A is down from 1 to 9, so it can run only the quick second batch, in 1 h. The first takes 6 h in B.
    problem = problem_of({"boil": task("feed", "x", A=2, B=4)}, [("x", 20)])
    seed = best(problem)
    known = replace(problem, outages=(Outage(unit="A", start=at(1), end=at(9)),))
    plan = solve_with_hindsight(
        known, {"boil": [1.5, 0.5]}, [seed], PlanOptions(method=method, work_limit=0.5)
    )
    assert hours(plan) == 6
