"""A method with two channels, alone and taking turns with another."""

from dataclasses import dataclass

import numpy as np
import pytest

from mpine.engine.interleave import Interleave, Member
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.network.faults import Delay, Noise
from mpine.network.holdings import Holdings
from mpine.state import state_of
from tests.games import random_game
from tests.inside import drive, set_up_on

pytestmark = pytest.mark.mpi(min_size=4)
GAME, FAULTS = random_game([3, 2, 4, 3, 2], 0), (Delay(3), Noise(0.01))
OPTIONS = {"method": "descent", "graph": "ring", "eps": 1e-12}


@dataclass(frozen=True)
class Tracking(Consensus):
    """Each player mixes its estimate and a second variable, and each feeds the other."""

    name = "tracking"

    def new_iteration(self, problem):
        return TrackingRounds(self, problem)


class TrackingRounds(ConsensusRounds):
    def __init__(self, method, problem):
        super().__init__(method, problem)
        self.estimates[:] = self.first_estimates()
        one_each = np.ones(problem.facts.players, int)
        self.tracker = self.open_channel(
            "tracker", Holdings.whole(self.estimates.shape[1], one_each)
        )

    def move(self, round_number):
        x, y = self.mix(round_number), self.tracker.mix(round_number).reshape(self.mixed.shape)
        self.tracker.values[:] = (0.9 * y + np.sin(5 * x)).ravel()
        self.estimates[:] = self.payoffs.everyone.softmax(x + y)


ALONE = Tracking(faults=FAULTS)
IN_TURNS = Interleave((Member("first", ALONE), Member("second", Descent(faults=FAULTS), share=0.7)))


def arrays_of(state, path=""):
    found = {f"{path}/{name}": each.rows.tolist() for name, each in state.arrays.items()}
    for name, child in state.children.items():
        found.update(arrays_of(child, f"{path}/{name}"))
    return found


@pytest.mark.sampled
@pytest.mark.parametrize("solver", [ALONE, IN_TURNS], ids=["alone", "interleaved"])
@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_two_channels_resume_bit_for_bit(world, groups_of, shared_path, solver, ranks):
    comm, folder = groups_of(ranks), shared_path / str(world.rank // ranks)
    whole, _ = drive(comm, GAME, solver, folder / "whole", max_rounds=70, **OPTIONS)
    for k, rounds in enumerate((2, 23, 24, 45, 70)):
        pieces, _ = drive(
            comm, GAME, solver, folder / "pieces", k > 0, max_rounds=rounds, **OPTIONS
        )
    found, expected = (arrays_of(state_of(each.iteration)) for each in (pieces, whole))
    assert found == expected
    assert sum(name.endswith("/history") for name in found) == (2 if solver is ALONE else 3)
    assert pieces.checks[-1].regret == whole.checks[-1].regret > 0


def test_each_channel_draws_its_own_noise_on_any_number_of_ranks(world):
    heard = []
    for comm in (None, world):
        with set_up_on(comm, GAME, **OPTIONS) as (ranks, setup):
            method = Tracking(faults=(Noise(1.0),)).begin(setup.problem)
            method.estimates[:] = 0
            heard.append(
                [
                    np.concatenate(ranks.gather_all(each.mix(1)))
                    for each in (method.channel, method.tracker)
                ]
            )
    assert np.array_equal(*heard)
    assert abs(np.corrcoef(*heard[0])[0, 1]) < 0.4
