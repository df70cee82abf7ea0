import math

from batchpilot.model.lots import pegs, take
from batchpilot.model.movements import Inflow, Ledger, Outflow
from batchpilot.model.operations import Lot


def lot(name, quantity, made, usable):
    return Lot(id=name, material="M", quantity=quantity, made=made, arrives=made, usable=usable)


def test_a_draw_takes_the_oldest_lots_that_are_out_of_quarantine():
    lots = [lot("new", 5, 3, 3), lot("waiting", 5, 1, 9), lot("old", 5, 2, 2)]
    taken, left = take(lots, 7, 4)
    assert [(each.id, each.quantity) for each in taken] == [("old", 5), ("new", 2)]
    assert [(each.id, each.quantity) for each in left] == [("new", 3), ("waiting", 5)]


def test_a_batch_gets_the_older_lot_and_a_shipment_of_that_instant_the_younger():
    ledger = Ledger(
        [Inflow(("unload", name), 5, made, 2, 2, math.inf) for name, made in (("young", 1), ("old", 0))],
        [Outflow(("ship", "0"), 5, 2), Outflow(("start", "cook"), 5, 2)],
    )
    assert [(given.node[1], draw.node[1]) for given, draw in pegs(ledger)] == [
        ("old", "cook"),
        ("young", "0"),
    ]
