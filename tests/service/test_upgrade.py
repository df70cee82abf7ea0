"""Databases that a release left behind in mid-run, each with what it knew then. Never make them anew.

Those called `killed` are from a daemon that got SIGKILL, with a part delivery, stock in quarantine and a
unit under repair in its last snapshot, and reports and a new order in the journal after it.

The snapshot of the others also has a zero-wait batch, a pin, a part-shipped order and a search still out.
In their journal plans arrive, and Mix-3 is released though it must wait in the mixer through its
maintenance. The plant obeyed, so that stands whatever today's rules would have decided.
"""

import json
import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from batchpilot.execution.policy import Policy
from batchpilot.model.plant import Plant
from batchpilot.model.times import parse_instant
from batchpilot.service.settings import RetentionSettings
from batchpilot.service.storage.database import writing
from batchpilot.service.storage.journal import Journal
from batchpilot.service.storage.store import Store
from tests.service.facts import facts
from tests.support.daemon import DaemonProcess

FIXTURES = Path(__file__).parent / "fixtures"
SHIFTED_CLOCK = "import time\nreal = time.time\ntime.time = lambda: real() + {}\n"


@pytest.fixture(params=["format-1-by-unit", "format-1-assumed", "format-1-killed", "format-2-killed"])
def known(request, tmp_path):
    """Puts the database at state.db. The `assumed` plant reported no transfers, the others by unit name."""
    with closing(sqlite3.connect(tmp_path / "state.db")) as db:
        db.executescript((FIXTURES / f"{request.param}.sql").read_text())
    return json.loads((FIXTURES / f"{request.param}.json").read_text())


def status(cli, db):
    result = cli("status", "--db", db, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_journal_gives_the_same_facts_each_time_it_is_opened(tmp_path, known):
    plant, policy = Plant.model_validate(known["plant"]), Policy(**known["policy"])
    for _ in range(2):
        with writing(tmp_path / "state.db") as db:
            store = Store(db)
            journal = Journal(store, plant, policy, RetentionSettings(), parse_instant(known["killed"]))
            store.commit()
        assert (journal.resumed, journal.skipped, journal.former_plant) == (True, [], None)
        assert facts(journal.controller.overview().model_dump(mode="json")) == known["facts"]
        assert journal.highest_revision >= known["revision"]


def test_status_gives_the_same_facts_and_writes_nothing(tmp_path, known, cli):
    before = (tmp_path / "state.db").read_bytes()
    overview = status(cli, tmp_path / "state.db")
    assert facts(overview) == known["facts"]
    assert overview["schedule"]["revision"] >= known["revision"]
    assert (tmp_path / "state.db").read_bytes() == before


def test_the_daemon_goes_on_from_where_the_plant_is(tmp_path, known, broker, cli):
    shift = parse_instant(known["killed"]) / 1000 + 1 - time.time()
    (tmp_path / "sitecustomize.py").write_text(SHIFTED_CLOCK.format(shift))
    env = {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}
    orders = "id,material,quantity\nA,Paint,30\nB,Tubs,50\n"
    with DaemonProcess(tmp_path, broker, known["plant"], orders, env, policy=known["policy"]) as daemon:
        # The search that was out at the kill is made again.
        short = known.get("replanning", False)  # an order was left out
        daemon.wait("schedule", lambda s: s["revision"] > known["revision"] and s["replanning"] == short)
        daemon.sync()
        found, expected = facts(status(cli, daemon.db)), known["facts"]
        batches = found.pop("operations")
        for name, batch in expected.pop("operations").items():
            # From here on, what is released is for today's rules to decide.
            if batch["status"] in ("running", "done"):
                assert batches[name] == batch
        assert found == expected

        (mixing,) = (n for n, op in batches.items() if (op["unit"], op["status"]) == ("Mixer", "running"))
        daemon.send("operation_finished", operation=mixing)
        daemon.wait_for_status(mixing, "holding", "unloading")
        assert daemon.all("rejected") == []
        assert "internal_error" not in {alert["kind"] for alert in daemon.all("alerts")}
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log.read_text()
