"""The exact methods, the network operations and resuming, on several ranks."""

import numpy as np
import pytest

import mpine
from mpine.methods.branch.elimination import Eliminator
from mpine.methods.pivoting import repair
from mpine.network.agree import add, largest, lowest_key
from tests.games import (
    METHODS,
    awkward_game,
    exact_regrets,
    largest_range,
    logit_gap,
    penalty_game,
    random_game,
    regret_on_ordinary_scale,
)
from tests.inside import method_on

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.sampled
@pytest.mark.parametrize("options", [{}, {"method": "gradient", "finish": True, "max_rounds": 30}])
def test_awkward_games_end_exact(groups_of, options):
    groups = {size: groups_of(size) for size in (2, 3, 4)}
    for seed in range(32):
        game = awkward_game(seed)
        result = mpine.solve(game, comm=groups[min(game.n_players, 4)], **options)
        assert result.converged
        assert exact_regrets(game, result.strategies)[1] <= 1e-9


def test_games_with_penalties_end_exact(groups_of):
    comm = groups_of(3)
    for seed in range(21):
        game = penalty_game(seed, 4, 4)
        result = mpine.solve(game, comm=comm, graph="path")
        assert result.converged
        assert regret_on_ordinary_scale(game, result.strategies) <= 1e-9


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["game", "star"])
@pytest.mark.parametrize("spec", ["zero-sum:players=9,actions=6", "random:players=25,graph=grid"])
def test_pivoting_takes_the_same_path_on_any_number_of_ranks(world, spec, graph):
    alone, together = (mpine.solve(mpine.family(spec), comm=c, graph=graph) for c in (None, world))
    assert together.rounds == alone.rounds
    np.testing.assert_allclose(together.strategies, alone.strategies, atol=1e-9)
    rows = [rank["payoff_rows"] for rank in together.per_rank]
    assert sum(rows) == alone.per_rank[0]["payoff_rows"]
    assert max(rows) - min(rows) <= 6


@pytest.mark.long
def test_windows_are_repaired_though_some_ranks_have_no_row_in_them(world, monkeypatch):
    rows, build = [], repair._Window.__init__
    monkeypatch.setattr(
        repair._Window, "__init__", lambda w, *a: build(w, *a) or rows.append(w.own.total)
    )
    game = mpine.family("random:players=600,actions=4,graph=ring,seed=3")
    assert exact_regrets(game, mpine.solve(game, comm=world).strategies)[1] <= 1e-9
    assert min(rows) == 0 < max(rows)


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["game", "path"])
@pytest.mark.parametrize("keys", ["players=64,graph=grid", "players=9", "players=4,graph=ring"])
def test_interior_gives_the_same_answer_on_any_number_of_ranks(world, keys, graph):
    game = mpine.family(f"zero-sum:{keys}")
    alone, together = (mpine.solve(game, "interior", comm=c, graph=graph) for c in (None, world))
    assert exact_regrets(game, together.strategies)[1] <= 1e-9
    np.testing.assert_allclose(together.strategies, alone.strategies, atol=1e-6)
    assert np.array_equal(*(np.array(each.strategies) == 0 for each in (alone, together)))


def test_two_ranks_follow_the_labels_that_one_does(groups_of):
    comm = groups_of(2)
    for seed in range(8):
        game = mpine.family(f"covariant:players=2,actions=15,rho=-0.5,seed={seed}")
        alone, together = (mpine.solve(game, comm=c) for c in (None, comm))
        assert together.rounds == alone.rounds
        np.testing.assert_allclose(together.strategies, alone.strategies, atol=1e-12)


@pytest.mark.parametrize("share", [0.1, 0.001])
def test_newton_follows_the_same_branch_on_any_number_of_ranks(world, share):
    game = random_game([4, 1, 6, 3, 5, 2], 1)
    tau = share * largest_range(game)
    alone, together = (mpine.solve(game, tau=tau, comm=c, graph="path") for c in (None, world))
    assert logit_gap(game, together.strategies, tau) <= 1e-9
    np.testing.assert_allclose(
        *map(np.concatenate, (together.strategies, alone.strategies)), atol=1e-8
    )


@pytest.mark.parametrize("graph", ["path", "star", "complete"])
def test_agree_sums_maximises_and_picks_one(world, graph):
    values = np.random.default_rng(0).integers(0, 9, (world.size, 5)).astype(float)
    values[:, 0] = [2, 1, 1, *[3] * (world.size - 3)]  # a tie must fall one way for all
    with method_on(world, random_game([2] * world.size, 0), method="anneal", graph=graph) as method:
        outcomes = []
        for combine in (add, largest, lowest_key):
            agree = method.net.agree(5, combine)
            agree.buffer[:] = values[world.rank]
            outcomes.append(agree().tolist())
    assert outcomes[:2] == [values.sum(axis=0).tolist(), values.max(axis=0).tolist()]
    assert outcomes[2] in values[1:3].tolist()
    assert all(each == outcomes for each in world.allgather(outcomes))


@pytest.mark.parametrize("graph", ["path", "star", "ring", "complete"])
@pytest.mark.parametrize("players", [4, 9])
def test_send_back_sums_what_each_rank_addresses_to_a_player(world, graph, players):
    game = mpine.family(f"random:players={players},actions=2,graph=random")
    with method_on(world, game, method="anneal", graph=graph) as method:
        addressed = np.isin(np.arange(players), method.payoffs.opponents.items).repeat(2)
        blocks = addressed * np.random.default_rng(world.rank).integers(1, 99, 2 * players) * 1.0
        expected = world.allreduce(blocks)[method.payoffs.rows]
        known = method.payoffs.everyone.indices(method.payoffs.known)
        assert method.net.send_back()(blocks[known]).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_block_elimination_matches_dense_linear_algebra(world, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 5, world.size).tolist()
    size = sum(counts)
    system = rng.normal(size=(size, size + 2))
    system[: counts[0], : counts[0]] = 0  # the first rank must look beyond its own columns
    mine = np.split(system, np.cumsum(counts))[world.rank]
    with method_on(
        world, random_game([2] * world.size, 0), method="anneal", graph="path"
    ) as method:
        point, direction = Eliminator(method.net, size + 1).solve(mine, counts)
    np.testing.assert_allclose(system[:, :-1] @ point, system[:, -1], atol=1e-9)
    np.testing.assert_allclose(system[:, :-1] @ direction, 0, atol=1e-9)
    assert np.linalg.det(np.vstack((system[:, :-1], direction))) > 0


@pytest.mark.sampled
@pytest.mark.parametrize(
    "method", ["descent", "direct", "gradient", "fixed-point", "momentum", "anneal"]
)
def test_resuming_is_exact_on_the_same_ranks_and_close_on_others(
    world, groups_of, shared_path, method
):
    game = random_game([3, 2, 4, 1, 3], 2)
    options = {**METHODS[method], "tau": 0.3, "eps": 1e-300, "graph": "ring"}
    options |= {} if method in ("anneal", "direct") else {"link_failure": 0.2}
    unbroken = mpine.solve(game, comm=world, max_rounds=130, **options)
    for size in (world.size, 3, 1):
        comm, folder = groups_of(size), shared_path / str(size)
        mpine.solve(game, comm=world, max_rounds=43, out=folder, **options)
        if world.rank < size:
            resumed = mpine.solve(game, comm=comm, max_rounds=130, resume=folder)
            found, expected = map(np.concatenate, (resumed.strategies, unbroken.strategies))
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)
            if size == world.size:
                assert found.tobytes() == expected.tobytes()
                assert (resumed.messages, resumed.bytes) == (unbroken.messages, unbroken.bytes)
        world.Barrier()


@pytest.mark.parametrize(
    "options", [{}, {"method": "pivot"}, {"method": "interior"}, {"tau": [1, 0.1, 0.01]}]
)
def test_the_exact_methods_resume_on_other_ranks(world, groups_of, shared_path, options):
    game, comm = mpine.family("zero-sum:players=5,actions=6"), groups_of(3)
    unbroken = mpine.solve(game, **options)
    assert not mpine.solve(
        game, comm=world, max_rounds=max(unbroken.rounds - 8, 3), out=shared_path, **options
    ).converged
    if world.rank < 3:
        resumed = mpine.solve(game, comm=comm, max_rounds=10_000, resume=shared_path)
        assert resumed.converged
        assert len(resumed.quantal_responses) == len(options.get("tau", []))
        np.testing.assert_allclose(resumed.strategies, unbroken.strategies, atol=1e-7)


def test_bad_payoffs_on_one_rank_raise_on_all(world):
    def payoffs(player):
        return {(player + 1) % world.size: [[np.nan if player == 2 else 0.0]]}

    with pytest.raises(mpine.InputError, match="player 2 against player 3 has nan"):
        mpine.solve(mpine.Game.from_players([1] * world.size, payoffs), comm=world)


def test_a_crash_in_one_ranks_callback_raises_on_all(world):
    game = mpine.Game.from_players([1] * world.size, lambda player: {} if player else 1 / 0)
    with pytest.raises(ZeroDivisionError if world.rank == 0 else mpine.MpineError):
        mpine.solve(game, comm=world)


def test_ranks_with_different_settings_are_refused(world):
    with pytest.raises(mpine.InputError, match="different games or settings"):
        mpine.solve(mpine.family("random:players=8"), comm=world, seed=world.rank)


def test_one_ranks_request_stops_all(world):
    game = mpine.family("random:players=8")
    result = mpine.solve(game, "gradient", comm=world, should_stop=lambda: world.rank == 3)
    assert (result.status, result.rounds) == ("interrupted", 0)


@pytest.mark.long
def test_one_long_path_is_interrupted_ten_times_on_changing_ranks(world, shared_path):
    game = mpine.family("zero-sum:players=24,actions=10")
    whole = mpine.solve(game, "pivot")
    assert whole.restarts == 0
    stops = [*np.linspace(80, whole.rounds - 30, 10).astype(int).tolist(), 10**6]
    for number, stop in enumerate(stops):
        ranks = (4, 1, 3, 2)[number % 4]
        some = world.Split(world.rank < ranks)
        if world.rank < ranks:
            place = {"resume" if number else "out": shared_path / "run"}
            result = mpine.solve(game, "pivot", comm=some, max_rounds=stop, **place)
            assert result.converged == (number == 10)
        some.Free()
        world.Barrier()
    if world.rank == 0:
        assert (result.rounds, result.restarts) == (whole.rounds, 0)
        assert exact_regrets(game, result.strategies)[1] <= 1e-9
