"""The paper's objects, and each place where mpine departs from its text (docs/theory/paper.md)."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.arrays import Segments
from mpine.kernels import FeasibleSet
from mpine.methods.consensus.transformed import floors, tau_max
from tests.games import exact_regrets, random_game, random_payoffs
from tests.inside import method_on
from tests.reference import Paper, estimate_names, extended_matrix, project_block

action_counts = st.lists(st.integers(1, 5), min_size=2, max_size=4)
seeds = st.integers(0, 1000)
INTERSECTION = mpine.family("intersection")


@given(action_counts, seeds, st.sampled_from([0.01, 0.3, 2.0]))
def test_losses_and_gradients_match_finite_differences(counts, seed, tau):
    blocks, linear = random_payoffs(counts, seed)
    paper = Paper(blocks, linear, tau)
    with method_on(None, mpine.Game(blocks, linear), method="gradient", tau=tau) as method:
        centre = np.concatenate([np.full(count - 1, 1 / count) for count in counts])
        points = (method.estimates + centre) / 2
        g, q = method.objectives.residuals(points.ravel())
        q = q.reshape(points.shape)
        losses = (g * method.objectives.units) ** 2
        gradients = 2 * (g * method.objectives.units**2)[:, None] * q
    for (i, j), x, loss, gradient in zip(
        estimate_names(counts), points, losses, gradients, strict=True
    ):
        if counts[i] == 1:
            assert loss == 0
            assert not gradient.any()
            continue
        assert loss == pytest.approx(paper.residual(i, j, x) ** 2, rel=1e-9, abs=1e-20)
        steps = 1e-6 * np.eye(len(x))
        slopes = [
            (paper.residual(i, j, x + h) ** 2 - paper.residual(i, j, x - h) ** 2) / 2e-6
            for h in steps
        ]
        np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-7)


@given(action_counts, seeds)
def test_momentums_gradient_matches_finite_differences(counts, seed):
    with method_on(None, random_game(counts, seed), method="momentum") as method:
        u = np.random.default_rng(seed).normal(size=method.estimates.shape)
        gradient = method._residuals(u)[1]
        for column, h in enumerate(1e-6 * np.eye(u.shape[1])):
            slope = (method._residuals(u + h)[0] - method._residuals(u - h)[0]) / 2e-6
            np.testing.assert_allclose(gradient[:, column], slope, atol=1e-8)


@given(
    st.lists(st.sampled_from([1, 2, 3, 7, 900]), min_size=1, max_size=5),
    seeds,
    st.sampled_from([0.3, 3, 50]),
)
def test_projection_matches_bisection(sizes, seed, spread):
    points = np.random.default_rng(seed).normal(0.2, spread, (4, sum(sizes)))
    blocks = Segments(sizes)
    expected = [
        np.concatenate([project_block(b, 1e-4, 0.02) for b in blocks.split(x)]) for x in points
    ]
    FeasibleSet(blocks.sizes, 1e-4, 0.02).project(points)
    np.testing.assert_allclose(points, expected, atol=1e-12)


def test_projecting_from_far_away_keeps_the_floors():
    points = np.array([[1e15, 1e15 - 0.25, -3.0]])
    FeasibleSet(np.array([3]), 1e-12, 1e-12).project(points)
    np.testing.assert_allclose(points, [[0.625, 0.375, 0]], atol=1e-11)
    assert 1 - points.sum() == pytest.approx(1e-12, rel=1e-2, abs=0)


def last_iterate(method, rounds=2000, **options):
    checks = []
    options |= {"max_rounds": rounds, "fixed_rounds": True, "restart_after": 0}
    mpine.solve(INTERSECTION, method, on_check=checks.append, **options)
    return checks[-1].probabilities[::2]


def test_later_estimates_keep_their_mass():
    """With W' as printed, a row with j > 1 sums to beta and Algorithm 2 misses the equilibrium."""
    result = mpine.solve(
        random_game([4, 3], 0), "fixed-point", tau=1.0, eps=1e-12, consensus_tol=1e-12
    )
    assert result.converged


def test_two_players_mix_with_the_papers_weights_of_a_half():
    with method_on(None, INTERSECTION, method="gradient") as method:
        method.estimates[:] = np.eye(2)
        assert (
            method.mix(1).tolist()
            == extended_matrix([2, 2], [(0, 1)], 0.5).tolist()
            == [[0.5] * 2] * 2
        )


def test_the_examples_constant_follows_from_its_table():
    table = [[-6, 1], [-4, 0]]
    with method_on(None, mpine.Game({(0, 1): table, (1, 0): table}), method="gradient") as method:
        assert method.paper.linear.tolist() == [1, 1]
        assert method.paper.matrix.tolist() == [[0, -3], [-3, 0]]


@pytest.mark.parametrize("method", ["gradient", "fixed-point", "momentum", "anneal", "newton"])
@pytest.mark.parametrize("scale", [1e-290, 1e-12, 1e12, 1e290])
@pytest.mark.parametrize("tau", [None, 1e-300, 1e-9, 1e300])
def test_nothing_overflows_at_any_scale(method, scale, tau):
    blocks, _ = random_payoffs([3, 2, 1], 0)
    game = mpine.Game({pair: q * scale for pair, q in blocks.items()})
    result = mpine.solve(game, method, tau=tau, max_rounds=45)
    assert result.relative_regret == pytest.approx(
        exact_regrets(game, result.strategies)[1], abs=1e-14
    )


def test_the_floors_are_the_papers_where_they_can_be():
    assert floors(0.25, 1.0, 2) == pytest.approx((math.exp(-16) / 2, math.exp(-8) / 2), abs=0)
    assert floors(0.01, 1.0, 2) == (1e-12, 1e-12)
    assert floors(4.0, 3.0, 5) == pytest.approx((math.exp(-0.75) / 5,) * 2)  # Lemma 1's bound


def test_an_equilibrium_under_the_clamp_is_judged_by_regret():
    dilemma = mpine.Game.from_bimatrix([[3, 0], [5, 1]], [[3, 5], [0, 1]])
    result = mpine.solve(dilemma, "gradient", step="5/t")
    assert result.converged
    assert result.max_loss > 0.1


@pytest.mark.parametrize("seed", range(3))
def test_where_the_algorithms_end_on_the_papers_example(seed):
    assert last_iterate("fixed-point", tau=0.15, seed=seed) == pytest.approx([0.4246] * 2, abs=1e-4)
    assert sorted(last_iterate("fixed-point", tau=0.01, seed=seed)) == pytest.approx(
        [0, 1], abs=1e-6
    )
    assert last_iterate("gradient", tau=0.01, step="5/t", seed=seed) == pytest.approx(
        [0.346] * 2, abs=1e-3
    )


def test_tau_follows_from_epsilon_by_lemma_1():
    result = mpine.solve(random_game([3, 5], 0), "gradient", abs_eps=0.01, max_rounds=0)
    assert result.tau == pytest.approx(0.01 / math.log(5))


def test_tau_max_takes_the_size_of_r_which_may_be_zero():
    assert tau_max(0.0, 0.0) == 0.25
    # Action 0 is worse by 10 or 12, so R is 12 only with an absolute value. The range is 12 too.
    game = mpine.Game.from_bimatrix([[-10, -12], [0, 0]], np.zeros((2, 2)))
    with method_on(None, game, method="gradient") as method:
        assert method.paper.largest_advantage() == 12
        assert method.tau_max == pytest.approx(1 / 144)


def test_a_stalled_run_restarts_and_at_last_gives_up():
    result = mpine.solve(random_game([5, 5], 0), "gradient", restart_after=10)
    assert (result.status, result.restarts) == ("stalled", 30)
    assert (
        mpine.solve(random_game([5, 5], 0), "gradient", restart_after=0, max_rounds=3000).restarts
        == 0
    )


def test_algorithm_2_says_when_it_cycles_and_damping_cures_it():
    pennies = mpine.Game.from_bimatrix([[2, 0], [0, 1]], [[0, 2], [2, 1]])
    assert mpine.solve(pennies, "fixed-point", tau=0.2).status == "stalled"
    assert mpine.solve(pennies, "fixed-point", tau=0.2, damping=0.9).converged
