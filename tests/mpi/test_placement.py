"""Players whom METIS has placed: the user sees no difference but in the bytes that are sent."""

import numpy as np
import pytest

import mpine
from tests.games import METHODS, exact_regrets, random_payoffs, shuffled_grid
from tests.inside import method_on
from tests.running import EXAMPLES, needs_metis

pytestmark = [pytest.mark.mpi(min_size=4), needs_metis]
EDGES = shuffled_grid(6)
PAIRS = [tuple(pair) for edge in EDGES.tolist() for pair in (edge, edge[::-1])]
COUNTS = [2 + k % 3 for k in range(36)]
ROUGH = {
    **{name: options for name, options in METHODS.items() if name not in ("pivot", "newton")},
    "all": {"method": "descent", "estimates": "all"},
    "relays": {"method": "descent", "graph": "random"},
    "relayed shares": {"method": "descent", "direct": True, "graph": "ring"},
    "local gradient": {"method": "gradient", "estimates": "local"},
    "polish": {"method": "descent", "eps": 1e-9},
    "agent": {"method": f"{EXAMPLES / 'gradient_play.py'}", "estimates": "local"},
    "links": {"method": "descent", "delay": 2, "noise": 0.01, "link_failure": 0.1},
    "one way": {"method": "descent", "directed": True},
    "start": {
        "method": "descent",
        "start": [np.arange(1, n + 1) * 2 / n / (n + 1) for n in COUNTS],
    },
}


def uneven_game():
    return mpine.Game(*random_payoffs(COUNTS, 0, PAIRS))


def assert_same(found, expected, atol=1e-10):
    profiles = (np.concatenate(each.strategies) for each in (found, expected))
    np.testing.assert_allclose(*profiles, atol=atol)
    np.testing.assert_allclose(found.payoffs, expected.payoffs, atol=10 * atol)
    np.testing.assert_allclose(*(e.history["regret"][-1] for e in (found, expected)), atol=atol)
    assert (found.players, found.game) == (expected.players, expected.game)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ROUGH)
def test_every_check_is_that_of_one_process(world, method):
    options = {**ROUGH[method], "max_rounds": 40, "fixed_rounds": True}
    checks = [], []
    alone, placed = (
        mpine.solve(uneven_game(), comm=comm, on_check=seen.append, **options)
        for comm, seen in zip((None, world), checks, strict=True)
    )
    assert (alone.partition, placed.partition) == ("consecutive", "metis")
    assert placed.round_bytes == alone.round_bytes
    assert_same(placed, alone)
    for ours, theirs in zip(*checks, strict=world.rank == 0):
        np.testing.assert_allclose(ours.probabilities, theirs.probabilities, atol=1e-10)
        assert ours.regret == pytest.approx(theirs.regret, abs=1e-10)
        assert ours.disagreement == pytest.approx(theirs.disagreement, abs=1e-10)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("spec", "side", "method"),
    [
        ("random", 5, "pivot"),
        ("random:actions=3", 14, "pivot"),
        ("zero-sum", 8, "interior"),
        ("coord-zero", 8, "auto"),
        ("coordination", 20, "auto"),
    ],
)
def test_exact_methods_find_the_same_equilibrium(world, spec, side, method):
    game = mpine.family(spec, graph=shuffled_grid(side))
    alone, placed = (mpine.solve(game, method, comm=comm) for comm in (None, world))
    assert placed.partition == "metis"
    assert exact_regrets(game, placed.strategies)[1] <= 1e-9
    assert_same(placed, alone, 1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("options", [{}, {"direct": True}, {"direct": True, "graph": "ring"}])
def test_round_off_is_not_magnified_on_the_way_to_an_answer(world, options):
    """Play circles for hundreds of rounds, which would turn one bit into the third digit."""
    game = mpine.family("zero-sum", graph=shuffled_grid(12))
    alone, placed = (mpine.solve(game, "descent", comm=c, **options) for c in (None, world))
    assert (placed.converged, placed.rounds) == (True, alone.rounds)
    assert_same(placed, alone, 1e-14)


@pytest.mark.long
def test_a_shuffled_grid_sends_about_what_an_ordered_one_does(world):
    options = {"direct": True, "max_rounds": 100, "fixed_rounds": True, "comm": world}
    ordered = mpine.solve(mpine.family("zero-sum:players=1600,graph=grid"), "descent", **options)
    game = mpine.family("zero-sum", graph=shuffled_grid(40))
    placed, unplaced = (
        mpine.solve(game, "descent", partition=how, **options) for how in (None, "consecutive")
    )
    assert placed.bytes < 1.5 * ordered.bytes < unplaced.bytes / 10
    assert_same(placed, unplaced)


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["descent", "direct", "agent", "links", "anneal"])
def test_a_checkpoint_resumes_under_another_placement(world, groups_of, shared_path, method):
    options = {**{**METHODS, **ROUGH}[method], "check_every": 10}
    whole = mpine.solve(uneven_game(), max_rounds=80, **options)
    pair, folder = groups_of(2), shared_path / "run"
    mpine.solve(uneven_game(), comm=world, out=folder, max_rounds=20, **options)
    again = {"method": options["method"], "resume": folder}
    for rounds, comm, how in ((40, pair, "consecutive"), (60, pair, "metis")):
        if world.rank < 2:
            part = mpine.solve(uneven_game(), comm=comm, max_rounds=rounds, partition=how, **again)
            assert part.partition == how
    world.Barrier()
    assert_same(mpine.solve(uneven_game(), comm=world, max_rounds=80, **again), whole)


def test_a_path_goes_on_under_another_placement(world, shared_path):
    whole, folder = mpine.solve(uneven_game(), "pivot"), shared_path / "run"
    mpine.solve(uneven_game(), "pivot", comm=world, out=folder, max_rounds=whole.rounds - 3)
    again = {"resume": folder, "max_rounds": whole.rounds, "partition": "consecutive"}
    resumed = mpine.solve(uneven_game(), comm=world, **again)
    assert resumed.converged
    assert_same(resumed, whole)


def test_what_is_stored_keeps_the_users_order(world, shared_path):
    from mpine.storage.recording import read_recording

    options = {"max_rounds": 20, "fixed_rounds": True}
    alone, placed = shared_path / f"alone-{world.rank}", shared_path / "placed"
    mpine.solve(uneven_game(), "descent", out=alone, **options)
    mpine.solve(uneven_game(), "descent", comm=world, out=placed, **options)
    assert_same(*(mpine.read_run(folder).result for folder in (placed, alone)))
    recorded = (read_recording(folder / "strategies", 99) for folder in (placed, alone))
    np.testing.assert_allclose(*recorded, atol=1e-10)
    assert len({(folder / "communication.edges").read_text() for folder in (placed, alone)}) == 1


@pytest.mark.sampled
@pytest.mark.parametrize("source", ["game.json", "game.npz", "only the hosted"])
def test_payoffs_follow_their_players(world, shared_path, source):
    blocks, linear = random_payoffs(COUNTS, 0, PAIRS)
    if source == "only the hosted":
        mine = mpine.hosted_players(36, world)
        blocks = {pair: block for pair, block in blocks.items() if pair[0] in mine}
        game = mpine.Game(blocks, {i: linear[i] for i in mine}, actions=COUNTS)
    else:
        if world.rank == 0:
            mpine.write_game(uneven_game(), shared_path / source)
        world.Barrier()
        game = mpine.read_game(shared_path / source, comm=world)
    result = mpine.solve(game, comm=world)
    assert (result.partition, result.game["fingerprint"]) == ("metis", uneven_game().fingerprint())
    assert exact_regrets(uneven_game(), result.strategies)[1] <= 1e-9


def test_where_players_must_stay_consecutive_a_note_says_why(world):
    whole = uneven_game()
    by_function = mpine.Game.from_players(COUNTS, whole.blocks, whole.linear)
    for game, options, reason in [
        (by_function, {}, "the game gives each rank"),
        (whole, {"tau": 1.0}, "newton"),
        (whole, {"exact": True}, "exact=True"),
    ]:
        result = mpine.solve(game, comm=world, partition="metis", **options)
        assert (result.converged, result.partition) == (True, "consecutive")
        assert f"ranks host consecutive players, since {reason}" in result.notes[0]


def test_a_rank_computes_on_its_own_players_and_ghosts(world):
    game = mpine.family("random", graph=shuffled_grid(40))
    with method_on(world, game, method="descent", partition="metis") as run:
        profile = run.net.share(run.strategies())
        assert len(profile) == run.payoffs.near.everyone.total < 5 * 1600 * 0.3
        assert len(run.columns.holdings.holders) < 5 * 1600 * 0.3


def test_only_rank_0_need_hold_the_answer(world):
    game = mpine.family("coordination", graph=shuffled_grid(50))
    result = mpine.solve(game, comm=world, root_only=True)
    assert result.converged
    if world.rank == 0:
        assert_same(result, mpine.solve(game))
    else:
        assert (result.strategies, result.payoffs, result.players) == ([], [], [])


def test_ranks_that_made_different_games_on_a_graph_are_refused(world):
    rank, table = world.rank, np.eye(2)
    for game in (
        mpine.Game.from_graph(shuffled_grid(4, seed=rank), table),
        mpine.Game.from_graph(EDGES, table + rank),
        mpine.Game.from_graph(EDGES, table, linear=[0, rank]),
        mpine.family(f"random:players=9,seed={rank}"),
    ):
        with pytest.raises(mpine.InputError, match="different games"):
            mpine.solve(game, comm=world)
