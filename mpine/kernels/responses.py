"""A round of pure best responses: who bids to move, whose bid is vetoed, and who then moves."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.kernels.blocks import TIE, Blocks


class PureResponses:
    """Every vector has a number for each hosted player, or for each that a profile covers.

    An action is given by its number among its player's. `played` and `moves` are the hosted
    players' actions and how often each has changed; `move` writes to them. A difference in payoff
    up to `ties` counts as none.

    A player who could gain *bids* a random number. Of two opponents who both bid, the lower is
    *vetoed*, so that they do not move in the same round.
    """

    def __init__(
        self,
        blocks: Blocks,
        hosted: Ints,
        opponents: Lists,
        ties: Floats,
        played: Floats,
        moves: Floats,
    ) -> None:
        self._blocks, self._ties, self._played, self._moves = blocks, ties, played, moves
        # An entry for each hosted player and opponent of it.
        self._players = opponents.by_owner.spread(hosted)
        self._opponents = opponents.items

    def bids(self, everyones_actions: Floats, draws: Floats) -> Floats:
        """Return each hosted player's bid to move: its draw if it could gain, and else 0."""
        own: Segments = self._blocks.own
        everyone: Segments = self._blocks.everyone
        profile = np.zeros(everyone.total)
        profile[everyone.starts + everyones_actions.astype(np.intp)] = 1
        values = self._blocks.values(profile)
        best = own.max(values)
        is_best = values >= own.spread(best - (self._ties + TIE * np.abs(best)))
        self._wanted = own.argmax(is_best.astype(float)) - own.starts
        self._is_unhappy = ~is_best[own.starts + self._played.astype(np.intp)]
        return np.where(self._is_unhappy, draws, 0)

    def vetoes(self, everyones_bids: Floats) -> Floats:
        """1 for the lower bidder, wherever a hosted player and an opponent of it both bid."""
        mine, theirs = everyones_bids[self._players], everyones_bids[self._opponents]
        lower = np.where(theirs > mine, self._players, self._opponents)
        vetoes = np.zeros(len(everyones_bids))
        vetoes[lower[(mine > 0) & (theirs > 0)]] = 1
        return vetoes

    def move(self, vetoes: Floats) -> tuple[int, float]:
        """Move each bidder that has no veto to its best response.

        Returns how many of the hosted players had bid, and the most moves that one has made.
        """
        goes = self._is_unhappy & (vetoes == 0)
        self._played[goes] = self._wanted[goes]
        self._moves += goes
        return int(np.count_nonzero(self._is_unhappy)), float(self._moves.max())
