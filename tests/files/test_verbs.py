import json
import subprocess
import sys

import pytest

from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.files.exports.conversion import ORDERS_SUFFIXES
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.service.settings import load_site
from tests.files.samples import CELLAR_DATA, ORIGIN, PLANT, ROUTED

PAINT = example_folder("paint")


@pytest.mark.parametrize("form", ["toml", "xlsx", "yaml", "json"])
def test_a_starter_is_the_example_and_its_config_loads(cli, tmp_path, form):
    assert cli("init", "new site", "--format", form).exit_code == 0
    site, paint = load_site(tmp_path / "new site/config.toml"), read_plant(PAINT / "plant.toml")
    assert site.plant.model_dump() == paint.model_dump()
    assert read_orders(site.settings.orders, paint, ORIGIN) == read_orders(
        PAINT / "orders.csv", paint, ORIGIN
    )


def test_the_settings_that_the_starter_suggests_exist(cli, tmp_path):
    cli("init")
    config = tmp_path / "config.toml"
    _, *lines = config.read_text().splitlines()
    config.write_text("\n".join(line.removeprefix("# ") for line in lines))
    (tmp_path / "broker-password").write_text("secret")
    assert load_site(config).settings.policy.assume_transfers


def test_init_writes_nothing_beside_an_existing_file(cli, write, tmp_path):
    write("orders.csv", "mine")
    assert cli("init").exit_code == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("orders.csv", "mine")]


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_examples_check_without_a_warning(cli, example):
    folder = example_folder(example)
    result = cli("check", folder / "plant.toml", folder / "orders.csv", "--strict")
    assert result.exit_code == 0, result.output


def test_convert_replaces_only_when_told(cli, write):
    target = write("p.json", "mine")
    assert cli("convert", PAINT / "plant.toml", target).exit_code == 2
    assert target.read_text() == "mine"
    assert cli("convert", PAINT / "plant.toml", target, "--force").exit_code == 0
    assert read_plant(target).name == "paint"


@pytest.mark.parametrize("suffix", ORDERS_SUFFIXES)
def test_orders_convert_without_loss(cli, write, plant, tmp_path, caplog, suffix):
    source = write(
        "o.csv",
        "id;material;quantity;due;earliest\n=A1;Crème;1,1250;90 min;2026-03-02 07:10\n"
        "010;Cans;2;2026-10-25T02:30+01:00;2 d",
    )
    assert (
        cli("convert", source, f"new{suffix}", "--plant", write("p.json", json.dumps(PLANT))).exit_code == 0
    )
    assert read_orders(tmp_path / f"new{suffix}", plant, ORIGIN) == read_orders(source, plant, ORIGIN)
    assert not caplog.text


def test_check_lists_the_errors_of_every_file(cli, write):
    write("p.json", json.dumps(PLANT | {"allow_swaps": "perhaps"}))
    write("o.csv", "material,quantity\nCnas,1")
    result = cli("check", "p.json", "o.csv", "missing.json")
    assert result.exit_code == 2
    assert [line.split(": ")[1] for line in result.stderr.splitlines()[:3]] == [
        "p.json, line 1",
        "o.csv, line 2",
        "missing.json",
    ]
    assert result.stderr.endswith("3 errors, 0 warnings\n")


def test_orders_are_checked_beside_a_plant_that_cannot_be_read(cli, write):
    result = cli("check", write("p.toml", "name = "), write("o.csv", "material,quantity\nCans,x"))
    assert "'x' is not a number" in result.stderr
    assert result.stderr.endswith("2 errors, 0 warnings\n")


def test_warnings_fail_only_when_strict(cli, write):
    files = (PAINT / "plant.toml", write("o.csv", "material,quantity,due\nBlue cans,5000,2026-03-01"))
    result = cli("check", *files, "--start", "2026-03-02")
    assert result.exit_code == 0
    assert "before the plan starts" in result.stderr
    assert "at least 50 more of Blue tint" in result.stderr
    assert cli("check", *files, "--strict").exit_code == 2


def test_an_earliest_date_after_the_due_date_is_a_warning(cli, write):
    orders = write("o.csv", "material,quantity,due,earliest\nBlue cans,50,2 h,3 h\nBlue cans,50,2 h,2 h")
    result = cli("check", PAINT / "plant.toml", orders, "--start", "2026-03-02 06:00")
    (warning,) = result.stderr.splitlines()
    assert "line 2: earliest: 2026-03-02 09:00 is after it is due, 2026-03-02 08:00" in warning


@pytest.mark.parametrize(
    ("written", "instead", "message"),
    [
        ("", "", "feasible: 3 operations, makespan 7 h"),
        ('"BBT1":6.0,"BBT2":4.0', '"BBT1":10', "Filter-1 brings the level to 10 in BBT1, a tank of 6"),
        ('"from":{"Lager":{"BBT1"', '"from":{"Lager":{"BBT2"', "Lager: 2 short in BBT2 when Fill-1 starts"),
        ('"to":', '"towards":', "Filter-1: `to` does not account for its 10 of Lager"),
        ('{"BBT1":6.0}', '"BBT1"', "operations[3].from.Lager: must be a valid dictionary, not 'BBT1'"),
    ],
)
def test_a_schedule_is_checked_along_its_routes(cli, write, written, instead, message):
    schedule = write("s.json", ROUTED.model_dump_json().replace(written, instead))
    files = write("p.json", json.dumps(CELLAR_DATA)), write("o.csv", "material,quantity\nKegs,6"), schedule
    result = cli("check", *files)
    assert message in result.output
    assert result.exit_code == (2 if written else 0)


class TestAnotherToolsSchedule:
    @pytest.fixture
    def check(self, cli, write):
        task = {"outputs": {"Cans": 1}, "units": {"U": {"duration": 2, "max_batch": 10}}}
        write(
            "p.json",
            json.dumps({"name": "p", "time_unit": "h", "materials": {"Cans": {}}, "tasks": {"T": task}}),
        )
        write("o.csv", "material,quantity\nCans,10")

        def checked(*flags, makespan=2, **changes):
            times = {
                "start": "2026-03-02T06:00:00Z",
                "finish": "2026-03-02T08:00:00Z",
                "unload": "2026-03-02T08:00:00Z",
            }
            amounts = {"size": 10, "inputs": {}, "outputs": {"Cans": 10}, "disposed": None}
            operation = {"id": "a", "task": "T", "unit": "U", "theirs": 1, **times, **amounts, **changes}
            schedule = {
                "plant": "p",
                "origin": times["start"],
                "makespan": makespan,
                "operations": [operation],
            }
            write("s.json", json.dumps(schedule))
            return cli("check", "p.json", "o.csv", "s.json", *flags)

        return checked

    def test_passes(self, check):
        assert check().stdout.endswith("s.json: feasible: 1 operation, makespan 2 h\n")

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"size": 5, "outputs": {"Cans": 5}}, "does not make the 10 ordered"),
            ({"unit": "V"}, "V cannot run T"),
            ({"makespan": 1}, "makespan: is 1, but the last unload ends at 2 h"),
        ],
    )
    def test_fails(self, check, changes, message):
        result = check(**changes)
        assert (result.exit_code, "feasible" in result.stdout) == (2, False)
        assert message in result.stderr

    def test_a_record_may_have_other_durations(self, check):
        early = {"status": "done", "finish": "2026-03-02T07:00:00Z"}
        assert "--executed allows" in check(**early).stderr
        assert check("--executed", **early).exit_code == 0

    def test_is_exported(self, check, cli, tmp_path):
        check()
        assert cli("export", "s.json", "s.csv", "s.xlsx", "s.xml").exit_code == 0
        assert "a,T,U,planned,10,2026-03-02T06:00:00+00:00" in (tmp_path / "s.csv").read_text()
        assert cli("export", "s.json", "./s.json").exit_code == 2


def test_toml_and_csv_load_no_heavy_library():
    script = (
        "import sys; from batchpilot.cli.main import main; main(sys.argv[1:], standalone_mode=False); "
        "print([name for name in ('openpyxl', 'yaml', 'networkx', 'ortools') if name in sys.modules])"
    )
    command = [sys.executable, "-c", script, "check", PAINT / "plant.toml", PAINT / "orders.csv"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("[]\n")
