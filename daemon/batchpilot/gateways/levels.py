"""Which of a tank's many level readings are worth an event."""

import math

from pydantic import BaseModel

from batchpilot.gateways.formats import number
from batchpilot.gateways.payloads import quoted
from batchpilot.gateways.settings import Tag
from batchpilot.model.base import LARGEST_AMOUNT, InputError
from batchpilot.model.events import StockMeasured
from batchpilot.model.plant import Plant, share_range

DEADBAND_SHARE = 0.02
# Further above the brim is a broken sensor or a wrong scale, not an overfilled tank.
HIGHEST_SHARE = 1.25


class LevelReading(BaseModel):
    quantity: float
    time: int  # of the measurement
    anchor: float  # it has stayed within the deadband of this...
    since: int  # ...from this time on, by our clock


class TankMemory(BaseModel):
    reported: float | None = None
    reported_at: int | None = None
    waiting: LevelReading | None = None
    latest: float | None = None  # while the sensor can be believed
    contents: str | None = None  # of a shared tank, by its second tag
    reported_contents: str | None = None


class Gauge:
    """The rules of one level tag."""

    def __init__(self, plant: Plant, subject: str, tag: Tag) -> None:
        """`subject` is the shared tank if the tag has one, and else the material."""
        self.subject, self.is_shared = subject, tag.tank is not None
        self._tag = tag
        self._tank = plant.tanks[subject].capacity if self.is_shared else plant.materials[subject].tank
        span = self._tank if math.isfinite(self._tank) else _largest_movement(plant, subject)
        self.deadband = DEADBAND_SHARE * span if tag.deadband is None else tag.deadband

    def quantity(self, value: object) -> float:
        if (raw := number(value)) is None:
            raise InputError(f"{quoted(value)} is not a level")
        quantity = raw * self._tag.scale + self._tag.offset
        if not -self.deadband <= quantity <= min(self._tank * HIGHEST_SHARE, LARGEST_AMOUNT):
            tank = self.subject if self.is_shared else f"the tank of {self.subject}"
            raise InputError(f"{tank} cannot hold {quantity:g}; check the sensor and the scale")
        return max(quantity, 0.0)

    def hear(self, memory: TankMemory, quantity: float, time: int, now: int) -> None:
        memory.latest = quantity
        is_same = self._material(memory, quantity) in (None, memory.reported_contents)
        if is_same and memory.reported is not None and abs(quantity - memory.reported) <= self.deadband:
            memory.waiting = None
        elif memory.waiting and abs(quantity - memory.waiting.anchor) <= self.deadband:
            memory.waiting.quantity, memory.waiting.time = quantity, time
        else:
            memory.waiting = LevelReading(quantity=quantity, time=time, anchor=quantity, since=now)

    def hear_contents(self, memory: TankMemory, contents: str | None, time: int, now: int) -> None:
        """A level that has not moved is news too, if it is of another material."""
        memory.contents = contents
        if memory.latest is not None:
            self.hear(memory, memory.latest, time, now)

    def due(self, memory: TankMemory) -> int | None:
        """A level in mid-transfer contradicts the books, so it must first come to rest."""
        if memory.waiting is None:
            return None
        settled = memory.waiting.since + round(self._tag.settle * 1000)
        if memory.reported_at is None:
            return settled
        # min() keeps a step back of our clock from silencing the tank.
        return max(
            settled, min(memory.reported_at, memory.waiting.since) + round(self._tag.min_interval * 1000)
        )

    def release(self, memory: TankMemory, now: int) -> StockMeasured | None:
        level, due = memory.waiting, self.due(memory)
        if level is None or due is None or now < due:
            return None
        memory.reported, memory.reported_at, memory.waiting = level.quantity, now, None
        if not self.is_shared:
            return StockMeasured(material=self.subject, quantity=level.quantity, time=level.time)
        memory.reported_contents = material = self._material(memory, level.quantity)
        return StockMeasured(tank=self.subject, material=material, quantity=level.quantity, time=level.time)

    def _material(self, memory: TankMemory, quantity: float) -> str | None:
        """An empty tank's tag names what it last held, or is to hold next."""
        return memory.contents if quantity > self.deadband else None


def _largest_movement(plant: Plant, material: str) -> float:
    return max(
        (
            share_range(side[material])[1]
            * (mode.max_batch if mode.max_batch < LARGEST_AMOUNT else mode.min_batch)
            for task in plant.tasks.values()
            for side in (task.inputs, task.outputs)
            if material in side
            for mode in task.units.values()
        ),
        default=0,
    )
