"""Which of a tank's many level readings are worth an event."""

import math

from pydantic import BaseModel

from batchpilot.gateways.formats import number
from batchpilot.gateways.payloads import quoted
from batchpilot.gateways.settings import Tag
from batchpilot.model.base import LARGEST_AMOUNT, InputError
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


class Gauge:
    """The rules of one level tag."""

    def __init__(self, plant: Plant, material: str, tag: Tag) -> None:
        self.material = material
        self._tag = tag
        self._tank = plant.materials[material].tank
        span = self._tank if math.isfinite(self._tank) else _largest_movement(plant, material)
        self.deadband = DEADBAND_SHARE * span if tag.deadband is None else tag.deadband

    def quantity(self, value: object) -> float:
        if (raw := number(value)) is None:
            raise InputError(f"{quoted(value)} is not a level")
        quantity = raw * self._tag.scale + self._tag.offset
        if not -self.deadband <= quantity <= min(self._tank * HIGHEST_SHARE, LARGEST_AMOUNT):
            raise InputError(
                f"the tank of {self.material} cannot hold {quantity:g}; check the sensor and the scale"
            )
        return max(quantity, 0.0)

    def hear(self, memory: TankMemory, quantity: float, time: int, now: int) -> None:
        if memory.reported is not None and abs(quantity - memory.reported) <= self.deadband:
            memory.waiting = None
        elif memory.waiting and abs(quantity - memory.waiting.anchor) <= self.deadband:
            memory.waiting.quantity, memory.waiting.time = quantity, time
        else:
            memory.waiting = LevelReading(quantity=quantity, time=time, anchor=quantity, since=now)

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

    def release(self, memory: TankMemory, now: int) -> LevelReading | None:
        level, due = memory.waiting, self.due(memory)
        if level is None or due is None or now < due:
            return None
        memory.reported, memory.reported_at, memory.waiting = level.quantity, now, None
        return level


def _largest_movement(plant: Plant, material: str) -> float:
    return max(
        (
            share_range(side[material])[1] * mode.max_batch
            for task in plant.tasks.values()
            for side in (task.inputs, task.outputs)
            if material in side
            for mode in task.units.values()
        ),
        default=0,
    )
