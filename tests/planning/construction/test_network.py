from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.paper.batching.batches import Batching, SizedBatch, Train
from batchpilot.planning.paper.event_network import EventNetwork
from tests.planning.construction.plants import two_steps
from tests.support.random_plants import HOUR


def network(middle, given, taken):
    """Operations 0 and 1 mix, and the rest pack."""
    mix = SizedBatch("mix", given, {"feed": given}, {"base": given}, ("mixer",))
    pack = SizedBatch("pack", taken, {"base": taken}, {"cans": taken}, ("line",))
    trains = Train((mix,), 2), Train((pack,), 2 * given // taken)
    return EventNetwork(Scope(two_steps(middle=middle)), Batching(trains))


def test_material_arcs_tie_a_consumer_to_the_last_producer_that_it_needs():
    found = network({}, 10, 5)
    before = {c.operations[0]: sorted(b.operations[0] for b in c.before) for c in found.components}
    assert before == {0: [], 1: [0], 2: [0], 3: [0, 2], 4: [1, 3], 5: [1, 4]}
    assert found.tails[0] == (2 + 4 * 3) * HOUR


def test_a_producer_and_the_consumer_that_must_make_its_room_are_one_component():
    # 10 goes into a tank of 6 only if 5 is drawn at the same instant.
    found = network({"capacity": 6}, 10, 5)
    assert [component.operations for component in found.components] == [[0, 2], [1, 4], [3], [5]]
    assert found.components[0].needs == {}
