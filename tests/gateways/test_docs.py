import re
from pathlib import Path

import pytest

from batchpilot.examples import example_folder
from batchpilot.files.plants.reader import read_plant
from batchpilot.gateways.native import parse_events
from batchpilot.gateways.states import MEANINGS, PRESETS
from batchpilot.gateways.translator import Translator
from batchpilot.service.settings import load_site
from tests.gateways.works import NOW, steps

PAGE = (Path(__file__).parents[2] / "docs/gateways.md").read_text(encoding="utf-8")
PAINT = example_folder("paint") / "plant.toml"


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", examples("toml"), ids=lambda text: re.search(r'= "(.*?)"', text)[1])
def test_each_config_loads_and_reads_the_message_shown_with_it(tmp_path, example):
    (tmp_path / "config.toml").write_text(example)
    plant = example_folder("icecream") / "plant.toml" if "tank = " in example else PAINT
    site = load_site(tmp_path / "config.toml", {"plant": plant})
    translator = Translator(site.plant, site.settings.gateways)
    assert len(translator.bindings) == len(re.findall(r"\b(?:unit|material|tank) = ", example))
    for message in re.findall(r"^# (\{.*)", example, re.MULTILINE):
        translation = translator.translate(translator.subscriptions[0], message.encode(), False, NOW)
        assert steps(translation) == ["started", "held"] and all(
            map(translator.has_heard, translator.bindings)
        )


def test_the_events_are_read():
    plant = read_plant(PAINT)
    finished, measured = parse_events(examples("json")[0].encode(), plant.zone, plant)
    assert (finished.time, measured.material) == (measured.time, "Mill base")


def test_every_meaning_and_number_is_listed():
    assert all(f"| `{meaning}` |" in PAGE for meaning in MEANINGS)
    for name, preset in PRESETS.items():
        numbers = ", ".join(f"{number} {state.title()}" for number, state in preset.numbers.items())
        assert name is None or re.search(rf"\| `{name}` \|.*{numbers}", PAGE)
