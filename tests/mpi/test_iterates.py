"""The iterates across ranks, round by round, against the dense reference."""

import numpy as np
import pytest

import mpine
from mpine.randomness import Stream, uniform
from tests.games import largest_range, random_payoffs
from tests.inside import method_on
from tests.reference import Paper, extended_matrix, graph_edges

pytestmark = pytest.mark.mpi(min_size=4)
GRAPHS = ["ring", "path", "star", "complete"]
# One rank per player; fewer ranks, evenly and not; and a relaying player with one action.
LAYOUTS = [([3, 2, 5, 4], 4), ([3, 2, 5, 4], 2), ([2, 4, 1, 3, 6, 2, 3], 3)]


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
            draws = uniform(Stream.LINKS, [0], t * len(edges), (t + 1) * len(edges))
            down = [
                e
                for e, draw in zip(edges, draws, strict=True)
                if draw < options.get("link_failure", 0)
            ]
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
