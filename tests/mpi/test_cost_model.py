"""The counters against the formulas of docs/internals.md, exactly, with one rank per player."""

import math

import pytest

import mpine
from mpine import tuning
from mpine.graphs.shapes import named_graph
from tests.cost_model import local_round
from tests.inside import method_on
from tests.reference import graph_edges

pytestmark = pytest.mark.mpi(min_size=4)
M = 6  # actions of each player
GRAPHS = ["ring", "star", "complete"]


def run(world, graph, method, rounds, **options):
    game = mpine.family(f"zero-sum:players={world.size},actions={M},graph={graph}")
    options |= {"max_rounds": rounds, "fixed_rounds": True, "check_every": 1000}
    return mpine.solve(game, method, comm=world, **options)


def traffic(*terms):
    """Messages and bytes, from terms of (how often, messages, doubles in each)."""
    return sum(k * m for k, m, _ in terms), sum(8 * k * m * size for k, m, size in terms)


def sizes(world, graph):
    """Messages in a mix or share, messages in an agree, d, n, and the monitor's doubles."""
    players = world.size
    report = 15 + min(players, 8) * min(M, 4)
    return (
        2 * len(graph_edges(graph, players)),
        2 * (players - 1),
        players * M,
        players * (M - 1),
        report,
    )


@pytest.mark.sampled
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("method", ["gradient", "fixed-point", "momentum", "anneal"])
def test_whole_runs(world, graph, method):
    edges, tree, d, n, report = sizes(world, graph)
    result = run(world, graph, method, 2500)
    assert result.checks == 4
    if method == "anneal":
        expected = traffic((2500 + 4, edges, M), (4, tree, report))
    else:
        tau_max = (method != "momentum", tree, 1)
        expected = traffic((2500, edges, n), (4, edges, M), (4, tree, report + 2 * d), tau_max)
    assert (result.messages, result.bytes) == expected


@pytest.mark.sampled
@pytest.mark.parametrize("graph", GRAPHS)
def test_descent(world, graph):
    edges, tree, d, _, report = sizes(world, graph)
    mixing = run(world, graph, "descent", 1500, estimates="all")
    direct = run(world, graph, "descent", 1500, direct=True)
    common = [(3, edges, M), (1, tree, 3)]
    assert (mixing.messages, mixing.bytes) == traffic(
        (1500, edges, d), (3, tree, report + 2 * d), (1, tree, 2), *common
    )
    assert (direct.messages, direct.bytes) == traffic((3000, edges, M), (3, tree, report), *common)


@pytest.mark.parametrize("graph", ["ring", "star"])
def test_descent_on_local_estimates(world, graph):
    """Neighbours have copies of each other in common, and in these graphs no more."""
    edges, tree, _, _, report = sizes(world, graph)
    result = run(world, graph, "descent", 1500)
    assert (result.messages, result.bytes) == traffic(
        *((1500, edges, 2 * M), (math.ceil(1500 / tuning.Adaptive.period), edges, 1)),
        *((3, edges, M), (3, edges, 2 * M), (3, tree, report + 1)),
        *((1, tree, 3), (1, edges, M), (2, tree, 1)),
    )


@pytest.mark.sampled
@pytest.mark.parametrize("partition", ["metis", "consecutive"])
@pytest.mark.parametrize("graph", ["ring", "grid", "small-world", "scale-free"])
@pytest.mark.parametrize("each", [2, 50])
def test_the_counts_of_the_prediction(world, each, graph, partition):
    players = each * world.size
    game = mpine.family(f"zero-sum:players={players},actions={M},graph={graph}")
    with method_on(world, game, method="descent", partition=partition) as method:
        traffic, host = method.net.traffic, method.net.topology.host
        method.step(1)  # which also sends voices
        before = traffic.messages, traffic.bytes
        method.step(2)
        sent = traffic.messages - before[0], (traffic.bytes - before[1]) / 8
    messages, doubles = local_round(named_graph(graph, players), host, M)
    assert sent == (messages[world.rank], doubles[world.rank])


@pytest.mark.parametrize("graph", GRAPHS)
def test_pivot(world, graph):
    edges, tree, d, _, report = sizes(world, graph)
    annealing, pivots = min(12 + d, 50), 3
    result = run(world, graph, "pivot", annealing + pivots)
    checks = [(2, edges, M), (2, tree, report), (1, tree, d + 1)]
    path = [(1, edges, M), (1, tree, d + 1), (pivots, tree, d + 5)]
    assert (result.messages, result.bytes) == traffic((annealing, edges, M), *path, *checks)


@pytest.mark.parametrize("graph", GRAPHS)
def test_newton(world, graph):
    edges, tree, d, _, report = sizes(world, graph)
    result = run(world, graph, "newton", 4)
    widths = range(d + 1, 1, -M)
    blocks = [(4, tree // 2, 1 + width + M * (width - M + 1)) for width in widths]
    checks = [(result.checks, edges, M), (result.checks, tree, report)]
    assert (result.messages, result.bytes) == traffic(*blocks, (4, tree, 2 * d + 2), *checks)
