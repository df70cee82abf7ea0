import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import batchpilot
from batchpilot.cli.main import main
from batchpilot.examples import example_folder

PLANT, ORDERS = (str(example_folder("paint") / name) for name in ("plant.toml", "orders.csv"))


def plan(*flags, plant=PLANT, orders=ORDERS):
    return CliRunner().invoke(main, ["plan", str(plant), str(orders), *map(str, flags)])


def test_standard_output_is_the_schedule_and_nothing_else():
    result = plan("--work-limit", 0.5, "--start", "2026-03-02T06:00:00Z", "--output", "-")
    schedule = json.loads(result.stdout)
    assert (schedule["schema"], schedule["origin"]) == (1, "2026-03-02T06:00:00.000Z")
    assert 0 < schedule["lower_bound"] <= schedule["makespan"]
    assert "First plan after" in result.stderr
    assert schedule == batchpilot.plan(PLANT, ORDERS, work_limit=0.5, start="2026-03-02T06:00:00Z")


def test_each_form_is_written_and_the_summary_names_them(tmp_path):
    paths = [tmp_path / f"plan.{suffix}" for suffix in ("json", "csv", "xlsx", "xml", "html")]
    result = plan("--time-limit", 0, *(flag for path in paths for flag in ("--output", path)))
    assert re.search(r"paint: \d+ operations, makespan [\d.]+ min", result.stdout)
    assert all(path.stat().st_size and f"Written to {path}" in result.stdout for path in paths)
    assert batchpilot.check(PLANT, ORDERS, json.loads(paths[0].read_text())) == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time-limit", "nan"], "the time limit lies between 0 and"),
        (["--time-limit", "1", "--work-limit", "1"], "not both"),
        (["--start", "tomorrow"], "start: 'tomorrow' is not a time"),
        (["--output", "plan.pdf"], "plan.pdf"),
        (["--output", "nowhere/plan.json"], "there is no folder nowhere"),
        (["--output", ORDERS], "is also an input"),
    ],
)
def test_bad_flags_are_refused_before_the_search(flags, message):
    result = plan(*flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def write_works(folder, name, ordered):
    task = {"inputs": {"resin": 1}, "outputs": {name: 1}, "units": {name: {"duration": 1, "max_batch": 10}}}
    plant = {
        "name": name,
        "time_unit": "h",
        "materials": {"resin": {"initial": 12}, name: {}},
        "tasks": {name: task},
    }
    (folder / "plant.json").write_text(json.dumps(plant))
    (folder / "orders.json").write_text(json.dumps([{"material": name, "quantity": ordered}]))
    return {"plant": folder / "plant.json", "orders": folder / "orders.json"}


def test_progress_and_summary_lead_with_what_is_minimised(tmp_path):
    # Red is due first and comes 1 h late, at twice the weight. Its full batch is 4 more than was ordered.
    mode = {"mixer": {"duration": 2, "min_batch": 10, "max_batch": 10}}
    plant = {
        "name": "works",
        "time_unit": "h",
        "materials": {"resin": {"initial": "unlimited"}, "red": {}, "blue": {}},
        "units": {"mixer": {"changeovers": {"red": {"blue": 3}, "blue": {"red": 3}}}},
        "tasks": {n: {"inputs": {"resin": 1}, "outputs": {n: 1}, "units": mode} for n in ("red", "blue")},
    }
    orders = [
        {"material": "red", "quantity": 6, "due": "2026-03-02T07:00:00Z", "priority": 2},
        {"material": "blue", "quantity": 10},
    ]
    files = {"plant": tmp_path / "plant.json", "orders": tmp_path / "orders.json"}
    files["plant"].write_text(json.dumps(plant))
    files["orders"].write_text(json.dumps(orders))
    result = plan("--work-limit", 0.2, "--start", "2026-03-02T06:00:00Z", **files)
    costs = "1 of 2 orders late, weighted lateness 2 h, cleaning 3 h, surplus 4"
    assert f"s: {costs}, makespan 7 h\n" in result.stderr
    assert result.stdout.endswith(f"{costs}\nworks: 2 operations, makespan 7 h\n")


def test_the_summary_shows_the_price_and_its_parts(tmp_path):
    files = write_works(tmp_path, "paint", 10)
    costs = {"costs": {"makespan": 1000.5, "operations": 20, "lateness": 7}}
    files["plant"].write_text(json.dumps(json.loads(files["plant"].read_text()) | costs))
    result = plan("--time-limit", 0, **files)
    assert "price 1,020.50 = lateness 0.00 + makespan 1,000.50 + operations 20.00\n" in result.stdout
    assert "makespan 1 h, price 1,020.50" in result.stderr


def test_no_plan_is_exit_3_with_the_cause(tmp_path):
    files = write_works(tmp_path, "paint", 20)
    result = plan("--output", "-", **files)
    assert (result.exit_code, result.stdout) == (3, "")
    assert "too little resin" in result.stderr
    with pytest.raises(batchpilot.Impossible, match="too little resin"):
        batchpilot.plan(**files)


def test_names_are_not_taken_for_markup(tmp_path):
    assert "[/red]-1" in plan(**write_works(tmp_path, "[/red]", 10)).stdout


def test_ctrl_c_gives_the_best_plan_so_far():
    files = [example_folder("kallrath") / name for name in ("plant.toml", "orders.csv")]
    command = [sys.executable, "-m", "batchpilot", "plan", *files, "--time-limit", "3600", "--output", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "First plan" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=60)
    assert (process.returncode, batchpilot.check(*files, json.loads(output))) == (0, [])


def test_the_public_api_is_small_and_its_example_runs(monkeypatch, capsys):
    assert batchpilot.__all__ == ["Impossible", "InputError", "NoPlan", "NotFound", "check", "plan"]
    page = (Path(__file__).parents[2] / "docs" / "planning.md").read_text()
    monkeypatch.chdir(example_folder("paint"))
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert re.fullmatch(r"[\d.]+ \d+\n", capsys.readouterr().out)


def test_the_api_names_what_is_wrong_with_a_schedule():
    schedule = batchpilot.plan(PLANT, ORDERS, time_limit=0)
    assert batchpilot.check(PLANT, ORDERS, schedule | {"operations": schedule["operations"][1:]})
    with pytest.raises(batchpilot.InputError, match="schedule: origin"):
        batchpilot.check(PLANT, ORDERS, schedule | {"origin": "soon"})
