"""Orders that are short, planned dumping and moved pins: on the page and in the terminal."""

from playwright.sync_api import expect

from batchpilot.display.levels import movements_around
from batchpilot.display.orders import awaits_plan, order_flags
from batchpilot.display.replans import ReplanFinder
from batchpilot.model.operations import Shipment
from batchpilot.model.schedule import Changes, OrderView
from tests.display.browser import point_at, sign_in
from tests.display.stage import HOUR, TOKEN, Stage, batch, dairy, now

CAUSE = "raw is 5 short <b>"
ORDERS = [
    OrderView(id="part", material="cups", quantity=20, status="unplanned", short=5, cause=CAUSE),
    OrderView(id="none", material="cups", quantity=20, status="unplanned", short=20, cause=CAUSE),
    OrderView(id="closed", material="cups", quantity=20, status="shipped", shipped=18, short=2),
    OrderView(id="gone", material="cups", quantity=20, status="cancelled", short=1),
]


def test_a_part_that_is_planned_is_not_called_unplanned():
    assert [order_flags(order) for order in ORDERS] == [["5 SHORT"], ["NOT PLANNED"], ["2 SHORT"], []]


def test_a_standing_shortage_is_no_replanning_and_hides_no_later_change_of_plan():
    stage = Stage(dairy())
    for reason in ("feed is short", "drift", "rush order", "drift", "drift"):
        changes = Changes(replanned=reason != "drift")
        stage.publish([], reason=reason, replanning=True, orders=ORDERS, changes=changes)
    replan = ReplanFinder(stage).latest()
    assert (replan.first.reason, replan.last.reason, replan.previous) == ("rush order", "rush order", 3)
    assert not awaits_plan(stage.revision(6))
    stage.publish([], replanning=True, orders=[*ORDERS, ORDERS[1].model_copy(update={"cause": None})])
    assert awaits_plan(stage.revision(7))


def test_what_has_shipped_of_a_short_order_is_past():
    order = OrderView(id="A", material="milk", quantity=20, shipped=6, short=10)
    parts = [
        Shipment(order="A", material="milk", quantity=quantity, time=now() + hours * HOUR)
        for quantity, hours in ((6, -1), (4, 1))
    ]
    stage = Stage(dairy(), orders=[order], shipments=parts)
    found = movements_around(stage.plant, stage.revision(1), now())
    assert sorted((each.amount, each.made) for each in found) == [(-6, True), (-4, False)]


def test_a_planner_sees_what_an_order_is_short_of_and_closes_it(page, served):
    stage = Stage(dairy(), orders=ORDERS, replanning=True)
    page.goto(served(stage).url)
    expect(page.locator(".flags .badge")).to_have_text(["✕ 1 order not planned", "▲ 1 order short"])
    expect(page.locator("tr", has_text="part")).to_contain_text(f"5 short {CAUSE}")
    expect(page.locator("tr", has_text="closed")).to_contain_text("2 short ✓ Shipped")
    sign_in(page, TOKEN)
    page.get_by_role("link", name="part").click()
    expect(page.locator(".details")).to_contain_text(CAUSE)
    expect(page.locator(".details")).to_contain_text("Short by5")
    page.get_by_role("button", name="Close short").click()
    page.locator("dialog").get_by_role("button", name="Close short").click()
    expect(page.locator(".note")).to_have_text("close_order taken")
    assert [command.order for command in stage.submitted] == ["part"]


def test_a_planned_dump_shows_and_a_pin_moves_to_another_unit(page, served):
    units = {name: {"duration": 1, "max_batch": 10} for name in ("Vat", "Pan")}
    plant = dairy(tasks={"heat": {"inputs": {"raw": 1}, "outputs": {"milk": 1}, "units": units}})
    stage = Stage(plant, [batch(plant, "heat", 1, now() + HOUR, disposed={"milk": 4})])
    page.goto(served(stage).url)
    expect(page.locator(".flags")).to_have_text("⊘ 4 milk will be dumped")
    sign_in(page, TOKEN)
    page.mouse.click(*point_at(page, "⊘ heat-1"))
    expect(page.locator(".details tbody tr").last).to_have_text("⊘ Dumpmilk4")
    page.get_by_role("button", name="Pin").click()
    page.get_by_label("Unit").select_option("Pan")
    page.locator("dialog").get_by_role("button", name="Pin").click()
    expect(page.locator(".note")).to_have_text("pin taken")
    assert [(command.unit, command.start) for command in stage.submitted] == [("Pan", None)]
