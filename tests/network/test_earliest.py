"""Worked examples on bare networks. Times are small whole numbers."""

from random import Random

import networkx as nx
import numpy as np
import pytest

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Network
from batchpilot.network.samples import sampled_times
from tests.simulation.plants import two_steps


def network(count, arcs, limits=(), known=None, outages=(), **tables):
    made = Network(
        now=0,
        plant=two_steps(),
        calendar=Calendar(two_steps(), outages),
        arcs=[[(a, lag) for a, b, lag in arcs if b == step] for step in range(count)],
        successors=[[b for a, b, _ in arcs if a == step] for step in range(count)],
        known=[(known or {}).get(step) for step in range(count)],
        **tables,
    )
    made.add_limits(limits)
    return made


def test_a_limit_holds_a_start_back_and_all_that_follows_it():
    # Step 1 runs for 2, and may finish at most 1 before step 4, which waits for the fact at 10.
    arcs = [(1, 2, 2), (2, 3, 0), (0, 4, 0), (2, 4, 0)]
    assert earliest_times(network(5, arcs, [(4, 1, -3)], {0: 10})).times == [10, 7, 9, 9, 10]


def test_a_hopeless_limit_is_dropped_and_leaves_no_delay_behind():
    # Step 2 comes 5 after step 0, whenever that is, so it can never be within 3 of it.
    timing = earliest_times(network(5, [(0, 2, 5), (1, 4, 1), (3, 4, 0)], [(2, 0, -3), (4, 1, -2)], {3: 9}))
    assert (timing.times, timing.kept_limits) == ([0, 7, 5, 9, 9], False)


def test_a_stay_that_would_reach_into_an_outage_begins_after_it():
    outage = Outage(unit="Mixer", start=6, end=8)
    made = network(
        4, [(1, 2, 2), (2, 3, 0), (0, 3, 0)], known={0: 7}, outages=[outage], stays={3: [(1, "Mixer")]}
    )
    assert earliest_times(made).times == [7, 8, 10, 10]


@pytest.mark.parametrize("seed", range(40))
def test_times_are_the_longest_paths_when_the_limits_can_be_kept(seed):
    random, count = Random(seed), 25
    witness = sorted(random.randint(0, 60) for _ in range(count))
    pairs = [sorted(random.sample(range(count), 2)) for _ in range(70)]
    arcs = [(a, b, random.randint(0, witness[b] - witness[a])) for a, b in pairs[:50]]
    limits = [(b, a, witness[a] - witness[b] - random.randint(0, 3)) for a, b in pairs[50:]]
    graph = nx.MultiDiGraph([("now", step, {"weight": 0}) for step in range(count)])
    graph.add_weighted_edges_from((a, b, -lag) for a, b, lag in arcs + limits)
    shortest = nx.single_source_bellman_ford_path_length(graph, "now")
    assert earliest_times(network(count, arcs, limits)).times == [-shortest[step] for step in range(count)]


def test_samples_keep_the_hold_of_the_expected_durations():
    made = network(4, [(1, 2, 2), (0, 3, 0), (2, 3, 0)], [(3, 1, -2)], {0: 10})
    times = sampled_times(made, {0: np.array([5, 20]), 2: np.array([3, 1])}, 2)
    assert [time.tolist() for time in times] == [[5, 20], [8, 8], [11, 9], [11, 20]]
