"""`descent` in one process. tests/mpi compares its iterates with the dense reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from tests.games import awkward_game, exact_regrets, payoff_ranges, random_payoffs
from tests.inside import method_on
from tests.reference import Descent, softmax

both_forms = pytest.mark.parametrize("direct", [False, True])


@given(st.lists(st.integers(2, 5), min_size=2, max_size=4), st.integers(0, 1000))
def test_the_step_on_opponents_blocks_is_the_gradient_of_the_weighted_losses(counts, seed):
    blocks, linear = random_payoffs(counts, seed)
    game = mpine.Game(blocks, linear)
    reference = Descent(blocks, linear, 1e-3, payoff_ranges(game))
    with method_on(None, game, method="descent") as method:
        before, (_, b, _, pace) = method.current[0].copy(), method.rule.regime
        method.step(1)  # all estimates start equal, so mixing leaves them as they are
        moves = method.current - before
    profile = [softmax(before[block]) for block in reference.own]

    def loss(i, k, action, change):
        moved = [x.copy() for x in profile]
        moved[k][action] += change
        return reference.weighted_loss(i, moved, reference.tau(i, 1, pace))

    for i, k in blocks:
        slopes = [(loss(i, k, j, 1e-5) - loss(i, k, j, -1e-5)) / 2e-5 for j in range(counts[k])]
        np.testing.assert_allclose(moves[i, reference.own[k]], -b * np.array(slopes), atol=1e-8)


@both_forms
@pytest.mark.parametrize(
    ("spec", "eps"),
    [
        ("random:actions=10", 1e-3),
        ("random:actions=2,seed=4", 1e-3),  # its l_ij have a wide local minimum
        ("random:players=5,actions=5", 1e-6),
        ("zero-sum:players=6,actions=6", 1e-3),
        ("matching:players=5", 1e-3),
        ("random:players=10,actions=3,graph=ring", 1e-3),
    ],
)
def test_it_solves_games_beyond_the_papers_algorithms(spec, eps, direct):
    game = mpine.family(spec)
    result = mpine.solve(game, "descent", eps, direct=direct, max_rounds=30_000)
    assert result.converged
    assert exact_regrets(game, result.strategies)[1] <= eps
    assert result.disagreement is None if direct else result.disagreement <= 1e-3


@both_forms
def test_awkward_games(direct):
    for seed in range(24):
        assert mpine.solve(awkward_game(seed), "descent", direct=direct).converged, seed


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_the_payoffs_do_not_matter(scale):
    game = mpine.Game.from_bimatrix(*scale * np.array([[[2, 0], [0, 1]], [[0, 1], [3, 0]]]))
    found = mpine.solve(game, "descent").strategies
    np.testing.assert_allclose(found, [[3 / 4, 1 / 4], [1 / 3, 2 / 3]], atol=0.01)


def test_cooling_speeds_up_where_the_strategies_keep_up():
    checks = []
    mpine.solve(mpine.family("zero-sum:actions=3"), "descent", on_check=checks.append)
    with method_on(None, mpine.family("zero-sum:actions=3"), method="descent") as method:
        assert (
            checks[-1].tau < method.rule.temperatures.largest(method.rule.tau(checks[-1].round)) / 5
        )


@both_forms
def test_restarts_follow_the_option_and_survive_a_resume(tmp_path, direct):
    game = mpine.family("random:players=4,actions=6")
    options = {"method": "descent", "direct": direct, "eps": 1e-14}
    assert mpine.solve(game, restart_after=0, max_rounds=3000, **options).restarts == 0
    whole = mpine.solve(game, restart_after=20, max_rounds=700, **options)
    mpine.solve(game, restart_after=20, max_rounds=433, out=tmp_path, **options)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=700)
    assert resumed.restarts == whole.restarts > 1
    assert np.array_equal(resumed.strategies, whole.strategies)


@both_forms
def test_a_run_is_drawn(run, direct):
    assert run("random", "--method", "descent", *["--direct"] * direct, "--out", "run")[0] == 0
    assert run("plot", "run")[0] == run("verify", "random", "run")[0] == 0
