"""Tells what happens, in the plant's time rather than the demonstration's."""

from collections.abc import Mapping

from rich.console import Console
from rich.text import Text

from batchpilot.model.events import Event, OperationStarted, UnitRestored
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Schedule
from batchpilot.service.demo.scenes import Scene

_SHIFT_START = 6 * 60  # minutes after midnight


class Story:
    def __init__(self, console: Console, scene: Scene, speed: float) -> None:
        self._console, self._scene, self._speed = console, scene, speed
        self.origin = 0
        self._plan: dict[str, str] = {}  # the unit of each operation
        self._told: set[tuple[str, str]] = set()
        self._broke_at: int | None = None

    def clock(self, instant: int) -> str:
        minutes = _SHIFT_START + round((instant - self.origin) * self._speed / 60_000)
        day = f"day {minutes // (24 * 60) + 1} " if self._scene.hours > 18 else ""
        return f"{day}{minutes // 60 % 24:02}:{minutes % 60:02}"

    def tell(self, now: int, text: str, style: str = "") -> None:
        self._console.print(Text.assemble((f"{self.clock(now)}  ", "dim"), (text, style)), soft_wrap=True)

    def event(self, event: Event, operations: Mapping[str, Operation], now: int) -> None:
        if isinstance(event, OperationStarted) and event.operation:
            op = operations[event.operation]
            self.tell(now, f"{op.unit:<13} starts {op.id} ({self._amount(op.size)})")
        elif isinstance(event, UnitRestored):
            self.tell(now, f"{event.unit} is repaired.", "bold green")

    def breakdown(self, op: Operation, until: int, now: int) -> None:
        self._broke_at = now
        text = f"{op.unit} BREAKS DOWN. {op.id} ({self._amount(op.size)}) is lost"
        self.tell(now, f"{text}; repair until {self.clock(until)}.", "bold red")

    def schedule(self, schedule: Schedule, now: int) -> None:
        if not schedule.replanning and schedule.operations:
            self._tell_plan(schedule, now)
        for order in schedule.orders:
            if order.status == "shipped" and self._is_news("shipped", order.id):
                due = f", due {self.clock(order.due)}" if order.due else ""
                self.tell(
                    now,
                    f"Order {order.id} is filled: {self._amount(order.quantity)} of {order.material}{due}.",
                    "green",
                )

    def _tell_plan(self, schedule: Schedule, now: int) -> None:
        before, plan = self._plan, {op.id: op.unit for op in schedule.operations if op.status != "lost"}
        if plan == before:
            return
        end = self.clock(max(op.unload for op in schedule.operations))
        if not before:
            text = f"First plan: {len(plan)} batches, all done by {end}."
        else:
            counts = {
                "added": len(plan.keys() - before.keys()),
                "dropped": sum(name not in plan for name in before),
                "on another unit": sum(before.get(name, unit) != unit for name, unit in plan.items()),
            }
            changes = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
            why = f"New plan {now - self._broke_at} ms later" if self._broke_at else "A better plan"
            text = f"{why} (batches: {changes}); all done by {end}."
        self._plan, self._broke_at = plan, None
        self.tell(now, text, "bold cyan")

    def _amount(self, quantity: float) -> str:
        return f"{round(quantity, 0 if quantity >= 100 else 1):g} {self._scene.measure}".rstrip()

    def _is_news(self, kind: str, subject: str) -> bool:
        new = (kind, subject) not in self._told
        self._told.add((kind, subject))
        return new
