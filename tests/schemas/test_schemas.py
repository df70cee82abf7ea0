import json
import tomllib

import pytest
from click.testing import CliRunner
from jsonschema import Draft7Validator

from batchpilot.cli.main import main
from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.model.schedule import TankView
from batchpilot.service.bus.topics import Topics
from schemas.generate import FOLDER, TOPICS, generated
from tests.files.samples import PLANT, ROUTED
from tests.support.broker import Mosquitto
from tests.support.daemon import PREFIX, DaemonProcess


def faults(name, document):
    schema = json.loads((FOLDER / f"{name}.schema.json").read_text())
    return [f"{error.json_path}: {error.message}" for error in Draft7Validator(schema).iter_errors(document)]


def run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_files_are_what_the_models_give():
    on_disk = {path.name: path.read_text() for path in FOLDER.glob("*.json")}
    fresh = generated()
    stale = sorted(name for name in on_disk | fresh if on_disk.get(name) != fresh.get(name))
    assert not stale, "run: python -m schemas.generate"


def test_each_is_a_valid_schema():
    for path in FOLDER.glob("*.schema.json"):
        Draft7Validator.check_schema(json.loads(path.read_text()))


def test_asyncapi_has_every_topic():
    sent = {topic.address.partition("/")[0] for topic in TOPICS if topic.action == "send"}
    assert sent == set(Topics.OUTGOING)
    assert all((FOLDER / f"{topic.payload}.schema.json").exists() for topic in TOPICS)


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_examples_fit(example, tmp_path):
    plant, orders = example_folder(example) / "plant.toml", example_folder(example) / "orders.csv"
    run("convert", plant, tmp_path / "plant.json")
    run("convert", orders, tmp_path / "orders.json", "--plant", plant)
    assert faults("plant", json.loads((tmp_path / "plant.json").read_text())) == []
    assert faults("orders", json.loads((tmp_path / "orders.json").read_text())) == []


def test_a_plant_with_every_key_fits(tmp_path):
    (tmp_path / "given.json").write_text(json.dumps(PLANT))
    run("convert", tmp_path / "given.json", tmp_path / "plant.json")
    assert faults("plant", json.loads((tmp_path / "plant.json").read_text())) == []


def test_routes_and_shared_tanks_fit():
    schedule = json.loads(ROUTED.model_dump_json())
    assert faults("schedule", schedule) == []
    schedule["operations"][1]["to"] = {"Lager": "BBT1"}
    assert faults("schedule", schedule)
    tank = TankView(
        tank="BBT1", revision=1, state="empty", instruction="", capacity=6, next=ROUTED.operations[1]
    )
    assert faults("tank", json.loads(tank.model_dump_json())) == []


def test_the_starter_and_its_plan_fit(tmp_path):
    run("init", tmp_path)
    assert faults("config", tomllib.loads((tmp_path / "config.toml").read_text())) == []
    plan = run("plan", tmp_path / "plant.toml", tmp_path / "orders.csv", "--time-limit", 0, "--output", "-")
    assert faults("schedule", json.loads(plan)) == []


@pytest.mark.parametrize(
    ("name", "document", "fits"),
    [
        ("event", {"type": "operation_finished", "unit": "U2", "time": "2026-03-02T12:07:31Z"}, True),
        ("event", [{"type": "unit_failed", "unit": "U2"}, {"type": "unit_restored", "unit": "U2"}], True),
        ("event", {"unit": "U2"}, False),
        ("event", {"type": "stock_measured", "material": "S1", "quantity": -1}, False),
        ("command", {"id": "1", "type": "add_order", "material": "S14", "quantity": 5}, True),
        ("command", {"id": "1", "type": "report", "event": {"type": "unit_failed", "unit": "U2"}}, True),
        ("command", {"type": "pause"}, False),
        ("orders", [{"material": "S14", "quantity": 5, "due": 12}], True),
        ("orders", [{"material": "S14"}], False),
        ("plant", {"name": "empty"}, False),
        ("config", {"borker": {}}, False),
    ],
)
def test_the_schemas_tell_good_from_bad(name, document, fits):
    assert (faults(name, document) == []) == fits


def test_all_that_a_daemon_publishes_fits(tmp_path):
    with Mosquitto(tmp_path) as broker, DaemonProcess(tmp_path, broker) as daemon:
        daemon.send("operation_started", operation=daemon.released()["id"])
        daemon.wait("forecast")
        daemon.send("unit_failed", unit="Mixer")
        daemon.send("no_such_event")
        daemon.listener.publish(f"{PREFIX}/command/test", {"id": "c1", "type": "pause"})
        for topic in TOPICS:
            if topic.action == "send" and topic.payload != "tank":  # this plant has none
                address = topic.address.format(unit="Mixer", id="c1")
                daemon.wait(address)
                for message in daemon.all(address):
                    assert faults(topic.payload, message) == []
