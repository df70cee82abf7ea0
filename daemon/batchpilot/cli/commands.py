"""Planners' commands to a running daemon. Each verb returns the command, and `sent` sends it."""

import re
from typing import Any

import click

from batchpilot.cli.sending import TIME, TIME_HELP, sent

Fields = dict[str, Any]
_EVENTS = (
    "operation_started, operation_loaded, operation_finished, operation_unloaded, unit_failed, "
    "unit_restored, stock_measured"
)
_ROUTE = "MATERIAL TANK[=QUANTITY]"
_Pairs = tuple[tuple[str, str], ...]


@click.group()
def order() -> None:
    """Add, change, close or cancel an order."""


@order.command("add", epilog=TIME_HELP)
@click.argument("material")
@click.argument("quantity", type=float)
@click.option("--name", "order", help="The order's id.  [default: the command's id]")
@click.option("--due", type=TIME)
@click.option("--priority", type=float, help="The weight of its lateness.  [default: 1]")
@click.option("--earliest", type=TIME, help="It ships no sooner.")
@sent
def add_order(**fields: Any) -> Fields:
    """Order QUANTITY of MATERIAL."""
    return {"type": "add_order", **fields}


@order.command("change", epilog=TIME_HELP)
@click.argument("order")
@click.option("--quantity", type=float)
@click.option("--due", type=TIME)
@click.option("--priority", type=float)
@click.option("--earliest", type=TIME)
@sent
def change_order(order: str, **changes: Any) -> Fields:
    """Change the quantity, due time, priority or earliest time of ORDER."""
    if all(value is None for value in changes.values()):
        raise click.UsageError("give --quantity, --due, --priority or --earliest")
    return {"type": "change_order", "order": order, **changes}


@order.command("close")
@click.argument("order")
@sent
def close_order(order: str) -> Fields:
    """Close ORDER short: it is filled by what has been made or begun."""
    return {"type": "close_order", "order": order}


@order.command("cancel")
@click.argument("order")
@sent
def cancel_order(order: str) -> Fields:
    """Cancel ORDER."""
    return {"type": "cancel_order", "order": order}


@click.group()
def delivery() -> None:
    """Announce or cancel a delivery of raw material."""


@delivery.command("add", epilog=TIME_HELP)
@click.argument("material")
@click.argument("quantity", type=float)
@click.argument("time", type=TIME)
@click.option("--name", "delivery", help="The delivery's id.  [default: the command's id]")
@click.option("--tank", help="The shared tank that it goes into.")
@sent
def add_delivery(**fields: Any) -> Fields:
    """Expect QUANTITY of MATERIAL at TIME."""
    return {"type": "add_delivery", **fields}


@delivery.command("cancel")
@click.argument("delivery")
@sent
def cancel_delivery(delivery: str) -> Fields:
    """Stop expecting DELIVERY."""
    return {"type": "cancel_delivery", "delivery": delivery}


@click.group()
def maintenance() -> None:
    """Book or cancel maintenance on a unit or a shared tank."""


@maintenance.command("add", epilog=TIME_HELP)
@click.argument("unit")
@click.argument("start", type=TIME)
@click.argument("end", type=TIME)
@click.option("--name", "maintenance", help="The booking's id.  [default: the command's id]")
@sent
def add_maintenance(**fields: Any) -> Fields:
    """Keep UNIT, or a shared tank, empty from START to END."""
    return {"type": "add_maintenance", **fields}


@maintenance.command("cancel")
@click.argument("maintenance")
@sent
def cancel_maintenance(maintenance: str) -> Fields:
    """Cancel the booking MAINTENANCE."""
    return {"type": "cancel_maintenance", "maintenance": maintenance}


@click.command()
@click.option("--strategy", type=click.Choice(["stability", "makespan"]), help="[default: the daemon's]")
@sent
def replan(strategy: str | None) -> Fields:
    """Search for a better plan now."""
    return {"type": "replan", "strategy": strategy}


@click.command(epilog=TIME_HELP)
@click.argument("operation")
@click.option("--start", type=TIME, help="It starts no earlier.  [default: its predicted start]")
@click.option("--unit", help="Move it to this unit.  [default: its own]")
@sent
def pin(**fields: Any) -> Fields:
    """Keep OPERATION's unit, size and start through replanning. The reply names orders that turn late."""
    return {"type": "pin", **fields}


@click.command()
@click.argument("operation")
@sent
def unpin(operation: str) -> Fields:
    """Let the planner move OPERATION again."""
    return {"type": "unpin", "operation": operation}


@click.command()
@sent
def pause() -> Fields:
    """Release no new batch. What is running goes on."""
    return {"type": "pause"}


@click.command()
@sent
def resume() -> Fields:
    """Release batches again."""
    return {"type": "resume"}


@click.command(epilog=f"EVENT is any type of event, such as {_EVENTS}. {TIME_HELP}")
@click.argument("event")
@click.option("--unit", help="Or the shared tank that has failed or is restored.")
@click.option("--operation")
@click.option("--time", type=TIME, help="When it happened.  [default: now]")
@click.option("--expected-finish", type=TIME)
@click.option("--expected-repair", type=TIME)
@click.option(
    "--output", type=(str, float), multiple=True, metavar="MATERIAL QUANTITY", help="Measured yield."
)
@click.option("--material")
@click.option("--quantity", type=float)
@click.option("--delivery")
@click.option("--tank", help="The shared tank that was measured, cleared or delivered into.")
@click.option(
    "--from", "sources", type=(str, str), multiple=True, metavar=_ROUTE, help="The tank that it drew from."
)
@click.option(
    "--to", "targets", type=(str, str), multiple=True, metavar=_ROUTE, help="The tank that it filled."
)
@sent
def report(
    event: str, output: tuple[tuple[str, float], ...], sources: _Pairs, targets: _Pairs, **fields: Any
) -> Fields:
    """Report an EVENT by hand, as when a sensor has failed."""
    fields |= {"from": _routes("--from", sources), "to": _routes("--to", targets)}
    return {"type": "report", "event": {"type": event, "outputs": dict(output) or None, **fields}}


def _routes(flag: str, given: _Pairs) -> Fields | None:
    routes: Fields = {}
    for material, text in given:
        part = re.fullmatch(r"(.+)=(\d+\.?\d*|\.\d+)", text)
        parts = routes.get(material, {})
        if parts and (not part or isinstance(parts, str) or part[1] in parts):
            raise click.UsageError(f"{flag} names {material} twice; give each tank once, as TANK=QUANTITY")
        routes[material] = parts | {part[1]: float(part[2])} if part else text
    return routes or None


@click.command("what-if", epilog=TIME_HELP)
@click.option("--order", type=(str, float), multiple=True, metavar="MATERIAL QUANTITY", help="A trial order.")
@click.option("--due", type=TIME, help="Of the trial orders.")
@click.option("--priority", type=float, help="Of the trial orders.")
@click.option("--earliest", type=TIME, help="Of the trial orders.")
@click.option(
    "--outage", type=(str, TIME, TIME), multiple=True, metavar="UNIT START END", help="A unit or tank is out."
)
@sent
def what_if(
    order: tuple[tuple[str, float], ...], outage: tuple[tuple[str, str, str], ...], **terms: Any
) -> Fields:
    """Show what an order or an outage would do to the plan, changing nothing."""
    if not order and not outage:
        raise click.UsageError("give --order or --outage")
    return {
        "type": "what_if",
        "orders": [{"material": material, "quantity": quantity, **terms} for material, quantity in order],
        "outages": [{"unit": unit, "start": start, "end": end} for unit, start, end in outage],
    }


@click.command()
@click.argument("operation", required=False)
@click.option("--order", help="Explain when this order is complete, instead.")
@sent
def explain(operation: str | None, order: str | None) -> Fields:
    """Show why OPERATION starts when it does."""
    if (operation is None) == (order is None):
        raise click.UsageError("name either an operation or an --order")
    return {"type": "explain", "operation": operation, "order": order}
