import pytest

from batchpilot.files.common.findings import FileReport
from batchpilot.files.plants.reader import load_plant
from tests.files.samples import changed

NIGHTS = {"capacity": 0, "shifts": {"daily 22:00-06:00": 2}}
MORNINGS = {"capacity": 1, "shifts": {"daily 06:00-14:00": 2}}


@pytest.fixture
def warnings(write):
    def of(changes):
        report = FileReport(write("p.json", changed(changes)))
        load_plant(report)
        assert not report.failed, report.findings
        return "\n".join(text for _, text in report.findings)

    return of


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"units.spare": {}}, "units.spare: no task runs on this unit; did you mean 'Spare'?"),
        ({"tasks.Mix.units.mixer": {"duration": 1, "max_batch": 1}}, "counts as another unit than 'Mixer'"),
        ({"materials.cans": {}}, "differs from 'Cans' only in case"),
        ({"materials.Dust": {}}, "no task makes or uses it"),
        ({"materials.Resin": {}}, "Mix needs it, but it has no initial stock"),
        ({"materials.Cans": {"initial": "unlimited"}}, "its stock is unlimited"),
        ({"materials.Crème.capacity": 0}, "may not wait in its unit, so Mix can never run"),
        ({"materials.Cans": {"shelf_life": 0, "capacity": 9}}, "its tank is of no use"),
        ({"materials.Tint.capacity": 100}, "1500 does not fit a tank of 100"),
        ({"materials.Cans.capacity": 0.5}, "moves 0.75 of Cans, which cannot pass a tank of 0.5"),
        ({"tasks.Tone.inputs": {"Resin": 60, "Tint": 40}}, "60% is 0.6"),
        ({"tasks.Tone.inputs": {}, "tasks.Tone.outputs": {}}, "never planned"),
        ({"units.Spare": {"changeovers": {"Mix": {"Tone": 1}}}}, "'Mix' does not run on this unit"),
        ({"units.Spare": {"cleaning_resources": {"Crew": 1}}}, "never cleaned"),
        ({"timezone": None}, "shifts follow UTC"),
        ({"tasks.Tone.units.Mixer.duration": 17}, "takes 17 h, but the unit is open for at most 16 h"),
        ({"resources.Steam": {"capacity": 1}}, "no task or cleaning uses it"),
        ({"tasks.Mix.units.Mixer.duration_per_size": "1.4 ms"}, "rounded to whole milliseconds, by 28.6%"),
        ({"units.T3": {}}, "units.T3: no task runs on this unit"),
        ({"costs": {}}, "no price is above 0"),
        ({"units.Kettle.feeds": ["Mixer"]}, "Finish.units.Let-down: no pipe brings Base here from Kettle"),
        ({"units.Kettle.feeds": ["Mixer"]}, "Thin.units.Kettle: no pipe takes Base from here to Let-down"),
        ({"tanks.T1.feeds": []}, "Fill.units.Filler: no pipe brings Matt here from T1"),
        ({"tanks.T1.feeds": []}, "tanks.T1: is piped to no unit that takes Gloss or Matt"),
        ({"tanks.T1.feeds": ["Filler", "T2"]}, "nothing passes to T2"),
        ({"units.Let-down": {"feeds": ["T1"]}, "deliveries": []}, "tanks.T2: is never used"),
        (
            {"tanks.T1.capacity": 50, "tasks.Finish.units.Let-down.min_batch": 101},
            "moves 62.5 of Matt, which fits no shared tank: those that it reaches hold 50 in all",
        ),
        ({"tanks.T2.capacity": 50}, "deliveries[2]: 100 does not fit a tank of 50"),
        (
            {"tasks.Thin.units": {"Spare": {"duration": 1, "max_batch": 1}}},
            "materials.Paste: stays in the same unit, but is made in Kettle and used in Spare",
        ),
        ({"tasks.Thin.units.Spare": {"duration": 1, "max_batch": 1}}, "Spare: Paste stays in the unit that"),
        ({"tasks.Finish.inputs": {"Resin": 1}}, "no task takes it, so Thin could never be emptied"),
        ({"materials.Matt.shelf_life": 0.25}, "its shelf life is over before Finish is unloaded, in 30 min"),
        ({"materials.Pails.quarantine": "4 d"}, "every order for it will be late"),
        ({"units.Kettle.clean_every.time": 19}, "takes 20 h, but Kettle must be cleaned every 19 h"),
        ({"units.Kettle.changeovers.Thin.Grind": "never"}, "nothing may follow Thin"),
        ({"units.Kettle.last_task": "Mix"}, "last_task: 'Mix' does not run on this unit"),
        ({"tanks.T2.cleaning_attended": True}, "the tank has no changeovers"),
        ({"tanks.T1.clean_every.duration": 9}, "a cleaning takes 9 h, but T1 is open for at most 8 h"),
        ({"tanks.T1.cleaning_attended": False}, "bind only its cleaning"),
        (
            {"resources.Crew": NIGHTS},
            "Mixer: needs 2 of Crew, but so many are never on shift while it is open",
        ),
        (
            {"resources.Crew": NIGHTS},
            "T1.cleaning_resources: a cleaning needs 1 of Crew, but so many are never",
        ),
        (
            {"resources.Crew": MORNINGS, "tasks.Mix.units.Mixer.duration": 9},
            "needs 2 of Crew for 9 h, but can have so many for at most 8 h at a time",
        ),
        (
            {"resources.Crew": MORNINGS, "tasks.Grind.resources": {"Crew": 2}},
            "Grind.units.Kettle: needs 2 of Crew for 20 h, but can have so many for at most 8 h",
        ),
    ],
)
def test_warnings(warnings, changes, warning):
    assert warning in warnings(changes)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="a task that pauses is longer than a shift, and a batch is unlimited"),
        pytest.param(
            {"hold_in_units": True, "materials.Paste.quarantine": 2}, id="a quarantine is served in the unit"
        ),
        pytest.param({"materials.Base.quarantine": 2}, id="what is drawn down may always wait"),
        pytest.param({"tasks.Thin.units.Kettle.min_batch": 400}, id="it is drawn down in smaller parts"),
        pytest.param(
            {"tasks.Finish.outputs": {"Gloss": 1}, "tasks.Finish.units.Let-down.min_batch": 200}
            | {"tanks.T1.capacity": 100, "tanks.T2.capacity": 100},
            id="a batch fills two tanks, and a tank's contents are all the supply",
        ),
        pytest.param(
            {"resources.Crew": {"capacity": 0, "shifts": {"daily 06:00-14:00": 2, "daily 14:00-22:00": 3}}}
            | {"tasks.Grind.resources": {"Crew": 2}},
            id="a crew goes home while the task pauses",
        ),
        pytest.param(
            {"resources.Crew": {"capacity": 1, "shifts": {"daily 21:00-06:00": 2}}},
            id="an unattended task needs only to begin in open time",
        ),
    ],
)
def test_no_warning(warnings, changes):
    assert warnings(changes) == ""


@pytest.mark.parametrize(
    ("start", "changes", "warning"),
    [
        ("2026-03-02 06:00", {}, None),
        ("2026-03-02 20:00", {}, None),
        ("2026-03-09 06:00", {}, "running.finish: 2026-03-02 08:00 is long past"),
        ("2026-02-23 06:00", {"units.Kettle.running.task": "Thin"}, "but the whole batch takes 1 h"),
    ],
)
def test_a_running_batch_is_held_against_the_start(cli, write, start, changes, warning):
    result = cli("check", write("p.json", changed(changes)), "--start", start)
    assert warning in result.stderr if warning else not result.stderr


def test_due_dates_need_a_price(cli, write):
    files = write("p.json", changed({"costs.lateness": 0})), write("o.csv", "material,quantity,due\nCans,1,5")
    assert "due dates count for nothing" in cli("check", *files, "--start", "2026-03-02").stderr


def test_what_shared_tanks_hold_counts_as_supply(cli, write):
    plant = write("p.json", changed({"tasks.Finish.outputs": {"Gloss": 1}}))
    result = cli("check", plant, write("o.csv", "material,quantity\nPails,43"), "--start", "2026-03-02")
    assert "need at least 1 more of Matt" in result.stderr
