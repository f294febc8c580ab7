"""Local estimates and the polish in one process. tests/mpi compares their iterates."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine import tuning
from mpine.network.trees import Trees
from tests.games import awkward_game, exact_regrets, penalty_game, random_payoffs
from tests.inside import method_on, set_up_on

RING = mpine.family("random:players=8,actions=3,graph=ring")


@pytest.mark.parametrize(
    ("game", "options", "expected"),
    [
        (RING, {"method": "descent"}, "local"),
        (RING, {"method": "descent", "estimates": "all"}, "all"),
        (RING, {"method": "descent", "start": [[1, 0, 0]] * 8}, "local"),
        (RING, {"method": "descent", "start": np.full((8, 24), 1 / 3)}, "all"),
        (RING, {"method": "descent", "record_estimates": True}, "all"),
        (RING, {"method": "gradient"}, "all"),
        (RING, {"method": "gradient", "estimates": "local"}, "local"),
        (mpine.family("random:players=4"), {"method": "descent"}, "all"),
    ],
)
def test_whom_a_player_estimates(tmp_path, game, options, expected):
    result = mpine.solve(game, max_rounds=1, out=tmp_path / "run", **options)
    assert result.settings["estimates"] == expected


@pytest.mark.parametrize("players", [8, 800])
def test_what_a_player_of_a_ring_sends_does_not_depend_on_its_length(players):
    game = mpine.family(f"random:players={players},actions=3,graph=ring")
    two_copies_on_two_links = 2 * 2 * 3 * 8
    sent = mpine.solve(game, "descent", max_rounds=tuning.Adaptive.period).round_bytes
    two_voices = 2 * 8 / tuning.Adaptive.period
    assert sent == pytest.approx(players * (two_copies_on_two_links + two_voices))


@given(st.integers(3, 12), st.integers(0, 1000), st.booleans())
def test_the_holders_of_each_player_can_all_reach_one_another(players, seed, directed):
    pairs = list(nx.gnp_random_graph(players, 0.2, seed, directed=True).edges)
    game = mpine.Game(*random_payoffs([2] * players, seed, pairs))
    options = {"method": "descent", "graph": "random", "seed": seed, "directed": directed}
    with set_up_on(None, game, **options) as (_, setup):
        local, (senders, receivers, _) = (
            setup.problem.local,
            setup.problem.net.topology.wiring.arcs(),
        )
    graph = nx.DiGraph(zip(senders.tolist(), receivers.tolist(), strict=True))
    for k in range(players if local else 0):
        holders = set(local.owners()[local.items == k].tolist())
        assert holders >= {k} | {i for i, opponent in pairs if opponent == k}
        assert nx.is_strongly_connected(graph.subgraph(holders))


def test_news_of_a_players_payoffs_travels_a_link_a_round(monkeypatch):
    """So nothing that a player adapts comes from the monitor, or from far away."""
    for name, value in {"pace": 1, "period": 2}.items():
        monkeypatch.setattr(tuning.Adaptive, name, value)
    path = nx.path_graph(30).to_directed()
    blocks, linear = random_payoffs([3] * 30, 0, path.edges)
    strategies = []
    for factor in (1, -1000):
        game = mpine.Game({**blocks, (0, 1): factor * blocks[0, 1]}, linear)
        with method_on(None, game, method="descent") as method:
            method.run_rounds(0, 15)
            strategies.append(method.strategies().reshape(30, 3))
    differs = (strategies[0] != strategies[1]).any(axis=1)
    assert differs[:5].all()
    assert not differs[16:].any()


@pytest.mark.parametrize("gap", [1e-3, 1e-4])
def test_a_nearly_indifferent_player_does_not_crawl(gap):
    """At the longest usual step, its logits would need over 1 / gap rounds to part."""
    blocks = {(0, 1): np.array([[0, 0], [-gap, 0], [-1, 1]]), (1, 2): np.eye(2)}
    game = mpine.Game(blocks, [np.zeros(3), np.array([2.0, 0]), np.array([1.0, 0])])
    result = mpine.solve(game, "descent", max_rounds=3000)
    assert result.converged
    assert result.strategies[0][0] > 0.99


def penalties_on_a_ring(seed):
    dense = penalty_game(seed, 6, 4)
    blocks = {(i, k % 6): dense.blocks(i)[k % 6] for i in range(6) for k in (i - 1, i + 1)}
    return mpine.Game(blocks, [dense.linear(i) for i in range(6)])


@pytest.mark.sampled
@pytest.mark.parametrize("make", [awkward_game, penalties_on_a_ring])
@pytest.mark.parametrize("options", [{}, {"graph": "path"}, {"eps": 1e-7}])
def test_awkward_games_are_mostly_solved_and_always_certified(make, options):
    solved = 0
    for seed in range(14):
        game = make(seed)
        result = mpine.solve(game, "descent", max_rounds=6000, **options)
        regret = exact_regrets(game, result.strategies)[1]
        assert result.relative_regret == pytest.approx(regret, abs=1e-12)
        solved += result.converged
    assert solved > 7


@pytest.mark.parametrize(
    "links",
    [{"link_failure": 0.3}, {"delay": 2}, {"noise": 1e-4}, {"quantize": 16}, {"directed": True}],
)
def test_a_zero_sum_grid_is_solved_over_imperfect_links(links):
    game = mpine.family("zero-sum:players=16,graph=grid,seed=100")
    result = mpine.solve(game, "descent", max_rounds=15_000, **links)
    assert result.converged
    assert exact_regrets(game, result.strategies)[1] <= 1e-3


def test_a_round_does_not_grow_with_triangles():
    """Each link carries two copies each way, and now and then a voice."""
    graph = nx.powerlaw_cluster_graph(60, 5, 0.9, seed=0)
    result = mpine.solve(mpine.family("coordination", graph=graph), "descent", max_rounds=3)
    assert result.bits == 64 * 2 * graph.number_of_edges() * (3 * 2 * 5 + 1)


def test_a_complete_game_mixes_by_w_prime_in_bytes_that_grow_as_its_pairs(monkeypatch):
    game, runs = mpine.family("random:players=12"), []
    for fewest in (12, 13):
        monkeypatch.setattr(tuning.Descent, "through_owners_from", fewest)
        with method_on(None, game, method="descent") as method:
            method.run_rounds(0, 25)
            sent = mpine.solve(game, "descent", max_rounds=2).round_bytes
            runs.append((method.strategies(), sent))
    np.testing.assert_allclose(runs[0][0], runs[1][0], rtol=0, atol=1e-12)
    assert [size / (8 * 12 * 11 * 5) for _, size in runs] == [2, 12]


def test_a_player_who_never_wakes_is_named():
    game = mpine.family("zero-sum:players=4,graph=ring")
    result = mpine.solve(game, "descent", awake=[1, 1, 0, 1], max_rounds=50)
    assert result.advice.startswith("give player 2 an awake above 0")


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_each_copy_hears_one_that_is_a_hop_nearer(seed, directed):
    game = mpine.family(f"random:players={5 + seed % 5},actions=2,graph=random,seed={seed}")
    options = {"method": "descent", "graph": "ring", "directed": directed}
    with set_up_on(None, game, **options) as (_, setup):
        local, wiring = setup.problem.local, setup.problem.net.topology.wiring
    if local is None:
        return
    trees, graph = Trees(local, np.full(len(local), 2), wiring), nx.DiGraph()
    graph.add_edges_from(zip(*(each.tolist() for each in wiring.arcs()[:2]), strict=True))
    for holder, subject, hops in zip(trees.holders, trees.subjects, trees.hops, strict=True):
        among = graph.subgraph(trees.holders[trees.subjects == subject].tolist())
        ways = (subject, holder), (holder, subject)
        assert hops == max(nx.shortest_path_length(among, *way) for way in ways)
