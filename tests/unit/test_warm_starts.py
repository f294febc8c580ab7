"""A start is respected."""

import networkx as nx
import numpy as np
import pytest

import mpine
from tests.benchmarks.warm import jumps_in_a_sweep, moved, nudged
from tests.continuous import random_game
from tests.games import exact_regrets


@pytest.mark.parametrize("options", [{}, {"direct": True}, {"estimates": "all"}], ids=str)
def test_descent_stays_near_a_start_that_is_nearly_right(options):
    game = mpine.family("random:players=25,graph=grid,seed=101")
    first, changed = mpine.solve(game), nudged(game, 0, 1e-3)
    result = mpine.solve(changed, "descent", start=first, eps=1e-4, max_rounds=100, **options)
    assert result.history["relative_regret"].max() < 0.01
    assert moved(first, result) == 0


def test_descent_does_not_take_a_poor_start_for_a_good_one():
    game = mpine.family("zero-sum:players=16,graph=grid,seed=100")
    assert mpine.solve(game, "descent", start=np.eye(5)[[0] * 16], max_rounds=5000).converged


def test_the_default_follows_an_unstable_equilibrium_until_it_ends():
    """A stag hunt, whose mixed equilibrium is to hunt the stag with the hare's payoff."""
    result = mpine.solve(mpine.Game.from_bimatrix(np.eye(2), np.eye(2)), start=[[0.5, 0.5]] * 2)
    for hare in np.linspace(0.5, 1.2, 200):
        A = np.array([[1, 0], [hare, hare]])
        result = mpine.solve(mpine.Game.from_bimatrix(A, A.T), start=result)
        assert result.converged
        assert result.strategies[0][0] == pytest.approx(hare if hare < 1 else 0, abs=1e-9)


@pytest.mark.long
def test_a_sweep_jumps_only_where_no_equilibrium_is_near():
    jumps, needless = jumps_in_a_sweep("random:players=3,actions=3", 102)
    assert jumps > needless == 0


@pytest.mark.sampled
@pytest.mark.parametrize(
    "spec", ["random:players=6", "random:players=100,graph=ring", "random:actions=8"]
)
def test_the_default_returns_the_equilibrium_beside_a_rough_start(spec):
    game = mpine.family(f"{spec},seed=102")
    first = mpine.solve(game, "newton")
    rough = [(x + 1e-5) / (x + 1e-5).sum() for x in first.strategies]
    changed = nudged(game, 0, 1e-5)
    result = mpine.solve(changed, start=rough)
    assert (result.method, moved(first, result)) == ("nearby", 0)
    assert exact_regrets(changed, result.strategies)[1] <= 1e-9


@pytest.mark.parametrize(
    "game",
    [
        mpine.family("random:players=5,seed=3"),
        mpine.family("cournot:players=5"),
        mpine.Game.from_tables(np.random.default_rng(1).normal(size=(3, 2, 2, 2))),
        random_game(1, is_monotone=False).game(),
    ],
    ids=["polymatrix", "quantities", "table", "vectors"],
)
def test_the_default_from_a_start_that_is_far_off_or_exact(game, tmp_path):
    far = mpine.solve(game, max_rounds=0)
    result = mpine.solve(game, start=far, out=tmp_path / "whole")
    assert result.converged
    again = mpine.solve(game, start=tmp_path / "whole")
    assert np.concatenate(again.strategies) == pytest.approx(np.concatenate(result.strategies))
    mpine.solve(game, start=far, out=tmp_path / "cut", max_rounds=1)
    assert mpine.solve(game, resume=tmp_path / "cut", max_rounds=10**5).converged


@pytest.mark.parametrize("is_stored", [False, True])
def test_players_who_joined_or_left(tmp_path, is_stored):
    before, after = (
        mpine.family("coordination", graph=nx.path_graph(names)) for names in ("abcd", "edcb")
    )
    first = mpine.solve(before, out=tmp_path)
    start = tmp_path if is_stored else first
    warm, cold = (mpine.solve(after, "descent", start=s, max_rounds=0) for s in (start, None))
    assert warm.strategies[0] == pytest.approx(cold.strategies[0], abs=1e-15)
    assert np.allclose(warm.strategies[1:], first.strategies[:0:-1], atol=1e-4)
    assert "1 player ('e') had no place" in str(warm)
    assert "1 player ('a') had a place" in str(warm)
    assert mpine.solve(after, start=start).converged


def test_a_firm_enters_while_a_capacity_shrinks():
    first = mpine.solve(mpine.Game.from_quadratic(np.eye(2) + 1, 9, 0, 5, player_names=["a", "b"]))
    game = mpine.Game.from_quadratic(np.eye(3) + 1, 9, 0, [5, 1, 5], player_names=["c", "b", "a"])
    assert mpine.solve(game, "spectral", start=first, max_rounds=0).quantities == pytest.approx(
        [0, 1, 3]
    )
    assert mpine.solve(game, start=first).quantities == pytest.approx([8 / 3, 1, 8 / 3])


@pytest.mark.parametrize(
    "text",
    [
        "player,in,out\nc,0.9,0.1\nzed,0.5,0.5\na,0.2,0.8\n",
        "player,action,value\nzed,in,1\na,out,0.8\na,in,0.2\nc,in,0.9\nc,out,0.1\n",
        "a,0.2,0.8\nc,0.9,0.1\nzed,1,0\n",
    ],
)
def test_a_table_of_other_players(tmp_path, text):
    game = mpine.Game.from_graph(nx.path_graph("abc"), np.eye(2), action_names=[["in", "out"]] * 3)
    (tmp_path / "start.csv").write_text(text)
    warm = mpine.solve(game, "descent", start=tmp_path / "start.csv", max_rounds=0)
    cold = mpine.solve(game, "descent", max_rounds=0)
    assert np.allclose(warm.strategies, [[0.2, 0.8], cold.strategies[1], [0.9, 0.1]])
    assert "1 player ('b') had no place" in str(warm)
    assert "1 player ('zed') had a place" in str(warm)


def test_a_table_of_other_firms(tmp_path):
    game = mpine.Game.from_quadratic(np.eye(3) + 1, 9, 0, 5, player_names=["a", "b", "c"])
    (tmp_path / "start.csv").write_text("firm,output\nc,3\nzed,9\na,1\n")
    result = mpine.solve(game, "spectral", start=tmp_path / "start.csv", max_rounds=0)
    assert result.quantities == pytest.approx([1, 0, 3])


def test_the_default_refuses_a_start_with_fixed_rounds():
    with pytest.raises(mpine.InputError, match=r"fixed_rounds.* with start needs a method"):
        mpine.solve(
            mpine.family("random"), start=[np.eye(5)[0]] * 2, fixed_rounds=True, max_rounds=9
        )
