"""The record of lots, from the state machine through SQLite to `batchpilot trace`."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from batchpilot.execution.messages import OrdersLoaded, PlanArrived
from batchpilot.execution.policy import Policy
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.times import DAY, format_instant, parse_instant
from batchpilot.planning.assembly import assemble
from batchpilot.service.settings import RetentionSettings
from batchpilot.service.storage.database import writing
from batchpilot.service.storage.journal import Journal
from batchpilot.service.storage.store import Store
from tests.display.stage import batch
from tests.execution.rig import ORIGIN, Rig, at, line
from tests.service.test_upgrade import FIXTURES
from tests.support.broker import eventually
from tests.support.daemon import PLANT, DaemonProcess


class JournalledRig(Rig):
    """The bench, with its messages going through the daemon's journal."""

    def __init__(self, db, plant, orders, answering=True, **keep):
        self.db, self.keep, self.store = db, RetentionSettings(**keep), None
        super().__init__(plant, orders, answering=answering)

    def restart(self):
        """As after a kill: the journal since the last snapshot is applied again."""
        self.store = Store(self.db)
        self.kept = Journal(self.store, self.plant, self.policy, self.keep, self.now)
        self.controller = self.kept.controller

    def apply(self, message):
        if self.store is None:
            self.restart()
        self.journal.append((message, self.now))
        effects = self.kept.apply(message, self.now, "test")
        assert effects.rejected is None
        self.store.commit(durable=False)
        self.requests += effects.requests
        for request in effects.requests if self.answering else ():
            self.answer(request)
        return effects

    def order(self, name, quantity, material="Paint"):
        self.apply(OrdersLoaded(orders=(Order(id=name, material=material, quantity=quantity),)))

    def prune(self):
        self.kept.take_snapshot(self.now)
        self.store.commit(durable=False)
        while self.store.prune(self.keep, self.now, self.kept.position):
            self.store.commit(durable=False)
        self.store.commit(durable=False)

    def rows(self):
        return [self.db.table(name).count for name in ("takings", "batches")]


def fed_line(initial=6, delivered=14, base=None):
    """The line, with Feed from the initial stock and from the delivery L1."""
    return line(
        materials={"Feed": {"initial": initial}, "Base": base or {"capacity": 10}, "Paint": {}},
        deliveries=[{"id": "L1", "material": "Feed", "quantity": delivered, "time": ORIGIN}],
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.db"


@pytest.fixture
def db(path):
    with writing(path) as opened:
        yield opened


@pytest.fixture
def trace(cli, path):
    def read(name, *options, db=path):
        result = cli("trace", name, "--db", db, "--output", "-", *options)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return read


def parts(takings):
    return [(t["operation"] or t["order"], t["quantity"], t["lot"]) for t in takings]


def test_a_trace_runs_from_deliveries_to_orders_however_often_the_daemon_restarts(db, trace, cli, path):
    rig = JournalledRig(db, fed_line(), 10)
    rig.play(each_step=rig.restart)
    rig.order("B", 10)
    rig.play(each_step=rig.restart)
    rig.wait_until(at(100))
    rig.send("stock_measured", material="Base", quantity=5)
    assert "Mix-1" not in [op.id for op in rig.schedule.operations]

    found = trace("A")
    assert parts(found["upstream"]) == [
        ("A", 10, "Paint from Cook-1"),
        ("Cook-1", 10, "Base from Mix-1"),
        ("Mix-1", 6, "initial Feed"),
        ("Mix-1", 4, "L1"),
    ]
    assert (found["origins"], found["untraced"]) == (["initial Feed", "L1"], [])
    assert found["record"] == {"since": format_instant(ORIGIN), "whole": True}
    assert [trace(name)["orders"] for name in ("L1", "initial Feed", "Mix-2")] == [["A", "B"], ["A"], ["B"]]
    lot = trace("Base from Mix-2")
    assert (lot["kind"], lot["maker"], lot["origins"], lot["orders"]) == ("lot", "Mix-2", ["L1"], ["B"])

    assert cli("replay", "--db", path).exit_code == 0
    assert cli("backup", copy := path.with_name("copy.db"), "--db", path).exit_code == 0
    assert trace("A", db=copy) == found
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")
    assert (
        f"$ batchpilot trace Cook-1 --db state.db\n{cli('trace', 'Cook-1', '--db', path).stdout}```" in manual
    )


def test_expired_input_shows_downstream_from_the_start_of_the_batch(db, trace, cli, path):
    rig = JournalledRig(db, line({"capacity": 10, "shelf_life": 1}), 10)
    rig.report("started", "Mix-1")
    rig.until(2)
    rig.report("finished", "Mix-1")
    rig.report("unloaded", "Mix-1")
    rig.until(3.5)
    rig.report("started", "Cook-1")
    assert trace("Cook-1")["expired"] == ["Cook-1"]
    rig.play()
    assert [trace(name)["expired"] for name in ("A", "Paint from Cook-1", "Mix-1")] == [["Cook-1"]] * 2 + [[]]
    assert "EXPIRED INPUT: Cook-1 took expired Base" in cli("trace", "A", "--db", path).stdout
    assert "10 of Feed: unlimited" in cli("trace", "Mix-1", "--db", path).stdout


def test_a_tank_that_is_reported_at_the_finish_replaces_the_one_told(db, trace):
    tank = {"capacity": 10, "materials": ["Base"], "initial": {"Base": 10}}
    plant = line({"initial": 0}, tanks={"T1": tank, "T2": tank})
    rig = JournalledRig(db, plant, 10, answering=False)
    cook = batch(plant, "Cook", 1, ORIGIN, finish=at(3), unload=at(3), sources={"Base": {"T1": 10}})
    rig.apply(PlanArrived(request=rig.requests[-1].number, plan=assemble(rig.requests[-1].problem, [cook])))
    rig.report("started", "Cook-1")
    assert trace("Cook-1")["origins"] == ["initial Base in T1"]
    rig.until(3)
    rig.report("finished", "Cook-1", **{"from": {"Base": "T2"}})
    assert parts(trace("Cook-1")["upstream"]) == [("Cook-1", 10, "initial Base in T2")]


def test_pruning_keeps_what_a_kept_trace_leads_back_to_and_no_more(db, trace, cli, path):
    rig = JournalledRig(db, fed_line(delivered=1000), 4, age="10 d")
    rig.play()
    sizes = []
    for week in range(1, 9):
        rig.wait_until(ORIGIN + 7 * week * DAY)
        rig.order(f"base {week}", 10, "Base")
        rig.play()
        rig.prune()
        sizes.append(rig.rows())
    assert sizes[-1] == sizes[-3]
    gone = cli("trace", "base 1", "--db", path)
    assert (gone.exit_code, "which begins at 2026-04" in gone.stderr) == (2, True)

    # The rest of the first batch has waited in stock all that time.
    rig.order("B", 6)
    rig.play()
    rig.prune()
    found = trace("B")
    assert (found["origins"], found["untraced"]) == (["initial Feed", "L1"], [])
    assert not found["record"]["whole"]
    for _ in range(2):
        rig.wait_until(rig.now + 11 * DAY)
        rig.send("stock_measured", material="Base", quantity=0)
        rig.prune()
    assert rig.rows() == [0, 0]


def test_a_name_must_be_known_and_of_one_kind(db, trace, cli, path):
    rig = JournalledRig(db, fed_line(), [Order(id="L1", material="Paint", quantity=10)])
    assert trace("Cook-1")["upstream"] == trace("L1")["upstream"] == []
    rig.play()
    for arguments, words in [
        (["L1"], "give its kind: lot or order"),
        (["L1", "--kind", "operation"], "no operation is named 'L1'"),
        (["' OR 1 --\udcff"], "in the record, which begins at 2026-03-02T06:00"),
        (["Mix-1", "--output", path], "name a .json file"),
    ]:
        result = cli("trace", *arguments, "--db", path)
        assert (result.exit_code, words in result.stderr) == (2, True), result.output
    assert trace("L1", "--kind", "lot")["orders"] == ["L1"]


@pytest.mark.parametrize("fixture", ["format-1-killed", "format-2-killed"])
def test_the_record_of_an_earlier_database_begins_at_the_upgrade(fixture, path, trace):
    with closing(sqlite3.connect(path)) as old:
        old.executescript((FIXTURES / f"{fixture}.sql").read_text())
    known = json.loads((FIXTURES / f"{fixture}.json").read_text())
    name = next(name for name, op in known["facts"]["operations"].items() if op["status"] == "running")
    assert trace(name)["record"] == {"since": None, "whole": False}
    with writing(path) as db:
        store, now = Store(db), parse_instant(known["killed"])
        Journal(
            store, Plant.model_validate(known["plant"]), Policy(**known["policy"]), RetentionSettings(), now
        )
        store.commit()
    found = trace(name)
    assert found["record"] == {"since": format_instant(now), "whole": False}
    assert [part["operation"] for part in found["untraced"]] == [name]


def test_the_verb_and_the_route_agree_beside_a_daemon_that_was_killed(tmp_path, broker, trace):
    plant = PLANT | {"materials": PLANT["materials"] | {"Raw": {"initial": 300}}}
    with DaemonProcess(tmp_path, broker, plant, http={"listen": "127.0.0.1:0"}) as daemon:
        daemon.send("operation_started", operation=daemon.released()["id"])
        daemon.wait_for_status("Mix-1", "running")
        daemon.kill()
        daemon.start().sync()
        url = eventually(lambda: re.findall(r"url='(.+?)'", daemon.log.read_text())[1:])[0]
        found = trace("initial Raw")
        assert parts(found["downstream"]) == [("Mix-1", 100, "initial Raw")]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as web:
            assert web.get("/api/trace", params={"name": "initial Raw"}).json() == found
            assert web.get("/api/trace", params={"name": "Mix-1", "kind": "order"}).status_code == 404
            assert web.get("/api/trace", params={"name": "Mix-1", "kind": "batch"}).status_code == 422
