"""Invariants 2 to 4 of docs/design.md across ranks. Invariant 1 is in tests/unit."""

import pickle
import zipfile

import numpy as np
import pytest

import mpine
from mpine import tuning
from mpine.formats import registry
from tests.games import METHODS, exact_regrets, random_game, random_payoffs
from tests.reference import graph_edges
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=4)
COUNTS = [3, 2, 4, 3, 2, 5, 3]
MORE = {
    "auto": {},
    "interior": {"method": "interior"},
    "finish": {"method": "gradient", "finish": True},
    "agent": {"method": f"{EXAMPLES / 'gradient_play.py'}", "record_estimates": True},
    "local": {"method": "descent", "estimates": "local"},
    "polish": {"method": "descent", "estimates": "local", "eps": 1e-9},
    "local links": {"method": "gradient", "estimates": "local", "delay": 1, "link_failure": 0.2},
    "links": {"method": "descent", "directed": True, "delay": 2, "noise": 0.01, "quantize": 8},
}


@pytest.mark.parametrize("method", METHODS)
def test_a_rank_asks_only_for_its_own_players_payoffs(world, method):
    blocks, linear = random_payoffs(COUNTS, 0)
    asked = []

    def payoffs(player):
        asked.append(player)
        return {k: q for (i, k), q in blocks.items() if i == player}

    game = mpine.Game.from_players(COUNTS, payoffs, linear.__getitem__)
    result = mpine.solve(game, comm=world, max_rounds=100, **METHODS[method])
    assert asked == list(mpine.hosted_players(len(COUNTS), world))
    assert sorted(p for each in world.allgather(asked) for p in each) == list(range(len(COUNTS)))
    assert result.game["fingerprint"] == mpine.Game(blocks, linear).fingerprint()


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_family_draws_only_a_ranks_own_blocks(world, monkeypatch, method):
    from mpine.game import families

    drawn, kind = set(), families._FamilyPayoffs
    draw = kind.blocks
    monkeypatch.setattr(kind, "blocks", lambda *a: drawn.update(a[2].tolist()) or draw(*a))
    mpine.solve(mpine.family("zero-sum:players=9"), method, comm=world)
    assert drawn == set(mpine.hosted_players(9, world))


def test_a_rank_opens_only_its_own_members_of_an_npz(world, shared_path, monkeypatch):
    if world.rank == 0:
        mpine.write_game(random_game(COUNTS, 0), shared_path / "game.npz")
    world.Barrier()
    opened, original = [], zipfile.ZipFile.open
    monkeypatch.setattr(
        zipfile.ZipFile, "open", lambda z, name: opened.append(name) or original(z, name)
    )
    assert mpine.solve(mpine.read_game(shared_path / "game.npz", comm=world), comm=world).converged
    own = [f"payoffs_{player}.npy" for player in mpine.hosted_players(len(COUNTS), world)]
    assert [name for name in opened if name.startswith("payoffs")] == own


def test_a_text_file_is_parsed_once_and_handed_out(world, shared_path, monkeypatch):
    whole = random_game(COUNTS, 0)
    if world.rank == 0:
        mpine.write_game(whole, shared_path / "game.json")
    reads, original = [], registry.read_text
    monkeypatch.setattr(registry, "read_text", lambda *a: reads.append(a) or original(*a))
    game = mpine.read_game(shared_path / "game.json", comm=world)
    assert len(reads) == (world.rank == 0)
    for player in set(range(len(COUNTS))) - set(mpine.hosted_players(len(COUNTS), world)):
        with pytest.raises(mpine.InputError, match="does not hold"):
            game.blocks(player)
    assert exact_regrets(whole, mpine.solve(game, comm=world).strategies)[1] <= 1e-9


class Spy:
    """A communicator that logs every call made on it, and on its duplicates."""

    def __init__(self, comm, log):
        self.comm, self.log = comm, log

    def Idup(self):
        duplicate, request = self.comm.Idup()
        return Spy(duplicate, self.log), request

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            self.log.append((name, arguments[1] if name.endswith("_init") else None))
            return getattr(self.comm, name)(*arguments, **keywords)

        return call


@pytest.mark.parametrize("graph", ["path", "star", "ring"])
@pytest.mark.parametrize("method", [*METHODS, *MORE])
def test_all_traffic_while_solving_is_between_neighbours(
    world, shared_path, monkeypatch, method, graph
):
    """Opponents need not be neighbours, so strategies must be relayed. Checkpoints are on."""
    options = (METHODS | MORE)[method]
    shape = "ring" if options.get("estimates") == "local" else "complete"
    monkeypatch.setattr(tuning.Polish, "tight_start", (1, 1))
    monkeypatch.setattr(tuning.Polish, "rough_start", (1, 1))
    log = []
    original = pickle.dumps
    monkeypatch.setattr(
        pickle, "dumps", lambda item: log.append(("pickle", None)) or original(item)
    )
    mpine.solve(
        mpine.family(f"zero-sum:players={world.size},actions=4,graph={shape}"),
        **options,
        comm=Spy(world, log),
        graph=graph,
        max_rounds=120,
        check_every=40,
        out=shared_path / "run",
        checkpoint_every=0,
        should_stop=lambda: log.append(("check", None)),
    )
    edges = graph_edges(graph, world.size)
    peers = {peer for name, peer in log if name.endswith("_init")}
    assert peers
    assert all((min(peer, world.rank), max(peer, world.rank)) in edges for peer in peers)
    checks = [k for k, (name, _) in enumerate(log) if name == "check"]
    assert len(checks) >= 3
    assert {name for name, _ in log[checks[0] : checks[-1]]} <= {"check", "Send_init", "Recv_init"}
    assert sum(name.startswith("Iall") for name, _ in log) <= 30


@pytest.mark.parametrize("rounds", [0, 7, 150])
@pytest.mark.parametrize("method", METHODS)
def test_the_reported_regret_is_that_of_the_reported_strategies(world, method, rounds):
    game = random_game(COUNTS, 3)
    result = mpine.solve(game, comm=world, graph="path", max_rounds=rounds, **METHODS[method])
    regret, relative = exact_regrets(game, result.strategies)
    assert result.regret == pytest.approx(regret, abs=1e-14)
    assert result.relative_regret == pytest.approx(relative, abs=1e-14)
    assert relative <= result.settings["eps"] or result.status == "max_rounds"
    everyone = world.allgather(np.concatenate(result.strategies).tolist())
    assert all(each == everyone[0] for each in everyone)
