import threading

from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.client import subscribed
from batchpilot.service.bus.outbox import Outbox
from batchpilot.service.inbox import BusMessage, Chore, Inbox
from tests.support.broker import Listener, eventually


def test_a_full_inbox_drops_or_holds_back_as_told():
    inbox, big = Inbox(room=1000), BusMessage("t", b"x" * 1000)
    assert inbox.put(big)
    assert not inbox.put(big, wait=False)
    sender = threading.Thread(target=inbox.put, args=(BusMessage("u", b""),))
    sender.start()
    assert len(inbox) == 1
    assert [inbox.take(30).topic, inbox.take(30).topic] == ["t", "u"]
    assert inbox.dropped == 1


def test_a_chore_waits_once():
    inbox = Inbox()
    for _ in range(3):
        inbox.remind(Chore.HEARTBEAT)
    assert [inbox.take(0), inbox.take(0)] == [Chore.HEARTBEAT, None]


def test_without_a_broker_the_outbox_keeps_the_latest_value_and_the_latest_notices(broker):
    outbox = Outbox()
    for number in range(2500):
        outbox.retain("state", b"%d" % number)
        outbox.send("notice", b"%d" % number)
        outbox.flush()
    with Listener(broker) as listener, subscribed(BrokerSettings(url=broker.url), ["x"], print) as client:
        outbox.use(client)
        eventually(lambda: outbox.flush() or outbox.is_delivered)
        listener.wait("notice", lambda number: number == 2499)
        assert listener.all("state") == [2499]
        assert listener.all("notice") == list(range(500, 2500))
