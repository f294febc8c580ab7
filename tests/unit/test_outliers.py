"""Huge penalties must neither pass a wrong answer nor stop a right one."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from tests.games import METHODS, logit_gap, penalty_game, random_game, regret_on_ordinary_scale
from tests.inside import operator_of


def barred(penalty):
    """A third action bars both from a game whose equilibrium is (1/3, 2/3), (1/2, 1/2)."""
    a = [[1, 0, 0], [0, 1, 0], [penalty] * 3]
    b = [[0, 2, penalty], [1, 0, penalty], [0, 0, penalty]]
    return mpine.Game.from_bimatrix(a, b)


@pytest.mark.parametrize("penalty", [-999, -1e6, -1e12, -1e15, -1e99])
@pytest.mark.parametrize("method", ["auto", "newton", "descent", "anneal"])
def test_a_barred_action_changes_nothing(method, penalty):
    result = mpine.solve(barred(penalty), method)
    assert result.converged
    expected = [[1 / 3, 2 / 3, 0], [1 / 2, 1 / 2, 0]]
    np.testing.assert_allclose(result.strategies, expected, atol=20 * result.settings["eps"])
    np.testing.assert_allclose(result.payoffs, [1 / 2, 2 / 3], atol=40 * result.settings["eps"])


@pytest.mark.parametrize("penalty", [-1e6, -1e15])
def test_newton_reaches_a_small_tau_beside_a_barred_action(penalty):
    result = mpine.solve(barred(penalty), tau=0.001)
    assert (result.converged, result.restarts) == (True, 0)
    assert logit_gap(barred(penalty), result.strategies, 0.001) <= 1e-9


@pytest.mark.sampled
@pytest.mark.parametrize(("players", "most", "games"), [(2, 10, 140), (2, 3, 70), (4, 4, 28)])
def test_the_default_solves_every_kind(players, most, games):
    for seed in range(games):
        game = penalty_game(seed, players, most)
        result = mpine.solve(game)
        assert result.converged, seed
        assert regret_on_ordinary_scale(game, result.strategies) <= 1e-9, seed
        assert (mpine.verify(game, result.strategies).regret_in_play or 0) <= 1e-9, seed


@pytest.mark.sampled
@pytest.mark.parametrize("method", METHODS)
def test_no_method_converges_falsely(method):
    converged = 0
    for seed in range(14):
        game = penalty_game(seed, most=4)
        result = mpine.solve(game, max_rounds=1500, **METHODS[method])
        if result.converged:
            converged += 1
            assert regret_on_ordinary_scale(game, result.strategies) <= result.settings["eps"], seed
    assert converged >= (1 if method in ("gradient", "fixed-point", "momentum") else 7)  # of 14


def test_an_equilibrium_may_rest_on_a_threat_of_probability_1e_15():
    game = mpine.Game.from_bimatrix([[1, -1e15], [0, 2]], [[0, 1], [1, 0]])
    result = mpine.solve(game)
    assert result.converged
    assert result.strategies[1][1] == pytest.approx(1 / (1e15 + 3), rel=1e-12, abs=0)


def test_verify_is_not_fooled_and_keeps_the_released_figures(run, tmp_path):
    found = mpine.verify(barred(-1e12), [[1, 0, 0], [1, 0, 0]])
    assert (found.regret, found.regret_in_play) == (2, pytest.approx(1))
    assert found.relative_regret == pytest.approx(2e-12)
    mpine.write_game(barred(-1e12), "g.json")
    assert "of the payoffs in play" in run("g.json", "--method=descent", "--out", "run")[1]
    assert run("verify", "g.json", "run")[0] == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    result.update(strategies=[[1, 0, 0], [1, 0, 0]], regret=2, relative_regret=2e-12)
    (tmp_path / "run/result.json").write_text(json.dumps(result))
    assert run("verify", "g.json", "run")[0] == 3


def test_a_strong_opponent_beside_a_weak_one_is_no_outlier():
    rng = np.random.default_rng(0)
    blocks = {(0, 1): 1e6 * rng.random((4, 4)), (0, 2): rng.random((4, 4)), (1, 0): np.eye(4)}
    payoffs = operator_of(mpine.Game(blocks, {1: 1e-5 * rng.random(4)}))
    assert payoffs.ordinary_ranges.tolist() == payoffs.ranges.tolist()


@given(st.lists(st.integers(1, 8), min_size=2, max_size=5), st.integers(0, 10_000))
def test_in_a_random_game_the_floor_is_the_payoff_range(counts, seed):
    payoffs = operator_of(random_game(counts, seed))
    assert payoffs.ordinary_ranges.tolist() == payoffs.ranges.tolist()


@pytest.mark.parametrize("extension", ["nfg", "gam"])
def test_a_full_table_keeps_the_digits_beside_its_penalties(tmp_path, extension):
    for seed in range(28):
        game, path = penalty_game(seed, 3, 3), tmp_path / f"{seed}.{extension}"
        mpine.write_game(game, path)
        result = mpine.solve(mpine.read_game(path))
        assert result.converged, seed
        assert regret_on_ordinary_scale(game, result.strategies) <= 1e-9, seed


def test_a_penalty_does_not_hide_a_three_way_term(tmp_path):
    table = np.zeros((3, 2, 2))
    table[0, 1, 1], table[1], table[2] = 1, 0.25, -1e15
    numbers = " ".join(map(str, [*table.ravel("F"), *[0] * 24]))
    (tmp_path / "g.gam").write_text(f"3\n3 2 2\n{numbers}")
    game = mpine.read_game(tmp_path / "g.gam")
    assert not game.is_polymatrix
    assert game.table(0).tolist() == table.tolist()
