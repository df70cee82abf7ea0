"""The protocol, on a clock of the test's own. test_sparkplug_link.py checks the bytes against a peer."""

import subprocess
import sys
from itertools import pairwise

import pytest

from batchpilot.gateways.settings import GatewaySettings
from batchpilot.gateways.sparkplug.host import Host
from batchpilot.gateways.sparkplug.schema import WirePayload
from batchpilot.gateways.translator import Translator
from tests.gateways.works import NOW, PLANT, steps

SOURCES = [
    {
        "group": "G",
        "node": "N",
        "device": "D",
        "tags": [{"name": "State", "unit": "Mixer", "states": "packml"}],
    },
    {"group": "G", "node": "N", "tags": [{"name": "Tank/Level", "material": "Base"}]},
]
IDLE, EXECUTE, ABORTED, HELD, COMPLETE = 4, 6, 9, 11, 17


class Site:
    def __init__(self):
        settings = GatewaySettings(sparkplug={"host_id": "H", "sources": SOURCES})
        self.host, self.translator = Host(settings.sparkplug), Translator(PLANT, settings)
        self.now, self.asked, self.problems, self.readings = 1000, [], [], []
        self.take(self.host.start_over(self.now, connected=True))

    def take(self, reports):
        told = []
        for report in reports:
            translation = self.translator.take(report, self.time)
            told += steps(translation)
            self.problems += translation.rejections
            self.readings += report.readings
        self.asked += [self.now for _ in self.host.rebirths(self.now)]
        return told

    @property
    def time(self):
        return NOW + self.now * 1000

    def send(self, kind, seq, *metrics, retained=False):
        payload = WirePayload(timestamp=self.time, seq=seq, metrics=metrics).SerializeToString()
        topic = f"spBv1.0/G/{kind}/N" + ("/D" if kind.startswith("D") else "")
        return self.take(self.host.receive(topic, payload, retained, self.now))

    def birth(self, state=IDLE, alias=1, bd_seq=0):
        told = self.send("NBIRTH", 0, {"name": b"bdSeq", "long_value": bd_seq})
        return told + self.send(
            "DBIRTH", 1, {"name": b"State", "alias": alias, "datatype": 3, "int_value": state}
        )

    def data(self, seq, state, **fields):
        return self.send("DDATA", seq, {"alias": 1, "int_value": state, **fields})

    def death(self, bd_seq=0):
        return self.send("NDEATH", None, {"name": b"bdSeq", "long_value": bd_seq})

    def wait(self, seconds):
        told = []
        for _ in range(seconds):
            self.now += 1
            if (due := self.host.wake_at()) is not None and due <= self.now:
                told += self.take(self.host.wake(self.now))
        return told


@pytest.fixture
def site():
    site = Site()
    assert site.birth() == [] and site.asked == [1000]
    site.wait(1000)
    site.asked.clear()
    return site


def test_sequence_numbers_wrap(site):
    told = [
        step for n in range(2, 602) for step in site.data(n % 256, (EXECUTE, COMPLETE, IDLE)[(n - 2) % 3])
    ]
    assert told == ["started", "finished", "unloaded"] * 200
    assert site.wait(60) == site.asked == site.problems == []
    assert site.host.wake_at() is None


def test_swapped_and_repeated_messages_need_no_rebirth(site):
    assert site.data(3, COMPLETE) == []
    assert site.data(2, EXECUTE) == ["started", "finished"]
    assert site.data(2, EXECUTE) == site.wait(60) == site.asked == []


def test_a_gap_gets_one_rebirth_and_what_came_after_it_is_kept(site):
    site.data(2, EXECUTE)
    assert site.data(4, ABORTED) + site.data(5, IDLE) + site.wait(1) == site.asked == []
    assert site.wait(1) == ["aborted"] and len(site.asked) == 1
    assert site.birth(EXECUTE) == ["started"]
    site.wait(600)
    assert len(site.asked) == 1 and site.problems == ["message 3 never came; a rebirth is needed"]


def test_a_message_of_another_session_is_not_read(site):
    assert site.data(200, EXECUTE) == [] and len(site.asked) == 1


def test_aliases_last_only_until_the_next_birth(site):
    site.birth(alias=2)
    assert site.data(2, EXECUTE) == [] and len(site.asked) == 1
    assert site.data(3, EXECUTE, alias=2) == ["started"]


def test_an_alias_given_twice_names_nothing(site):
    site.send("DBIRTH", 2, *({"name": name, "alias": 1, "int_value": IDLE} for name in (b"State", b"Speed")))
    assert site.data(3, EXECUTE) == []


@pytest.mark.parametrize("answers", [True, False])
def test_a_node_that_is_always_wrong_causes_no_storm(site, answers):
    for _ in range(3600):
        if answers and site.asked[-1:] == [site.now]:
            site.birth()
        site.data(None, EXECUTE)
        site.wait(1)
    pauses = [later - earlier for earlier, later in pairwise(site.asked)]
    assert pauses[:8] == [5, 10, 20, 40, 80, 160, 320, 320]
    assert len(site.problems) <= len(site.asked) + 1


def test_a_dead_gateway_is_unreachable_and_its_birth_catches_up(site):
    site.data(2, EXECUTE)
    assert site.death() == ["unit_unreachable"]
    assert site.death() == site.wait(600) == site.asked == []
    assert site.birth(COMPLETE, bd_seq=1) == ["unit_reachable", "finished"]
    assert site.death(bd_seq=0) == []  # the will of the old connection, come late


def test_a_device_dies_alone(site):
    assert site.send("DDEATH", 2) == ["unit_unreachable"]
    assert site.data(3, EXECUTE) == [] and len(site.asked) == 1


def test_a_device_left_out_of_a_rebirth_is_unreachable(site):
    assert site.send("NBIRTH", 0) + site.wait(5) == ["unit_unreachable"]


def test_a_node_that_never_answers_is_unreachable_across_a_restart():
    site, restarted = Site(), Site()
    assert site.wait(5) == ["unit_unreachable"]
    restarted.translator.restore(site.translator.memory())
    assert restarted.wait(5) == [] and restarted.birth() == ["unit_reachable"]


def test_losing_the_broker(site):
    site.take(site.host.start_over(site.now, connected=False))
    assert site.wait(60) == ["unit_unreachable"] and site.asked == []
    site.take(site.host.start_over(site.now, connected=True))
    assert site.data(2, EXECUTE) == [] and len(site.asked) == 1


def test_a_first_birth_is_no_start_and_a_retained_one_is_nothing():
    site = Site()
    assert site.send("NBIRTH", 0, retained=True) + site.send("DBIRTH", 1, retained=True) == []
    assert site.wait(5) == ["unit_unreachable"]
    assert site.birth(EXECUTE) == ["unit_reachable"]


def test_history_never_overrules_the_present(site):
    assert site.data(2, EXECUTE) == ["started"]
    assert site.data(3, ABORTED, is_historical=True, timestamp=site.time - 1) == []
    assert site.problems[0].startswith("State: 9 is not used")
    assert site.data(4, ABORTED, is_historical=True) == []
    assert site.data(5, HELD, is_historical=True, timestamp=site.time + 1) == ["held"]


def test_live_data_goes_by_sequence_whatever_the_nodes_clock_says(site):
    assert site.data(2, EXECUTE, timestamp=NOW - 3_600_000) == ["started"]


def test_null_and_bad_quality_are_skipped(site):
    def quality(code):
        return {"keys": [b"Quality"], "values": [{"int_value": code}]}

    assert site.data(2, EXECUTE, is_null=True) + site.data(3, EXECUTE, properties=quality(500)) == []
    assert site.data(4, EXECUTE, properties=quality(192)) == ["started"]


@pytest.mark.parametrize(
    ("datatype", "raw", "value"),
    [(1, 255, -1), (1, 2**32 - 1, -1), (2, 32767, 32767), (2, 32768, -32768), (7, 2**32 - 1, 2**32 - 1)],
)
def test_the_birth_tells_the_sign(site, datatype, raw, value):
    site.send("NBIRTH", 0, {"name": b"x", "alias": 0, "datatype": datatype})
    site.send("NDATA", 1, {"alias": 0, "int_value": raw})
    assert site.readings[-1].value == value


def test_members_of_a_template_and_no_level_from_a_dead_node(site):
    def tank(level):
        return {"metrics": [{"name": b"Level", "float_value": level}]}

    site.send("NBIRTH", 0, {"name": b"Tank", "alias": 7, "template_value": tank(0)})
    site.send("NDATA", 1, {"alias": 7, "template_value": tank(12.3)})
    assert [event.quantity for event in site.translator.wake(site.time + 10_000).events] == [12.3]
    site.send("NDATA", 2, {"alias": 7, "template_value": tank(90)})
    site.death()
    assert site.translator.wake_at() is None


def test_what_is_not_sparkplug_is_refused_and_commands_are_not_ours(site):
    site.take(site.host.receive("spBv1.0/G/NDATA/N", b'{"metrics": []}', False, site.now))
    assert "not Sparkplug B" in site.problems[0]
    assert site.host.receive("spBv1.0/G/NCMD/N", b"", False, site.now) == []


def test_no_solver_is_loaded():
    code = "import sys, batchpilot.service.bus.sparkplug_link; sys.exit('ortools' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
