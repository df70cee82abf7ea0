"""Shared tanks and traces in Chromium, against a backend set by hand."""

import re

import pytest
from playwright.sync_api import expect

from batchpilot.display.report import plan_report
from batchpilot.display.trace import TakingView
from batchpilot.model.operations import Outage, Shipment
from batchpilot.model.schedule import OrderView
from batchpilot.model.times import Span, parse_instant
from tests.display.browser import painted, point_at, sign_in
from tests.display.stage import HOUR, TOKEN, Stage, cellar, now, routed
from tests.display.test_page import HOSTILE

PLANT = cellar(["T1", HOSTILE])


@pytest.fixture
def stage():
    start = now()
    cleaning = {"T1": Span(start + 3 * HOUR, start + 4 * HOUR)}
    fill = routed(PLANT, "fill", 1, start + 2 * HOUR, "T1")
    skim = routed(PLANT, "skim", 1, start + 4 * HOUR, "T1", tank_cleaning=cleaning)
    return Stage(
        PLANT,
        [routed(PLANT, "heat", 1, start - HOUR, "T1", status="done"), fill, skim],
        units=[{"unit": "Filler", "next": fill}, {"unit": "Vat", "next": skim}],
        tanks=[
            {"tank": "T1", "state": "holding", "material": "milk", "level": 10, "next": fill},
            {"tank": HOSTILE, "state": "down"},
        ],
        outages=[Outage(unit=HOSTILE, start=start)],
    )


def test_a_shared_tank_has_a_row_a_page_and_a_place_in_the_network(page, served, stage):
    page.goto(served(stage).url)
    expect(page.locator(".units .shared")).to_have_text(["T1■ Holds", f"{HOSTILE}✕ Down"])
    expect(page.locator(".flags")).to_have_text(f"✕ {HOSTILE} down")
    page.mouse.move(*point_at(page, "milk"))
    expect(page.locator(".tooltip")).to_contain_text(re.compile("milk in T1.*of 20"))
    assert {"cream", "clean", "Repair, end not known"} <= set(painted(page, ".units"))
    page.mouse.click(*point_at(page, "cream"))
    expect(page.locator(".details")).to_contain_text(re.compile("skim-1.*Clean T1.*cream into T1"))
    page.get_by_role("link", name="T1").click()
    expect(page.locator(".unit-page")).to_contain_text(re.compile("In the tankmilk10 of 20.*milk from T1"))
    page.get_by_role("link", name="Network").click()
    assert "■T1" in "".join(painted(page, ".network"))


def test_the_forms_take_tanks(page, served, stage):
    page.goto(served(stage).url)
    sign_in(page, TOKEN)
    dialog = page.locator("dialog")

    def send(opener, closer, **entries):
        page.get_by_role("button", name=opener, exact=True).click()
        for label, value in entries.items():
            control = dialog.locator(f"[name='{label}']:enabled")
            (control.fill if control.evaluate("node => 'step' in node") else control.select_option)(value)
        dialog.get_by_role("button", name=closer).click()
        expect(dialog).to_have_count(0)
        return stage.submitted[-1]

    def report(kind, **entries):
        event = send("Report", "Report", type=kind, **entries).event
        return event.model_dump(by_alias=True, exclude_none=True, exclude={"type"})

    assert report("unit_failed", unit=HOSTILE) == {"unit": HOSTILE}
    assert report("stock_measured", tank="T1", quantity="3") == {
        "tank": "T1",
        "material": "milk",
        "quantity": 3,
    }
    assert report("delivery_arrived", tank="T1", material="cream") == {"tank": "T1", "material": "cream"}
    assert report("stock_discarded") == {"material": "cups"}
    assert report("operation_loaded", unit="Filler") == {"unit": "Filler"}
    assert report("operation_started", unit="Filler") == {"unit": "Filler"}
    assert report("operation_started", unit="Vat", **{"to:cream": HOSTILE}) == {
        "unit": "Vat",
        "to": {"cream": HOSTILE},
    }
    assert send("Outage", "Book", unit="T1", start="2030-01-01T00:00", end="2030-01-02T00:00").unit == "T1"
    order = send("Add order", "Add the order", quantity="1", earliest="2030-01-01T00:00")
    assert order.earliest == parse_instant("2030-01-01T00:00Z")


def test_a_trace_leads_past_the_schedule_and_shows_expired_input_upstream(page, served, stage):
    start = now() - 90 * HOUR
    stage.ended = {
        "heat-0": routed(PLANT, "heat", 0, start, "T1", status="done", expired_inputs=("raw",)),
        "fill-0": routed(PLANT, "fill", 0, start + HOUR, "T1", status="done"),
    }
    milk = {"time": start, "material": "milk", "operation": "fill-0", "tank": "T1"}
    stage.taken = [
        TakingView(lot="milk from heat-0", maker="heat-0", quantity=6, **milk),
        TakingView(lot=HOSTILE, quantity=3, **milk),
        TakingView(
            time=start, lot="cups from fill-0", material="cups", quantity=10, maker="fill-0", order="A"
        ),
    ]
    page.goto(f"{served(stage).url}#/trace")
    page.get_by_label("Lot, batch or order").fill("nothing")
    page.keyboard.press("Enter")
    expect(page.locator(".tracing")).to_contain_text("is named 'nothing' in the record, which begins at")
    page.get_by_label("Lot, batch or order").fill("A")
    page.keyboard.press("Enter")
    expect(page.locator(".refusal")).to_have_text("◆ heat-0 took expired raw")
    expect(page.locator(".tree li")).to_contain_text(
        [
            "fill-0 10 of cups",
            "heat-0 ◆ Expired input 6 of milk from T1",
            "Unlimited",
            HOSTILE,
            "No lot on record 1",
        ]
    )
    expect(page.locator(".trace")).to_contain_text("The record begins")
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator(".details .reached")).to_have_text("Orders: A")


def test_a_report_traces_its_plan(page, tmp_path):
    start, path = parse_instant("2026-03-02T06:00Z"), tmp_path / "plan.html"
    stage = Stage(
        PLANT,
        [routed(PLANT, "heat", 1, start, "T1"), routed(PLANT, "fill", 1, start + HOUR, "T1")],
        origin=start,
        orders=[OrderView(id="A", material="cups", quantity=10)],
        shipments=[Shipment(order="A", material="cups", quantity=10, time=start + 2 * HOUR)],
    )
    path.write_text(plan_report(PLANT, stage.revision(1)), encoding="utf-8")
    page.goto(path.as_uri())
    page.mouse.click(*point_at(page, "milk"))
    expect(page.locator(".tree li")).to_contain_text(["fill-1 10 of milk from T1", "Order A 10 of cups"])
    page.locator(".reached").get_by_role("link", name="A").click()
    expect(page.locator(".tree li")).to_contain_text(["fill-1", "heat-1"])
