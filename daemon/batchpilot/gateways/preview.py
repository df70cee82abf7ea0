"""What messages would become, in words for someone who is commissioning a site."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from batchpilot.gateways.native import parse_command, parse_events
from batchpilot.gateways.payloads import quoted
from batchpilot.gateways.readings import NodeReport
from batchpilot.gateways.translator import Translation, Translator
from batchpilot.model.base import InputError, unknown
from batchpilot.model.commands import Command
from batchpilot.model.events import Event, OperationEvent, StockDiscarded, StockMeasured
from batchpilot.model.plant import Plant

MOST_REMEMBERED = 100_000
EXCERPT = 200

Verdict = Literal["event", "command", "rejected", "ignored", "unmapped"]


@dataclass(frozen=True)
class Line:
    verdict: Verdict
    text: str
    again: bool = False  # much the same has been said before


class Preview:
    def __init__(self, plant: Plant, translator: Translator) -> None:
        self._plant, self._translator = plant, translator
        self._said: set[tuple[str, str]] = set()
        self._unmapped: set[str] = set()

    def message(self, topic: str, branch: str | None, payload: bytes, retained: bool, now: int) -> list[Line]:
        """`branch` is the level of the topic after the plant's prefix, if it has that prefix."""
        if branch != "command" and self._translator.handles(topic):
            return self._translated(topic, self._translator.translate(topic, payload, retained, now))
        try:
            if branch == "command":
                return [
                    self._native("command", parse_command(payload, self._plant.zone, self._plant), retained)
                ]
            if branch == "telemetry":
                events = parse_events(payload, self._plant.zone, self._plant)
                return [self._native("event", event, retained) for event in events]
        except InputError as error:
            return [Line("rejected", str(error))]
        text = f"no source in the config has this topic: {payload[:EXCERPT].decode(errors='replace')}"
        return [Line("unmapped", text, self._again(topic, ""))]

    def report(self, report: NodeReport, now: int) -> list[Line]:
        return self._translated(report.address, self._translator.take(report, now))

    def wake(self, now: int) -> list[Line]:
        return self._translated("", self._translator.wake(now))

    def unheard(self) -> Iterator[str]:
        """The config's tags for which no usable value has come."""
        for binding in self._translator.bindings:
            if not self._translator.has_heard(binding):
                close = get_close_matches(binding.label, self._unmapped, n=1)
                yield f"{binding.label} ({binding.subject})" + (f"; is it {close[0]!r}?" if close else "")

    def _translated(self, origin: str, translation: Translation) -> list[Line]:
        lines = [Line("event", _described(event)) for event in translation.events]
        lines += [Line("rejected", cause, self._again(origin, cause)) for cause in translation.rejections]
        lines += [Line("ignored", why, self._again(origin, why)) for why in translation.ignored]
        for reading in translation.unmapped:
            labels = "".join(f" {key}={value}" for key, value in reading.labels.items() if reading.aliases)
            name = (reading.name + labels)[:EXCERPT]
            lines.append(Line("unmapped", f"{name} = {quoted(reading.value)}", self._again(origin, name)))
            if len(self._unmapped) < MOST_REMEMBERED:
                self._unmapped.add(name)
        return lines

    def _native(self, verdict: Verdict, message: Event | Command, retained: bool) -> Line:
        try:
            _check_names(message, self._plant)
        except InputError as error:
            return Line("rejected", f"{message.type}: {error}")
        if retained and (verdict == "command" or getattr(message, "time", None) is None):
            return Line("rejected", f"{message.type}: it is retained, so it may be of any age")
        return Line(verdict, _described(message))

    def _again(self, origin: str, text: str) -> bool:
        if (origin, text) in self._said:
            return True
        if len(self._said) >= MOST_REMEMBERED:
            self._said.clear()
        self._said.add((origin, text))
        return False


def _check_names(message: Event | Command, plant: Plant) -> None:
    units = plant.unit_names if isinstance(message, OperationEvent) else plant.vessel_names
    routes = [
        *(getattr(message, "sources", None) or {}).items(),
        *(getattr(message, "targets", None) or {}).items(),
    ]
    names: list[tuple[str, str | None, Collection[str]]] = [
        ("unit", getattr(message, "unit", None), units),
        ("material", material := getattr(message, "material", None), plant.materials),
        ("tank", tank := getattr(message, "tank", None), plant.tanks),
        *(("material", name, plant.materials) for name, _ in routes),
    ]
    for kind, name, known in names:
        if name is not None and name not in known:
            raise InputError(unknown(kind, name, known))
    if material and (tank or isinstance(message, StockMeasured)):
        plant.tank_for(material, tank)
    elif not (material or tank) and isinstance(message, StockMeasured | StockDiscarded):
        raise InputError("name the `material`, or a `tank`")
    for name, tanks in routes:
        for named in {*([tanks] if isinstance(tanks, str) else tanks)} - {*plant.unit_names}:
            plant.tank_for(name, named)


def _described(message: Event | Command) -> str:
    fields = message.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"type"})
    first = sorted(fields, key=lambda name: name in ("id", "time"))
    return " ".join([message.type, *(f"{name}={fields[name]!r}" for name in first)])
