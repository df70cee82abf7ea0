from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.connection import Bus
from batchpilot.service.demo.broker import embedded_broker
from batchpilot.service.inbox import Inbox
from tests.support.broker import Mosquitto, eventually


def bus_to(url):
    bus = Bus(BrokerSettings(url=url), "test", ["in/#"], ("status", b"gone"), Inbox())
    bus.start()
    return bus


def test_it_falls_back_for_a_broker_without_mqtt_5():
    with embedded_broker() as url:
        bus = bus_to(url)
        try:
            assert eventually(lambda: bus.client).protocol.name == "MQTTv311"
        finally:
            bus.stop()


def test_a_refusal_is_told_with_its_cause(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        bus = bus_to(broker.url)
        try:
            eventually(lambda: "Not authorized" in bus.problem)
            assert bus.client is None
        finally:
            bus.stop()
