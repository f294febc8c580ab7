"""A new kind of strategy set needs no change to the package."""

import re

import numpy as np
import pytest

import mpine
from mpine.arrays import Segments
from mpine.game.interfaces import Operator
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs
from mpine.game.sets import Sets
from mpine.kernels.blocks import Regrets
from mpine.run.operators import Loaded, operator_on
from tests.running import ROOT


class Balls(Sets):
    """Each player picks a point within 1 of the origin."""

    def of(self, players):
        return Balls(Segments(self.blocks.sizes[players]))

    def norms(self, x):
        return np.sqrt(self.blocks.sum(x * x))

    def project(self, x):
        return x / self.blocks.spread(np.maximum(self.norms(x), 1))


class Followers(Operator):
    """A player loses half its squared distance to its target plus half its opponent's point."""

    def __init__(self, sets, hosted):
        super().__init__(sets.blocks, hosted)
        self.sets, self.targets = sets.of(self.players), hosted.linear

    def points(self, profile, players):
        return profile.reshape(-1, 2)[np.searchsorted(self.known, players)].ravel()

    def gradients(self, profile):
        theirs = self.points(profile, self.opponents.items)
        return self.targets + theirs / 2 - self.points(profile, self.players)

    def earned(self, profile):
        return -(self.sets.norms(self.gradients(profile)) ** 2) / 2

    def certifier(self, whole):
        return self

    def regrets(self, profile):
        """The gain to first order, which bounds the true one since the payoff is concave."""
        own, gradients = self.points(profile, self.players), self.gradients(profile)
        gains = self.sets.norms(gradients) - self.own.sum(gradients * own)
        gain = float(gains.max())
        return Regrets(gain, gain, gain, gradients, self.ranges, gains)


@operator_on.register
def _(sets: Balls, load):
    return Loaded(Followers(sets, load.hosted))


class Climber(mpine.Agent):
    def update(self, mixed, t):
        row = mixed[0]
        row[self.own] = self.project_own(row[self.own] + 0.3 * self.values(row))
        return mixed


TARGETS = np.array([[3.0, 0], [0, 0.25], [0, 0]])


def on_balls():
    """Player 0 follows player 2, and the others follow the one before them."""
    outline = Outline([2, 2, 2], other_sets=Balls(Segments([2, 2, 2])))
    payoffs = [
        PlayerPayoffs.stored(np.array([(i - 1) % 3]), target, np.empty((2, 0)))
        for i, target in enumerate(TARGETS)
    ]
    return mpine.Game.on_demand(outline, payoffs.__getitem__)


@pytest.mark.parametrize("options", [{}, {"estimates": "local"}, {"direct": True}])
def test_an_agent_solves_a_game_on_balls(options, tmp_path):
    mpine.solve(on_balls(), Climber, eps=1e-9, max_rounds=10, out=tmp_path, **options)
    result = mpine.solve(on_balls(), Climber, resume=tmp_path, max_rounds=10_000)
    assert result.converged
    # x_0 points along t_0 + x_2 / 2 = t_0 + t_1 / 4 + x_0 / 8, and so along t_0 + t_1 / 4.
    first = TARGETS[0] + TARGETS[1] / 4
    first /= np.linalg.norm(first)
    second = TARGETS[1] + first / 2
    assert np.array(result.strategies) == pytest.approx(
        np.array([first, second, second / 2]), abs=1e-4
    )
    assert "player 0  0.999783, 0.0208" in str(result)


@pytest.mark.parametrize("method", ["auto", "descent", "pivot", "spectral", "best-response"])
def test_the_other_methods_refuse_it_by_name(method):
    with pytest.raises(mpine.InputError, match=method):
        mpine.solve(on_balls(), method)


def test_few_files_branch_on_quantities_or_own_terms():
    asks = re.compile(
        r"(?<!assert )(?<!assert outline\.)intervals is (not )?None|has_own_terms|has_quantities"
        r"|Feature\.(QUANTITIES|PURE_ACTIONS) (not )?in|isinstance\(sets, Quantities\)"
    )
    files = [path.name for path in (ROOT / "mpine").rglob("*.py") if asks.search(path.read_text())]
    assert len(files) <= 10, files
