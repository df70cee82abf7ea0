"""Verbs that read the daemon's database, whether or not it is running."""

import json
from collections.abc import Callable
from functools import wraps
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchpilot.cli.options import FILE, config_option, json_option, local_time, say
from batchpilot.model.base import InputError
from batchpilot.model.times import format_duration, format_instant

if TYPE_CHECKING:
    from batchpilot.model.plant import Plant
    from batchpilot.model.schedule import Overview
    from batchpilot.service.storage.archive import Archive, Entry, Snapshot

DIFFERS = 1


def database_options(verb: Callable[..., None]) -> Callable[..., None]:
    @click.option("--db", type=FILE, help="The daemon's database.  [default: batchpilot.db]")
    @config_option
    @wraps(verb)
    def with_database(db: Path | None, config: Path | None, **others: Any) -> None:
        from batchpilot.service.settings import load_site

        verb(db=db or load_site(config).db, **others)

    return with_database


@click.command()
@database_options
@json_option
def status(db: Path, as_json: bool) -> None:
    """Show where the plant stands: units, shared tanks, orders and the latest alerts."""
    from batchpilot.service.storage.archive import Archive
    from batchpilot.service.storage.database import is_in_use, reading
    from batchpilot.service.storage.journal import plant_of, rebuild

    with reading(db) as opened:
        archive = Archive(opened)
        snapshot = latest_snapshot(archive, db)
        controller, _ = rebuild(archive, snapshot)
        alerts = tuple(alert for _, alert in archive.alerts(5))
    overview, running = controller.overview().model_copy(update={"alerts": alerts}), is_in_use(db)
    if as_json:
        click.echo(json.dumps({"running": running, **overview.model_dump(mode="json")}))
    else:
        _show(overview, plant_of(snapshot.setup), running)


@click.command()
@database_options
@click.option(
    "--limit", "-n", type=click.IntRange(1), default=50, show_default=True, help="The latest so many."
)
@click.option("--about", metavar="TEXT", help="Only messages that mention this, such as a unit or an order.")
@click.option("--rejected", is_flag=True, help="Only refused messages.")
@click.option("--ticks", is_flag=True, help="Also the entries that only mark the passing of time.")
@json_option
def history(db: Path, limit: int, about: str | None, rejected: bool, ticks: bool, as_json: bool) -> None:
    """List the messages that the daemon took in or refused, oldest first."""
    from batchpilot.service.storage.archive import Archive
    from batchpilot.service.storage.database import reading
    from batchpilot.service.storage.journal import plant_of

    def wanted(entry: "Entry") -> bool:
        mentioned = not about or about.casefold() in f"{entry.source} {entry.message}".casefold()
        return mentioned and (ticks or entry.type != "tick") and bool(entry.rejected or not rejected)

    with reading(db) as opened:
        archive = Archive(opened)
        plant = plant_of(latest_snapshot(archive, db).setup)
        entries = list(islice(filter(wanted, archive.entries_backwards()), limit))
    for entry in reversed(entries):
        message = _as_told(json.loads(entry.message)) if entry.type else entry.message
        if as_json:
            shown = {name: getattr(entry, name) for name in ("position", "revision", "source", "rejected")}
            click.echo(json.dumps({**shown, "time": format_instant(entry.time), "message": message}))
        else:
            refusal = f"  REJECTED: {entry.rejected}" if entry.rejected else ""
            say(f"{local_time(entry.time, plant.zone)}  r{entry.revision:<5} {_gist(message)}{refusal}")


@click.command()
@database_options
def replay(db: Path) -> None:
    """Build the state again from the journal, and compare. Exit 1 if it differs."""
    from batchpilot.service.storage.archive import Archive
    from batchpilot.service.storage.database import reading
    from batchpilot.service.storage.replay import replay as replay_journal

    with reading(db) as opened:
        archive = Archive(opened)
        latest_snapshot(archive, db)
        result = replay_journal(archive)
    for difference in result.differences:
        say(difference)
    if result.skipped:
        say(f"Left out {result.skipped} messages that another release of batchpilot took in.")
    verdict = "It differs." if result.differences else "It matches."
    say(
        f"Replayed {result.messages} messages up to revision {result.revision}, and compared each revision "
        f"number and {result.snapshots} stored states. {verdict}"
    )
    if result.differences:
        raise SystemExit(DIFFERS)


@click.command()
@click.argument("target", type=FILE)
@database_options
def backup(db: Path, target: Path) -> None:
    """Copy the database to TARGET, as one consistent file."""
    from batchpilot.service.storage.database import back_up

    back_up(db, target)
    say(f"Wrote {target} ({target.stat().st_size:,} bytes).")


def latest_snapshot(archive: "Archive", db: Path) -> "Snapshot":
    if snapshot := archive.latest_snapshot():
        return snapshot
    raise InputError(f"{db} is empty: no daemon has run on it")


def _show(overview: "Overview", plant: "Plant", running: bool) -> None:
    from batchpilot.display.orders import awaits_plan, order_flags
    from batchpilot.display.terminal import tank_contents

    schedule, zone = overview.schedule, plant.zone
    say(f"{plant.name}: the daemon is {'running' if running else 'NOT running'}")
    reason = ", ".join(
        [schedule.reason, *["replanning"] * awaits_plan(schedule), *["paused"] * schedule.paused]
    )
    say(f"Revision {schedule.revision} at {local_time(overview.time, zone)}: {reason}")
    if ends := [op.unload for op in schedule.operations if op.status not in ("done", "lost")]:
        left = format_duration(max(ends) - overview.time)
        say(f"{len(ends)} open operations; the last ends {local_time(max(ends), zone)}, in {left}")
    sections = {
        "Units": [(unit.unit, f"{unit.state:<10} {unit.instruction}") for unit in overview.units],
        "Shared tanks": [
            (tank.tank, f"{tank.state:<10} {tank_contents(tank)}  {tank.instruction}")
            for tank in overview.shared_tanks
        ],
        "Orders": [
            (
                order.id,
                ", ".join([f"{order.quantity:g} {order.material}", order.status, *order_flags(order)])
                + f"  {order.cause or local_time(order.completion, zone)}",
            )
            for order in schedule.orders
        ],
        "Latest alerts": [(local_time(alert.time, zone), alert.message) for alert in overview.alerts],
    }
    for title, rows in sections.items():
        if rows:
            click.echo(f"\n{title}")
            width = max(len(name) for name, _ in rows)
            for name, text in rows:
                say(f"  {name:<{width}}  {text}")


def _as_told(message: dict[str, Any]) -> Any:
    return message["event"] if message["type"] == "hurried" else message


def _gist(message: str | dict[str, Any]) -> str:
    if isinstance(message, str):
        return message[:80]
    if "plan" in message:
        message = message | {"plan": None, "operations": len(message["plan"]["operations"])}
    fields = [f"{key}={value}" for key, value in message.items() if value is not None and key != "type"]
    return " ".join([message["type"], *fields])[:200]
