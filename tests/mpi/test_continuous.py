"""Continuous games on several ranks."""

import numpy as np
import pytest

import mpine
from mpine.game.continuous.linear import Coefficients
from tests.continuous import PUBLISHED, iterates_by_hand, random_game, written_out
from tests.mpi.test_invariants import Spy
from tests.reference import graph_edges

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.sampled
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_problems(groups_of, name):
    game, quantities, _ = PUBLISHED[name]
    group = groups_of(len(quantities))
    assert mpine.solve(game(), comm=group).quantities == pytest.approx(quantities, abs=1e-6)
    by_consensus = mpine.solve(game(), "primal-dual", comm=group)
    assert by_consensus.quantities == pytest.approx(quantities, rel=1e-4)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["interior", "newton"])
def test_exact_answers(world, method):
    for game in (mpine.family("markets:players=70"), mpine.family("charging:players=6")):
        result = mpine.solve(game, method, comm=world)
        assert written_out(game).error(result.quantities, result.prices) <= 1e-10
        assert world.bcast(result.game["fingerprint"]) == game.fingerprint()


def test_many_shared_rows_that_each_touch_few_players(world):
    """Flows on a ring of links, each of which two neighbours share."""
    dense = random_game(0, 4)._replace(
        H=np.eye(160) + np.eye(160, k=1) / 3,
        h=np.random.default_rng(0).uniform(0, 2, 160),
        lower=np.zeros(160),
        upper=np.full(160, np.inf),
        sizes=[2] * 80,
        A=(np.eye(160) + np.roll(np.eye(160), 1, axis=1))[1::2],
        least=np.full(80, -np.inf),
        most=np.ones(80),
    )
    result = mpine.solve(dense.game(), comm=world)
    assert dense.error(result.quantities, result.prices) <= 1e-10


def test_the_iterates_are_those_of_the_equations(world):
    game, checks = mpine.family("markets:players=9,seed=0"), []
    x, prices, rounds = iterates_by_hand(game, "ring", 15)
    options = {"graph": "ring", "max_rounds": 15 * rounds, "on_check": checks.append}
    mpine.solve(game, "primal-dual", comm=world, **options)
    last = world.bcast(checks[-1:])[0]
    followed = [q for own in np.split(x, np.cumsum(game.action_counts))[:8] for q in own[:4]]
    assert last.quantities == pytest.approx(followed, abs=1e-12)
    assert last.prices == pytest.approx(prices, abs=1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("options", [{}, {"delay": 2, "link_failure": 0.2}, {"direct": True}])
def test_it_resumes_bit_for_bit(world, shared_path, options):
    game = random_game(3, 6).game()
    options = {"graph": "ring", "comm": world, "check_every": 10, **options}
    whole = mpine.solve(game, "primal-dual", max_rounds=120, **options)
    mpine.solve(game, "primal-dual", max_rounds=50, out=shared_path, **options)
    resumed = mpine.solve(game, comm=world, resume=shared_path, max_rounds=120)
    assert np.array_equal(resumed.quantities, whole.quantities)
    assert np.array_equal(resumed.prices, whole.prices)


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["path", "star"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "primal-dual"},
        {"method": "primal-dual", "direct": True},
        {"method": "primal-dual", "delay": 1},
    ],
    ids=str,
)
def test_a_rank_asks_its_own_players_and_talks_to_its_neighbours(world, graph, options):
    asked, log = set(), []
    game = random_game(2, world.size).game_of_functions(asked)
    mpine.solve(
        game,
        **options,
        comm=Spy(world, log),
        graph=graph,
        max_rounds=90,
        should_stop=lambda: log.append(("check", None)),
    )
    assert asked == {world.rank}
    edges = graph_edges(graph, world.size)
    peers = {peer for name, peer in log if name.endswith("_init")}
    assert peers
    assert all((min(peer, world.rank), max(peer, world.rank)) in edges for peer in peers)
    checks = [k for k, (name, _) in enumerate(log) if name == "check"]
    assert {name for name, _ in log[checks[0] : checks[-1]]} <= {"check", "Send_init", "Recv_init"}


@pytest.mark.parametrize("method", ["auto", "newton", "primal-dual"])
@pytest.mark.parametrize("after", [0, 12])
def test_one_players_exception_ends_every_rank(world, method, after):
    calls = []

    def gradient(i, own, total):
        calls.append(i)
        if i == 2 and len(calls) > after:
            raise KeyError("no tariff")
        return 9 - own**3 - total

    with pytest.raises(mpine.UserCodeError, match=r"player 2.*no tariff") as caught:
        mpine.solve(mpine.Game.aggregative(gradient, [1] * world.size, 0), method, comm=world)
    assert "in gradient" in caught.value.trace


@pytest.mark.parametrize("extension", ["json", "npz"])
def test_a_file(world, shared_path, extension):
    dense, path = random_game(1, 6), shared_path / f"game.{extension}"
    if world.rank == 0:
        mpine.write_game(dense.game(), path)
    world.Barrier()
    result = mpine.solve(mpine.read_game(path, comm=world), comm=world)
    assert dense.error(result.quantities, result.prices) <= 1e-10


@pytest.mark.parametrize("source", ["markets", "charging", "json", "npz"])
def test_a_rank_gets_only_its_own_players_coefficients(world, shared_path, monkeypatch, source):
    whole = mpine.family(source if source == "markets" else "charging", players=9)
    path, made, new = shared_path / f"game.{source}", [], Coefficients.__new__
    if world.rank == 0 and source in ("json", "npz"):
        mpine.write_game(whole, path)
    world.Barrier()
    monkeypatch.setattr(Coefficients, "__new__", lambda *a: made.append(len(a[1])) or new(*a))
    game = mpine.read_game(path, comm=world) if path.exists() else mpine.family(source, players=9)
    result = mpine.solve(game, comm=world)
    own = sum(game.action_counts[i] for i in mpine.hosted_players(9, world))
    if source != "json" or world.rank > 0:  # rank 0 parses a text file
        assert set(made) == {own}
    assert written_out(whole).error(result.quantities, result.prices) <= 1e-10


def test_the_last_players_block_is_not_symmetric(world):
    H = np.eye(8)
    H[6, 7] = 0.5
    result = mpine.solve(mpine.Game.from_quadratic(H, 1, sizes=[2] * 4), comm=world)
    assert "block of H of player 3 is not symmetric" in str(result)
