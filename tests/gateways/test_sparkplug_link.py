"""The host over Mosquitto, against pysparkplug."""

import socket
from contextlib import contextmanager

import pytest

from batchpilot.gateways.settings import SparkplugSettings
from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.sparkplug_link import SparkplugLink
from tests.gateways.peer import EdgeNode
from tests.support.broker import Listener, Mosquitto, eventually

STATE = "spBv1.0/STATE/H"
METRICS = {
    "int8": ["INT8", -128],
    "int16": ["INT16", -2],
    "int32": ["INT32", -(2**31)],
    "int64": ["INT64", -5],
    "uint32": ["UINT32", 2**32 - 1],
    "uint64": ["UINT64", 2**64 - 1],
    "float": ["FLOAT", 12.3],
    "double": ["DOUBLE", -0.1],
    "flag": ["BOOLEAN", True],
    "text": ["STRING", "Rühren"],
    "null": ["INT32", None],
}
VALUES = {name: value for name, (_, value) in METRICS.items()}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@contextmanager
def hosting(broker, protocol="auto", **timing):
    tags = [{"name": name, "material": name} for name in METRICS]
    source = {"group": "G", "node": "N", "device": "D", "tags": tags}
    settings = SparkplugSettings(host_id="H", reorder_timeout=0.1, sources=[source], **timing)
    reports = []
    link = SparkplugLink(BrokerSettings(url=broker.url, protocol=protocol), settings, reports.append)
    link.start()
    try:
        yield link, reports
    finally:
        link.stop()


def births(reports):
    return [report for report in reports if report.online and report.address == "G/N/D"]


def values(report):
    return {reading.name: reading.value for reading in report.readings}


def test_a_session_with_an_independent_edge_node(broker):
    with EdgeNode(broker, METRICS | {"unused": ["INT8", 0]}) as node, hosting(broker) as (_, reports):
        # The node was born before the host came, so this birth answers our request.
        assert values(eventually(lambda: births(reports))[0]) == VALUES
        reports.clear()
        node.send(VALUES)
        for number in range(300):
            node.send({"int16": -number})
        eventually(lambda: len(reports) == 301)
        assert list(map(values, reports)) == [VALUES, *({"int16": -number} for number in range(300))]

        node.send("skip")
        node.send({"text": "after the gap"})
        assert values(eventually(lambda: births(reports))[0])["text"] == "after the gap"

        reports.clear()
        commands = node.kill()
        eventually(lambda: [report for report in reports if report.online is False])
        assert len(commands) >= 2 and all(command == {"Node Control/Rebirth": True} for command in commands)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_state_birth_will_and_death(broker, protocol):
    with Listener(broker, "spBv1.0/#") as listener:
        with hosting(broker, protocol) as (link, _):
            birth = listener.wait(STATE)
            assert (
                listener.heard[0][0] == STATE and birth.keys() == {"online", "timestamp"} and birth["online"]
            )

            listener.publish(STATE, {"online": False, "timestamp": 1}, retain=True)
            assert eventually(lambda: listener.all(STATE)[2:]) == [birth]

            link._client.socket().shutdown(socket.SHUT_RDWR)
            will, again = eventually(lambda: len(heard := listener.all(STATE)) > 4 and heard)[3:5]
            assert will == birth | {"online": False}
            assert again["online"] and again["timestamp"] > birth["timestamp"]
            eventually(lambda: link.connected)
        death = listener.wait(
            STATE, lambda state: not state["online"] and state["timestamp"] >= again["timestamp"]
        )
    with Listener(broker, STATE) as latecomer:
        assert latecomer.wait(STATE) == death
    log = (broker.folder / f"mosquitto-{broker.port}.log").read_text().splitlines()
    connections = [line for line in log if " as batchpilot" in line]
    assert len(connections) == 2 and all(", c1, " in line for line in connections)  # clean sessions


def test_a_broker_that_is_absent_at_first(tmp_path):
    broker = Mosquitto(tmp_path)
    with hosting(broker, rebirth_interval=1) as (link, reports):
        assert eventually(lambda: reports)[0].online is False and not link.connected
        with broker, EdgeNode(broker, METRICS):
            assert values(eventually(lambda: births(reports))[0]) == VALUES


def test_a_broker_that_refuses_and_then_relents(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as broker, hosting(broker) as (link, _):
        eventually(lambda: "not authorised" in (tmp_path / f"mosquitto-{broker.port}.log").read_text())
        broker.stop()
        broker.config = "allow_anonymous true"
        assert not link.connected
        broker.start()
        eventually(lambda: link.connected)
