import pickle
from random import Random

import networkx as nx
import pytest

from batchpilot.network.components import strong_components
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Network
from batchpilot.network.steps import Steps
from tests.support.random_sites import site_case


@pytest.mark.parametrize("seed", range(20))
def test_the_strong_components_are_those_of_networkx(seed):
    rng = Random(seed)
    edges = [(rng.randrange(30), rng.randrange(30)) for _ in range(rng.randint(20, 60))]
    expected = nx.strongly_connected_components(nx.DiGraph(edges))
    assert {frozenset(c) for c in strong_components(edges) if len(c) > 1} == {
        frozenset(c) for c in expected if len(c) > 1
    }


@pytest.mark.parametrize("seed", range(5))
def test_steps_from_another_process_give_the_same_times(seed):
    problem, plan = site_case(seed)
    steps = Steps(problem, plan)
    carried = pickle.loads(pickle.dumps(steps))
    assert earliest_times(Network.of_problem(problem, carried)) == earliest_times(
        Network.of_problem(problem, steps)
    )
    assert all(each.stay in carried.stays[each.op.unit] for each in carried.operations.values())
