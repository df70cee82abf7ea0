"""Each part of the state is changed only by the module that defines it."""

import ast
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

import batchpilot.execution
from batchpilot.execution.replanning.requests import TRANSITIONS

ROOT = Path(batchpilot.execution.__file__).parent
MUTATORS = {"append", "extend", "remove", "pop", "popitem", "clear", "update", "setdefault", "insert", "sort"}
NO_STATE = ("self", "effects", "transfer")  # what these hold is their own
OWNERS = {
    "context": ["context.Context"],
    "books.stock": ["books.stock.StockBook"],
    "books.gauges": ["books.gauges.GaugeBook", "books.gauges.Correction", "books.gauges.Unseen"],
    "books.deliveries": ["books.deliveries.DeliveryBook"],
    "books.units": ["books.units.UnitBook", "books.units.UnitState"],
    "books.batches": ["books.batches.BatchBook", "books.batch.Batch"],
    "books.orders": ["books.orders.OrderBook", "books.orders.OrderState"],
    "books.yields": ["books.yields.YieldBook"],
    "prediction.plan": ["prediction.plan.PlanInForce"],
    "prediction.progress": ["prediction.progress.Baseline"],
    "replanning.requests": [f"replanning.requests.{name}" for name in ("Requests", "Repair", "OpenRequest")],
    "telemetry.senders": ["telemetry.senders.Senders", "telemetry.senders.Sender"],
    "commands.replies": ["commands.replies.Replies"],
    "controller": ["views.schedule.Edition"],
}


def field_names(path):
    module, _, name = path.rpartition(".")
    stored = getattr(import_module(f"batchpilot.execution.{module}"), name)
    assert is_dataclass(stored)
    return {field.name for field in fields(stored)}


def changed_attributes(source):
    """The names of other objects' attributes that are assigned to, deleted from or mutated."""
    for node in ast.walk(ast.parse(source)):
        target = None
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            target = node
        elif (
            isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in MUTATORS
        ):
            target = node.func.value
        while isinstance(target, ast.Subscript):
            target = target.value
        if isinstance(target, ast.Attribute) and not ast.unparse(target.value).endswith(NO_STATE):
            yield target.attr


def test_the_search_for_changes_finds_each_form():
    source = "a.b = 1; a.c[k] += 1; del a.d[k]; a.e.pop(k); self.f = a.g; self.h.i = 1"
    assert set(changed_attributes(source)) == set("bcdei")


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda path: str(path.relative_to(ROOT)))
def test_a_module_changes_no_field_of_anothers(path):
    module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    owned = {owner: {name for part in parts for name in field_names(part)} for owner, parts in OWNERS.items()}
    foreign = set().union(*owned.values()) - owned.get(module, set())
    assert foreign & set(changed_attributes(path.read_text())) == set()


def test_the_plan_can_break_in_any_phase_and_is_mended_only_by_adopting_another():
    assert {row["breaks"] for row in TRANSITIONS.values()} == {"broken"}
    mending = {
        (phase, trigger)
        for phase in ("broken", "repairing")
        for trigger, after in TRANSITIONS[phase].items()
        if after not in ("broken", "repairing")
    }
    assert mending == {("repairing", "adopted")}
