"""Sends what a command verb returns, and shows the answer."""

import secrets
import time
from collections.abc import Callable
from datetime import tzinfo
from functools import wraps
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import click

from batchpilot.cli.options import json_option, local_time, say, site_options
from batchpilot.model.base import InputError
from batchpilot.model.commands import Explanation, Reply, WhatIfResult
from batchpilot.model.times import format_duration, format_instant, parse_duration, parse_instant

if TYPE_CHECKING:
    from batchpilot.service.settings import Site

TIME_HELP = (
    "A time is 2026-03-02T14:00 (plant time, unless it has an offset), now, or from now: +90min, -5min."
)


def _time(text: str) -> str:
    """A time without an offset stays as it is: the daemon knows the plant's zone."""
    now = round(time.time() * 1000)
    if text.lower() == "now":
        return format_instant(now)
    if text[:1] not in ("+", "-"):
        parse_instant(text)
        return text
    if not text[-1].isalpha():
        raise ValueError(f"{text} needs a unit, as in {text}min or {text}h")
    return format_instant(now + int(f"{text[0]}1") * parse_duration(text[1:], "s"))


TIME = click.types.FuncParamType(_time)
TIME.name = "time"


def sent(verb: Callable[..., dict[str, Any]]) -> Callable[..., None]:
    @site_options
    @click.option("--id", "command_id", help="The command's id. Sent again, it changes nothing more.")
    @click.option(
        "--timeout", type=click.FloatRange(0, 86400), default=60, help="Seconds to wait.  [default: 60]"
    )
    @json_option
    @wraps(verb)
    def send(site: "Site", command_id: str | None, timeout: float, as_json: bool, **fields: Any) -> None:
        from batchpilot.cli.remote import NoAnswer, ask

        command = {"id": command_id or f"cli-{secrets.token_hex(4)}", **verb(**fields)}
        try:
            reply, status = ask(site, command, timeout)
        except NoAnswer as error:
            raise click.ClickException(str(error)) from None
        if as_json:
            click.echo(reply.model_dump_json())
        if not reply.ok:
            raise InputError(f"refused: {reply.message}")
        if not as_json:
            _show(command["type"], reply, ZoneInfo(status.timezone or "UTC"))

    return send


def _show(kind: str, reply: Reply, zone: tzinfo) -> None:
    say(reply.message)
    if kind == "explain":
        for reason in Explanation.model_validate(reply.result, extra="ignore").chain:
            say(f"  {local_time(reason.time, zone)}  {reason.text}")
    elif kind == "what_if":
        result = WhatIfResult.model_validate(reply.result, extra="ignore")
        say(f"  All work: {_shift(result.end_before, result.end_after, zone)}")
        for order in result.orders:
            late = order.due is not None and order.after is not None and order.after > order.due
            outcome = order.cause or _shift(order.before, order.after, zone) + (", LATE" if late else "")
            say(f"  {order.order} ({order.material}{', trial' if order.trial else ''}): {outcome}")


def _shift(before: int | None, after: int | None, zone: tzinfo) -> str:
    if before is None or after is None:
        return f"ready {local_time(after, zone)}"
    change = f"{format_duration(abs(after - before))} {'later' if after > before else 'earlier'}"
    return f"ready {local_time(after, zone)} ({change if after != before else 'no change'})"
