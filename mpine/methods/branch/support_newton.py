"""Newton's method on the conditions for an equilibrium, from a point nearby."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine.arrays import Bools, Floats, positions
from mpine.game.operator import PayoffOperator
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.branch.elimination import Eliminator
from mpine.network.agree import add
from mpine.network.layer import Network
from mpine.network.placement import first_players

_DAMPING = 0.1  # times the residual; it keeps the steps short where equilibria are not isolated
_LEVEL = 1e-10  # shortfalls that count as none
# A step that would leave the face goes this share of the way, but only so many times.
_TOWARDS_THE_EDGE, _MOST_SHORTENED = 0.7, 2


class SupportNewton:
    """An action is in the support if its probability is above its shortfall from the best payoff.

    A step makes the support's payoffs equal, to first order, and the other probabilities 0.
    """

    def __init__(self, game: PayoffOperator, net: Network) -> None:
        self._game, everyone = game, game.everyone
        self._owner = everyone.spread(np.arange(len(everyone)))
        self._first_players = first_players(len(everyone), net.size)
        self._shortfalls = net.agree(everyone.total, add)
        self._eliminator = Eliminator(net, everyone.total + len(everyone) + 1)
        self._scales = game.own.spread(game.ordinary_ranges)
        self._is_linear = isinstance(game, PairwiseOperator)

    def steps(self, x: Floats, weight: float = 1.0) -> Iterator[tuple[Floats, float]]:
        """Yield x and each later Newton iterate, as whole profiles, each with its residual.

        A step keeps the actions whose probability is at least `weight` times their shortfall.
        """
        game = self._game
        while True:
            values, slopes = game.linearised(x)
            shortfalls = self._shortfalls_of(values)
            residual = float(np.minimum(x, shortfalls).max())
            yield x, residual
            with np.errstate(all="ignore"):
                moved = np.maximum(
                    self._step(x, slopes, shortfalls, x >= weight * shortfalls, residual), 0
                )
            if not (np.isfinite(moved).all() and game.everyone.max(moved).all()):
                return
            x = game.everyone.normalise(np.minimum(moved, 1e100))

    def on_support(self, x: Floats, most_steps: int) -> Floats | None:
        """A point at which just the actions that x plays are played, and earn the same.

        None if the steps keep leaving that face. An action that is not played may earn more.
        """
        game, played, shortened = self._game, x > 0, 0
        for _ in range(most_steps):
            values, slopes = game.linearised(x)
            shortfalls = self._shortfalls_of(np.where(played[game.rows], values, -np.inf))
            residual = float(shortfalls[played].max())
            if residual < _LEVEL:
                return x
            with np.errstate(all="ignore"):
                move = self._step(x, slopes, shortfalls, played, 0) - x
                overshoot = float((-move[played] / x[played]).max())
            if not overshoot < 1:
                shortened += 1
                # Linear equations have no other solution to go on to.
                if self._is_linear or shortened > _MOST_SHORTENED or not np.isfinite(overshoot):
                    return None
                move *= _TOWARDS_THE_EDGE / overshoot
            x = game.everyone.normalise(x + move)
        return None

    def _shortfalls_of(self, values: Floats) -> Floats:
        """Return how far every action earns below its player's best, over its ordinary range."""
        game = self._game
        self._shortfalls.buffer[:] = 0
        self._shortfalls.buffer[game.rows] = -game.own.below_max(values) / self._scales
        return self._shortfalls()

    def _step(
        self, x: Floats, slopes: Floats, shortfalls: Floats, played: Bools, residual: float
    ) -> Floats:
        """Return x after one Newton step on the support `played`, damped by the `residual`.

        The unknowns are the changes on the support and in each player's best payoff, and a spare
        one with a column of zeros, since `Eliminator` needs one more unknown than equations. The
        rows `payoffs` make each played action earn the best payoff, and the rows `sums` keep each
        player's total at 1 when the other actions' probabilities are `dropped`. `slopes` has the
        derivatives of the hosted actions' payoffs in x.
        """
        game, players = self._game, len(self._game.everyone)
        support, mine = np.flatnonzero(played), np.flatnonzero(played[game.rows])
        slopes, dropped = slopes[mine] / self._scales[mine, None], np.where(played, 0, x)
        rows = np.zeros((len(mine) + len(game.players), len(support) + players + 2))
        payoffs, sums = rows[: len(mine)], rows[len(mine) :]
        each, actions = np.arange(len(mine)), positions(game.rows)[mine]
        places = np.searchsorted(support, actions)
        payoffs[:, : len(support)] = slopes[:, support]
        payoffs[each, places] -= _DAMPING * residual + 1e-13
        payoffs[each, len(support) + self._owner[actions]] = -1
        payoffs[:, -1] = shortfalls[actions] + slopes @ dropped
        sums[self._owner[actions] - game.players[0], places] = 1
        sums[:, -1] = game.own.sum(dropped[game.rows])
        bounds = self._first_players
        counts = np.diff(np.searchsorted(self._owner[support], bounds) + bounds).tolist()
        moved = x - dropped
        moved[support] += self._eliminator.solve(rows, counts).point[: len(support)]
        return moved
