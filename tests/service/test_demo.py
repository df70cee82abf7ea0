import subprocess
import sys

import pytest

from batchpilot.examples import EXAMPLES
from batchpilot.files.orders.reader import read_orders
from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.planning.solve import solve
from batchpilot.service.demo.scenes import SCENES
from batchpilot.service.demo.stage import write_site


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_sped_up_has_a_short_plan_with_a_batch_to_lose(tmp_path, name):
    scene = SCENES[name]
    plant = write_site(tmp_path, name, scene.speed, "mqtt://127.0.0.1:1", "127.0.0.1:0", "token")
    problem = Problem.at_origin(plant, read_orders(tmp_path / "orders.json", plant, 0), 0)
    plan = solve(problem, PlanOptions(time_limit=0, workers=1))
    assert plan.end(problem) * scene.speed < 2 * scene.hours * 3_600_000
    assert sum(op.unit.startswith(scene.breaks) for op in plan.operations) > 1


def test_the_demo_comes_through_its_breakdown_from_any_folder(tmp_path):
    command = [sys.executable, "-m", "batchpilot", "demo", "--speed", "4000"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    story = ["http://127.0.0.1:", "First plan", "BREAKS DOWN", "New plan", "All orders filled"]
    places = [result.stdout.index(words) for words in story]
    assert places == sorted(places)
    assert not list(tmp_path.iterdir())
