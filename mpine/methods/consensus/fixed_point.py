"""Algorithm 2: distributed fixed-point approximation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints, size_classes
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.methods.consensus.paper_estimates import PaperAlgorithm, PaperMethod
from mpine.methods.consensus.transformed import TransformedGame
from mpine.methods.method import Rounds
from mpine.options import FRACTION, option


@dataclass(frozen=True)
class FixedPoint(PaperMethod):
    name = "fixed-point"

    damping: float = option(
        0.0, FRACTION, "the weight on a player's old strategy, against its response", "D"
    )

    def new_iteration(self, problem: Problem) -> Rounds:
        return Algorithm2(self, problem)


class _Responders:
    """The logit responses of a group of players who keep similar numbers of estimates.

    Arrays are padded to one shape, and indexed by (player, estimate j, coordinate l).
    """

    def __init__(self, paper: TransformedGame, players: Ints) -> None:
        """Gather what gives each action's *advantage*, its payoff less that of the last action.

        `players` are positions among the hosted ones. `pick(x) @ slopes + intercepts` is the
        advantage of action l at estimate j, and is -inf where l is padding. `real` lists the
        entries that are not padding, and `own_entries` their places in the array of estimates.
        """
        sizes, starts = paper.by_player.sizes[players], paper.by_player.starts[players]
        steps = np.arange(sizes.max())
        real = steps < sizes[:, None]
        rows = starts[:, None] + np.where(real, steps, 0)
        self.pick = paper.coordinates.padding(rows)
        self.slopes = np.ascontiguousarray(self.pick(paper.matrix).transpose(0, 2, 1))
        self.intercepts = np.where(real, paper.linear[rows], -np.inf)[:, None, :]
        firsts = paper.coordinates.estimates.starts[rows]
        entries = firsts[:, :, None] + paper.own_coordinate[rows][:, None, :]
        self.real = np.flatnonzero(real[:, :, None] & real[:, None, :])
        self.own_entries = entries.take(self.real)

    def logit_response(self, x: Floats, tau: float) -> Floats:
        """Return each estimate's logit response at the points x, in the order of `own_entries`."""
        advantages = self.pick(x) @ self.slopes + self.intercepts
        # The last action's advantage is 0. Shifting by the best keeps every exponent at most 0.
        best = advantages.max(axis=2, keepdims=True, initial=0.0)
        weights = np.exp(np.maximum(advantages - best, -800 * tau) / tau)
        last = np.exp(np.maximum(-best, -800 * tau) / tau)
        response: Floats = (weights / (last + weights.sum(axis=2, keepdims=True))).take(self.real)
        return response


class Algorithm2(PaperAlgorithm):
    """For t = 1, 2, ..., player i does this for each of its estimates j:

        x_i^j(t)       = sum over i', j' of w_ii'^jj' x~_i'^j'(t)
        x~_i^j,l(t+1)  = exp(v^l / tau) / (1 + sum_m exp(v^m / tau)),  v^l = r-hat_i^l + a_i^l x_-i

    where x_-i is read from x_i^j(t). The other players' coordinates keep their mixed values, and
    damping d keeps the share d of the player's own.
    """

    def __init__(self, method: FixedPoint, problem: Problem) -> None:
        super().__init__(method, problem)
        self._damping = method.damping
        choosers = np.flatnonzero(self.payoffs.own.sizes > 1)
        by_player = self.paper.by_player
        widths = self.paper.coordinates.estimates.sizes[by_player.starts[choosers]]
        self._groups = [
            _Responders(self.paper, choosers[among_choosers])
            for among_choosers in size_classes(by_player.sizes[choosers], widths)
        ]

    def move(self, round_number: int) -> None:
        x = self.mix(round_number)
        self.estimates[:] = x
        for group in self._groups:
            response = group.logit_response(x, self.tau)
            if self._damping:
                response += self._damping * (x.take(group.own_entries) - response)
            self.estimates.put(group.own_entries, response)

    def adapt(self, check: Check) -> None:
        self.stalled = self.has_stalled(check, tuning.Paper.patience)
