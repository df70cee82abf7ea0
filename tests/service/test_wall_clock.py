import pytest

from batchpilot.service.health.wall_clock import WallClock
from tests.support.daemon import DaemonProcess

# The daemon's system clock is ahead by the seconds in a file.
STEPPING = """
import pathlib, time
real, file = time.time, pathlib.Path(__file__).with_name("step")
time.time = lambda: real() + (float(file.read_text() or 0) if file.exists() else 0)
"""


class Machine:
    def __init__(self):
        self.wall, self.steady = 10_000.0, 5.0
        self.clock = WallClock(lambda: self.wall, lambda: self.steady)

    def wait(self, seconds, step=0):
        self.wall += seconds + step
        self.steady += seconds
        return self.clock.now() / 1000


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_shows_only_once_it_is_taken(step):
    machine = Machine()
    assert machine.wait(10, step) == 10_010
    assert [machine.clock.take_step(), machine.clock.take_step()] == [1000 * step, 0]
    assert machine.wait(1) == 10_011 + step


def test_a_small_step_back_is_sat_out():
    machine = Machine()
    assert machine.wait(0.25, step=-0.5) == 10_000
    assert machine.wait(1) == 10_000.75
    assert machine.clock.take_step() == 0


def test_a_running_batch_keeps_its_remaining_time_through_steps(tmp_path, broker, cli):
    (tmp_path / "sitecustomize.py").write_text(STEPPING)
    with DaemonProcess(tmp_path, broker, env={"PYTHONPATH": str(tmp_path)}) as daemon:
        first = daemon.released()["id"]
        daemon.send("operation_started", operation=first)
        started = daemon.wait_for_status(first, "running")["operations"][0]
        for way, seconds, years in [("forward", 1461 * 86400, 4), ("back", -1461 * 86400, -4)]:
            (tmp_path / "next").write_text(str(seconds))
            (tmp_path / "next").replace(tmp_path / "step")
            daemon.wait("alerts", lambda alert, way=way: way in alert["message"])
            daemon.sync()
            year = str(int(started["finish"][:4]) + years)
            unit = daemon.wait(
                "unit/Mixer", lambda u, y=year: u["current"] and u["current"]["finish"][:4] == y
            )
            assert unit["state"] == "running"
        assert {alert["kind"] for alert in daemon.all("alerts")} == {"clock_stepped"}
        assert cli("replay", "--db", daemon.db).exit_code == 0
