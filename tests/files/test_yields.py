"""Tolerances and expected yields in every form."""

import pytest
from openpyxl import load_workbook

from batchpilot.files.plants.reader import read_plant

PLANT = """
name = "works"
time_unit = "h"
tolerance = "1%"
[materials]
feed = { initial = "unlimited" }
base = { shelf_life = 0, tolerance = "4 %" }
paint = {}
[tasks.mix]
inputs = { feed = 1 }
outputs = { base = 1 }
expected_yield = ["96%", 1]
units.Mixer = { duration = 1, max_batch = 100 }
[tasks.fill]
inputs = { base = 1 }
outputs = { paint = 1 }
expected_yield = "98,5%"
units.Filler = { duration = 1, min_batch = 100, max_batch = 100 }
"""


@pytest.mark.parametrize("form", ["toml", "yaml", "json", "xlsx"])
def test_each_form_holds_them(write, cli, tmp_path, form):
    assert cli("convert", write("plant.toml", PLANT), f"copy.{form}").exit_code == 0
    plant = read_plant(tmp_path / f"copy.{form}")
    assert [plant.tolerance_of(name) for name in ("paint", "base")] == [0.01, 0.04]
    assert [task.expected_yield for task in plant.tasks.values()] == [(0.96, 1), 0.985]
    assert cli("check", f"copy.{form}", "--strict").exit_code == 0


def test_a_high_end_needs_its_low_end(write, cli, refusal, tmp_path):
    cli("convert", write("plant.toml", PLANT), "plant.xlsx")
    book = load_workbook("plant.xlsx")
    book["Tasks"]["H2"] = None
    book.save("plant.xlsx")
    assert "cell I2: max_expected_yield: is the high end" in refusal(read_plant, tmp_path / "plant.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"98,5%"', "98", 'expected_yield: must be at most 1, not 98; for a percentage write "98%"'),
        ('"98,5%"', "0.02", "expected_yield: must be at least 0.5, not 0.02"),
        ('["96%", 1]', "[0.96, 1.5]", "expected_yield[2]: must be at most 1, not 1.5"),
        ('["96%", 1]', "[1, 0.96]", "runs backwards"),
        ('"1%"', "0.5", 'tolerance: must be below 0.5, not 0.5; for a percentage write "0.5%"'),
    ],
)
def test_a_bad_share_is_refused_once(write, refusal, old, new, message):
    (line,) = refusal(read_plant, write("plant.toml", PLANT.replace(old, new))).splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('"1%"', "0.2", 'tolerance: lets an order be 20% short; for 0.2% write "0.2%"'),
        ("paint = 1", "paint = 0.985", "the loss counts twice"),
        ("outputs = { paint = 1 }", "", "the task has no outputs"),
        ('"4 %"', '"3%"', "may give only 96 of base, which has no tank, and fill needs 100"),
    ],
)
def test_advice(write, cli, old, new, advice):
    assert advice in cli("check", write("plant.toml", PLANT.replace(old, new))).stderr
