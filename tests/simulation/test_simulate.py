import json

import pytest
from click.testing import CliRunner

from batchpilot.cli.main import main
from tests.simulation.plants import two_steps


@pytest.fixture
def simulate(tmp_path):
    (tmp_path / "plant.json").write_text(two_steps().model_dump_json())
    (tmp_path / "orders.csv").write_text("material,quantity\ncans,30\n")
    files = [str(tmp_path / "plant.json"), str(tmp_path / "orders.csv")]
    usual = ["--runs", "3", "--time-limit", "0.1", "--start", "2026-03-02T06:00Z", "--workers", "1"]
    return lambda *flags: CliRunner().invoke(main, ["simulate", *files, *usual, *flags])


def test_standard_output_is_json_only_and_repeats_on_any_number_of_cores(simulate):
    flags = ["--mtbf", "10", "--repair", "30 min", "--output", "-"]
    study = json.loads(simulate(*flags).stdout)
    assert study == json.loads(simulate(*flags, "--workers", "2").stdout)
    assert study != json.loads(simulate(*flags, "--seed", "1").stdout)
    assert study["makespan"] == pytest.approx(sum(run["makespan"] for run in study["each_run"]) / 3)
    low, high = study["confidence_intervals"]["makespan"]
    assert low < study["makespan"] < high
    assert study["price_of_information"] >= 0
    assert 0 < study["similarity"] < 1
    assert study["lost"] > 0


def test_a_policy_has_the_same_figures_whichever_is_asked_for(simulate):
    flags = ["--mtbf", "10", "--output", "-"]
    ours = json.loads(simulate(*flags).stdout)
    paper = json.loads(simulate(*flags, "--method", "priority-rule", "--strategy", "makespan").stdout)
    assert (ours["method"], paper["method"]) == ("best", "priority-rule")
    assert ours["policies"] == paper["policies"]


def test_the_summary_and_the_report(simulate, tmp_path):
    result = simulate("--spread", "1", "1", "--alone", "--output", str(tmp_path / "study.html"))
    assert "7.0 ± 0.0" in result.stdout
    assert "Price of information" in (tmp_path / "study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags",
    [
        ["--mtbf", "soon"],
        ["--mtbf", "-1"],
        ["--repair", "nan"],
        ["--spread", "2", "1"],
        ["--runs", "0"],
        ["--time-limit", "nan"],
        ["--start", "Monday"],
        ["--output", "study.pdf"],
        ["--output", "no/such/folder/study.json"],
    ],
)
def test_a_bad_flag_is_named(simulate, flags):
    result = simulate(*flags)
    assert result.exit_code == 2
    assert flags[0] in result.stderr


def test_a_plant_that_always_breaks_ends_with_no_plan(simulate):
    result = simulate("--mtbf", "20 min", "--repair", "2", "--runs", "1", "--alone", "--time-limit", "0")
    assert result.exit_code == 3
    assert "no run filled the orders" in result.stderr
