import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.graphs.edges import component_labels, joined_up, simple_edges
from mpine.graphs.shapes import GRAPH_NAMES, named_graph
from mpine.network.channel import ESTIMATES, Channel, Mixing
from mpine.network.faults import LinkFailure
from mpine.network.holdings import Holdings
from mpine.network.links import Links
from mpine.network.placement import Placement, first_players
from mpine.network.share import share_plan
from mpine.network.topology import Topology
from mpine.network.weights import spectral_gap
from mpine.network.wiring import Wiring
from mpine.network.world import World
from tests.games import METHODS
from tests.inside import method_on
from tests.reference import extended_matrix


@st.composite
def graphs(draw):
    players = draw(st.integers(2, 12))
    pairs = draw(st.lists(st.tuples(*[st.integers(0, players - 1)] * 2), max_size=20))
    return simple_edges(*np.array(pairs, dtype=np.intp).reshape(-1, 2).T, players), players


def as_networkx(edges, players):
    graph = nx.empty_graph(players)
    graph.add_edges_from(edges.tolist())
    return graph


def mixing_matrix(edges, counts, beta, failure=0.0):
    """What mix really does, read off by mixing the identity."""
    estimates = np.maximum(np.array(counts) - 1, 1)
    topology = Topology(Wiring(edges), Placement(len(counts), 1))
    holdings, mixing = (
        Holdings.whole(estimates.sum(), estimates),
        Mixing(beta, (LinkFailure(failure),)),
    )
    channel = Channel(Links(World()), topology, ESTIMATES, holdings, mixing)
    channel.values[:] = np.eye(estimates.sum()).ravel()
    return channel.mix(1).reshape(estimates.sum(), -1)


@given(graphs(), st.data(), st.floats(0.01, 0.99), st.sampled_from([0, 0.5]))
def test_w_prime_is_symmetric_and_doubly_stochastic(graph, data, beta, failure):
    edges, players = joined_up(*graph), graph[1]
    counts = data.draw(st.lists(st.integers(1, 12), min_size=players, max_size=players))
    matrix = mixing_matrix(edges, counts, beta, failure)
    assert matrix.min() >= -1e-15
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
    np.testing.assert_allclose(matrix.sum(axis=0), 1, atol=1e-14)
    if not failure:
        expected = extended_matrix(counts, list(map(tuple, edges.tolist())), beta)
        np.testing.assert_allclose(matrix, expected, atol=1e-15)
        gap = 1 - np.sort(np.abs(np.linalg.eigvalsh(expected)))[-2]
        assert spectral_gap(
            Wiring(edges), np.maximum(np.array(counts) - 1, 1), beta
        ) == pytest.approx(gap, abs=1e-12)


def test_many_players_on_a_rank_mix_through_the_sparse_path():
    edges = named_graph("random", 330)
    expected = extended_matrix([2] * 330, set(map(tuple, edges.tolist())), 0.5)
    np.testing.assert_allclose(mixing_matrix(edges, [2] * 330, 0.5), expected, atol=1e-15)


@given(graphs())
def test_components_agree_with_networkx(graph):
    labels = component_labels(*graph)
    for part in nx.connected_components(as_networkx(*graph)):
        assert set(labels[list(part)]) == {min(part)}
    assert nx.is_connected(as_networkx(joined_up(*graph), graph[1]))


@pytest.mark.parametrize("name", GRAPH_NAMES)
def test_named_graphs_are_connected_and_have_their_shape(name):
    assert all(nx.is_connected(as_networkx(named_graph(name, n), n)) for n in range(1, 20))
    shapes = {"ring": nx.cycle_graph(9), "path": nx.path_graph(9), "star": nx.star_graph(8)}
    shapes |= {"complete": nx.complete_graph(9), "grid": nx.grid_2d_graph(3, 3)}
    if name in shapes:
        assert nx.is_isomorphic(as_networkx(named_graph(name, 9), 9), shapes[name])


def test_the_tree_of_a_complete_graph_is_shallow_and_thin():
    topology = Topology(Wiring(named_graph("complete", 1000)), Placement(1000, 1000))
    tree = nx.Graph(list(enumerate(topology.parents))[1:])
    assert nx.eccentricity(tree, 0) <= 8
    assert max(map(len, topology.children)) <= 15


@given(graphs(), st.data())
def test_share_delivers_every_needed_block_along_edges(graph, data):
    players = graph[1]
    ranks = data.draw(st.integers(2, players))
    topology = Topology(Wiring(joined_up(*graph)), Placement(players, ranks))
    assert (
        topology.host.tolist()
        == np.arange(ranks).repeat(np.diff(first_players(players, ranks))).tolist()
    )
    needs = [
        np.array(sorted(data.draw(st.sets(st.integers(0, players - 1)))), int) for _ in range(ranks)
    ]
    plans = [share_plan(topology, needs, rank) for rank in range(ranks)]
    sent = sorted(
        (r, p, b.tolist()) for r, plan in enumerate(plans) for out, _ in plan for p, b in out
    )
    got = sorted(
        (p, r, b.tolist()) for r, plan in enumerate(plans) for _, into in plan for p, b in into
    )
    assert sent == got
    for rank, plan in enumerate(plans):
        held = set(np.flatnonzero(topology.host == rank))
        for sends, receives in plan:
            assert all(peer in topology.neighbours[rank] and set(b) <= held for peer, b in sends)
            held.update(player for _, blocks in receives for player in blocks)
        assert set(needs[rank]) <= held


def lines_per_round(method, players, actions):
    """How many lines of mpine run in the busiest of some rounds and checks."""
    game = mpine.family(f"zero-sum:players={players},actions={actions},graph=ring")
    counts = []

    def trace(frame, event, _):
        counts[-1] += event == "line"
        return trace if "mpine" in frame.f_code.co_filename else None

    with method_on(None, game, **METHODS[method]) as running:
        for t in range(1, 70 if method == "pivot" else 5):
            counts.append(0)
            sys.settrace(trace)
            running.step(t)
            running.payoffs.values(running.strategies())
            sys.settrace(None)
    return np.median(counts[-8:])


@pytest.mark.parametrize("method", METHODS)
def test_a_round_has_no_loop_over_players_or_actions(method):
    """Invariant 1 of docs/design.md."""
    small = lines_per_round(method, 60, 4)  # past the sizes at which smaller games take shortcuts
    assert small > 10
    assert lines_per_round(method, 150, 4) <= small + 10
    assert lines_per_round(method, 60, 11) <= small + 10
