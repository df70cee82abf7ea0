"""`batchpilot trace`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

from batchpilot.cli.database import database_options, latest_snapshot
from batchpilot.cli.options import json_option, local_time, say
from batchpilot.model.base import InputError

if TYPE_CHECKING:
    from batchpilot.display.trace import Kind, TakingView, Trace

_DEEPEST_INDENT = 20  # a recycle loop leads back without end


@click.command()
@click.argument("name", metavar="LOT|OPERATION|ORDER")
@database_options
@click.option(
    "--kind", type=click.Choice(["lot", "operation", "order"]), help="For a name that is more than one."
)
@click.option("--output", metavar="FILE|-", help="A .json file, or - for JSON on standard output.")
@json_option
def trace(db: Path, name: str, kind: "Kind | None", output: str | None, as_json: bool) -> None:
    """Show what went into a lot, a batch or an order, and which orders it reached."""
    from batchpilot.display.trace import Tracer
    from batchpilot.files.common.disk import write_atomically
    from batchpilot.service.storage.archive import Archive
    from batchpilot.service.storage.database import reading
    from batchpilot.service.storage.journal import plant_of, rebuild
    from batchpilot.service.storage.lots import LotRecord

    if output not in (None, "-") and not output.lower().endswith(".json"):
        raise InputError(f"--output {output}: name a .json file, or - for standard output")
    name = name.encode(errors="replace").decode()  # bytes of another encoding are no text to SQLite
    with reading(db) as opened:
        archive = Archive(opened)
        snapshot = latest_snapshot(archive, db)
        plant, schedule = plant_of(snapshot.setup), rebuild(archive, snapshot)[0].schedule()
        found = Tracer(plant, schedule, LotRecord(opened)).trace(name, kind)
    if output and output != "-":
        write_atomically(Path(output), f"{found.model_dump_json(indent=2)}\n".encode())
    if as_json or output == "-":
        click.echo(found.model_dump_json())
    else:
        for line in _Text(found, plant.zone).lines():
            say(line)


class _Text:
    def __init__(self, found: "Trace", zone: tzinfo) -> None:
        self._trace, self._zone = found, zone
        self._operations = {op.id: op for op in found.operations}

    def lines(self) -> Iterator[str]:
        found = self._trace
        own = found.subject if found.kind == "operation" else found.maker
        title = f"{found.kind.capitalize()} {found.subject}"
        yield f"{title}: {self._batch(own)}" if own else title
        for name in found.expired:
            yield f"EXPIRED INPUT: {name} took expired {', '.join(self._operations[name].expired_inputs)}"
        if own or found.kind == "order":
            yield from _section("Made from", list(self._upstream(own)))
        if found.kind != "order":
            yield from _section("Went into", list(self._downstream()))
        yield ""
        if found.origins:
            yield f"Goes back to: {', '.join(found.origins)}"
        if found.kind != "order":
            yield f"Orders reached: {', '.join(found.orders) or 'none'}"
        yield self._extent()

    def _upstream(self, own: str | None) -> Iterator[str]:
        rest: dict[str | None, list[str]] = defaultdict(list)
        for part in self._trace.untraced:
            cause = "unlimited, so it has no lots" if part.unlimited else "NO LOT ON RECORD"
            rest[part.operation].append(f"{_amount(part.quantity)} of {part.material}: {cause}")

        def line(taking: "TakingView") -> str:
            made = f": {self._batch(taking.maker)}" if taking.maker else ""
            return f"{_amount(taking.quantity)} of {_lot(taking)}{made}"

        return _tree(self._trace.upstream, own, lambda t: (t.operation, t.maker), line, rest)

    def _downstream(self) -> Iterator[str]:
        def line(taking: "TakingView") -> str:
            part = f"{_amount(taking.quantity)} of {_lot(taking)}"
            if taking.operation:
                return f"{taking.operation} took {part}: {self._batch(taking.operation)}"
            return f"order {taking.order} took {part}: shipped {local_time(taking.time, self._zone)}"

        takings = self._trace.downstream
        return _tree(
            takings, takings[0].maker if takings else None, lambda t: (t.maker, t.operation), line, {}
        )

    def _batch(self, name: str) -> str:
        if (op := self._operations.get(name)) is None:
            return "ITS BATCH IS NOT ON RECORD"
        begun = op.status not in ("planned", "released")
        start = f"started {local_time(op.start, self._zone)}" if begun else "not started"
        expired = f", TOOK EXPIRED {', '.join(op.expired_inputs)}" if op.expired_inputs else ""
        return f"{op.status} on {op.unit}, {start}{expired}"

    def _extent(self) -> str:
        record = self._trace.record
        if record.since is None:
            return "There is no record yet. It begins when a daemon of this release runs on the database."
        rest = "with the daemon's first start" if record.whole else "and what came before may be missing"
        return f"The record begins at {local_time(record.since, self._zone)}, {rest}."


def _tree(
    takings: Sequence["TakingView"],
    root: str | None,
    ends: Callable[["TakingView"], tuple[str | None, str | None]],
    line: Callable[["TakingView"], str],
    leaves: dict[str | None, list[str]],
) -> Iterator[str]:
    """`ends` gives a taking's batch nearer the root, and the other. Each batch is followed once."""
    below: dict[str | None, list[TakingView | str]] = defaultdict(list)
    for taking in takings:
        below[ends(taking)[0]].append(taking)
    for name, texts in leaves.items():
        below[name] += texts
    waiting, seen = [(0, entry) for entry in reversed(below[root])], {root}
    while waiting:
        depth, entry = waiting.pop()
        indent = "  " * min(depth, _DEEPEST_INDENT)
        if isinstance(entry, str):
            yield indent + entry
        elif (name := ends(entry)[1]) and name not in seen:
            seen.add(name)
            waiting += [(depth + 1, each) for each in reversed(below[name])]
            yield indent + line(entry)
        else:
            yield indent + line(entry) + (" (see above)" if name and below[name] else "")


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines or ["nothing on record"])]


def _lot(taking: "TakingView") -> str:
    name = taking.lot if taking.material in taking.lot else f"{taking.material} from {taking.lot}"
    return name + (f", out of {taking.tank}" if taking.tank else "")


def _amount(quantity: float) -> str:
    return f"{round(quantity, 3):.12g}"
