"""The examples in the manual work."""

import re
import shlex
from pathlib import Path

from batchpilot.files.plants.sheets import SHEETS
from batchpilot.model.equipment import Resource, Unit
from batchpilot.model.plant import Delivery, Material, Mode, Plant, Task

DOCS = Path(__file__).parents[2] / "docs"


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)[1]


def test_the_plant_checks_without_a_warning(cli, write):
    result = cli("check", write("plant.toml", block("plant-file.md", "toml")), "--strict")
    assert result.exit_code == 0, result.output


def test_the_commands_run(cli):
    for line in block("files.md", "sh").splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, (line, result.output)


def test_every_key_and_sheet_is_described():
    keys = (DOCS / "plant-file.md").read_text(encoding="utf-8")
    for model in (Plant, Material, Task, Mode, Unit, Resource, Delivery):
        assert [key for key in model.model_fields if not re.search(rf"[`.]{key}[`.]", keys)] == []
    sheets = (DOCS / "files.md").read_text(encoding="utf-8")
    assert [sheet.title for sheet in SHEETS if sheet.title not in sheets] == []
