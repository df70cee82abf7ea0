import pytest

from batchpilot.api import read_problem
from batchpilot.examples import example_folder
from batchpilot.model.check import violations
from batchpilot.planning.lots.rule import due_date_rule


# The one has vats of two sizes, each piped to one line. The other adds a yeast that ages to a zero-wait wort.
@pytest.mark.parametrize("name", ["icecream", "brewery"])
def test_the_sites_that_we_ship_are_planned_as_lots(name):
    folder = example_folder(name)
    problem = read_problem(folder / "plant.toml", folder / "orders.csv", "2027-03-22T06:00")
    plan = due_date_rule(problem)
    assert plan is not None and violations(problem, plan) == []
