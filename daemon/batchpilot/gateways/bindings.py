"""The config's tags, checked against the plant and indexed for look-up."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from batchpilot.gateways.formats import pick
from batchpilot.gateways.levels import Gauge
from batchpilot.gateways.names import folded, resolve
from batchpilot.gateways.readings import Reading
from batchpilot.gateways.settings import Source, SparkplugSource, Tag
from batchpilot.gateways.states import spelt
from batchpilot.model.base import InputError, unknown
from batchpilot.model.plant import Plant


@dataclass(frozen=True)
class Binding:
    key: str  # names it in the stored memory
    label: str  # names it for people
    tag: Tag
    subject: str  # the unit, shared tank or material, as the plant spells it
    gauge: Gauge | None  # for a level
    codes: dict[str, str | None]  # for a tank's contents: the material, if any, by spelt value


class Bindings:
    """The tags of one source."""

    def __init__(self, plant: Plant, source: Source | SparkplugSource, place: str) -> None:
        origin = source.topic if isinstance(source, Source) else source.address
        self.all: list[Binding] = []
        self._by_name: dict[str | None, list[Binding]] = defaultdict(list)
        for index, tag in enumerate(source.tags):
            try:
                binding = _bound(plant, origin, tag)
            except InputError as error:
                raise InputError(f"{place}.tags.{index}: {error}") from None
            self.all.append(binding)
            self._by_name[tag.name and folded(tag.name)].append(binding)

    def may_name(self, name: str) -> bool:
        return None in self._by_name or folded(name) in self._by_name

    def of(self, reading: Reading) -> Iterator[Binding]:
        for name in (reading.name, *reading.aliases, None):
            alike = self._by_name.get(name and folded(name), [])
            # Where two tags differ only in case, case counts.
            exact = len({binding.tag.name for binding in alike}) > 1
            for binding in alike:
                if (not exact or binding.tag.name == name) and _selected(binding.tag, reading):
                    yield binding


def check_tank_tags(bindings: Collection[Binding]) -> None:
    """Across all sources. A material and a shared tank may have the same name."""
    told = Counter((binding.tag.kind, binding.subject, bool(binding.tag.tank)) for binding in bindings)
    for (kind, subject, _), count in told.items():
        if count > 1 and kind != "state":
            raise InputError(f"gateways: two tags give the {kind} of {subject}; keep one")
        if kind == "contents" and ("level", subject, True) not in told:
            raise InputError(f"gateways: a tag gives the contents of {subject}, but none its level")


def _selected(tag: Tag, reading: Reading) -> bool:
    return all(spelt(pick(reading.labels, path)) == spelt(wanted) for path, wanted in tag.where.items())


def _bound(plant: Plant, origin: str, tag: Tag) -> Binding:
    if tag.tank is not None:
        subject = _named("tank", tag.tank, plant.tanks)
    elif tag.material is None:
        subject = _named("unit", str(tag.unit), plant.unit_names, plant.tanks)
    else:
        subject = _named("material", tag.material, plant.materials)
        if plant.tanks_of[subject]:
            raise InputError(f"{subject} is kept in shared tanks; give each level's `tank` instead")
        if plant.materials[subject].unlimited or plant.materials[subject].tank == 0:
            raise InputError(f"{subject} has no level: it is unlimited, or has no tank")
    gauge = Gauge(plant, subject, tag) if tag.kind == "level" else None
    codes = _codes(plant, subject, tag) if tag.kind == "contents" else {}
    label = " ".join([tag.name or origin, *(f"{path}={value}" for path, value in sorted(tag.where.items()))])
    return Binding(f"{origin}\t{label}\t{subject}", label, tag, subject, gauge, codes)


def _codes(plant: Plant, tank: str, tag: Tag) -> dict[str, str | None]:
    held = plant.tanks[tank].materials
    names = Counter(spelt(name) for name in held)
    codes: dict[str, str | None] = {"": None} | {
        spelt(name): name for name in held if names[spelt(name)] == 1
    }
    for code, name in tag.contents.items() if isinstance(tag.contents, dict) else ():
        codes[code] = _named(f"material of {tank}", name, held) if name else None
    return codes


def _named(kind: str, name: str, known: Collection[str], tanks: Collection[str] = ()) -> str:
    if (found := resolve(name, known)) in known:
        return found
    raise InputError(
        f"{name} is a shared tank; give it as `tank`" if name in tanks else unknown(kind, name, known)
    )
