"""Local estimates on 1, 2 and 4 ranks: their iterates, their traffic, and what they report."""

import networkx as nx
import numpy as np
import pytest

import mpine
from mpine import tuning
from mpine.methods.consensus.polish import Residual
from mpine.methods.consensus.regimes import StepLimits
from mpine.methods.consensus.sources import OnEstimates
from tests.games import exact_regrets, largest_range, payoff_ranges, random_payoffs
from tests.inside import method_on, set_up_on
from tests.reference import Paper, estimate_names, extended_matrix
from tests.reference_local import LocalDescent, holders_of, mixing_matrix
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=4)
RANKS = [1, 2, 4]
COUNTS = [3, 2, 5, 4, 2, 3, 6, 2, 4]
# A hub, a path, and a chord. Player 8 faces player 7, who does not face it.
EDGES = [(0, 1), (0, 2), (0, 3), (0, 4), (4, 5), (5, 6), (6, 7), (1, 2)]
PAIRS = [*EDGES, *((k, i) for i, k in EDGES), (8, 7)]
# All but the first need relays.
GRAPHS = {
    "game": nx.Graph(PAIRS),
    "path": nx.path_graph(9),
    "ring": nx.cycle_graph(9),
    "star": nx.star_graph(8),
}
BLOCKS, LINEAR = random_payoffs(COUNTS, 2, PAIRS)
GAME = mpine.Game(BLOCKS, LINEAR)


def gathered(comm, rows):
    return np.concatenate(comm.allgather(rows.ravel()))


def assert_equal(found, expected, t):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12, err_msg=f"round {t}")


def reference_on(graph, eps, **keywords):
    ranges = payoff_ranges(GAME)
    return LocalDescent(BLOCKS, LINEAR, eps, ranges, graph, tuning.Adaptive, **keywords)


@pytest.fixture
def _hurried(monkeypatch):
    """So that every rule has its turn before round-off has grown."""
    quick = {"pace": 2, "period": 5, "most_boost": 3, "more_say": 3, "most_say": 20}
    for name, value in quick.items():
        monkeypatch.setattr(tuning.Adaptive, name, value)


@pytest.mark.usefixtures("_hurried")
@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("graph", [*GRAPHS, "weights"])
def test_descent_equals_the_dense_reference(groups_of, graph, ranks):
    comm = groups_of(ranks)
    if graph == "weights":
        links = mixing_matrix(GRAPHS["ring"], range(9)) * (1 - np.eye(9))
        options = {"weights": links + np.diag(1 - links.sum(axis=1))}
        reference = reference_on(GRAPHS["ring"], 0.01, by_say=False)
    else:
        options, reference = {"graph": graph}, reference_on(GRAPHS[graph], 0.01)
    with method_on(comm, GAME, method="descent", eps=0.01, **options) as method:
        expected = previous = np.zeros(reference.held.shape)
        expected[reference.held] = gathered(comm, method.current)
        for t in range(1, 37):
            expected, previous = reference.local_round(expected, previous, t), expected
            method.step(t)
            assert_equal(gathered(comm, method.current), expected[reference.held], t)
    assert reference.says.max() == 20
    assert reference.was_left_alone
    assert (reference.depth_of_trees > 1) == (graph != "game")


@pytest.mark.usefixtures("_hurried")
@pytest.mark.parametrize("ranks", RANKS)
def test_direct_follows_the_same_rules_in_a_sparse_game(groups_of, ranks):
    comm, reference = groups_of(ranks), reference_on(GRAPHS["game"], 0.01)
    with method_on(comm, GAME, method="descent", eps=0.01, direct=True) as method:
        expected = previous = gathered(comm, method.current)
        for t in range(1, 37):
            expected, previous = reference.direct_round(expected, previous, t), expected
            method.step(t)
            assert_equal(gathered(comm, method.current), expected, t)
    assert reference.says.max() == 20


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("estimates", ["local", "all"])
@pytest.mark.parametrize("graph", ["game", "path"])
def test_the_polish_equals_the_dense_reference(groups_of, graph, estimates, ranks):
    comm, constants = groups_of(ranks), tuning.Polish
    reference = reference_on(GRAPHS[graph], 1e-9, by_say=False)
    holders = np.mean([len(each) for each in reference.holders])
    if estimates == "all":
        reference.held[:], holders = True, 9
        reference.matrices = [mixing_matrix(GRAPHS[graph], range(9))] * 9
    options = {"method": "descent", "graph": graph, "estimates": estimates}
    with set_up_on(comm, GAME, **options) as (_, setup):
        method = OnEstimates(
            setup.choice.method, setup.problem, lambda source: Residual(source, StepLimits(1, 1))
        )
        method.start_at(method.first_estimates())
        expected = previous = np.zeros(reference.held.shape)
        expected[reference.held] = gathered(comm, method.current)
        for t in range(1, 16):
            friction = constants.friction / (t + constants.head_start)
            steps = constants.response * holders * friction, constants.step, constants.weight
            mixed = reference.mix(expected + (1 - friction) * (expected - previous))
            moves = [reference.polishing_move(i, row, *steps) for i, row in enumerate(mixed)]
            expected, previous = mixed + moves, expected
            method.step(t)
            assert_equal(gathered(comm, method.current), expected[reference.held], t)


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("graph", ["game", "path"])
@pytest.mark.parametrize("name", ["gradient", "fixed-point"])
def test_the_papers_algorithms_use_w_prime_among_the_holders(groups_of, name, graph, ranks):
    comm, paper = groups_of(ranks), Paper(BLOCKS, LINEAR, 1.0, largest_range(GAME))
    owners = [i for i, _ in estimate_names(COUNTS)]
    held, matrices = np.zeros((len(owners), len(owners)), bool), []
    edges = [tuple(sorted(edge)) for edge in GRAPHS[graph].edges]
    for block, holders in zip(paper.own, holders_of(BLOCKS, GRAPHS[graph]), strict=True):
        held[[i in holders for i in owners], block] = True
        unused = [edge for edge in edges if not holders.issuperset(edge)]
        matrices.append(extended_matrix(COUNTS, edges, 0.5, unused))
    algorithm = paper.algorithm_1 if name == "gradient" else paper.algorithm_2
    with method_on(comm, GAME, method=name, graph=graph, tau=1.0, estimates="local") as method:
        expected = np.full(held.shape, 0.1)
        expected[held] = start = gathered(comm, method.estimates)
        for t in range(1, 16):
            mixed = [w @ expected[:, block] for w, block in zip(matrices, paper.own, strict=True)]
            expected = algorithm(np.eye(len(owners)), np.hstack(mixed))
            method.step(t)
            assert_equal(gathered(comm, method.estimates), expected[held], t)
    assert np.abs(expected[held] - start).max() > 0.05


@pytest.mark.parametrize("graph", GRAPHS)
def test_the_disagreement_is_that_of_the_recorded_copies(world, shared_path, graph):
    options = {"estimates": "local", "record_estimates": True, "max_rounds": 6, "graph": graph}
    result = mpine.solve(GAME, "descent", comm=world, out=shared_path / "run", **options)
    recorded = mpine.read_run(shared_path / "run").estimates
    assert np.array_equal(~np.isnan(recorded[-1]), reference_on(GRAPHS[graph], 0.01).held)
    spreads = (np.nanmax(recorded, axis=1) - np.nanmin(recorded, axis=1)).max(axis=1)
    np.testing.assert_allclose(result.history["disagreement"], spreads, atol=1e-15)
    assert spreads.max() > 0.01


@pytest.mark.sampled
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"graph": "path", "delay": 2, "link_failure": 0.2, "noise": 1e-4, "quantize": 16},
        {"directed": True},
        {"direct": True},
        {"eps": 1e-9},
        {"eps": 1e-9, "estimates": "all"},
        {"method": "momentum", "estimates": "local"},
        {"method": f"{EXAMPLES / 'gradient_play.py'}", "estimates": "local"},
    ],
)
def test_a_run_resumed_on_other_ranks_is_the_same_run(
    groups_of, world, tmp_path, monkeypatch, options
):
    monkeypatch.setattr(tuning.Polish, "tight_start", (0.3, 1))
    monkeypatch.setattr(tuning.Polish, "rough_start", (0.3, 1))
    monkeypatch.setattr(tuning.Polish, "astray", 10)
    game, comm = mpine.family("zero-sum:players=16,graph=grid"), groups_of(4)
    options = {"method": "descent", "check_every": 10, **options}
    whole = mpine.solve(game, max_rounds=300, **options)
    folder = world.bcast(tmp_path) / "run"
    mpine.solve(game, comm=comm, max_rounds=170, out=folder, **options)
    if world.rank == 0:
        own = options["method"] if options["method"].endswith(".py") else None
        resumed = mpine.solve(game, own, resume=folder, max_rounds=300)
        assert resumed.rounds == whole.rounds > 170
        np.testing.assert_array_equal(resumed.strategies, whole.strategies)
        if "eps" in options:  # the polish, which has no tau, was under way
            assert np.isnan(resumed.history["tau"][17])
    world.Barrier()


@pytest.mark.parametrize("eps", [1e-3, 1e-9])
def test_a_sparse_game_is_solved_and_certified(groups_of, eps):
    game = mpine.family("zero-sum:players=16,graph=grid,seed=101")
    result = mpine.solve(game, "descent", comm=groups_of(1), eps=eps)
    assert result.settings["estimates"] == "local"
    assert exact_regrets(game, result.strategies)[1] <= eps
    assert result.history["disagreement"][-1] <= 1e-3
