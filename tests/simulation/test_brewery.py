import pytest

from batchpilot.examples import example_folder
from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.check import violations
from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.model.times import DAY, parse_instant
from batchpilot.planning.solve import solve
from benchmarks.endurance import Brewery, size_of


@pytest.mark.parametrize("start", ["2026-10-23T21:00", "2027-03-22T06:00", "2031-01-01T13:30"])
def test_the_brewery_plans_whatever_the_date(start):
    folder = example_folder("brewery")
    plant = read_plant(folder / "plant.toml")
    origin = parse_instant(start, plant.zone)
    problem = Problem.at_origin(plant, read_orders(folder / "orders.csv", plant, origin), origin)
    plan = solve(problem, PlanOptions(work_limit=0))
    assert violations(problem, plan) == []
    assert plan.end(problem) - origin < 21 * DAY


def test_a_week_of_trade_across_a_change_of_the_clocks():
    brewery = Brewery(Policy(work_limit=0, replan_on_drift=False), 0, mtbf=30 * DAY)
    brewery.trade(8)
    busiest = max(size for week in brewery.weeks for size in week.state_bytes)
    brewery.finish()
    assert brewery.floor.broken == []
    assert brewery.filled
    assert any(op.status == "lost" for op in brewery.floor.operations.values())
    assert size_of(brewery.controller) < busiest
