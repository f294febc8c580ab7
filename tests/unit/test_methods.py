"""Each method in one process, judged by the equilibrium property."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog

import mpine
from mpine.methods.pivoting.tableau import Outcome, Tableau
from mpine.methods.pivoting.tracing import luby
from tests.games import METHODS, awkward_game, exact_regrets, largest_range, logit_gap, random_game
from tests.inside import method_on

action_counts = st.lists(st.integers(1, 6), min_size=1, max_size=5)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "options", [{}, {"method": "newton"}, {"method": "gradient", "finish": True, "max_rounds": 60}]
)
def test_awkward_games_end_exact(options):
    for seed in range(96):
        game = awkward_game(seed)
        result = mpine.solve(game, **options)
        assert result.converged, seed
        assert exact_regrets(game, result.strategies)[1] <= 1e-9, seed


@given(action_counts, st.integers(0, 1000), st.sampled_from(list(METHODS)), st.integers(0, 60))
def test_any_run_reports_the_regret_of_its_own_strategies(counts, seed, method, rounds):
    game, checks = random_game(counts, seed), []
    result = mpine.solve(game, max_rounds=rounds, on_check=checks.append, **METHODS[method])
    assert (result.regret, result.relative_regret) == pytest.approx(
        exact_regrets(game, result.strategies), abs=1e-14
    )
    assert result.rounds <= rounds
    if result.converged:
        assert result.relative_regret <= result.settings["eps"]
    else:
        assert result.relative_regret == min(check.relative_regret for check in checks)


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_a_run(method):
    game = mpine.family("zero-sum:players=3")
    first, again = (mpine.solve(game, seed=5, max_rounds=80, **METHODS[method]) for _ in range(2))
    assert np.array_equal(first.strategies, again.strategies)


@pytest.mark.parametrize("spec", ["zero-sum:actions=30", "zero-sum:actions=505"])
def test_pivot_finds_the_value_that_linear_programming_does(spec):
    game = mpine.family(spec)
    a = game.blocks(0)[1]
    result = mpine.solve(game)
    assert (result.strategies[0] @ a).min() == pytest.approx(
        (a @ result.strategies[1]).max(), abs=1e-9
    )
    if len(a) < 100:
        program = linprog(np.ones(len(a)), -(a + 2).T, -np.ones(len(a)))
        assert result.payoffs[0] == pytest.approx(1 / program.fun - 2, abs=1e-8)
    assert result.restarts == 0  # s falls all the way, so the path is kept however long it is


@pytest.mark.parametrize(
    "spec", ["random:players=100,graph=ring", "covariant:actions=30,rho=-0.7", "matching:players=8"]
)
def test_pivot_solves_larger_families(spec):
    game = mpine.family(spec)
    assert exact_regrets(game, mpine.solve(game).strategies)[1] <= 1e-9


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["ring", "grid"])
def test_large_sparse_games_are_repaired_a_window_at_a_time(graph):
    game = mpine.family(f"random:players=500,graph={graph},seed=2")
    result = mpine.solve(game, max_rounds=100_000)
    assert exact_regrets(game, result.strategies)[1] <= 1e-9


def test_refinement_repairs_a_spoiled_end_point():
    game = mpine.family("zero-sum:players=4,actions=6")
    with method_on(None, game, method="pivot") as method:
        tableau = Tableau(method.payoffs, method.net, method.net.share.among_everyone)
        tableau.start(np.random.default_rng(0).random(24))
        assert tableau.follow(1000)[1] is Outcome.ARRIVED
        exact = tableau.point()
        tableau.refine(method.payoffs.own.normalise(exact * (1 + 1e-5 * np.cos(np.arange(24)))))
        np.testing.assert_allclose(tableau.point(), exact, atol=1e-13)


def test_a_tolerance_below_round_off_ends_as_stalled():
    result = mpine.solve(mpine.family("zero-sum:actions=30"), eps=1e-30)
    assert result.status == "stalled"
    assert result.relative_regret < 1e-14


@pytest.mark.parametrize("method", ["auto", "anneal", "momentum", "descent"])
def test_finish_ends_exact_however_loose_the_first_tolerance(method):
    game = mpine.family("zero-sum:players=3")
    result = mpine.solve(game, method, eps=0.5, finish=True)
    assert (result.finished_by, result.converged) == ("pivot", True)
    assert exact_regrets(game, result.strategies)[1] <= 1e-9


def test_luby():
    assert [luby(k) for k in range(1, 16)] == [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]


def test_auto_chooses_by_tau_and_memory():
    game = mpine.family("zero-sum:players=100,graph=grid")
    assert mpine.solve(game).method == "pivot"
    assert mpine.solve(game, tau=1).method == "newton"
    small = mpine.solve(game, memory_limit="1MB", max_rounds=3000)
    assert (small.converged, len(small.notes)) == (True, 1)
    assert small.method in ("anneal", "descent")
    with pytest.raises(mpine.InputError, match=r"pivot would need .* raise memory_limit"):
        mpine.solve(game, "pivot", memory_limit="1MB")


@pytest.mark.parametrize("name", ["zero-sum", "coordination"])
def test_anneal_solves_grids(name):
    game = mpine.family(f"{name}:players=64,graph=grid")
    assert exact_regrets(game, mpine.solve(game, "anneal", max_rounds=5000).strategies)[1] <= 1e-3


@pytest.mark.sampled
@pytest.mark.parametrize(
    "spec", ["random:actions=5", "random:players=8,actions=3", "zero-sum:actions=3"]
)
def test_momentum_solves_games_beyond_algorithm_1(spec):
    game = mpine.family(spec)
    result = mpine.solve(game, "momentum", eps=1e-2, max_rounds=20_000)
    assert result.converged
    assert exact_regrets(game, result.strategies)[1] <= 1e-2


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"pivot", "best-response"}))
def test_every_method_with_a_tau_meets_the_closed_form(method):
    expected = brentq(lambda x: (1 - 3 * x) / 6 - 0.2 * math.log(x / (1 - x)), 0.1, 0.9)
    result = mpine.solve(mpine.family("intersection"), tau=0.2, eps=1e-7, **METHODS[method])
    assert result.converged
    assert [x[0] for x in result.strategies] == pytest.approx([expected] * 2, abs=1e-5)


@pytest.mark.long
@given(action_counts, st.integers(0, 1000), st.sampled_from([0.1, 0.01, 0.001]))
def test_newton_reaches_any_tau(counts, seed, share):
    game = random_game(counts, seed)
    tau = share * largest_range(game)
    assert logit_gap(game, mpine.solve(game, tau=tau).strategies, tau) <= 1e-9


def test_newton_certifies_each_of_several_taus():
    game = random_game([3, 4], 0)
    result = mpine.solve(game, tau=[0.05, 2, 0.3])
    assert [each["tau"] for each in result.quantal_responses] == [2, 0.3, 0.05]
    assert all(logit_gap(game, e["strategies"], e["tau"]) <= 1e-9 for e in result.quantal_responses)
    assert result.tau == 0.05


@pytest.mark.parametrize(
    "spec", ["intersection", "intersection:players=4,graph=ring", "intersection:players=5"]
)
def test_newton_goes_straight_through_bifurcations(spec):
    result = mpine.solve(mpine.family(spec), "newton")
    assert result.restarts == 0
    np.testing.assert_allclose(np.array(result.strategies)[:, 0], 1 / 3, atol=1e-7)


def test_newton_goes_round_turning_points():
    turns = 0
    for seed in range(8):
        checks = []
        result = mpine.solve(
            mpine.family(f"random:actions=15,seed={seed}"), "newton", on_check=checks.append
        )
        assert (result.converged, result.restarts) == (True, 0)
        turns += (np.diff([check.tau for check in checks if check.tau]) > 0).any()
    assert turns >= 2


def test_newton_says_so_where_float64_cannot_resolve_tau():
    result = mpine.solve(mpine.family("zero-sum:actions=6"), tau=1e-13)
    assert result.status == "stalled"
    assert result.quantal_responses == []


def test_the_time_limit_stops_a_run():
    assert (
        mpine.solve(mpine.family("random:players=3"), "gradient", time_limit=1e-9).status
        == "time_limit"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "simplex"}, "unknown method"),
        ({"epsilon": 1}, "unknown option 'epsilon'"),
        ({"eps": 0}, "eps must be a number above 0"),
        ({"eps": math.nan}, "eps must be"),
        ({"eps": 1, "abs_eps": 1}, "not both"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"max_rounds": math.inf}, "max_rounds must be"),
        ({"tau": 1, "method": "pivot"}, "drop one of them"),
        ({"tau": 1, "finish": True}, "drop one of them"),
        ({"tau": [1, 2], "method": "anneal"}, "need method=.newton"),
        ({"link_failure": 0.1}, 'link_failure needs method="descent" or "gradient"'),
        ({"method": "anneal", "direct": True}, 'direct=True needs method="descent"'),
        ({"method": "descent", "direct": True, "link_failure": 0.1}, "does not use; drop one"),
        ({"method": "gradient", "step": "t/5"}, "step must be"),
        ({"beta": 1}, "strictly between"),
        ({"memory_limit": "lots"}, "such as 500MB"),
        ({"graph": "rign"}, "no file, nor one of game, ring"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(mpine.InputError, match=words):
        mpine.solve(mpine.family("random"), **options)
