import json
from dataclasses import replace

import pytest
from click.testing import CliRunner
from rich.console import Console

from batchpilot.cli.main import main
from batchpilot.display.terminal import Screen
from batchpilot.model.operations import Outage
from batchpilot.model.schedule import TankView, UnitView
from batchpilot.model.times import NEVER, parse_instant
from tests.display.stage import HOUR, Stage, batch, dairy
from tests.support.broker import Listener, Mosquitto

NOW = parse_instant("2026-03-02T06:00Z")
ONLINE = json.dumps({"online": True, "timezone": "Europe/Berlin", "heartbeat": 5}).encode()


def topics(instruction="Keep heating"):
    plant = dairy()
    running, planned = batch(plant, "heat", 1, NOW, status="running"), batch(plant, "fill", 1, NOW + 2 * HOUR)
    units = [
        {"unit": "Vat", "state": "running", "instruction": instruction},
        {"unit": "Filler", "next": planned},
    ]
    outages = [Outage(unit="Filler", start=NOW, end=NOW + HOUR)]
    overview = Stage(plant, [running, planned], units=units, outages=outages).overview()
    views = {f"unit/{view.unit}": view for view in overview.units} | {"schedule": overview.schedule}
    return {topic: view.model_dump_json().encode() for topic, view in views.items()} | {"status": ONLINE}


def screen_of(messages):
    screen = Screen()
    screen.linked = True
    for topic, payload in messages.items():
        screen.take(topic, payload, NOW)
    return screen


def text_of(screen, width=90):
    console = Console(width=width, color_system=None)
    with console.capture() as captured:
        console.print(screen.render(NOW, width))
    return captured.get()


def test_each_unit_has_its_work_in_plant_time():
    text = text_of(screen_of(topics()))
    filler, vat = (line for line in text.splitlines() if line.startswith(("Filler", "Vat")))
    # Three hours in 30 cells.
    assert filler.endswith("fill-1 09:00  " + "x" * 10 + " " * 10 + "▒" * 10)
    assert vat.endswith("█" * 10 + " " * 20)
    assert "Keep heating" in vat
    assert "NOT LIVE" not in text


@pytest.mark.parametrize(
    ("valid_until", "note"),
    [(None, ""), (NEVER, ""), (NOW + HOUR // 4, " (15 min left)"), (NOW - 1, " TOO LATE")],
)
def test_a_release_shows_the_time_that_is_left(valid_until, note):
    view = UnitView(unit="Vat", revision=1, state="loading", instruction="Start it", valid_until=valid_until)
    screen = screen_of(topics() | {"unit/Vat": view.model_dump_json().encode()})
    assert f" Start it{note}  " in text_of(screen, width=140)


def test_the_latest_batches_that_took_expired_input_are_listed():
    plant = dairy()
    batches = [batch(plant, "fill", n, NOW - (6 - n) * HOUR, status="done") for n in range(1, 6)]
    flagged = [replace(op, expired_inputs=("milk",)) for op in batches[:4]]
    schedule = Stage(plant, [*flagged, batches[4]]).overview().schedule
    text = text_of(screen_of(topics() | {"schedule": schedule.model_dump_json().encode()}))
    assert [line for line in text.splitlines() if "expired" in line] == [
        *(f"fill-{n} on Filler took expired milk" for n in (4, 3, 2)),
        "and 1 more with expired input",
    ]


def test_names_are_neither_markup_nor_escapes():
    text = text_of(screen_of(topics("[/bold] :smile: \x1b[2J")), width=160)
    assert "[/bold] :smile: \N{REPLACEMENT CHARACTER}[2J" in text


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("status", b'{"online": false}', "offline"),
        ("status", b"", "No daemon"),
        ("status", b'{"online": true, "problems": ["The disk is full."]}', "disk is full"),
        ("status", b'{"online": true, "timezone": "Mars/Olympus"}', "status cannot be read"),
        ("schedule", b"\xff", "schedule cannot be read"),
        ("unit/Vat", b"[]", "unit/Vat cannot be read"),
    ],
)
def test_it_says_when_it_cannot_be_trusted_until_it_can(topic, payload, cause):
    screen = screen_of(topics())
    screen.take(topic, payload, NOW)
    assert cause in text_of(screen, width=160)
    screen.take(topic, topics()[topic], NOW)
    assert screen.trouble(NOW) is None


def test_three_missed_heartbeats_or_a_lost_broker_are_trouble():
    screen = screen_of(topics())
    assert screen.trouble(NOW + 15_000) is None
    assert "heartbeat" in screen.trouble(NOW + 15_001)
    screen.linked = False
    assert "broker" in screen.trouble(NOW)


def test_watch_needs_only_the_retained_topics(tmp_path):
    with Mosquitto(tmp_path) as broker, Listener(broker) as listener:
        for topic, payload in topics().items():
            listener.publish(f"site/{topic}", payload, retain=True)
        arguments = ["watch", "--once", "--broker", broker.url, "--prefix", "site"]
        live = CliRunner().invoke(main, arguments)
        listener.publish("site/status", {"online": False}, retain=True)
        offline = CliRunner().invoke(main, arguments)
    assert (live.exit_code, "Keep heating" in live.output) == (0, True)
    assert (offline.exit_code, "NOT LIVE" in offline.output) == (1, True)


def test_shared_tanks_are_listed_until_their_topic_is_cleared():
    view = TankView(
        tank="T\x1b1",
        revision=1,
        state="holding",
        instruction="Keep",
        material="milk",
        level=7.5,
        capacity=20,
    )
    screen = screen_of(topics() | {"tank/T1": view.model_dump_json().encode()})
    (line,) = (line for line in text_of(screen).splitlines() if "milk" in line)
    assert line.split() == ["T\N{REPLACEMENT CHARACTER}1", "holding", "7.5/20", "milk", "Keep"]
    screen.take("tank/T1", b"", NOW)
    assert "Tank" not in text_of(screen)
    assert screen.trouble(NOW) is None
