"""`bits` against what MPI carries with a rank for each player, and where the time goes."""

import time

import numpy as np
import pytest

import mpine
from mpine.methods.method import Rounds
from tests.games import METHODS
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=4)
RING = mpine.family("zero-sum:players=4,actions=3,graph=ring")
DENSE = mpine.family("random:players=4,actions=3")
MARKET = mpine.family("cournot:players=4")
CAPACITIES = mpine.family("markets:players=4")


def example(name, **options):
    return {"method": f"{EXAMPLES / name}.py", **options}


BY_ROUNDS = {name: each for name, each in METHODS.items() if name not in ("pivot", "newton")}
CASES = {
    **{name: (RING, options) for name, options in BY_ROUNDS.items()},
    # Opponents who are no neighbours need relays.
    **{f"{name} on a path": (DENSE, {**each, "graph": "path"}) for name, each in BY_ROUNDS.items()},
    "relayed copies": (RING, {"method": "descent", "graph": "star"}),
    "one way": (RING, {"method": "descent", "directed": True, "estimates": "local"}),
    "lost links": (RING, {"method": "descent", "link_failure": 0.4}),
    "sleep and delay": (RING, {"method": "gradient", "awake": 0.7, "delay": 2}),
    "spectral": (MARKET, {"method": "spectral", "graph": "star"}),
    "primal-dual": (CAPACITIES, {"method": "primal-dual", "graph": "ring"}),
    "primal-dual on opponents": (MARKET, {"method": "primal-dual", "graph": "path"}),
    "primal-dual by the tree": (CAPACITIES, {"method": "primal-dual", "direct": True}),
    "gradient play": (MARKET, example("gradient_play", graph="ring")),
    "tracking": (MARKET, example("koshal_tracking", graph="ring")),
    "push-sum": (MARKET, example("nedic_push_sum", graph="ring", directed=True)),
    "optimistic": (DENSE, example("daskalakis_optimistic", graph="ring", direct=True)),
    "Yi and Pavel": (CAPACITIES, example("yi_pavel", graph="ring", direct=True)),
}


def for_rounds(game, rounds, comm=None, **options):
    return mpine.solve(game, comm=comm, max_rounds=rounds, fixed_rounds=True, **options)


@pytest.mark.sampled
@pytest.mark.parametrize("case", CASES)
def test_bits_are_what_ranks_of_one_player_send_between_checks(world, monkeypatch, case):
    game, options = CASES[case]
    carried, advance = [], Rounds.advance

    def counting(self, *arguments):
        before, progress = self.net.traffic.bytes, advance(self, *arguments)
        carried.append(self.net.traffic.bytes - before)
        return progress

    monkeypatch.setattr(Rounds, "advance", counting)
    result, alone = (for_rounds(game, 25, comm, **options) for comm in (world, None))
    assert result.bits == alone.bits == 8 * world.allreduce(sum(carried)) > 0


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["ring", "star", "random"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "anneal"},
        {"method": "descent", "link_failure": 0.2, "quantize": 9},
        example("seyboth_events", awake=0.8),
    ],
    ids=["anneal", "descent", "events"],
)
def test_bits_do_not_depend_on_the_ranks(world, shared_path, graph, options):
    game, options = mpine.family("random:players=14,graph=grid"), {**options, "graph": graph}
    alone = for_rounds(game, 30, **options)
    for_rounds(game, 12, world, out=shared_path, **options)
    resumed = for_rounds(game, 30, world, resume=shared_path, **options)
    assert resumed.bits == alone.bits == resumed.history["bits"][-1]


def test_the_exact_methods_count_none(world):
    assert [mpine.solve(DENSE, m, comm=world).bits for m in ("pivot", "newton")] == [None, None]


def test_the_distance_and_the_last_round_are_of_all_players(world):
    options = {"method": "gradient", "reference": "exact", "max_rounds": 40, "noise": 0.05}
    result, exact = mpine.solve(RING, comm=world, **options), mpine.solve(RING)
    distances = [
        np.linalg.norm(np.subtract(x, exact.strategies)) for x in (result.last, result.strategies)
    ]
    assert [result.history["distance"][-1], result.distance] == pytest.approx(distances)


@pytest.mark.long
def test_a_player_that_sleeps_is_named(world):
    class Sleepy(mpine.Agent):
        def update(self, mixed, t):
            if self.player == 2:
                time.sleep(0.02)
            return mixed

    game = mpine.Game.from_graph([("a", "b"), ("b", "cy"), ("cy", "d")], np.eye(2))
    result = for_rounds(game, 60, world, method=Sleepy, check_every=60)
    assert result.per_rank[2]["compute_seconds"] >= 60 * 0.02
    assert "rank 2, with player 2 ('cy'), kept the others waiting" in str(result)
