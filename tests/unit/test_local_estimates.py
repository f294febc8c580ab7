"""Local estimates and the polish in one process. tests/mpi compares their iterates."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine import tuning
from tests import structured
from tests.games import awkward_game, exact_regrets, logit_gap, penalty_game, random_payoffs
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
    sent = mpine.solve(game, "descent", max_rounds=1).round_bytes
    assert sent == players * two_copies_on_two_links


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
    for name, value in {"pace": 1, "period": 2, "patience": 2}.items():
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


def penalties_on_a_ring(seed):
    dense = penalty_game(seed, 6, 4)
    blocks = {(i, k % 6): dense.blocks(i)[k % 6] for i in range(6) for k in (i - 1, i + 1)}
    return mpine.Game(blocks, [dense.linear(i) for i in range(6)])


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


def test_mild_trouble_waits_longer_before_it_warms_up():
    """Otherwise one warm player can set a large zero-sum grid alight."""
    constants, warmed_after = tuning.Adaptive, []
    for size in (2, 2 * constants.mild):
        with method_on(None, RING, method="descent") as method:
            adaptation = method.rule
            dials, floors, t = adaptation.dials, adaptation.rules.floors, 0
            dials.taus[:] = floors
            while (dials.taus == floors).all() and t < 10 * constants.patience:
                t += constants.period
                dials.summed_largest[:] = size * constants.period * adaptation._settled_under
                adaptation.review(t)
        warmed_after.append(t - constants.period)
    expected = [constants.longer_if_mild * constants.patience, constants.patience]
    assert warmed_after == pytest.approx(expected, abs=constants.period)


def test_a_tau_that_is_asked_for_is_reached():
    result = mpine.solve(RING, "descent", tau=0.2, eps=1e-6)
    assert logit_gap(RING, result.strategies, 0.2) <= 1e-6


@pytest.mark.parametrize("game", [structured.coordination, structured.pennies])
def test_hubs_do_not_upset_it(game):
    assert mpine.solve(game(structured.scale_free(200)), "descent", max_rounds=5000).converged


def test_an_agent_sees_only_those_whom_it_holds():
    seen = {}

    class Looking(mpine.Agent):
        def update(self, mixed, t):
            x = mixed[0]
            earned = sum(q @ x[self.blocks[k]] for k, q in RING.blocks(self.player).items())
            assert np.ptp(self.values(x) - earned - RING.linear(self.player)) < 1e-12
            seen[self.player] = list(self.blocks), mixed.shape
            return mixed

    mpine.solve(RING, Looking, estimates="local", max_rounds=2)
    assert seen == {i: (sorted(k % 8 for k in (i - 1, i, i + 1)), (1, 9)) for i in range(8)}


@pytest.mark.parametrize("keys", ["players=2,actions=30", "players=5", "players=16,graph=grid"])
def test_zero_sum_games_are_polished_to_the_interior_methods_answer(keys):
    game = mpine.family(f"zero-sum:{keys},seed=100")
    result = mpine.solve(game, "descent", eps=1e-9, max_rounds=60_000)
    assert exact_regrets(game, result.strategies)[1] <= 1e-9
    np.testing.assert_allclose(
        result.strategies, mpine.solve(game, "interior").strategies, atol=1e-4
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("check_every", [None, 1000])
def test_a_polish_whose_steps_are_too_long_is_tried_again_with_shorter_ones(
    monkeypatch, check_every
):
    monkeypatch.setattr(tuning.Polish, "step", 5.0)
    game = mpine.family("zero-sum:actions=30,seed=100")
    result = mpine.solve(game, "descent", eps=1e-9, max_rounds=60_000, check_every=check_every)
    assert result.converged
    assert result.history["relative_regret"][result.history["round"] > 500].max() > 0.01


def test_direct_solves_a_grid_in_which_nearly_everyone_mixes(tmp_path):
    """Players who adapt by themselves do not get there; the cooled attempts that join them do."""
    game = mpine.family("covariant:players=256,graph=grid,rho=-0.8,seed=103")
    whole = mpine.solve(game, "descent", direct=True, max_rounds=9000)
    assert (whole.converged, whole.rounds > 2500, whole.round_bytes) == (True, True, 16 * 5 * 960)
    mpine.solve(game, "descent", direct=True, max_rounds=2407, out=tmp_path)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=9000)
    assert np.array_equal(resumed.strategies, whole.strategies)
