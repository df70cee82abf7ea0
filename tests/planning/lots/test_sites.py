"""A site's rules in the placer. Times are hours after ORIGIN."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import changes, cost, price_of_a_ms
from batchpilot.model.operations import Lot, Outage
from batchpilot.model.problem import NotFound, PlanOptions
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.parameters import ANNEALING
from batchpilot.planning.lots.plans import unchecked_plan
from batchpilot.planning.lots.rule import due_date_rule, first_lots
from batchpilot.planning.lots.search import annealing
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study import runs
from tests.planning.lots.books import searched
from tests.planning.lots.sites import random_site
from tests.support.random_sites import site_case
from tests.support.small_plants import HOUR, ORIGIN, at, batch, problem_of, task
from tests.support.small_sites import FILLER, brewhouse, cellar, one_unit, paint_shop, swing

LIVE = PlanOptions(strategy="stability", partial=True)


def hours(problem, plan):
    return (plan.end(problem) - ORIGIN) / HOUR


def starts(plan, kind):
    return [(op.start - ORIGIN) / HOUR for op in plan.operations if op.task == kind]


def replanned(problem, **state):
    problem = replace(problem, live=True, **state)
    return first_lots(problem, Budget(1), LIVE).plan


def in_tank(material, quantity, tank, made=0):
    times = {"made": at(made), "arrives": at(made), "usable": at(made)}
    return Lot(id=f"in {tank}", material=material, quantity=quantity, tank=tank, **times)


def test_a_tank_is_taken_from_the_first_flow_in_to_the_last_flow_out():
    # With two tanks the line never waits: 2 + 3 + 3. With one, 2 + 3, an hour's cleaning, and 2 + 3.
    two, one = cellar(), cellar(units={"Filter": {"feeds": ["T1"]}})
    assert (hours(two, due_date_rule(two)), hours(one, due_date_rule(one))) == (8, 11)


def test_a_tank_from_which_no_pipe_leads_on_is_not_filled():
    plan = due_date_rule(cellar({"T1": {"feeds": []}}))
    assert {tank for op in plan.operations for to in op.targets.values() for tank in to} == {"T2"}


def test_a_unit_is_taken_while_it_is_filled_and_drained():
    problem, _ = brewhouse()
    assert starts(due_date_rule(problem), "brew") == [0, 8]


def test_a_batch_that_is_drawn_down_is_unloaded_at_its_last_draw():
    problem, _ = paint_shop()
    mix, *packs = due_date_rule(problem).operations
    assert (mix.size, mix.unload, [op.start for op in packs]) == (10, at(5), [at(3), at(5)])


def test_steps_in_one_vessel_have_their_periodic_cleaning_before_the_first():
    tasks = {"heat": task("feed", "hot", A=1, B=9), "cool": task("hot", "x", A=1)}
    units = {"A": {"clean_every": {"batches": 3, "duration": 4}}}
    plan = due_date_rule(problem_of(tasks, [("x", 20)], {"hot": {"same_unit": True}}, units=units))
    assert (starts(plan, "heat"), starts(plan, "cool")) == ([0, 6], [1, 7])


@pytest.mark.parametrize("limit", [{"batches": 2}, {"time": 5}])
def test_a_run_ends_with_a_periodic_cleaning(limit):
    problem = one_unit(quantity=50, units={"A": {"clean_every": limit | {"duration": 3}}})
    assert starts(due_date_rule(problem), "make") == [0, 2, 7, 9, 14]


def test_a_forbidden_changeover_turns_the_list_round():
    tasks = {"dark": task("feed", "x", A=1), "light": task("feed", "y", A=1)}
    orders = [("x", 10, {"due": at(1)}), ("y", 10, {"due": at(9)})]
    problem = problem_of(tasks, orders, units={"A": {"changeovers": {"dark": {"light": "never"}}}})
    assert [op.task for op in due_date_rule(problem).operations] == ["light", "dark"]


def test_a_batch_pauses_and_an_attended_cleaning_waits_for_the_morning():
    unit = {"shifts": ["daily 06:00-14:00"], "min_changeover": 5, "cleaning_attended": True}
    first, second = due_date_rule(one_unit(12, {"pausable": True}, 20, units={"A": unit})).operations
    assert (first.finish, second.cleaning.start, second.start) == (at(28), at(48), at(53))


def test_a_batch_is_no_larger_than_its_crew_s_shift_allows():
    mode = {"duration_per_size": 1, "max_batch": "unlimited"}
    tasks = {"make": task("feed", "x") | {"units": {"A": mode}, "resources": {"crew": 1}}}
    crew = {"capacity": 0, "shifts": {"daily 08:00-12:00": 1}}
    plan = due_date_rule(problem_of(tasks, [("x", 8)], resources={"crew": crew}))
    assert [(op.start, op.size) for op in plan.operations] == [(at(2), 4), (at(26), 4)]


def test_sizes_come_in_steps():
    plan = due_date_rule(one_unit(rules={"size_step": 4}, quantity=11))
    assert sorted(op.size for op in plan.operations) == [4, 8]


@pytest.mark.parametrize("freshness", ["max_early", "shelf_life"])
def test_what_would_be_too_old_for_an_order_is_made_again(freshness):
    orders = [("x", 2, {"due": at(due)}) for due in (50, 55, 100)]
    materials = {"x": {freshness: 10, "initial": 9}}
    plan = due_date_rule(problem_of({"make": task("feed", "x", least=8, A=2)}, orders, materials))
    assert starts(plan, "make") == [43, 88]


def test_goods_keep_their_shared_tank_until_their_earliest_date():
    tanks = {"T": {"capacity": 10, "materials": ["x"], "top_up": False}}
    plan = due_date_rule(one_unit(quantity=20, order={"earliest": at(10)}, tanks=tanks))
    assert [op.unload for op in plan.operations] == [at(2), at(10) + 1]


def test_a_raw_material_is_drawn_from_the_tanks_that_have_it():
    tanks = {name: {"capacity": 9, "materials": ["feed"], "initial": {"feed": 6}} for name in ("T1", "T2")}
    (op,) = due_date_rule(one_unit(materials={"feed": {}}, tanks=tanks)).operations
    assert op.sources == {"feed": {"T1": 6, "T2": 4}}


def test_the_search_follows_the_costs_and_merges_lots_of_bulk():
    tasks = {"mix": task("feed", "paint", Vessel=2), "can": task("paint", "cans", Canner=1, rules=FILLER)}
    orders = [("cans", 5, {"due": at(due)}) for due in (4, 90)]
    problem = problem_of(tasks, orders, {"paint": {"drawn_down": True}}, costs={"operations": 1})
    first = first_lots(problem, Budget(1))
    pack, bulk = (
        next(n for r, n in first.tables.numbers.items() if r.product == p) for p in ("cans", "paint")
    )
    first.lots.fill([[(bulk, 5, 0), (pack, 5, 0)]] * 2)
    search = annealing(first, seed=0)
    search.run(2000, 0)
    assert (search.best.count, search.price * price_of_a_ms(problem.plant)) == (1, pytest.approx(2))


def test_a_long_list_is_annealed_in_parts(monkeypatch):
    monkeypatch.setattr("batchpilot.planning.lots.search.ANNEALING", replace(ANNEALING, part=10, part_step=5))
    problem = random_site(2, orders=40)
    first = first_lots(problem, Budget(1))
    assert first.lots.count > 20
    assert (
        cost(problem, searched(problem, 0.1), PlanOptions()).length
        < cost(problem, first.plan, PlanOptions()).length
    )


def test_a_flow_under_way_keeps_its_tank_and_the_rest_of_the_plan_stays():
    problem, plan = swing()
    filtering, *rest = plan.operations
    state = {"now": at(1), "committed": (replace(filtering, status="running"),), "previous": tuple(rest)}
    new = replanned(problem, **state)
    assert changes(replace(problem, **state), new) == 0
    assert [(op.start, op.sources) for op in new.operations] == [
        (op.start, op.sources) for op in plan.operations
    ]


def test_orders_that_need_a_failed_unit_are_left_out_but_what_is_past_it_is_packed():
    plan = replanned(
        cellar(), lots=(in_tank("ale", 10, "T2"),), outages=(Outage(unit="Filter", start=ORIGIN),)
    )
    assert [op.task for op in plan.operations] == ["keg ale"]
    assert [(gap.order, gap.cause) for gap in plan.left_out] == [
        ("O2", "stout kegs cannot be made while Filter is out of service")
    ]


def test_a_lot_that_expires_before_the_repair_is_written_off_and_made_again():
    problem = cellar(materials={"ale": {"shelf_life": 5}}, orders=[("ale kegs", 10)])
    repair = Outage(unit="Line", start=ORIGIN, end=at(20))
    plan = replanned(problem, lots=(in_tank("ale", 10, "T1"),), outages=(repair,))
    assert (plan.written_off, starts(plan, "filter ale")) == (("in T1",), [13])


def test_a_batch_whose_only_taker_has_failed_is_disposed_of():
    problem, _ = paint_shop()
    mix = batch(problem, "mix-1", "Vessel", 0, status="running")
    plan = replanned(problem, committed=(mix,), outages=(Outage(unit="Canner", start=ORIGIN),))
    assert ([op.disposed for op in plan.operations], len(plan.left_out)) == ([{"paint": 10}], 2)


def walk(problem, first):
    """Plans of random lists, each with its score."""
    search = annealing(first, seed=1)
    for _ in range(3):
        search.run(500, 1e15)
        score = search.placer.score(search.current)
        assert score == Placer(first.tables).score(search.current)
        yield unchecked_plan(problem, first.tables, search.placer, search.current), score


@pytest.mark.parametrize("seed", range(30))
def test_every_list_of_lots_keeps_a_site_s_rules(seed):
    problem = random_site(seed)
    for plan, score in walk(problem, first_lots(problem, Budget(1))):
        assert not violations(problem, plan)
        assert score.end == plan.end(problem) - problem.now


def test_so_it_does_on_the_plants_of_any_shape_that_lots_can_plan():
    problems = [site_case(seed, slips=True)[0] for seed in range(16)]
    planned = [(problem, first) for problem in problems if (first := first_lots(problem, Budget(1)))]
    assert len(planned) >= 6
    assert not [found for each in planned for plan, _ in walk(*each) for found in violations(each[0], plan)]


@pytest.mark.parametrize("seed", range(4))
def test_lots_alone_steer_a_site_through_breakdowns(seed, monkeypatch):
    def by_lots(request):
        if first := first_lots(request.problem, Budget(1), request.options):
            return first.plan
        raise NotFound

    monkeypatch.setattr(runs, "plan_for", by_lots)
    problem, draws = random_site(seed, orders=6), Draws(Disturbances(mtbf=60 * HOUR, repair=4 * HOUR), seed)
    policy = runs.policy_for("best", "stability", runs.Effort(0.01, 0.01, 0))
    outcome = runs.play(problem, policy, due_date_rule(problem), draws)
    assert (outcome.unfilled, outcome.searches > 0) == (None, True)
