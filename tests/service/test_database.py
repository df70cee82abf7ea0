import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from batchpilot.execution.controller import Controller
from batchpilot.execution.messages import OrdersLoaded, PlanArrived, Restarted
from batchpilot.execution.policy import Policy
from batchpilot.model.base import InputError
from batchpilot.model.events import StockMeasured, UnitFailed
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import PlanOptions
from batchpilot.model.schedule import Alert
from batchpilot.model.times import DAY
from batchpilot.planning.solve import solve
from batchpilot.service.settings import RetentionSettings
from batchpilot.service.storage import journal as journal_module
from batchpilot.service.storage.database import FORMAT, writing
from batchpilot.service.storage.journal import Journal
from batchpilot.service.storage.replay import replay
from batchpilot.service.storage.store import Store
from tests.support.daemon import PLANT, DaemonProcess

NOW = 1_800_000_000_000
FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1.sql"


def journal_on(store, now=NOW, **keep):
    return Journal(store, Plant.model_validate(PLANT), Policy(), RetentionSettings(**keep), now)


def change(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


@pytest.fixture
def store(tmp_path):
    with writing(tmp_path / "state.db") as db:
        yield Store(db)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (f"PRAGMA user_version = {FORMAT + 1}", "newer batchpilot"),
        ("PRAGMA application_id = 0", "not a batchpilot database"),
        (None, "not a database"),
    ],
)
def test_a_database_that_is_not_ours_to_write_is_left_untouched(tmp_path, cli, script, words):
    path = tmp_path / "state.db"
    if script:
        with writing(path):
            change(path, script)
    else:
        path.write_text("material,quantity\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=words), writing(path):
        pass
    assert words in cli("status", "--db", path).stderr
    assert path.read_bytes() == before


def test_the_lock_holds_through_a_link(tmp_path, store):
    (tmp_path / "link.db").symlink_to(tmp_path / "state.db")
    with pytest.raises(InputError, match="in use"), writing(tmp_path / "link.db"):
        pass


def test_a_backup_overwrites_nothing_and_a_missing_database_is_not_made(tmp_path, store, cli):
    assert "exists already" in cli("backup", tmp_path / "state.db", "--db", tmp_path / "state.db").stderr
    assert cli("status", "--db", tmp_path / "none.db").exit_code == 2
    assert not (tmp_path / "none.db").exists()


def test_a_daemon_resumes_from_a_database_of_format_1(tmp_path, broker, cli):
    """The fixture is of a daemon that was killed while Mix-2 ran. Never make it anew."""
    change(tmp_path / "state.db", FORMAT_1.read_text())
    before = json.loads(cli("status", "--db", tmp_path / "state.db", "--json").stdout)["schedule"]
    assert {op["id"]: op["status"] for op in before["operations"]}["Mix-2"] == "running"
    with DaemonProcess(tmp_path, broker) as daemon:
        schedule = daemon.wait_for_status("Mix-2", "running")
        assert schedule["revision"] >= before["revision"]
        assert [order["id"] for order in schedule["orders"]] == ["A"]
        daemon.send("operation_finished", operation="Mix-2")
        daemon.wait_for_status("Mix-2", "holding", "unloading")


def test_a_fault_halfway_through_a_message_changes_nothing(store, monkeypatch):
    journal = journal_on(store)
    journal.apply(StockMeasured(material="Base", quantity=50), NOW + 1, "test")
    before, apply = journal.controller.snapshot(), Controller.decide

    def faulty(controller, message, now):
        effects = apply(controller, message, now)
        if isinstance(message, UnitFailed):
            raise ZeroDivisionError
        return effects

    monkeypatch.setattr(Controller, "decide", faulty)
    effects = journal.apply(UnitFailed(unit="Mixer"), NOW + 2, "test")
    assert "ZeroDivisionError" in effects.rejected
    assert [alert.kind for alert in effects.alerts] == ["internal_error"]
    assert journal.controller.snapshot() == before
    store.commit()
    assert journal_on(store, NOW + 3).controller.snapshot() == before
    assert not replay(store).differences


def test_a_fault_in_the_views_that_follow_a_release_takes_the_message_back(store, monkeypatch):
    journal = journal_on(store)
    orders = (Order(id="B", material="Cans", quantity=100),)
    request = journal.apply(OrdersLoaded(orders=orders), NOW + 1, "test").requests[-1]
    before, renew_views = journal.controller.snapshot(), Controller.renew_views

    def faulty(controller):
        if controller.schedule().operations:
            raise ZeroDivisionError
        return renew_views(controller)

    monkeypatch.setattr(Controller, "renew_views", faulty)
    answer = PlanArrived(request=request.number, plan=solve(request.problem, PlanOptions(time_limit=0)))
    assert journal.apply(answer, NOW + 2, "test", releases_first=True).units == {"Mixer"}
    effects = journal.renew_views(NOW + 2)
    assert [alert.kind for alert in effects.alerts] == ["internal_error"]
    assert "Mixer" in effects.units
    assert journal.controller.snapshot() == before


def test_a_journal_that_a_later_release_cannot_read_does_not_set_the_revision_back(
    tmp_path, store, monkeypatch
):
    journal = journal_on(store)
    journal.apply(UnitFailed(unit="Mixer"), NOW + 1, "test")
    store.commit()
    change(tmp_path / "state.db", "UPDATE journal SET message = '{}', revision = 50")
    monkeypatch.setattr(journal_module, "VERSION", "99.0")
    later = journal_on(store, NOW + 2)
    assert later.skipped == [1]
    later.apply(Restarted(revision=later.highest_revision), NOW + 2, "test")
    assert later.controller.revision > 50


def test_replay_names_what_differs(tmp_path, store, cli):
    journal = journal_on(store)
    journal.apply(StockMeasured(material="Base", quantity=50), NOW + 1, "test")
    journal.take_snapshot(NOW + 1)
    store.commit()
    assert cli("replay", "--db", tmp_path / "state.db").exit_code == 0
    change(tmp_path / "state.db", "UPDATE journal SET message = replace(message, '50', '60')")
    result = cli("replay", "--db", tmp_path / "state.db")
    assert result.exit_code == 1
    assert "after message 1, state." in result.stdout


@pytest.mark.parametrize("keep", [{"age": "10 d"}, {"age": "1000 d", "messages": 100}])
def test_the_database_stays_flat_over_a_year_and_can_still_be_replayed(tmp_path, keep):
    with writing(tmp_path / "state.db") as db:
        store, pages = Store(db), []
        journal = journal_on(store, **keep)
        for step in range(1, 365 * 4):
            now = NOW + step * DAY // 4
            journal.apply(StockMeasured(material="Base", quantity=50 + step % 2 * 50), now, "test")
            store.note_event(step.to_bytes(16), now)
            store.add_alert(step, Alert(kind="test", time=now, message="x" * 200))
            if journal.snapshot_is_due(now):
                journal.take_snapshot(now)
            if step % 8 == 0:
                store.prune(RetentionSettings(**keep), now, journal.position)
                store.commit(durable=False)
                pages.append(db.execute("PRAGMA page_count").fetchone()[0])
        assert pages[-1] <= 1.2 * pages[len(pages) // 2]
        result = replay(store)
        assert not result.differences
        assert 35 < result.messages < 120
