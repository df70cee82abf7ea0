"""The live schedule in a terminal. It knows only what the topics say, as any display client would."""

import re
from collections import deque
from collections.abc import Iterator
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from batchpilot.display.orders import awaits_plan, order_flags
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Alert, Forecast, Schedule, TankView, UnitView, View
from batchpilot.model.times import MILLISECONDS, NEVER, format_duration, to_datetime

_MISSED_BEATS = 3
_MOST_ALERTS = 5
_MOST_EXPIRED = 3
_MOST_ORDERS = 8
_NARROWEST_CHART = 16
_BATCHES_AHEAD = 12
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_STYLES = {
    **dict.fromkeys(("loading", "unloading"), "bold blue"),
    **dict.fromkeys(("holding", "unknown", "warning"), "bold yellow"),
    **dict.fromkeys(("down", "critical"), "bold red"),
}
_LEGEND = "█ running  ▒░ planned  = waits in unit  ~ cleaning  x out of service"


class HeardStatus(View):
    """The daemon's last will has only `online`."""

    online: bool
    timezone: str | None = None
    heartbeat: float | None = None  # seconds to the next one
    problems: tuple[str, ...] | None = None


class Screen:
    def __init__(self) -> None:
        self.linked = False
        self.status: HeardStatus | None = None
        self.schedule: Schedule | None = None
        self._forecast: Forecast | None = None
        self._units: dict[str, UnitView] = {}
        self._tanks: dict[str, TankView] = {}
        self._alerts: deque[Alert] = deque(maxlen=_MOST_ALERTS)
        self._unreadable: set[str] = set()
        self._zone: tzinfo = UTC
        self._heard = 0

    def take(self, topic: str, payload: bytes, now: int) -> None:
        """`topic` is what follows the prefix. An empty payload clears a retained message."""
        self._unreadable.discard(topic)
        try:
            if topic == "status":
                self.status, self._heard = HeardStatus.model_validate_json(payload) if payload else None, now
                if self.status and self.status.timezone:
                    self._zone = ZoneInfo(self.status.timezone)
            elif topic == "schedule":
                self.schedule = Schedule.model_validate_json(payload) if payload else None
            elif topic == "forecast":
                self._forecast = Forecast.model_validate_json(payload) if payload else None
            elif topic == "alerts" and payload:
                self._alerts.appendleft(Alert.model_validate_json(payload))
            elif not payload:
                self._units.pop(topic, None)
                self._tanks.pop(topic, None)
            elif topic.startswith("tank/"):
                self._tanks[topic] = TankView.model_validate_json(payload)
            else:
                self._units[topic] = UnitView.model_validate_json(payload)
        except (ValueError, KeyError, OSError):
            if topic != "alerts":
                self._unreadable.add(topic)

    def trouble(self, now: int) -> str | None:
        """Why the screen may not be true. Retained messages outlive the daemon, so only `status` tells."""
        if not self.linked:
            return "The broker cannot be reached."
        if self.status is None:
            return "No daemon has published under this prefix."
        if not self.status.online:
            return "The daemon is offline."
        if self.status.heartbeat and now - self._heard > _MISSED_BEATS * 1000 * self.status.heartbeat:
            return "The daemon's heartbeat has stopped."
        if self._unreadable:
            return f"The message on {min(self._unreadable)} cannot be read."
        return " ".join(self.status.problems or ()) or None

    def render(self, now: int, width: int) -> RenderableType:
        return Group(*self._parts(now, width))

    def _parts(self, now: int, width: int) -> Iterator[RenderableType]:
        if trouble := self.trouble(now):
            yield _text(f" NOT LIVE. {trouble} Do not act on this screen. ", "bold white on magenta")
        if (schedule := self.schedule) is None:
            return
        clock = f"{to_datetime(now, self._zone):%a %d %b %H:%M:%S} {self._zone}"
        yield _text(f"{schedule.plant}   {clock}", "bold")
        yield _text(f"Revision {schedule.revision}: {schedule.reason}")
        open_work = [op for op in schedule.operations if op.status not in ("done", "lost")]
        yield self._standing(schedule, open_work, now)
        yield Text()
        yield self._unit_table(schedule, open_work, now, width)
        if self._tanks:
            yield self._tank_table()
        yield from _expired(schedule)
        for alert in self._alerts:
            line = f"{self._when(alert.time, now)} {alert.severity}: {alert.message}"
            yield _text(line, _STYLES.get(alert.severity, ""))
        yield from self._orders(schedule, now)

    def _standing(self, schedule: Schedule, open_work: list[Operation], now: int) -> Text:
        line = Text("No open work")
        if open_work:
            end = self._when(max(op.unload for op in open_work), now)
            line = Text(f"{len(open_work)}{'+' * schedule.truncated} batches to go, finish {end}")
            if self._forecast and (odds := self._forecast.finish):
                line.append(f" (P50 {self._when(odds.p50, now)}, P90 {self._when(odds.p90, now)})")
        line.append("  REPLANNING" * awaits_plan(schedule) + "  PAUSED" * schedule.paused, _STYLES["warning"])
        return line

    def _unit_table(self, schedule: Schedule, open_work: list[Operation], now: int, width: int) -> Table:
        cells = width // 3 if width // 3 >= _NARROWEST_CHART else 0
        lengths = sorted(op.finish - op.start for op in open_work) or [MILLISECONDS["h"]]
        ahead = max((op.unload - now for op in open_work), default=lengths[0])
        step = max(1, -(-min(ahead, _BATCHES_AHEAD * lengths[len(lengths) // 2]) // max(cells, 1)))
        table = Table("Unit", "State", Column("Now", ratio=1), "Next", box=None, pad_edge=False, expand=True)
        if cells:
            end = self._when(now + cells * step, now)
            table.add_column(Text("now".ljust(cells - len(end)) + end), width=cells, no_wrap=True)
            table.caption, table.caption_justify = _LEGEND, "right"
        for view in sorted(self._units.values(), key=lambda view: _natural(view.unit)):
            upcoming = f"{view.next.id} {self._when(view.next.start, now)}" if view.next else ""
            state = _text(view.state, _STYLES.get(view.state, ""))
            chart = [_chart(view.unit, schedule, open_work, now, step, cells)] if cells else []
            table.add_row(_text(view.unit), state, _instruction(view, now), _text(upcoming), *chart)
        return table

    def _tank_table(self) -> Table:
        columns = "Tank", "State", "Holds", Column("Now", ratio=1), "Next"
        table = Table(*columns, box=None, pad_edge=False, expand=True)
        for view in sorted(self._tanks.values(), key=lambda view: _natural(view.tank)):
            # To hold something is what a tank is for, so unlike in a unit it is no warning.
            state = _text(view.state, "" if view.state == "holding" else _STYLES.get(view.state, ""))
            cells = tank_contents(view), view.instruction, view.next.id if view.next else ""
            table.add_row(_text(view.tank), state, *map(_text, cells))
        return table

    def _orders(self, schedule: Schedule, now: int) -> Iterator[RenderableType]:
        orders = [order for order in schedule.orders if order.status in ("open", "unplanned")]
        orders.sort(key=lambda order: (order.status == "open", not order.late, order.completion or NEVER))
        if not orders:
            return
        table = Table("Order", "Material", "Due", "Ready", "", box=None, pad_edge=False)
        for order in orders[:_MOST_ORDERS]:
            times = ["" if time is None else self._when(time, now) for time in (order.due, order.completion)]
            flag = ", ".join(order_flags(order)) + (f": {order.cause}" if order.cause else "")
            what = _text(f"{order.quantity:g} {order.material}")
            table.add_row(_text(order.id), what, *times, _text(flag, _STYLES["warning"]))
        yield table
        if len(orders) > _MOST_ORDERS:
            yield Text(f"and {len(orders) - _MOST_ORDERS} more")

    def _when(self, time: int, now: int) -> str:
        if time >= NEVER:
            return "not known"
        moment = to_datetime(time, self._zone)
        if moment.date() != to_datetime(now, self._zone).date():
            return f"{moment:%d %b %H:%M}"
        return f"{moment:%H:%M:%S}" if abs(time - now) < 10 * MILLISECONDS["min"] else f"{moment:%H:%M}"


def tank_contents(view: TankView) -> str:
    return f"{round(view.level, 3):g}/{view.capacity:g} {view.material or ''}".rstrip()


def _instruction(view: UnitView, now: int) -> Text:
    """It names the time by which to start, so this only counts down to it."""
    text = _text(view.instruction)
    if view.valid_until is None or view.valid_until >= NEVER:
        return text
    if now > view.valid_until:
        return text.append(" TOO LATE", _STYLES["critical"])
    return text.append(f" ({format_duration(view.valid_until - now)} left)", "bold")


def _expired(schedule: Schedule) -> Iterator[Text]:
    """The batches that took expired input, the latest first."""
    flagged = sorted((op for op in schedule.operations if op.expired_inputs), key=lambda op: -op.start)
    for op in flagged[:_MOST_EXPIRED]:
        yield _text(f"{op.id} on {op.unit} took expired {', '.join(op.expired_inputs)}", _STYLES["critical"])
    if len(flagged) > _MOST_EXPIRED:
        yield Text(f"and {len(flagged) - _MOST_EXPIRED} more with expired input")


def _chart(
    unit: str, schedule: Schedule, open_work: list[Operation], now: int, step: int, cells: int
) -> Text:
    row = [" "] * cells

    def paint(start: int, end: int, mark: str) -> None:
        first = max(0, round((start - now) / step))
        for cell in range(first, min(cells, max(first + 1, round((end - now) / step)))):
            row[cell] = mark if end > max(start, now) else row[cell]

    for outage in schedule.outages:
        if outage.unit == unit:
            paint(outage.start, outage.end, "x")
    for number, op in enumerate(sorted((op for op in open_work if op.unit == unit), key=lambda op: op.start)):
        if op.cleaning:
            paint(op.cleaning.start, op.cleaning.end, "~")
        paint(op.finish, op.unload, "=")
        paint(op.start, op.finish, "█" if op.status == "running" else "▒░"[number % 2])
    return Text("".join(row))


def _text(words: str, style: str = "") -> Text:
    """Never markup, and never an escape sequence, whoever published it."""
    return Text(_CONTROL.sub("\N{REPLACEMENT CHARACTER}", words), style)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())
