"""A small plant, and a translator for it that tests can talk to in short words."""

import json

from batchpilot.gateways.settings import GatewaySettings
from batchpilot.gateways.translator import Translator
from batchpilot.model.plant import Plant

NOW = 1_772_431_200_000  # 2026-03-02T06:00:00Z
MODE = {"duration": 1, "max_batch": 100}
PLANT = Plant.model_validate(
    {
        "name": "works",
        "time_unit": "h",
        "timezone": "Europe/Berlin",
        "materials": {"Raw": {"initial": "unlimited"}, "Base": {"capacity": 200}, "Crème": {}},
        "tasks": {
            "Mix-up": {"inputs": {"Raw": 1}, "outputs": {"Base": 1}, "units": {"Mixer": MODE}},
            "Pack": {"inputs": {"Base": 1}, "outputs": {"Crème": 1}, "units": {"LINE": MODE, "Line": MODE}},
        },
    }
)
CELLAR = Plant.model_validate(
    {
        "name": "cellar",
        "time_unit": "h",
        "materials": {"Lager": {}, "Stout": {}, "Kegs": {}},
        "tanks": {name: {"capacity": 200, "materials": ["Lager", "Stout"]} for name in ("BBT1", "Kegs")},
        "tasks": {
            "Filter": {"outputs": {"Lager": [0, 1], "Stout": [0, 1]}, "units": {"Mixer": MODE}},
            "Fill": {
                "inputs": {"Lager": 1},
                "outputs": {"Kegs": 1},
                "units": {"Line": MODE, "Hose": MODE | {"max_batch": "unlimited"}},
            },
        },
    }
)
STATE = {"name": "state", "unit": "Mixer", "states": "isa-88"}


def steps(translation):
    return [event.type.removeprefix("operation_") for event in translation.events]


class Gateway:
    """One source on the topic "gw". Each message comes a second after the one before."""

    def __init__(self, *tags, assume_transfers=False, plant=PLANT, **source):
        source = {"topic": "gw", "format": "kepware", "tags": tags or [STATE], **source}
        self.settings, self.assume_transfers = GatewaySettings(sources=[source]), assume_transfers
        self.plant = plant
        self.translator = Translator(plant, self.settings, assume_transfers=assume_transfers)
        self.now, self.stored = NOW, None

    def send(self, payload, topic="gw", retained=False):
        self.now += 1000
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        translation = self.translator.translate(topic, raw, retained, self.now)
        if translation.changed:
            self.stored = self.translator.memory()
        return translation

    def tag(self, value, name="state", retained=False, **fields):
        record = {"id": name, "v": value, "q": True, "t": self.now + 1000, **fields}
        return self.send({"timestamp": self.now, "values": [record]}, retained=retained)

    def steps(self, *values, name="state"):
        return [step for value in values for step in steps(self.tag(value, name))]

    def restart(self):
        self.translator = Translator(self.plant, self.settings, assume_transfers=self.assume_transfers)
        if self.stored:
            self.translator.restore(self.stored)
