"""What the planner's process does for the state loop, and that a journal replays without it."""

import pickle
import threading
from dataclasses import replace

import pytest

from batchpilot.execution.controller import Controller
from batchpilot.execution.effects import NOTHING_BETTER
from batchpilot.execution.messages import MESSAGES, PlanArrived, PlanFailed
from batchpilot.execution.prediction import progress
from batchpilot.execution.replanning import comparison, examination, problem
from batchpilot.execution.replanning.comparison import Merit
from batchpilot.execution.replanning.examination import examined
from batchpilot.model.check import has_passed, violations
from batchpilot.model.operations import Outage
from batchpilot.model.orders import Order
from batchpilot.model.shipping import completions
from batchpilot.planning.retime import left_shifted
from batchpilot.planning.solve import solve
from batchpilot.service.workers import planning_job
from batchpilot.service.workers.pickling import pickled
from batchpilot.service.workers.planners import latest_of
from tests.execution.rig import ORIGIN, Rig, at, cooking, line


def carried(value):
    return pickle.loads(pickled(value))


def answers(request, stop=None):
    """As they come out of the pipe. The search gets no time."""
    found, request = [], replace(request, options=replace(request.options, time_limit=0))
    found.append(planning_job.run(carried(request), found.append, stop or threading.Event()))
    return carried(found)


def assert_replays(rig):
    again = Controller(rig.plant, rig.policy, ORIGIN)
    for message, now in rig.journal:
        again.apply(MESSAGES.validate_json(message.model_dump_json(by_alias=True)), now)
    assert again.snapshot() == rig.controller.snapshot()


def forbid_checks_and_links(patch):
    def refuse(*_, **__):
        raise AssertionError("this is the planner's work")

    for module, name in ((progress, "Steps"), (examination, "violations"), (problem, "violations")):
        patch.setattr(module, name, refuse)


@pytest.fixture(params=["short", "long"])
def length(request, monkeypatch):
    if request.param == "long":
        monkeypatch.setattr(comparison, "LONG_PLAN", 0)
    return request.param


def two_kettles(**more):
    """With one kettle three batches end at 11 h, and with both at 9 h. Gives the plan for each."""

    batch = {"min_batch": 10, "max_batch": 10}
    tasks = {name: {"inputs": task.inputs, "outputs": task.outputs} for name, task in line().tasks.items()}
    tasks["Mix"]["units"] = {"Mixer": {"duration": 2, **batch}}
    tasks["Cook"]["units"] = {name: {"duration": 3, **batch} for name in ("Kettle", "Spare")}
    orders = [Order(id="A", material="Paint", quantity=30, due=at(8))]
    rig = Rig(line(tasks=tasks, **more), orders, answering=False, time_limit=10)
    (request,) = rig.requests
    options = replace(request.options, time_limit=0)
    slow = solve(replace(request.problem, outages=(Outage(unit="Spare", start=ORIGIN),)), options)
    return rig, request, slow, solve(request.problem, options)


def arrive(rig, request, plan):
    plan = examined(request.problem, plan, request.options)
    return rig.apply(carried(PlanArrived(request=request.number, plan=plan, final=False)))


def test_a_repair_is_neither_checked_nor_linked_again_and_replays(length, monkeypatch):
    rig = cooking()
    rig.answering = False
    (request,) = rig.send("unit_failed", unit="Kettle", expected_repair=at(4)).requests
    first, last = answers(request)
    with monkeypatch.context() as patch:
        forbid_checks_and_links(patch)
        rig.apply(first)
    assert not rig.schedule.replanning
    assert (last.plan, last.final) == (NOTHING_BETTER, True)  # rather than the same plan again
    rig.apply(last)
    assert rig.kinds().count("planning_failed") == 0
    assert_replays(rig)


def test_a_plan_that_breaks_a_rule_is_refused_though_its_like_has_passed():
    rig, request, _, plan = two_kettles()
    assert not violations(request.problem, plan)
    assert has_passed(request.problem, replace(plan, lower_bound=at(1)))
    assert not has_passed(replace(request.problem, orders=()), plan)
    arrive(rig, request, replace(plan, shipments=plan.shipments[:1] * 2))
    assert (rig.schedule.operations, rig.kinds()) == ((), ["planning_failed"])


def test_a_plan_no_better_than_the_one_in_force_is_not_sent():
    rig = cooking()
    rig.answering = False
    rig.command("replan")
    (answer,) = answers(rig.requests[-1])
    assert answer.plan == NOTHING_BETTER
    before = rig.schedule.operations
    rig.apply(answer)
    assert (rig.schedule.operations, rig.kinds()) == (before, [])


def test_of_plans_that_wait_only_the_last_is_taken_and_the_search_still_ends():
    _, _, slow, fast = two_kettles()
    waiting = [PlanArrived(request=1, plan=plan, final=False) for plan in (slow, fast)]
    waiting.append(PlanArrived(request=1, plan=NOTHING_BETTER))
    assert latest_of(waiting) == waiting[1:]


def test_a_search_that_is_superseded_sends_no_plan():
    (stop := threading.Event()).set()
    assert [type(answer) for answer in answers(Rig(answering=False).requests[0], stop)] == [PlanFailed]


def test_a_worse_plan_is_passed_over_before_it_is_linked_anew(length, monkeypatch):
    rig, request, slow, fast = two_kettles()
    arrive(rig, request, fast)
    message = PlanArrived(request=1, plan=examined(request.problem, slow, request.options))
    forbid_checks_and_links(monkeypatch)
    assert not rig.apply(message).requests
    assert rig.schedule.makespan == 9


def test_a_better_plan_is_taken_after_the_plant_has_moved(length, monkeypatch):
    rig, request, slow, fast = two_kettles()
    arrive(rig, request, slow)
    rig.report("started", "Mix-1")
    handed_back = arrive(rig, request, fast).requests
    assert len(handed_back) == (length == "long")
    for again in handed_back:
        assert rig.schedule.makespan == 11
        answer = answers(again)[0]
        with monkeypatch.context() as patch:
            forbid_checks_and_links(patch)
            rig.apply(answer)
    assert (rig.schedule.makespan, rig.status("Mix-1")) == (9, "running")
    assert_replays(rig)
    rig.play()
    assert (rig.schedule.makespan, len(rig.ended)) == (9, 6)


@pytest.mark.parametrize("length", ["long"], indirect=True)
def test_the_search_goes_on_from_the_plan_in_force_if_one_handed_back_does_not_fit(length):
    rig, request, slow, fast = two_kettles()
    arrive(rig, request, slow)
    (again,) = arrive(rig, request, fast).requests
    short = replace(again.start_from, operations=again.start_from.operations[:-1])
    (failure,) = answers(replace(again, start_from=short))
    (following,) = rig.apply(failure).requests
    assert (following.handed_back, following.start_from.end(following.problem)) == (False, at(11))


@pytest.mark.parametrize("length", ["long"], indirect=True)
def test_a_plan_is_handed_back_only_once_after_the_time_is_up(length):
    rig, request, slow, fast = two_kettles()
    arrive(rig, request, slow)
    rig.report("started", "Mix-1")
    rig.until(1)
    (again,) = arrive(rig, request, fast).requests
    answer = answers(again)[0]
    rig.until(2)
    rig.report("finished", "Mix-1")
    assert not rig.apply(answer).requests
    assert rig.schedule.makespan == 11


@pytest.mark.parametrize("costs", [{}, {"costs": {"lateness": 3, "makespan": 2, "operations": 5}}])
def test_a_price_that_is_retimed_is_that_of_the_later_plan(costs):
    _, request, _, plan = two_kettles(**costs)
    asked, options = request.problem, request.options
    later = left_shifted(asked, plan, {op.id: 2 * (op.finish - op.start) for op in plan.operations})
    found = Merit.of(asked, plan, options).retimed(asked, completions(later.shipments), later.end(asked))
    expected = Merit.of(asked, later, options)
    assert found.end == at(18)
    assert (found.cost.lateness, found.cost.length) == (expected.cost.lateness, expected.cost.length)


def test_a_request_arrives_whole_and_its_plant_is_read_once():
    rig = cooking()
    rig.answering = False
    first, second = (
        rig.send("unit_failed", unit=unit, expected_repair=at(4)).requests[0] for unit in ("Kettle", "Mixer")
    )
    arrived = carried(first)
    assert replace(arrived.problem, plant=rig.plant) == first.problem
    assert arrived.problem.plant.model_dump() == rig.plant.model_dump()
    assert carried(second).problem.plant is arrived.problem.plant
