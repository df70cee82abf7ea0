"""The page in Chromium, against a backend set by hand."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from batchpilot.display.report import plan_report, study_report
from batchpilot.model.commands import OrderEffect, Reply, WhatIfResult
from batchpilot.model.schedule import Alert, Changes, OrderView
from batchpilot.model.times import parse_instant
from tests.display.browser import painted, point_at, sign_in
from tests.display.stage import HOUR, TOKEN, Stage, batch, dairy, lines, now

HOSTILE = """</script><img src=x onerror=alert(1)> {a|b} {c} "é'/#+%\\"""


@pytest.fixture
def stage():
    plant = dairy(timezone="Asia/Kathmandu")
    running, planned = (
        batch(plant, "heat", 1, now(), status="running"),
        batch(plant, "fill", 1, now() + 2 * HOUR),
    )
    vat = {"unit": "Vat", "state": "running", "instruction": "Keep heating", "current": running}
    filler = {"unit": "Filler", "next": planned, "waits_for": ["milk from heat-1"]}
    return Stage(plant, [running, planned], units=[vat, filler], stock={"milk": 5})


def test_a_click_on_a_bar_gives_its_amounts_and_reason_without_a_token(page, served, stage):
    page.goto(served(stage, token=None).url)
    page.mouse.click(*point_at(page, "fill-1"))
    expect(page.locator(".details")).to_contain_text("fill-1 waits for its unit")
    expect(page.locator(".details tbody tr")).to_have_text(["Inmilk10", "Outcups10"])
    expect(page.locator("header")).to_contain_text("Read-only")
    expect(page.get_by_role("button", name=re.compile("Sign in|Pin"))).to_have_count(0)
    page.get_by_role("link", name="Filler", exact=True).click()
    expect(page.locator(".waits")).to_have_text("milk from heat-1")


def test_a_release_counts_down_to_the_end_of_its_validity(page, served, stage):
    released = batch(stage.plant, "fill", 1, now(), status="released")
    filler = {"unit": "Filler", "state": "loading", "instruction": "Start fill-1", "current": released}
    url, validity = served(stage).url, page.locator(".validity")
    for address in ("#/unit", "#/unit/Filler"):
        stage.publish([released], units=[filler | {"valid_until": now() + 50 * HOUR}])
        page.goto(url + address)
        expect(validity).to_have_text("2 d 2 h left to start")
        stage.publish([released], units=[filler | {"valid_until": now() - HOUR}])
        expect(validity).to_have_text("◆ Too late to start")
        stage.publish([released], units=[filler])
        expect(validity).to_have_count(0)


def test_a_batch_that_took_expired_input_is_flagged(page, served, stage):
    spoilt = batch(stage.plant, "fill", 1, now(), status="running", expired_inputs=("milk",))
    sound = batch(stage.plant, "heat", 1, now(), status="running")
    stage.publish([spoilt, sound], units=[{"unit": "Filler", "state": "running", "current": spoilt}])
    page.goto(served(stage).url)
    bar = point_at(page, "◆ fill-1")
    page.mouse.move(*bar)
    expect(page.get_by_text("Expired input: milk")).to_be_visible()
    page.mouse.click(*bar)
    expect(page.locator(".details .badge")).to_have_text(["● Running", "◆ Expired input", "◆ Expired"])
    page.mouse.click(*point_at(page, "heat-1"))
    expect(page.locator(".details .badge")).to_have_text(["● Running"])
    page.get_by_role("link", name="Filler").click()
    expect(page.locator(".amounts tbody tr")).to_have_text(["Inmilk ◆ Expired10", "Outcups10"])


def test_times_are_the_plants_across_a_change_of_the_clocks(page, tmp_path):
    # In Berlin 03:00 became 02:00 on 25 October 2026, at 01:00 UTC.
    plant, start = dairy(timezone="Europe/Berlin"), parse_instant("2026-10-24T23:00Z")
    stage = Stage(plant, [batch(plant, "heat", n, start + n * HOUR) for n in range(6)], origin=start)
    path = tmp_path / "plan.html"
    path.write_text(plan_report(plant, stage.revision(1)), encoding="utf-8")
    page.goto(f"{path.as_uri()}#/operation/heat-3")
    expect(page.locator(".order-list")).to_contain_text("StartSun 25 Oct 03:00")
    point_at(page, "heat-3")
    assert [text for text in painted(page, ".axis") if ":" in text][:4] == [
        "01:00",
        "02:00",
        "02:00",
        "03:00",
    ]


def test_it_says_when_it_is_cut_off_or_stale_and_recovers_by_itself(page, served, stage):
    client, banner = served(stage), page.locator(".banner")
    page.goto(f"{client.url}#/unit/Vat")
    expect(page.locator(".instruction")).to_have_text("Keep heating")
    expect(banner).to_be_hidden()

    client.server.stop()
    expect(banner).to_contain_text(re.compile("No connection.*Last true at.*Do not act"))
    stage.publish([], units=[{"unit": "Vat", "instruction": "Unload it"}])
    served(stage, port=client.server.port)
    expect(page.locator(".instruction")).to_have_text("Unload it")
    expect(banner).to_be_hidden()

    stage.problems = ("The broker is lost.",)
    expect(banner).to_contain_text(re.compile("Stale data.*The broker is lost."))
    stage.problems = ()
    expect(banner).to_be_hidden()


def test_silence_on_an_open_connection_counts_as_none(page, served, stage):
    page.clock.install()
    page.goto(served(stage).url)
    expect(page.locator("header")).to_contain_text("Live")
    # A pulse may come straight after the jump, so the banner is read in the same breath.
    page.evaluate(
        """() => new MutationObserver(() => (window.seen ||= document.querySelector(".banner").textContent))
            .observe(document.querySelector(".banner"), { childList: true })"""
    )
    page.clock.fast_forward(6000)
    assert "No connection" in page.evaluate("window.seen")
    expect(page.locator(".banner")).to_be_hidden()


def test_a_tap_on_a_tablet_picks_a_bar_and_a_script_error_is_not_hidden(browser, served, stage):
    with browser.new_context(viewport={"width": 820, "height": 1180}, has_touch=True) as tablet:
        page = tablet.new_page()
        page.goto(served(stage).url)
        page.touchscreen.tap(*point_at(page, "fill-1"))
        expect(page.locator(".details .title")).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") == 820
        page.evaluate("setTimeout(() => { throw new Error('broken') })")
        expect(page.locator(".banner")).to_contain_text("Page fault")


def test_hostile_names_stay_text_everywhere(page, served, tmp_path):
    mode = {"duration": 1, "max_batch": 10}
    plant = dairy(
        name=HOSTILE,
        materials={HOSTILE: {"capacity": 20}, "__proto__": {"initial": 10}, "start": {}},
        tasks={HOSTILE: {"inputs": {"__proto__": 1}, "outputs": {HOSTILE: 1}, "units": {HOSTILE: mode}}},
    )
    operation = batch(plant, HOSTILE, 1, now(), finish=now() + 18 * HOUR, unload=now() + 18 * HOUR)
    stage = Stage(
        plant,
        [operation],
        origin=now(),
        reason=HOSTILE,
        units=[{"unit": HOSTILE, "instruction": HOSTILE, "next": operation, "waits_for": [HOSTILE]}],
        alerts=[Alert(kind="x", time=now(), message=HOSTILE)],
        orders=[OrderView(id=HOSTILE, material=HOSTILE, quantity=1)],
    )
    report = tmp_path / "study.html"
    report.write_text(study_report(plant, stage.revision(1), {HOSTILE: HOSTILE}), encoding="utf-8")

    def shows_as_text(*selectors):
        for selector in selectors:
            expect(page.locator(selector).first).to_contain_text(HOSTILE)
        expect(page.locator("img")).to_have_count(0)

    page.goto(served(stage).url)
    shows_as_text("h1", ".alerts", ".change-list", ".order-list", ".units .name", ".tanks .name")
    page.mouse.move(*point_at(page, operation.id))
    shows_as_text(".tooltip")
    page.mouse.click(*point_at(page, operation.id))
    shows_as_text(".details h2", ".chain", ".amounts")
    page.locator(".units a").click()
    shows_as_text(".now h1", ".instruction", ".waits")
    page.get_by_role("link", name="History").click()
    shows_as_text(".revisions", ".past")
    page.get_by_role("link", name="Network").click()
    assert "{a|b}{c}" in "".join(painted(page, ".network")).replace(" ", "")

    assert page.evaluate("Object.keys(Object.prototype)") == []

    requests = []
    page.goto("about:blank")
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    shows_as_text("h1", ".figures", ".order-list", ".units .name")
    assert point_at(page, operation.id)
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_a_planner_signs_in_tries_an_order_and_applies_it(page, served, stage):
    ready = parse_instant("2030-01-01T00:00Z")
    effect = OrderEffect(order="trial", material="cups", trial=True, due=None, before=None, after=ready)
    result = WhatIfResult(end_before=ready - HOUR, end_after=ready, orders=[effect]).model_dump(mode="json")
    stage.answer = lambda command: Reply(id=command.id, ok=True, message=command.type, result=result)
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.goto(f"{served(stage).url}#/operation/fill-1")
    sign_in(page, "wrong")
    expect(page.locator(".refusal")).to_contain_text("missing or wrong")
    expect(page.get_by_role("button", name="Add order")).to_have_count(0)
    page.get_by_role("button", name="Cancel").click()

    sign_in(page, TOKEN)
    page.get_by_role("button", name="Add order").click()
    page.get_by_label("Quantity").fill("7.5")
    page.get_by_label("Due").fill("2030-01-02T05:45")
    page.get_by_role("button", name="What if?").click()
    expect(page.locator(".outcome")).to_contain_text("Tue 1 Jan 05:45 (1 h later)")
    page.get_by_role("button", name="Add the order").click()
    expect(page.locator(".note")).to_have_text("add_order")

    page.get_by_role("button", name="Pin").click()
    page.locator("dialog").get_by_role("button", name="Pin").click()
    expect(page.locator(".note")).to_have_text("pin")

    page.get_by_role("button", name="Report", exact=True).click()
    page.get_by_label("What happened").select_option("stock_measured")
    page.get_by_label("Quantity").fill("0")
    page.locator("dialog").get_by_role("button", name="Report").click()
    expect(page.locator(".note")).to_have_text("report")

    trial, order, pin, report = stage.submitted
    assert trial.id != order.id
    assert (order.material, order.quantity, order.due) == ("cups", 7.5, ready + 24 * HOUR)
    assert (trial.orders[0].quantity, trial.orders[0].due) == (order.quantity, order.due)
    assert (pin.operation, pin.start) == ("fill-1", None)
    assert (report.event.type, report.event.material, report.event.quantity) == ("stock_measured", "milk", 0)
    assert not [url for url in urls if TOKEN in url]


def test_a_command_sent_again_after_a_lost_answer_keeps_its_id(page, served, stage):
    def busy(command):
        raise TimeoutError

    usual, stage.answer = stage.answer, busy
    page.goto(served(stage).url)
    sign_in(page, TOKEN)
    page.get_by_role("button", name="Pause").click()
    page.locator("dialog").get_by_role("button", name="Pause").click()
    expect(page.locator(".refusal")).to_contain_text("did not answer in time")
    stage.answer = usual
    page.locator("dialog").get_by_role("button", name="Pause").click()
    expect(page.locator(".note")).to_have_text("pause taken")
    first, second = stage.submitted
    assert first == second


def test_the_previous_plan_is_a_ghost_and_history_steps_back_to_it(page, served, stage):
    running, planned = stage.revision(1).operations
    later = replace(
        planned, start=planned.start + HOUR, finish=planned.finish + HOUR, unload=planned.unload + HOUR
    )
    changes = Changes(replanned=True, moved=["fill-1"], moved_count=1, finish_shift=1)
    stage.publish([running, later], reason="rush order", changes=changes, makespan=2)
    stage.publish([running, later], reason="heat-1 is on time", makespan=2)
    page.goto(served(stage).url)
    expect(page.locator(".change-list")).to_contain_text(re.compile("rush order.*Moved fill-1.*1 h later"))
    expect(page.locator(".legend")).to_contain_text("Previous plan")
    page.get_by_role("link", name="fill-1").click()
    expect(page.locator(".details")).to_contain_text("on Filler; now 1 h later")
    page.get_by_role("link", name="History").click()
    expect(page.locator(".past")).to_contain_text("heat-1 is on time")
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".past")).to_contain_text("rush order")
    page.get_by_role("button", name="‹ Earlier").click()  # noqa: RUF001
    expect(page.locator(".past")).to_contain_text("first plan")


def test_a_thousand_operations_can_be_zoomed_dragged_and_picked(page, served):
    plant, operations = lines(10, 100, now())
    stage = Stage(plant, operations)
    page.goto(served(stage).url)
    expect(page.locator(".standing")).to_contain_text("1000")
    page.get_by_role("button", name="All").click()
    box = page.locator(".units canvas").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)
    for _ in range(30):  # at the middle of 100 hours, until names fit
        page.mouse.wheel(0, -400)
        if "Line 7-51" in painted(page, ".units"):
            break
    x, y = point_at(page, "Line 7-51")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 200, y, steps=3)
    page.mouse.up()
    stage.publish(operations, reason="a later revision")
    expect(page.locator(".change-list")).to_contain_text("a later revision")
    assert point_at(page, "Line 7-51")[0] == pytest.approx(x - 200, abs=3)
    page.mouse.click(x - 200, y)
    expect(page.locator(".details h2").first).to_contain_text("Line 7-51")
