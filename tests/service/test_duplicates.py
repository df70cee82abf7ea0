import pytest

from batchpilot.model.events import OperationFinished
from batchpilot.service.inbox import BusMessage
from batchpilot.service.storage.database import writing
from batchpilot.service.storage.duplicates import Duplicates
from batchpilot.service.storage.store import Store

NOW = 1_800_000_000_000


@pytest.fixture
def store(tmp_path):
    with writing(tmp_path / "state.db") as db:
        yield Store(db)


@pytest.mark.parametrize("committed", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "later", "repeat"),
    [
        ({"id": "e1"}, {}, 10**9, True),
        ({"time": NOW}, {}, 10**9, True),
        ({"id": "e1", "time": NOW}, {"time": NOW + 5}, 5, True),  # stamped anew when resent
        ({"id": "e1", "time": NOW}, {"time": NOW + 10**7}, 10**7, False),  # the sender counts anew
        ({"id": "e1"}, {"unit": "U2"}, 5, False),  # another sender
        ({"time": NOW}, {"time": NOW + 5}, 5, False),
        ({"time": 0}, {}, 5, False),  # a clock that stands still
        ({}, {}, 5, False),
    ],
)
def test_which_events_are_repeats(store, committed, first, second, later, repeat):
    duplicates = Duplicates(store)
    duplicates.note(OperationFinished(**{"unit": "U1"} | first), NOW)
    if committed:
        store.commit()
    assert duplicates.is_known(OperationFinished(**{"unit": "U1"} | first | second), NOW + later) == repeat


def test_a_redelivery_is_told_by_its_packet_within_the_session(store):
    duplicates = Duplicates(store)
    assert not duplicates.is_redelivery(BusMessage("t", b"same", packet=7))
    store.commit()
    assert duplicates.is_redelivery(BusMessage("t", b"same", packet=7, resent=True))
    assert not duplicates.is_redelivery(BusMessage("t", b"same", packet=8, resent=True))
    assert not duplicates.is_redelivery(BusMessage("t", b"same", packet=7))
    store.commit()
    store.forget_deliveries()
    assert not duplicates.is_redelivery(BusMessage("t", b"same", packet=7, resent=True))
