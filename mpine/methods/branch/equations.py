"""The equations of the logit branch, and their linearisation across the ranks."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from mpine.arrays import Floats, Segments, positions
from mpine.game.operator import PayoffOperator
from mpine.methods.branch.elimination import Eliminator, Line
from mpine.network.agree import add
from mpine.network.layer import Network
from mpine.network.placement import first_players

# An action whose probability times lambda is below this moves no one's payoffs noticeably.
_NEGLIGIBLE = 1e-9
_WEIGHT_FLOOR = 0.1


class Branch:
    """u = lambda (Q softmax(u) + r) / scale + prior, up to a constant per player.

    A *point* is all players' logits u followed by t = log(1 + lambda). Every rank holds points
    whole, and its own rows of the equations. The prior is 0 on the principal branch; otherwise it
    fades linearly in t, to vanish at `prior_ends`.
    """

    def __init__(self, game: PayoffOperator, net: Network, is_late: Callable[[], bool]) -> None:
        self._game, self._everyone = game, game.everyone
        actions = game.everyone.total
        self._rank_bounds = game.everyone.bounds[first_players(len(game.everyone), net.size)]
        self._eliminator = Eliminator(net, actions + 1, is_late)
        self._whole = net.agree(2 * actions, add)
        self.scales = game.row_ranges
        self.prior, self.prior_ends = np.zeros(game.own.total), math.inf

    def probabilities(self, point: Floats) -> Floats:
        return self._everyone.softmax(point[:-1])

    def centred(self, move: Floats, x: Floats) -> Floats:
        """The move as changes in log-probability: without the shifts that change nothing."""
        shifts = self._everyone.spread(self._everyone.sum(x * move[:-1]))
        centred = move.copy()
        centred[:-1] -= shifts
        return centred

    def weights(self, point: Floats, x: Floats) -> Floats:
        """The weights of the norm of steps: each probability plus a term that fades; 1 for t."""
        return np.append(x + _WEIGHT_FLOOR * math.exp(-2 * max(point[-1], 0)) / len(x), 1)

    def linearise(self, point: Floats, x: Floats) -> Line:
        """Return the line of moves from `point` that solve the linearised equations. Collective.

        x is the point's probabilities. Each action's equation is du - lambda Q dx / scale - `by_t`
        dt = `wanted`, where `wanted` is its residual and dx is the change in x that du causes.
        Actions too improbable to affect any payoff are left out of the linear system.
        """
        game, own, t = self._game, self._game.own, float(point[-1])
        precision = math.expm1(t)
        values, payoffs = game.linearised(x)
        values = own.below_max(values) / self.scales
        fading = self.prior / self.prior_ends if t <= self.prior_ends else 0.0
        prior = self.prior - t * fading if t <= self.prior_ends else 0.0
        wanted = precision * values + prior - point[game.rows]
        wanted -= own.spread(own.sum(x[game.rows] * wanted))
        # The equations are taken over 1 + lambda. On the branch this is (1 + lambda) values, but
        # in that form the tangent would carry any residual, times lambda.
        by_t = point[game.rows] - prior + values - fading

        # The second bound leaves every player at least one action.
        played = x > min(_NEGLIGIBLE * math.exp(-t), 0.5 / len(x))
        active = np.flatnonzero(played)
        mine = np.flatnonzero(played[game.rows])
        blocks = Segments(np.add.reduceat(played, self._everyone.starts, dtype=np.intp))
        weights = x[active]
        slopes = payoffs[mine][:, active] / self.scales[mine, None]
        slopes -= blocks.spread(blocks.sum(slopes * weights))
        rows = np.empty((len(mine), len(active) + 2))
        np.multiply(slopes, -precision * weights, out=rows[:, :-2])
        rows[np.arange(len(mine)), np.searchsorted(active, positions(game.rows)[mine])] += 1
        rows[:, -2], rows[:, -1] = -by_t[mine], wanted[mine]
        counts = np.diff(np.searchsorted(active, self._rank_bounds)).tolist()
        small = np.array(self._eliminator.solve(rows, counts))

        # The dropped actions follow by substitution.
        moves = np.zeros((2, len(x) + 1))
        moves[:, active], moves[:, -1] = small[:, :-1], small[:, -1]
        if len(active) < len(x):
            shifts = np.array([x * self.centred(move, x)[:-1] for move in moves])
            mine_moves = precision * (shifts @ payoffs.T / self.scales) + moves[:, -1:] * by_t
            mine_moves[0] += wanted
            whole = self._whole.buffer.reshape(2, -1)
            whole[:] = 0
            whole[:, game.rows] = mine_moves
            self._whole()
            moves[:, :-1] = np.where(played, moves[:, :-1], whole)
        return Line(self.centred(moves[0], x), self.centred(moves[1], x))
