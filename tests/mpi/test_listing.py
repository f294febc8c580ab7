"""Lists, fractions and full tables across ranks, under the invariants."""

import zipfile

import numpy as np
import pytest

import mpine
from tests.games import random_game
from tests.mpi.test_invariants import Spy
from tests.rational import (
    extreme_equilibria,
    listed_fractions,
    pure_equilibria,
    regrets_and_payoffs,
)

pytestmark = pytest.mark.mpi(min_size=4)
TABLES = np.random.default_rng(5).integers(0, 9, (5, 2, 3, 2, 2, 3))


def from_a_file(comm, path, game):
    """Each rank then holds only its own players' payoffs."""
    if comm.rank == 0:
        mpine.write_game(game, path)
    comm.Barrier()
    return mpine.read_game(path, comm=comm)


def only_neighbours_talk(world, game, **options):
    log = []
    result = mpine.solve(
        game,
        comm=Spy(world, log),
        graph="path",
        should_stop=lambda: log.append(("check", None)),
        **options,
    )
    assert all(abs(peer - world.rank) == 1 for name, peer in log if name.endswith("_init"))
    checks = [k for k, (name, _) in enumerate(log) if name == "check"]
    assert {name for name, _ in log[checks[0] : checks[-1]]} <= {"check", "Send_init", "Recv_init"}
    return result


@pytest.mark.parametrize("levels", [2, 3, 100])
def test_two_ranks_list_all_from_their_own_payoffs(world, groups_of, shared_path, levels):
    pair = groups_of(2)
    a, b = np.random.default_rng([levels, world.rank // 2]).integers(0, levels, (2, 4, 5))
    game = from_a_file(
        pair, shared_path / f"{world.rank // 2}.json", mpine.Game.from_bimatrix(a, b)
    )
    result = mpine.solve(game, comm=pair, find="all", exact=True)
    assert set(listed_fractions(result)) == extreme_equilibria(a, b)
    assert len(only_neighbours_talk(pair, game, find="all").equilibria) == len(result.equilibria)


@pytest.mark.sampled
@pytest.mark.parametrize("polymatrix", [False, True])
def test_pure_and_mixed_lists(world, shared_path, polymatrix):
    whole = random_game([3, 2, 3, 2, 2], 4) if polymatrix else mpine.Game.from_tables(TABLES // 5)
    game, tables = (
        from_a_file(world, shared_path / "g.json", whole),
        list(map(whole.table, range(5))),
    )
    pure = only_neighbours_talk(world, game, find="pure").equilibria
    assert pure
    assert {tuple(x.argmax() for x in each["strategies"]) for each in pure} == pure_equilibria(
        tables
    )
    some = only_neighbours_talk(world, game, find="all", max_rounds=120).equilibria
    assert len(some) >= len(pure)
    assert all(max(regrets_and_payoffs(tables, each["strategies"])[0]) < 1e-8 for each in some[:10])


def test_fractions_do_not_depend_on_the_ranks(world, shared_path):
    whole = mpine.family("zero-sum:players=5,actions=3")
    found = mpine.solve(from_a_file(world, shared_path / "g.json", whole), comm=world, exact=True)
    assert found.exact is not None
    assert found.exact == mpine.solve(mpine.read_game(shared_path / "g.json"), exact=True).exact


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "anneal"}, {"method": "descent"}, {"method": "descent", "direct": True}],
)
def test_tables_give_the_same_iterates_on_any_ranks(world, shared_path, options):
    whole = mpine.Game.from_tables(TABLES)
    found = only_neighbours_talk(
        world, from_a_file(world, shared_path / "g.nfg", whole), max_rounds=20, **options
    )
    alone = mpine.solve(whole, graph="path", max_rounds=20, **options)
    np.testing.assert_allclose(
        np.concatenate(found.strategies), np.concatenate(alone.strategies), atol=1e-10
    )
    assert found.payoffs == pytest.approx(
        list(map(float, regrets_and_payoffs(TABLES, found.strategies)[1]))
    )


def test_a_rank_opens_only_its_own_tables(world, shared_path, monkeypatch):
    opened, original = [], zipfile.ZipFile.open
    game = from_a_file(world, shared_path / "g.npz", mpine.Game.from_tables(TABLES))
    monkeypatch.setattr(
        zipfile.ZipFile, "open", lambda z, name: opened.append(name) or original(z, name)
    )
    assert mpine.solve(game, comm=world).converged
    assert opened == [f"table_{player}.npy" for player in mpine.hosted_players(5, world)]
