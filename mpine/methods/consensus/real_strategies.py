"""`--direct` for agents: the opponents' real strategies, over the method's imperfect links."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mpine.arrays import Bools, Floats, Segments
from mpine.engine.problem import Problem
from mpine.methods.consensus.neighbourhood import delivered, last_sent
from mpine.network.channel import Channel
from mpine.network.holdings import Holdings


class RealStrategies:
    """A player sends its strategy to its neighbours. Opponents without a link get it by `share`.

    Every message has one length, so a short strategy is filled up with its first probability.
    """

    def __init__(self, problem: Problem, open_channel: Callable[[str, Holdings], Channel]) -> None:
        """Open the channel, and find whether every player has a link from each of its opponents.

        `_padded` indexes the hosted strategies so as to give their filled-up messages. `_ghosts`
        divides the profile that `share` returns among the players that this rank knows.
        """
        facts, self._operator, self._share = problem.facts, problem.operator, problem.net.share
        own, self._sizes = self._operator.own, facts.actions.sizes
        self._width, self._opponents = int(self._sizes.max()), facts.opponents
        self.channel = open_channel("play", Holdings.whole(self._width, np.ones_like(self._sizes)))
        steps = np.arange(self._width)
        self._padded = (
            own.starts[:, None] + np.where(steps < own.sizes[:, None], steps, 0)
        ).ravel()
        senders, receivers, _ = problem.net.topology.wiring.arcs()
        needed = facts.opponents.owners() * facts.players + facts.opponents.items
        self._all_are_linked = bool(np.isin(needed, receivers * facts.players + senders).all())
        self._ghosts = Segments(self._sizes[self._operator.known])

    def begin_with(self, strategies: Floats) -> None:
        self.channel.values[:] = strategies[self._padded]
        self.channel.prime()

    def send(self, strategies: Floats, round_number: int, silent: Bools) -> None:
        """Send the hosted strategies for one round, except from the players flagged in `silent`.

        Unless every player has a link from each opponent (`_all_are_linked`), they are also shared.
        """
        self.channel.values[:] = strategies[self._padded]
        self.channel.mix(round_number, silent)
        if not self._all_are_linked:
            sent = np.empty_like(strategies)
            sent[self._padded] = self.channel.sent
            self._profile = self._share(sent)

    def heard(self, hosted_index: int, sender: int) -> Floats:
        """Return the strategy that a hosted player last heard from `sender`; NaN without a link."""
        if sender == self._operator.players[hosted_index]:
            return last_sent(self.channel, hosted_index, self._sizes[sender])
        return delivered(self.channel, hosted_index, sender, self._width)[: self._sizes[sender]]

    def write_into(
        self, rows: Floats, hosted_index: int, blocks: list[slice] | dict[int, slice]
    ) -> None:
        """Write the opponents' real strategies into their blocks of a hosted player's `rows`."""
        for opponent in self._opponents[self._operator.players.item(hosted_index)].tolist():
            strategy = self.heard(hosted_index, opponent)
            if np.isnan(strategy[0]):
                place_in_profile = int(np.searchsorted(self._operator.known, opponent))
                strategy = self._profile[
                    self._ghosts.span(range(place_in_profile, place_in_profile + 1))
                ]
            rows[:, blocks[opponent]] = strategy
