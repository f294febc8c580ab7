"""Two players: a pure equilibrium if there is one, and else Lemke-Howson on the support alone.

Each player pivots on its own matrix and hands the other one label, so no payoff leaves a rank.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.pivoting.rounds import Allowance, Used
from mpine.methods.pivoting.tableau import NEGLIGIBLE, as_strategies
from mpine.network.agree import add
from mpine.network.layer import Network
from mpine.randomness import Stream, uniform_at

NOISE = 1e-8  # against ties


def pure_equilibrium(game: PairwiseOperator, net: Network) -> Floats | None:
    """Return the hosted part of a pure equilibrium, or None if none is found.

    The players swap their tables of first best replies. Most random games end here.
    """
    rows, columns = game.everyone.sizes.tolist()
    hosted_indices = range(len(game.players))
    tables = [
        kernels.best_replies(*game.against_all_others(hosted_index))
        for hosted_index in hosted_indices
    ]
    if net.size > 1:
        swap = net.agree(rows + columns, add)
        swap.buffer[slice(columns, None) if net.rank else slice(columns)] = tables[0]
        tables = np.split(swap().astype(np.intp), [columns])
    best_row, best_column = (each.tolist() for each in tables)
    for row, column in enumerate(best_column):
        if best_row[column] == row:
            profile = np.zeros(rows + columns)
            profile[row] = profile[rows + column] = 1
            return profile[game.rows]
    return None


class LemkeHowson:
    """Follows Lemke-Howson paths from one starting label after another.

    `paths` and `pivots` count all so far. `point` is the end of the last path that arrived.

    A *label* is an action of either player, and a *side* is one player's polytope of best
    responses. A path drops the label `missing`, and *arrives* at an equilibrium when it picks that
    label up again. `turn` is the side that pivots next, and a label of -1 means that the path is
    lost.
    """

    def __init__(
        self, game: PairwiseOperator, net: Network, seed: int, allowance: Allowance
    ) -> None:
        """Build a side for each hosted player, from that player's own payoffs.

        `noise` perturbs a side's right-hand side, which breaks the ties of a degenerate game. The
        row player's actions have the first labels, and the column player's the rest.
        """
        self._game, self._net, self._allowance, self._seed = game, net, allowance, seed
        self._rows, self._labels = int(game.everyone.sizes[0]), game.everyone.total
        noise = NOISE * uniform_at(Stream.BONUS, [seed], game.rows)
        firsts = 0, self._rows
        self._sides = [
            kernels.BestResponses(
                *game.against_all_others(player - game.players.item(0)),
                scale,
                part,
                firsts[player],
                firsts[1 - player],
            )
            for player, scale, part in zip(
                game.players.tolist(), game.ranges.tolist(), game.own.split(noise), strict=True
            )
        ]
        if net.size > 1:
            self._label, self._profile = net.agree(1, add), net.agree(self._labels, add)
        self.paths = self.pivots = 0
        self.point: Floats = noise

    def search(self, pivots: float) -> Iterator[Used]:
        """Try one starting label after another, for about so many pivots in all.

        After each batch of at most `allowance.rounds` pivots, this yields their count and whether
        the path has arrived. A path that runs out of pivots is dropped, and begins afresh in the
        next pass through the labels.
        """
        allowance = self._allowance
        while pivots > 0:
            passes, place = divmod(self.paths, self._labels)
            missing = label = (place + self._seed) % self._labels
            self.paths += 1
            for side in self._sides:
                side.reset()
            # An action of one player is first played in the polytope of the other.
            turn = 1 if missing < self._rows else 0
            # Path lengths are heavy-tailed, so every label gets a few pivots before any gets more.
            left = tuning.Pivot.first_label_pivots * tuning.Pivot.label_growth ** min(passes, 10)
            while left:
                made, label = self._follow(turn, label, missing, min(left, allowance.rounds))
                turn, left, pivots = (turn + made) % 2, left - made, pivots - made
                self.pivots += made
                if label == missing:
                    self.point = self._end()
                yield made, label == missing
                if label in (missing, -1):
                    break

    def _follow(self, turn: int, label: int, missing: int, most: int) -> tuple[int, int]:
        """Make up to `most` pivots, or one on two ranks. Returns their count and the last label."""
        if self._net.size == 1:
            return kernels.follow_labels(
                (self._sides[0], self._sides[1]), turn, label, missing, most
            )
        self._label.buffer[0] = self._sides[0].enter(label) if turn == self._net.rank else 0
        return 1, int(self._label()[0])

    def _end(self) -> Floats:
        """Return the hosted strategies at the path's end. Each side holds the other player's."""
        weights = np.concatenate([side.point() for side in self._sides[::-1]])
        if self._net.size > 1:
            self._profile.buffer[:] = 0
            theirs = slice(self._rows) if self._net.rank else slice(self._rows, None)
            self._profile.buffer[theirs] = weights
            weights = self._profile()[self._game.rows]
        return as_strategies(self._game.own, np.where(weights > NEGLIGIBLE, weights, 0.0))
