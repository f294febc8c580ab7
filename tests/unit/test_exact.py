"""interior, Lemke-Howson, and what auto makes of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mpine
from mpine.methods.pivoting import pivot
from tests.games import exact_regrets

seeds = st.integers(0, 9999)


def value_of(a):
    """The row player's maximin, as a linear program."""
    rows, columns = a.shape
    program = linprog(
        np.r_[np.zeros(rows), -1],
        A_ub=np.c_[-a.T, np.ones(columns)],
        b_ub=np.zeros(columns),
        A_eq=[np.r_[np.ones(rows), 0]],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    return -program.fun, program.x[:-1]


@given(st.integers(1, 12), st.integers(1, 12), seeds)
def test_interior_finds_the_linear_programs_answer_with_clean_zeros(rows, columns, seed):
    a = np.random.default_rng(seed).normal(size=(rows, columns))
    result = mpine.solve(mpine.Game.from_bimatrix(a, -a), "interior")
    value, strategy = value_of(a)
    assert result.converged
    assert result.payoffs[0] == pytest.approx(value, abs=1e-8)
    assert (result.strategies[0] > 0).tolist() == (strategy > 0).tolist()


@given(st.lists(st.integers(1, 5), min_size=2, max_size=6), st.integers(-6, 6), seeds)
def test_interior_solves_degenerate_games_whatever_a_player_cannot_change(counts, power, seed):
    rng, blocks = np.random.default_rng(seed), {}
    for i, k in zip(*np.triu_indices(len(counts), 1), strict=True):
        if rng.random() < 0.7 or not blocks:
            q = rng.integers(0, 3, (counts[i], counts[k])) * 10.0**power
            blocks[i, k] = q + rng.integers(0, 9, counts[k]) * 10.0**power
            blocks[k, i] = -q.T + rng.integers(0, 9, counts[i]) * 10.0**power
    game = mpine.Game.from_players(
        counts, lambda i: {k: q for (j, k), q in blocks.items() if j == i}
    )
    result = mpine.solve(game, "interior")
    assert result.converged
    assert exact_regrets(game, result.strategies)[1] <= 1e-9


@pytest.mark.parametrize("departure", [1, 1e-6])
def test_interior_refuses_a_game_that_is_not_zero_sum(departure):
    a = np.random.default_rng(0).normal(size=(4, 4))
    with pytest.raises(mpine.InputError, match="needs a zero-sum game"):
        mpine.solve(mpine.Game.from_bimatrix(a, departure * np.eye(4) - a), "interior")


@given(st.integers(2, 12), st.integers(2, 12), st.sampled_from([2, 3, 1000]), seeds)
def test_lemke_howson_alone_solves_degenerate_games(rows, columns, levels, seed):
    game = mpine.Game.from_bimatrix(
        *np.random.default_rng(seed).integers(0, levels, (2, rows, columns))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pivot, "pure_equilibrium", lambda *_: None)
        patch.setattr(pivot, "Tracer", None)
        result = mpine.solve(game, "pivot")
    assert exact_regrets(game, result.strategies)[1] <= 1e-9


@pytest.mark.parametrize(
    ("spec", "finder"),
    [
        ("zero-sum:players=200,graph=ring", "interior"),
        ("zero-sum:players=6", "pivot"),
        ("coordination:players=200,graph=ring", "best-response"),
        ("random:players=200,graph=ring", "pivot"),
    ],
)
def test_auto_picks_by_the_game(spec, finder):
    result = mpine.solve(game := mpine.family(spec))
    assert (result.method, result.status) == (finder, "converged")
    assert exact_regrets(game, result.strategies)[1] <= 1e-9


@pytest.mark.parametrize(
    "spec", ["random:players=1200,actions=4,graph=ring", "covariant:actions=700,rho=0.1,seed=3"]
)
def test_auto_is_exact_where_the_full_rows_would_not_fit(spec):
    game, limit = mpine.family(spec), 16 * 2**20
    with pytest.raises(mpine.InputError, match="memory"):
        mpine.solve(game, "pivot", memory_limit=limit)
    result = mpine.solve(game, memory_limit=limit)
    assert mpine.verify(game, result.strategies).relative_regret <= 1e-9


HARD = "random:players=96,actions=10"


def test_a_loose_tolerance_ends_in_descent():
    result = mpine.solve(game := mpine.family(HARD), eps=2e-3)
    assert (result.method, result.status) == ("descent", "converged")
    assert mpine.verify(game, result.strategies).relative_regret <= 2e-3


@pytest.mark.long
def test_auto_out_of_budget_reports_a_better_point_than_pivot_and_resumes(tmp_path):
    game = mpine.family(HARD)
    alone = mpine.solve(game, "pivot", max_rounds=18_000)
    mpine.solve(game, max_rounds=3000, out=tmp_path / "shared")
    shared = mpine.solve(game, max_rounds=18_000, resume=tmp_path / "shared")
    assert (shared.status, shared.method) == ("max_rounds", "descent")
    assert shared.relative_regret < min(1e-3, alone.relative_regret)
