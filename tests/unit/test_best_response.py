"""Rounds of best responses, and where the default looks for a pure equilibrium first."""

from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.kernels import blocks as blocks_twin
from mpine.kernels import responses
from mpine.methods.best_response import BestResponse
from tests import structured
from tests.games import exact_regrets, random_game, random_payoffs
from tests.inside import set_up_on

counts = st.lists(st.integers(1, 4), min_size=2, max_size=7)


def profiles(game, rounds, seed=0):
    """Everyone's action at the start, and after each round."""
    with set_up_on(None, game, method="best-response", seed=seed) as (_, setup):
        iteration = BestResponse().begin(setup.problem)
        for number in range(1, rounds + 1):
            yield [int(x.argmax()) for x in setup.problem.payoffs.own.split(iteration.strategies())]
            iteration.step(number)


@given(counts, st.integers(0, 9999))
def test_those_who_move_best_respond_and_do_not_interact(counts, seed):
    rng, players = np.random.default_rng(seed), range(len(counts))
    pairs = [(i, k) for i in players for k in players if i != k and rng.random() < 0.4]
    blocks, linear = random_payoffs(counts, seed, pairs)
    played = list(profiles(mpine.Game(blocks, linear), 12, seed))
    for before, after in pairwise(played):
        values = [
            linear[i] + sum(blocks[p][:, before[p[1]]] for p in pairs if p[0] == i) for i in players
        ]
        unhappy = {i for i in players if values[i].argmax() != before[i]}
        movers = {i for i in players if before[i] != after[i]}
        assert movers <= unhappy
        assert bool(movers) == bool(unhappy)
        assert all(after[i] == values[i].argmax() for i in movers)
        assert not any(i in movers and k in movers for i, k in pairs)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["auto", "best-response"])
@pytest.mark.parametrize(
    "game",
    [
        structured.congestion(40, 5),
        structured.max_cut(structured.small_world(300)),
        structured.max_cut(structured.scale_free(300)),
        structured.coordination(structured.clustered(300)),
    ],
)
def test_a_potential_game_ends_at_a_pure_equilibrium(game, method):
    result = mpine.solve(game, method)
    assert (result.status, result.method, result.restarts) == ("converged", "best-response", 0)
    assert all(x.max() == 1 for x in result.strategies)
    assert exact_regrets(game, result.strategies)[0] == 0


def test_it_runs_on_a_table_and_from_a_given_start():
    game = structured.weakest_link(3, 4)
    for effort in range(4):
        result = mpine.solve(game, "best-response", start=np.eye(4)[[effort] * 3])
        assert [x.argmax() for x in result.strategies] == [effort] * 3
    assert mpine.solve(structured.weighted_routes(5, 2), "best-response").converged


def test_without_a_pure_equilibrium_it_gives_up_and_says_what_to_do():
    result = mpine.solve(structured.cycle(3, 1, 1), "best-response")
    assert result.status == "stalled"
    assert "leave method out" in result.advice


def test_it_resumes_where_it_was(tmp_path):
    game = random_game([3] * 12, 1)
    whole = mpine.solve(game, "best-response", max_rounds=900)
    mpine.solve(game, "best-response", max_rounds=37, out=tmp_path)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=900)
    assert whole.rounds > 37
    assert (resumed.rounds, resumed.restarts) == (whole.rounds, whole.restarts)
    assert resumed.history["regret"][-1] == whole.history["regret"][-1]


def test_in_a_table_the_default_looks_for_a_pure_equilibrium_first(tmp_path):
    game = structured.traveller(3, 30)
    for result in (mpine.solve(game, out=tmp_path), mpine.solve(game, resume=tmp_path)):
        assert (result.status, result.method, result.rounds) == ("converged", "search", 0)
        assert [x[0] for x in result.strategies] == [1, 1, 1]


def test_in_a_table_without_one_it_follows_the_branch(tmp_path):
    game = structured.inspection(2, 3)
    assert mpine.solve(game, out=tmp_path, max_rounds=9).status == "max_rounds"
    result = mpine.solve(game, "newton", resume=tmp_path, max_rounds=9000)
    assert (result.status, result.method) == ("converged", "newton")
    np.testing.assert_allclose(result.strategies, mpine.solve(game, "newton").strategies, atol=1e-8)


def test_a_point_that_meets_the_tolerance_is_an_answer_when_the_budget_ends():
    """Short of memory the tolerance is rough, but exact methods go on while they can."""
    game = mpine.family("random:players=400,graph=ring,seed=1")
    checks = []
    options = {"memory_limit": "4MB", "check_every": 5}
    whole = mpine.solve(game, on_check=checks.append, **options)
    first = next(check for check in checks if check.scaled_regret <= 1e-3)
    assert first.round + 7 < whole.rounds
    for rounds in (first.round, first.round + 7):
        result = mpine.solve(game, max_rounds=rounds, **options)
        assert (result.status, result.settings["eps"]) == ("converged", 1e-3)
        assert exact_regrets(game, result.strategies)[1] <= 1e-3


@pytest.mark.skipif(not mpine.kernels.COMPILED, reason="needs the compiled kernels")
@given(counts, st.integers(0, 9999))
def test_the_kernel_equals_its_twin(counts, seed):
    """Whole payoffs make many ties."""
    blocks, linear = random_payoffs(counts, seed)
    game = mpine.Game({pair: q.round() for pair, q in blocks.items()}, [r.round() for r in linear])
    compiled = list(profiles(game, 9, seed))
    twins = {"PureResponses": responses.PureResponses, "Blocks": blocks_twin.Blocks}
    with mock.patch.multiple(mpine.kernels, **twins):
        assert list(profiles(game, 9, seed)) == compiled
