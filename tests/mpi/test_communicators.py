"""What the ranks are given: games that differ, and communicators that cannot serve."""

import numpy as np
import pytest

import mpine
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=2)


def from_npz(rng, folder):
    mpine.write_game(mpine.Game.from_bimatrix(*rng.random((2, 3, 3))), folder / "game.npz")
    return mpine.read_game(folder / "game.npz")


GAMES = {
    "bimatrix": lambda rng, _: mpine.Game.from_bimatrix(*rng.random((2, 3, 3))),
    "linear terms": lambda rng, _: mpine.Game({(0, 1): np.eye(2)}, rng.random((2, 2))),
    "costs": lambda rng, _: mpine.Game({(0, 1): rng.random((2, 2))}).negated(),
    "tables": lambda rng, _: mpine.Game.from_tables(rng.random((3, 2, 2, 2))),
    "pairwise tables": lambda rng, _: mpine.Game.from_tables(rng.random((3, 2, 1, 1)) + np.eye(2)),
    "quantities": lambda rng, _: mpine.Game.from_quadratic(np.eye(2), rng.random(2), 0, 1),
    "a family": lambda rng, _: mpine.family(f"random:seed={rng.integers(9999)}"),
    "matching": lambda rng, _: mpine.family(f"matching:seed={rng.integers(9999)}"),
    "a file": from_npz,
}


@pytest.mark.parametrize("kind", GAMES)
def test_ranks_that_each_drew_a_game_are_refused(world, groups_of, tmp_path, kind):
    pair = groups_of(2)
    if pair.size == 2:
        with pytest.raises(mpine.InputError, match="different games"):
            mpine.solve(GAMES[kind](np.random.default_rng(pair.rank), tmp_path), comm=pair)
    assert mpine.solve(GAMES[kind](np.random.default_rng(0), tmp_path), comm=pair).converged


def test_a_rank_may_leave_out_the_payoffs_of_the_others(world):
    whole = mpine.family("random:players=40,graph=ring")
    mine = mpine.hosted_players(40, world)
    blocks = {(i, k): block for i in mine for k, block in whole.blocks(i).items()}
    part = mpine.Game(blocks, actions=whole.action_counts)
    result = mpine.solve(part, comm=world, partition="metis")
    assert mpine.verify(whole, result.strategies).regret < 1e-9


def test_a_failing_function_leaves_no_communicator_behind(world):
    """MPI copies an attribute to each duplicate, and deletes it when that is freed."""
    from mpi4py import MPI

    alive = []
    key = MPI.Comm.Create_keyval(lambda *_: alive.append(1) or 1, lambda *_: alive.pop() and None)
    comm = world.Dup()
    comm.Set_attr(key, 1)
    game = mpine.Game.from_players([2] * world.size, lambda i: {0: np.eye(2) * (1 / i)})
    with pytest.raises(ZeroDivisionError if world.rank == 0 else mpine.MpineError):
        mpine.solve(game, comm=comm)
    assert alive == []
    alive.append(1)
    comm.Free()


def test_a_null_communicator_is_named():
    from mpi4py import MPI

    for call in (
        lambda comm: mpine.solve(mpine.family("random"), comm=comm),
        lambda comm: mpine.read_game(EXAMPLES / "inspection.csv", comm=comm),
        lambda comm: mpine.hosted_players(4, comm),
    ):
        with pytest.raises(mpine.InputError, match="COMM_NULL"):
            call(MPI.COMM_NULL)
        with pytest.raises(mpine.InputError, match="must be an mpi4py communicator"):
            call(4)


@pytest.mark.parametrize("find", ["all", "pure"])
def test_a_search_resumes_on_other_ranks(world, groups_of, shared_path, find):
    game = mpine.family(
        "random:actions=8" if find == "all" else "coordination:players=12,graph=ring"
    )
    whole, pair = mpine.solve(game, find=find), groups_of(2)
    if world.rank < 2:
        mpine.solve(game, comm=pair, find=find, max_rounds=whole.rounds // 2, out=shared_path)
    world.Barrier()
    comm = world if find == "pure" else groups_of(1)
    if find == "pure" or world.rank == 0:
        resumed = mpine.solve(game, comm=comm, resume=shared_path, max_rounds=10**6)
        assert (resumed.complete, resumed.rounds) == (True, whole.rounds)
        for found, expected in zip(resumed.equilibria, whole.equilibria, strict=True):
            assert np.array_equal(found["strategies"], expected["strategies"])
