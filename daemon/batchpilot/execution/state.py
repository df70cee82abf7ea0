"""All that is known about a running plant. A snapshot is this and nothing else."""

import json
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from pydantic import TypeAdapter

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.books import Books
from batchpilot.execution.commands.replies import Replies
from batchpilot.execution.context import Context
from batchpilot.execution.policy import Policy
from batchpilot.execution.prediction.plan import PlanInForce, no_plan
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.execution.views.schedule import Edition
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem


@dataclass(kw_only=True)
class State:
    format: Literal[2] = 2
    context: Context
    books: Books
    plan: PlanInForce
    requests: Requests = field(default_factory=Requests)
    senders: Senders = field(default_factory=Senders)
    replies: Replies = field(default_factory=Replies)
    edition: Edition = field(default_factory=Edition)
    wake: int | None = None

    @classmethod
    def first(cls, plant: Plant, policy: Policy, origin: int) -> "State":
        start = Problem.at_origin(plant, (), origin)
        state = cls(
            context=Context(plant_file=plant, origin=origin, now=origin, last_news=origin),
            books=Books(batches=BatchBook(last_unload=origin)),
            plan=PlanInForce(baseline=no_plan(plant, origin), numbers_used=start.numbers_used),
        )._connected(policy)
        state.books.begin(start)
        state.senders.refit()
        if start.committed:
            state.requests.need_repair("batches are under way at the origin")
        return state

    @classmethod
    def load(cls, snapshot: bytes, policy: Policy) -> "State":
        if not snapshot.startswith(b'{"format":1,'):
            return _adapter().validate_json(snapshot)._connected(policy)
        state = cls.load(json.dumps(_from_format_1(json.loads(snapshot))).encode(), policy)
        state.context.let_releases_stand()  # until it is stored and loaded again, after its journal
        return state

    def dump(self) -> bytes:
        return _adapter().dump_json(self)

    def _connected(self, policy: Policy) -> "State":
        self.context.connect(policy)
        for part in (self.books, self.plan, self.requests, self.senders, self.replies):
            part.connect(self.context)
        plan = self.plan
        self.books.batches.tell(
            plan.happened, (plan.on_release, self.requests.on_release), plan.on_withdrawal
        )
        self.books.deliveries.tell(plan.happened)
        return self


@cache
def _adapter() -> TypeAdapter[State]:
    return TypeAdapter(State)


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """It had all fields in one table. Its predicted times are dropped, as they kept other rules."""

    def moved(*names: str, source: dict[str, Any] = old, **renamed: str) -> dict[str, Any]:
        pairs = (*zip(names, names, strict=True), *renamed.items())
        return {name: source[was] for name, was in pairs if was in source}

    def of_units(*names: str) -> dict[str, Any]:
        return {unit: moved(*names, source=known) for unit, known in old["units"].items()}

    old["baseline"]["times"] = []
    phases = ("broken", "repairing") if old["repair"] else ("settled", "improving")
    return {
        "context": moved("origin", "now", "last_news", "factors", "moves", "alerts", plant_file="plant"),
        "books": {
            "stock": moved("lots", "spoiled", "aged", "last_moved"),
            "deliveries": moved("delivered", expected="deliveries"),
            "units": moved("maintenance", "repaired", "bookings")
            | {
                "states": of_units(
                    "last_use", "repair", "settling", "failures", "unreachable", "foreign", "owed"
                )
            },
            "batches": moved("ended", "cut_short", "last_unload", open="batches"),
            "orders": moved("loaded", "shipments", states="orders"),
        },
        "plan": moved("baseline", "lower_bound", "pins", "paused", "withdrawn", "dropped", "numbers_used"),
        "requests": moved("repair", "search", "trials", "refusals", count="requests", last_end="settled_end")
        | {"phase": phases[bool(old["search"])]},
        "senders": moved("seen")
        | {"units": of_units("clock_wrong", "clock_ahead", "reported", "last_estimate")},
        "replies": moved(given="replies"),
        "edition": moved("revision", "reason", "changes"),
        "wake": old["wake"],
    }
