"""Gateways' own messages in, events out. No I/O and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError

from batchpilot.gateways import formats
from batchpilot.gateways.batches import START, UNLOAD, UnitMemory
from batchpilot.gateways.bindings import Binding, Bindings, check_tank_tags
from batchpilot.gateways.formats import LocalClock
from batchpilot.gateways.levels import Gauge, TankMemory
from batchpilot.gateways.memory import EARLIEST_REAL_TIME, Memory, TagMemory
from batchpilot.gateways.names import covers
from batchpilot.gateways.payloads import quoted
from batchpilot.gateways.readings import NodeReport, Reading
from batchpilot.gateways.settings import GatewaySettings
from batchpilot.gateways.states import meaning_of, meanings_of, spelt
from batchpilot.model.base import LONGEST_NAME, InputError
from batchpilot.model.events import Event, UnitFailed, UnitReachable, UnitUnreachable
from batchpilot.model.plant import Plant
from batchpilot.model.times import format_duration, format_instant


@dataclass
class Translation:
    events: list[Event] = field(default_factory=list)
    rejections: list[str] = field(default_factory=list)  # what a person should put right
    ignored: list[str] = field(default_factory=list)  # why a sound value led to no event
    unmapped: list[Reading] = field(default_factory=list)
    changed: bool = False  # memory() must be stored, together with the events


@dataclass(frozen=True)
class _Arrival:
    now: int
    snapshot: bool  # a retained message or a birth: it tells a state, not that it has just begun
    may_be_stale: bool = False


class Translator:
    def __init__(self, plant: Plant, settings: GatewaySettings, *, assume_transfers: bool = False) -> None:
        self._zone = plant.zone
        # A transfer that was assumed and is then reported by unit alone would be taken for the next batch's.
        self._unreported = (START, UNLOAD) if assume_transfers else ()
        self._sources = [
            (source, Bindings(plant, source, f"gateways.sources.{index}"))
            for index, source in enumerate(settings.sources)
        ]
        self._nodes = [
            (source.address, Bindings(plant, source, f"gateways.sparkplug.sources.{index}"))
            for index, source in enumerate(settings.sparkplug.sources if settings.sparkplug else ())
        ]
        self.bindings = [each for _, bindings in [*self._sources, *self._nodes] for each in bindings.all]
        check_tank_tags(self.bindings)
        self._gauges = [binding.gauge for binding in self.bindings if binding.gauge]
        self._shared = {gauge.subject: gauge for gauge in self._gauges if gauge.is_shared}
        self._adopt(Memory())

    @property
    def subscriptions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(source.topic for source, _ in self._sources))

    def handles(self, topic: str) -> bool:
        return any(covers(source.topic, topic) for source, _ in self._sources)

    def translate(self, topic: str, payload: bytes, retained: bool, now: int) -> Translation:
        result = Translation()
        for source, bindings in self._sources:
            if not covers(source.topic, topic):
                continue
            if not payload:
                result.ignored.append("an empty message only clears what is retained")
            elif source.named_by_topic and not bindings.may_name(topic):
                result.unmapped.append(Reading(topic, payload[:LONGEST_NAME].decode(errors="replace")))
            else:
                try:
                    readings = formats.read(source, topic, payload, LocalClock(self._zone, now))
                except InputError as error:
                    result.rejections.append(f"not a {source.format!r} message: {error}")
                    continue
                arrival = _Arrival(now, retained, retained and not source.trust_retained)
                self._hear_all(bindings, readings, arrival, result)
        return result

    def take(self, report: NodeReport, now: int) -> Translation:
        """What the Sparkplug host has learnt."""
        result = Translation()
        result.ignored += [report.note] if report.note else []
        result.rejections += [report.problem] if report.problem else []
        sources = [bindings for address, bindings in self._nodes if address == report.address]
        if not sources:
            result.unmapped += report.readings
        elif report.online is not None and report.online == (report.address in self._memory.offline):
            self._memory.offline = sorted({*self._memory.offline} ^ {report.address})
            result.changed = True
        if report.online is not None:
            self._tell_reach(now, result)
        for bindings in sources:
            self._hear_all(bindings, report.readings, _Arrival(now, bool(report.online)), result)
        return result

    def wake_at(self) -> int | None:
        """When to call `wake`."""
        times = (gauge.due(self._tank(gauge)) for gauge in self._gauges)
        return min((time for time in times if time is not None), default=None)

    def wake(self, now: int) -> Translation:
        """Levels that were held back: a gateway that sends changes only will not send them again."""
        result = Translation()
        for gauge in self._gauges:
            self._release(gauge, now, result)
        return result

    def has_heard(self, binding: Binding) -> bool:
        return self._memory.tags[binding.key].value is not None

    def memory(self) -> bytes:
        return self._memory.model_dump_json().encode()

    def restore(self, memory: bytes | str) -> None:
        """The config may have changed since: tags that it no longer has are forgotten."""
        try:
            self._adopt(Memory.model_validate_json(memory))
        except ValidationError as error:
            raise InputError(
                f"the stored state of the tags cannot be read: {error.errors()[0]['msg']}"
            ) from None

    def _tank(self, gauge: Gauge) -> TankMemory:
        return (self._memory.shared_tanks if gauge.is_shared else self._memory.tanks)[gauge.subject]

    def _adopt(self, old: Memory) -> None:
        tags = {binding.key: old.tags.get(binding.key, TagMemory()) for binding in self.bindings}
        stateful = (binding.subject for binding in self.bindings if binding.tag.kind == "state")
        units = {name: old.units.get(name, UnitMemory()) for name in stateful}
        for unit in units.values():
            unit.tags = {key: meaning for key, meaning in unit.tags.items() if key in tags}
        tanks = {g.subject: old.tanks.get(g.subject, TankMemory()) for g in self._gauges if not g.is_shared}
        shared = {name: old.shared_tanks.get(name, TankMemory()) for name in self._shared}
        codes = {binding.subject: binding.codes for binding in self.bindings if binding.codes}
        for name, tank in shared.items():
            tank.contents = tank.contents if tank.contents in codes.get(name, {}).values() else None
        offline = [address for address in old.offline if address in dict(self._nodes)]
        self._memory = Memory(tags=tags, units=units, tanks=tanks, shared_tanks=shared, offline=offline)

    def _tell_reach(self, now: int, result: Translation) -> None:
        cut_off = [
            b for address, bindings in self._nodes if address in self._memory.offline for b in bindings.all
        ]
        for binding in cut_off:
            self._doubt(binding, result)
        units = {binding.subject for binding in cut_off if binding.tag.kind == "state"}
        for name, unit in self._memory.units.items():
            if unit.unreachable != (name in units):
                unit.unreachable, result.changed = name in units, True
                result.events.append(
                    (UnitUnreachable if name in units else UnitReachable)(unit=name, time=now)
                )

    def _doubt(self, binding: Binding, result: Translation) -> None:
        """A level that can no longer be seen cannot be said to have come to rest."""
        if binding.gauge:
            tank = self._tank(binding.gauge)
            result.changed |= tank.waiting is not None or (
                binding.gauge.is_shared and tank.latest is not None
            )
            tank.waiting = tank.latest = None
        elif binding.codes and (tank := self._memory.shared_tanks[binding.subject]).contents:
            tank.contents, result.changed = None, True

    def _hear_all(
        self, bindings: Bindings, readings: Sequence[Reading], arrival: _Arrival, result: Translation
    ) -> None:
        if all(reading.time is not None and not reading.sequenced for reading in readings):
            readings = sorted(readings, key=lambda reading: reading.time or 0)
        matched = [(reading, list(bindings.of(reading))) for reading in readings]
        # A level that is reported at once must be of the material that came with it.
        matched.sort(key=lambda match: not any(binding.codes for binding in match[1]))
        last = {binding.key: reading for reading, matches in matched for binding in matches}
        for reading, matches in matched:
            result.unmapped += [] if matches else [reading]
            for binding in matches:
                subject = f"{binding.label} = {quoted(reading.value)}"
                try:
                    if why := self._hear(
                        binding, reading, arrival, result, is_last=last[binding.key] is reading
                    ):
                        result.ignored.append(f"{subject}: {why}")
                except InputError as error:
                    result.rejections.append(f"{binding.label}: {error}")

    def _hear(
        self, binding: Binding, reading: Reading, arrival: _Arrival, result: Translation, *, is_last: bool
    ) -> str | None:
        """Adds the events of one value, or says why it has none. `is_last`: of its tag, in the message."""
        if reading.flaw or reading.value is None:
            self._doubt(binding, result)
            return reading.flaw or "it has no value"
        memory, value = self._memory.tags[binding.key], spelt(reading.value)[:LONGEST_NAME]
        time = reading.time if reading.time is not None and reading.time >= EARLIEST_REAL_TIME else None
        live = not arrival.snapshot and not reading.historical
        is_old = (
            time is not None
            and not reading.sequenced
            and memory.is_old(value, time, is_latest=live and is_last)
        )
        if (
            time
            and is_old
            and not (live and time != memory.time and memory.clock_went_back(time, arrival.now))
        ):
            why = f"it is older than the value of {format_instant(memory.time or 0)}"
            if binding.gauge or arrival.snapshot or value == memory.value:
                return why
            # Steps may have been inferred without it, and it may be an abort.
            raise InputError(f"{quoted(reading.value)} is not used, as {why}")
        if time is None and arrival.may_be_stale and (binding.gauge or memory.value is not None):
            return "retained and without a time, so it may be stale"
        first, same = memory.value is None, memory.value == value
        memory.note(value, time)
        is_state = binding.tag.kind == "state"
        if same and is_state:
            return "no change"
        was_faulty, memory.faulty = memory.faulty, False
        try:
            if binding.gauge:
                return self._level(binding.gauge, reading.value, time or arrival.now, arrival.now, result)
            if not is_state:
                return self._contents(binding, value, time or arrival.now, arrival.now, result)
            result.changed = True
            return self._state(binding, value, time or arrival.now, first and arrival.snapshot, result)
        except InputError as error:
            # A broken sensor sends nonsense many times a second.
            memory.faulty = True
            self._doubt(binding, result)
            if was_faulty and not is_state:
                return str(error)
            raise

    def _state(
        self, binding: Binding, value: str, time: int, baseline: bool, result: Translation
    ) -> str | None:
        meaning = meaning_of(value, binding.tag.states, binding.tag.values)
        if meaning is None:
            raise InputError(f"{quoted(value)} is not a known state; give it a meaning under `values`")
        unit = self._memory.units[binding.subject]
        steps = []
        if binding.tag.tank and meaning not in ("failed", "ignore"):
            meaning = "sound"
        elif meaning == "loaded" and "running" in meanings_of(binding.tag.states, binding.tag.values):
            # From the recipe's own tag it also means that the batch runs. From a valve's it does not.
            steps += unit.hear(binding.key, "running")
        steps += unit.hear(binding.key, meaning)
        told = [
            step for step in steps if step not in self._unreported and (step is UnitFailed or not baseline)
        ]
        result.events += [step(unit=binding.subject, time=time) for step in told]
        if told:
            return None
        if baseline:
            return "the first value only tells where the unit stands"
        return "transfers are assumed" if steps else f"it says nothing new of {binding.subject}"

    def _level(self, gauge: Gauge, value: object, time: int, now: int, result: Translation) -> str | None:
        tank = self._tank(gauge)
        was_waiting = tank.waiting
        gauge.hear(tank, gauge.quantity(value), time, now)
        result.changed |= tank.waiting is not was_waiting
        if (due := gauge.due(tank)) is None:
            return f"within {gauge.deadband:g} of the level last reported"
        self._release(gauge, now, result)
        return f"reported in {format_duration(due - now)}, if it stays" if due > now else None

    def _contents(self, binding: Binding, value: str, time: int, now: int, result: Translation) -> str | None:
        if value not in binding.codes:
            raise InputError(f"{quoted(value)} is no material of {binding.subject}; list it under `contents`")
        gauge, material = self._shared[binding.subject], binding.codes[value]
        if material == self._tank(gauge).contents:
            return "no change"
        gauge.hear_contents(self._tank(gauge), material, time, now)
        result.changed = True
        return f"the level of {binding.subject} is taken to be of {material or 'what the books say'}"

    def _release(self, gauge: Gauge, now: int, result: Translation) -> None:
        if event := gauge.release(self._tank(gauge), now):
            result.events.append(event)
            result.changed = True
