import os
import signal
import threading
from pathlib import Path

import pytest

from batchpilot.service.workers import worker
from batchpilot.service.workers.worker import Worker
from tests.support.broker import eventually

JOBS = """
import os, time

def run(what, report, stop):
    os.write(1, b"a solver's own chatter")
    report(os.getpid())
    if what == "wait":
        stop.wait()
    elif what == "hang":
        time.sleep(3600)
    elif what == "crash":
        os._exit(1)
    return {"wait": "stopped", "add": 2}[what]
"""


@pytest.fixture
def helper(tmp_path, monkeypatch):
    Path(tmp_path, "jobs.py").write_text(JOBS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    running = Worker("jobs", 1, threading.Event().set)
    yield running
    running.stop()


def ending(helper):
    return eventually(lambda: [outcome for outcome in helper.collect() if outcome.final])[0]


def test_a_job_runs_beside_one_that_is_then_cancelled(helper):
    helper.submit(1, "wait", 600)
    helper.submit(2, "add", 600)
    assert ending(helper)[:2] == (2, 2)
    helper.cancel(1)
    assert ending(helper)[:2] == (1, "stopped")
    assert not helper.is_busy


@pytest.mark.parametrize(
    ("what", "seconds", "error"),
    [
        ("crash", 600, "its process died"),
        ("hang", 0.3, "its process hung"),
        ("other", 600, "KeyError: 'other'"),
    ],
)
def test_a_job_that_goes_wrong_is_answered_and_the_next_one_runs(helper, what, seconds, error):
    helper.submit(1, what, seconds)
    assert ending(helper).error == error
    helper.submit(2, "add", 600)
    assert ending(helper).value == 2


def test_a_frozen_process_is_noticed_long_before_its_deadline(helper, monkeypatch):
    helper.submit(1, "wait", 600)
    os.kill(eventually(helper.collect)[0].value, signal.SIGSTOP)
    monkeypatch.setattr(worker, "_SILENCE_SECONDS", 0.2)
    assert ending(helper).lost
