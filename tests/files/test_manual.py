"""The examples in the manual work."""

import re
import shlex
from pathlib import Path

from batchpilot.files.plants.layout import SHEETS
from batchpilot.model.equipment import PeriodicCleaning, Resource, Running, Tank, Unit
from batchpilot.model.plant import Costs, Delivery, Material, Mode, Plant, Task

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
