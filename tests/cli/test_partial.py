"""Planning when not all can be made, and when yields are expected to fall short."""

import json

import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

import batchpilot
from batchpilot.cli.main import main

PLANT = """
name = "works"
time_unit = "h"
[materials]
resin = { initial = %s }
base = { shelf_life = 3 }
paint = {}
[tasks.mix]
inputs = { resin = 1 }
outputs = { base = 1 }
units.Mixer = { duration = 1, max_batch = 500 }
[tasks.fill]
inputs = { base = 1 }
outputs = { paint = 1 }
units.Filler = { duration = 1, max_batch = 500 }
"""


@pytest.fixture
def works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(resin, more="", orders="A,paint,1000,1"):
        (tmp_path / "plant.toml").write_text(PLANT % resin + more)
        (tmp_path / "orders.csv").write_text(f"id,material,quantity,priority\n{orders}\n")

    return write


def run(verb, *flags):
    flags += ("--time-limit", "0") if verb == "plan" else ()
    return CliRunner().invoke(main, [verb, "plant.toml", "orders.csv", *flags], catch_exceptions=False)


def test_the_flag_is_mentioned_where_it_helps(works):
    works(900)
    assert (run("plan").exit_code, "--partial" in run("plan").stderr) == (3, True)
    works(0)
    for result in (run("plan"), run("plan", "--partial")):
        assert (result.exit_code, "resin" in result.stderr, "--partial" in result.stderr) == (3, True, False)


def test_the_remainder_is_in_the_summary_the_schedule_and_the_workbook(works, tmp_path):
    works(900, orders="A,paint,1000,2\nB,paint,50,1")
    result = run("plan", "--partial", "-o", "plan.json", "-o", "plan.xlsx")
    schedule = json.loads((tmp_path / "plan.json").read_text())
    rows = list(load_workbook("plan.xlsx")["Orders"].values)
    short = {order["id"]: order["short"] for order in schedule["orders"]}
    assert (result.exit_code, schedule["lower_bound"]) == (0, None)
    assert sum(short.values()) == pytest.approx(150)
    assert f"Left out of A: {short['A']:g} of 1000 paint. Cause: " in result.stdout
    assert "resin" in schedule["orders"][0]["cause"]
    assert [rows[0][-2:], rows[1][-2:]] == [("short", "cause"), (short["A"], schedule["orders"][0]["cause"])]


def test_check_accepts_what_is_declared_and_no_more(works, tmp_path):
    works(900)
    schedule = batchpilot.plan("plant.toml", "orders.csv", time_limit=0, partial=True)
    (tmp_path / "plan.json").write_text(json.dumps(schedule))
    result = run("check", "plan.json")
    assert (result.exit_code, "it leaves unmade: 100 of A" in result.stdout) == (0, True)
    assert batchpilot.check("plant.toml", "orders.csv", schedule) == []
    schedule["orders"][0]["short"] = 50
    assert "paint" in batchpilot.check("plant.toml", "orders.csv", schedule)[0]


def test_partial_changes_nothing_where_all_can_be_made(works):
    works(1000)
    asked = {"time_limit": 0, "start": "2027-03-01T06:00Z"}
    whole = batchpilot.plan("plant.toml", "orders.csv", **asked)
    assert batchpilot.plan("plant.toml", "orders.csv", partial=True, **asked) == whole


@pytest.mark.parametrize(
    ("resin", "words"), [(2000, "enlarged for expected yields, by 20.4 paint"), (1000, "are not enlarged")]
)
def test_the_summary_says_whether_yields_are_allowed_for(works, resin, words):
    works(resin, 'expected_yield = "98%"')
    assert words in run("plan").stdout
