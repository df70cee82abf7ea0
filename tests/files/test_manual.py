"""The examples in the manual work."""

import json
import re
import shlex
from pathlib import Path

import pytest

from batchpilot.files.plants.layout import SHEETS
from batchpilot.files.schedules import read_schedule
from batchpilot.model.equipment import PeriodicCleaning, Resource, Running, Tank, Unit
from batchpilot.model.plant import Costs, Delivery, Material, Mode, Plant, Task
from tests.files.samples import HOUR

DOCS = Path(__file__).parents[2] / "docs"


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_plant_checks_without_a_warning(cli, write):
    result = cli("check", write("plant.toml", block("plant-file.md", "toml")), "--strict")
    assert result.exit_code == 0, result.output


class TestRecipes:
    @pytest.fixture
    def planned(self, cli, write, tmp_path):
        def operations(heading, orders):
            section = (DOCS / "plant-file.md").read_text(encoding="utf-8").partition(f"### {heading}\n")[2]
            plant = write("p.toml", re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])
            files = plant, write("o.json", json.dumps(orders))
            result = cli("plan", *files, "--time-limit", 0, "--workers", 1, "--output", "s.json")
            assert result.exit_code == 0, result.output
            result = cli("check", *files, "s.json", "--strict")
            assert result.exit_code == 0, result.output
            return read_schedule(tmp_path / "s.json").operations

        return operations

    def test_a_filling_line_keeps_the_mixer(self, planned):
        operations = planned("A filling line", {"Cans": 3000, "Drums": 600})
        mixes, fills = ([op for op in operations if (op.task == "Mix") == mix] for mix in (True, False))
        assert all(op.sources == {"Paint": {"Mixer": op.size}} for op in fills)
        assert not any(mix.start < fill.finish and fill.start < mix.finish for mix in mixes for fill in fills)

    def test_swing_tanks_take_one_batch_at_a_time(self, planned):
        operations = planned("Swing tanks", {"Apple packs": 20, "Orange packs": 20})
        tanks = [tank for op in operations for parts in op.targets.values() for tank in parts]
        assert len(tanks) >= 4 and {*tanks} == {"T1", "T2"}

    def test_a_laboratory_hold_is_spent_in_the_reactor(self, planned):
        batches = [op for op in planned("A laboratory hold", {"Drums": 15}) if op.task == "React"]
        assert len(batches) >= 3 and all(op.unload - op.finish >= 4 * HOUR for op in batches)

    def test_several_steps_stay_in_one_vessel(self, planned):
        operations = planned("Several steps in one vessel", {"Crystals": 300})
        later = [op for op in operations if op.task != "Charge"]
        assert len(later) >= 6
        assert all([*op.sources.values()] == [{op.unit: op.size}] and not op.cleaning for op in later)


def test_the_commands_run(cli):
    for line in block("files.md", "sh").splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, (line, result.output)


def test_every_key_and_sheet_is_described():
    keys = (DOCS / "plant-file.md").read_text(encoding="utf-8")
    for model in (
        Plant,
        Material,
        Task,
        Mode,
        Unit,
        Tank,
        PeriodicCleaning,
        Running,
        Resource,
        Delivery,
        Costs,
    ):
        assert [key for key in model.model_fields if not re.search(rf"[`.]{key}[`.]", keys)] == []
    sheets = (DOCS / "files.md").read_text(encoding="utf-8")
    for sheet in SHEETS:
        row = re.search(rf"^\| ([\w ]+, )?{sheet.title}[ ,].*", sheets, re.MULTILINE)[0]
        assert [heading for heading in sheet.headings if heading not in row] == []
