"""The iterates across ranks, round by round, against the dense reference."""

import numpy as np
import pytest

import mpine
from mpine.randomness import Stream, uniform
from tests.games import largest_range, payoff_ranges, random_payoffs
from tests.inside import method_on
from tests.reference import Descent, Paper, extended_matrix, graph_edges

pytestmark = pytest.mark.mpi(min_size=4)
GRAPHS = ["ring", "path", "star", "complete"]
# One rank per player; fewer ranks, evenly and not; and a relaying player with one action.
LAYOUTS = [([3, 2, 5, 4], 4), ([3, 2, 5, 4], 2), ([2, 4, 1, 3, 6, 2, 3], 3)]


def edges_down(edges, t, failure):
    draws = uniform(Stream.LINKS, [0], t * len(edges), (t + 1) * len(edges))
    return [edge for edge, draw in zip(edges, draws, strict=True) if draw < failure]


def compare(comm, counts, graph, rounds, advance, tau, restart_each_round=False, **options):
    blocks, linear = random_payoffs(counts, seed=len(counts))
    blocks = {pair: q / len(counts) for pair, q in blocks.items()}
    game = mpine.Game(blocks, linear)
    paper = Paper(blocks, linear, tau, largest_range(game))
    edges = graph_edges(graph, len(counts))
    with method_on(comm, game, graph=graph, tau=tau, beta=0.4, **options) as method:
        found = expected = np.concatenate(comm.allgather(method.estimates))
        start = found
        for t in range(1, rounds + 1):
            down = edges_down(edges, t, options.get("link_failure", 0))
            matrix = extended_matrix(counts, edges, 0.4, down)
            expected = advance(paper, matrix, found if restart_each_round else expected, t)
            method.step(t)
            found = np.concatenate(comm.allgather(method.estimates))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12, err_msg=f"round {t}")
    assert np.abs(found - start).max() > 0.05


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("counts", "ranks"), LAYOUTS)
@pytest.mark.parametrize(
    ("step", "gamma"),
    [("polyak", lambda t: None), ("0.002/t", lambda t: 0.002 / t), ("2e-4", lambda t: 2e-4)],
)
def test_algorithm_1(groups_of, graph, counts, ranks, step, gamma):
    def advance(paper, matrix, estimates, t):
        return paper.algorithm_1(matrix, estimates, gamma(t))

    compare(groups_of(ranks), counts, graph, 15, advance, 1.0, method="gradient", step=step)


@pytest.mark.parametrize("graph", GRAPHS)
def test_algorithm_1_with_the_papers_steps_which_hit_the_boundary(groups_of, graph):
    # Such steps magnify round-off each round, so each round starts from the same estimates.
    def advance(paper, matrix, estimates, t):
        return paper.algorithm_1(matrix, estimates, 5 / t)

    compare(
        groups_of(4), [3, 2, 5, 4], graph, 15, advance, 2.0, True, method="gradient", step="5/t"
    )


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("counts", "ranks"), LAYOUTS)
@pytest.mark.parametrize("damping", [0, 0.3])
def test_algorithm_2(groups_of, graph, counts, ranks, damping):
    def advance(paper, matrix, estimates, t):
        return paper.algorithm_2(matrix, estimates, damping)

    compare(
        groups_of(ranks), counts, graph, 25, advance, 0.1, method="fixed-point", damping=damping
    )


@pytest.mark.parametrize(("counts", "ranks"), [*LAYOUTS, ([30, 2, 25, 3], 2)])
def test_failed_links_keep_their_weight_on_the_diagonal(groups_of, counts, ranks):
    def advance(paper, matrix, estimates, t):
        return paper.algorithm_2(matrix, estimates)

    compare(
        groups_of(ranks),
        counts,
        "complete",
        12,
        advance,
        0.1,
        method="fixed-point",
        link_failure=0.4,
    )


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("counts", "ranks"), [*LAYOUTS, ([90, 2, 70, 3, 40], 2)])
@pytest.mark.parametrize("options", [{}, {"link_failure": 0.3}, {"direct": True}])
def test_descent(groups_of, graph, counts, ranks, options):
    """Some pairs do not interact, and some who do are not neighbours."""
    comm, players = groups_of(ranks), range(len(counts))
    pairs = [(i, k) for i in players for k in players if i != k and (i + 2 * k) % 5]
    blocks, linear = random_payoffs(counts, 1, pairs)
    game, edges = mpine.Game(blocks, linear), graph_edges(graph, len(counts))
    reference = Descent(blocks, linear, 0.05, payoff_ranges(game))
    options = options if "direct" in options else {**options, "estimates": "all"}
    with method_on(comm, game, method="descent", graph=graph, eps=0.05, **options) as method:
        # A quick pace, so that each player's floor is met.
        regime = method.rule.regime = method.rule.regime._replace(pace=10)
        start = expected = previous = np.concatenate(comm.allgather(method.current))
        for t in range(1, 31):
            if "direct" in options:
                updated = reference.direct(expected, previous, t, regime)
            else:
                down = edges_down(edges, t, options.get("link_failure", 0))
                matrix = extended_matrix([2] * len(counts), edges, 0.5, down)
                updated = reference.over_graph(matrix, expected, previous, t, regime)
            expected, previous = updated, expected
            method.step(t)
            found = np.concatenate(comm.allgather(method.current))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12, err_msg=f"round {t}")
    assert np.abs(found - start).max() > 0.5
