"""What the verbs send, as the daemon reads it."""

import json
import shlex

import pytest
from click.testing import CliRunner

from batchpilot.cli import remote
from batchpilot.cli.main import main
from batchpilot.gateways.native import parse_command
from tests.gateways.works import CELLAR, NOW

WHEN = "2026-03-02T06:00Z"


@pytest.fixture
def sent(monkeypatch):
    def run(line):
        commands = []

        def ask(site, command, timeout):
            commands.append(parse_command(json.dumps(command).encode(), CELLAR.zone, CELLAR))
            raise remote.NoAnswer("not sent")

        monkeypatch.setattr(remote, "ask", ask)
        result = CliRunner().invoke(main, [*shlex.split(line), "--prefix", "p"], catch_exceptions=False)
        return commands[0] if commands else result.stderr

    return run


def test_orders_take_an_earliest_time(sent):
    assert sent(f"order add Kegs 5 --earliest {WHEN}").earliest == NOW
    assert sent(f"order change SO-1 --earliest {WHEN}").earliest == NOW
    assert sent(f"what-if --order Kegs 5 --earliest {WHEN}").orders[0].earliest == NOW


def test_an_order_is_closed_and_a_pin_names_a_unit(sent):
    assert (sent("order close SO-1").type, sent("order close SO-1").order) == ("close_order", "SO-1")
    assert (sent("pin fill-1 --unit line").unit, sent("pin fill-1").unit) == ("Line", None)


def test_a_tank_is_named(sent):
    assert sent("delivery add Lager 5 now --tank bbt1").tank == "BBT1"
    assert sent("maintenance add bbt1 now +1h").unit == "BBT1"
    assert sent("report stock_measured --tank BBT1 --quantity 5").event.tank == "BBT1"


def test_a_report_names_the_tanks_that_were_used(sent):
    event = sent(
        "report operation_finished --unit Line --from Lager BBT1 --to Stout BBT1=2.5 --to Stout Kegs=4"
    ).event
    assert (event.sources, event.targets) == ({"Lager": "BBT1"}, {"Stout": {"BBT1": 2.5, "Kegs": 4}})
    assert sent("report operation_loaded --unit Line").event.type == "operation_loaded"


@pytest.mark.parametrize(("first", "second"), [("BBT1", "Kegs"), ("BBT1", "Kegs=1"), ("BBT1=1", "BBT1=2")])
def test_several_tanks_need_their_amounts(sent, first, second):
    assert "as TANK=QUANTITY" in sent(f"report operation_unloaded --to Lager {first} --to Lager {second}")
