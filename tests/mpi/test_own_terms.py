"""Games with own terms, on several ranks."""

import numpy as np
import pytest

import mpine
from tests.markets import (
    first_order_error,
    random_market,
    random_splits,
    sparse_market,
    split_error,
)

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "spectral", "newton"])
def test_markets_end_exact(world, method):
    for market in (random_market(0, 4), random_market(8, 30), sparse_market(81, "grid")):
        game = mpine.Game.from_quadratic(*market)
        result = mpine.solve(game, method, comm=world)
        assert result.converged
        assert first_order_error(market, result.quantities) <= 1e-7
        assert result.payoffs == pytest.approx(mpine.solve(game).payoffs, abs=1e-6)
        assert world.bcast(result.game["fingerprint"]) == game.fingerprint()


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["pivot", "interior"])
def test_splits_end_exact(world, method):
    for seed, players in enumerate([4, 7, 90]):
        blocks, linear = random_splits(seed, players, is_monotone=True)
        result = mpine.solve(mpine.Game(blocks, linear), method, comm=world)
        assert split_error(blocks, linear, result.strategies) <= 1e-8


@pytest.mark.sampled
@pytest.mark.parametrize("extension", ["json", "npz"])
def test_a_file_is_handed_out_and_placed(world, shared_path, extension):
    H, h, lower, upper = sparse_market(40, "random")
    game = mpine.Game.from_quadratic(H, h.round(1), lower, upper.round(1))
    if world.rank == 0:
        mpine.write_game(game, shared_path / f"game.{extension}")
    world.Barrier()
    read = mpine.read_game(shared_path / f"game.{extension}", comm=world)
    assert mpine.solve(read, comm=world, exact=True).exact == mpine.solve(game, exact=True).exact
    options = {"method": "descent", "max_rounds": 50, "partition": "metis"}
    np.testing.assert_allclose(
        mpine.solve(read, comm=world, **options).quantities,
        mpine.solve(game, **options).quantities,
        atol=1e-9,
    )


@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "spectral", "descent"])
def test_infinite_bounds_and_a_box_that_must_grow(world, method):
    ring = np.roll(np.eye(9), 1, axis=0)
    game = mpine.Game.from_quadratic(np.eye(9) - 0.45 * (ring + ring.T), 1, 0)
    result = mpine.solve(game, method, comm=world, exact=True)
    assert result.converged
    assert result.exact["quantities"] == ["10"] * 9


def test_no_rank_calls_a_game_without_an_equilibrium_solved(world):
    game = mpine.Game.from_quadratic(5 * np.eye(5) - 1, 1)
    result = mpine.solve(game, comm=world)
    assert result.status == "stalled"
    assert "no equilibrium" in result.notes[-1]


def test_checks_follow_negative_quantities(world):
    game, checks = mpine.Game.from_quadratic(np.eye(4), [-1, 2, -3, -4], lower=None), []
    mpine.solve(game, comm=world, on_check=checks.append)
    assert world.bcast(checks[-1:])[0].quantities == pytest.approx([-1, 2, -3, -4])
