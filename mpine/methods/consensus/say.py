"""How the copies of a player are mixed in `descent`: those whose holders are unhappy count more.

A *copy* is the estimate that one player, its *holder*, keeps of another, its *owner*. The copies of
a player are linked in a tree with the owner's own at the root. A player's *say* is a number, at
least 1, that grows while it stays far from its logit response. Its *interest* in an opponent
measures how much its payoffs depend on that opponent.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.engine.problem import Problem
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.network.channel import Channel
from mpine.network.holdings import Holdings
from mpine.network.trees import Trees
from mpine.state import ByPlayer, Ledger

_NO_STAKE = 1e-6  # the interest of one who only relays, or whose payoffs hardly depend on a player
_EXACT_SUMS = 2.0**20  # multiples of its inverse add up to the same in any order


def interests(payoffs: PairwiseOperator) -> Floats:
    """Return each hosted player's *interest* in each opponent.

    That is the deviation of the payoffs in their block, divided by the deviation of all the
    player's payoffs.
    """
    return np.sqrt(np.maximum(payoffs.shares_of_variance(), _NO_STAKE))


class Weighing(ABC):
    """The weights with which local copies are mixed.

    The *boosts* are factors on a player's moves, which make up for their dilution by mixing.
    """

    weights: Floats | None = None  # None for those of W
    pace: float  # a factor on all the weights
    own_boosts: Floats  # by hosted player
    boosts: Floats  # by hosted copy

    def hear(self, round_number: int, says: Floats) -> None:  # noqa: B027
        """Bring the weights up to date with the players' says, before the round's mixing."""

    @abstractmethod
    def keep(self, ledger: Ledger) -> None: ...


class ByUsersWeights(Weighing):
    """A link carries every copy that both its ends hold, and no player has more say."""

    def __init__(self, holdings: Holdings, copies: Ints, beta: float) -> None:
        """Set the factor `pace` on the weights, and the *boosts*, which are factors on the moves.

        Mixing spreads a move over all copies of its owner, so a boost grows with their number.
        `copies` are those that the hosted players hold.
        """
        # Momentum would magnify a negative eigenvalue, so a copy keeps at least half of itself.
        self.pace = min(0.5 / (1 - beta), 1)
        constants, subjects = tuning.Adaptive, holdings.subjects[copies]
        dilutions = np.bincount(holdings.subjects)[subjects]
        self.own_boosts = constants.own_share * dilutions[subjects == holdings.holders[copies]]
        self.boosts = constants.plain_share * np.minimum(dilutions, constants.most_boost)

    def keep(self, ledger: Ledger) -> None:
        """Nothing changes."""


class BySay(Weighing):
    """A copy's *voice* is its holder's say times its interest, plus the voices that it relays.

    A copy moves towards the one that is nearer to the owner, and towards those further out in
    proportion to their voices. Voices change only with the says, so they are sent only then.
    """

    def __init__(
        self,
        problem: Problem,
        payoffs: PairwiseOperator,
        trees: Trees,
        logits: Channel,
        open_channel: Callable[[str, Holdings], Channel],
        beta: float,
    ) -> None:
        """Find each hosted copy's interest, and open the channel on which voices are relayed.

        `logits` is the channel that mixes the copies. Of the transfers that arrive on it,
        `_outwards` lists those that travel away from the owner and `_inwards` those that travel
        towards it. `_hear_outwards` and `_hear_inwards` are the copies that receive them, and
        `_heard` is the voice behind each inward one. `Weighing` explains `pace` and the boosts.
        """
        constants, hosted, faced = tuning.Adaptive, payoffs.players, payoffs.opponents
        copies, arrivals = trees.by_holder.indices(hosted), logits.arrivals
        self._hosted_indices = np.searchsorted(hosted, trees.holders[copies])
        self._is_own = trees.hops[copies] == 0
        self._interests = np.full(len(copies), _NO_STAKE)
        of_opponents = trees.copy_of(faced.by_owner.spread(hosted), faced.items)
        self._interests[np.searchsorted(copies, of_opponents)] = interests(payoffs)
        self.own_boosts, self.boosts = np.ones(len(hosted)), 1 / self._interests
        self.boosts[self._is_own] = constants.plain_share / constants.own_share  # for an own term
        self._interests[self._is_own] = constants.own_interest

        outwards, inwards = trees.directions(arrivals.senders, copies[arrivals.hearers])
        self._outwards, self._inwards = np.flatnonzero(outwards), np.flatnonzero(inwards)
        self._hear_outwards = arrivals.hearers[self._outwards]
        self._hear_inwards = arrivals.hearers[self._inwards]
        one_each = trees.carrying(np.ones_like(trees.widths), outwards=False, inwards=True)
        self._channel = open_channel("voices", one_each)
        self._heard = np.ones(len(self._inwards))
        self.pace = min(2 * (1 - beta), 1)
        self.weights = np.zeros(len(arrivals.hearers))

        depth = float(problem.net.greatest(np.array([trees.hops[copies].max()], float))[0])
        chance = float(logits.schedule.shares_up().mean())
        delay = logits.mixing.delay
        # Voices are sent for long enough to cross the deepest tree. If links are up only with some
        # chance, they are sent for much longer, so that nearly every voice gets through.
        self._rounds = min(
            math.ceil(depth * (1 + delay) / max(chance, 0.01) ** 4), constants.period
        )
        self._channel.work = 0
        self._is_stale = True

    def _relayed(self) -> Floats:
        """Return each hosted copy's sum of the voices heard from further out in its tree."""
        return np.bincount(self._hear_inwards, self._heard, len(self._hosted_indices)).astype(float)

    def hear(self, round_number: int, says: Floats) -> None:
        """Relay the voices in the first `_rounds` rounds of each period, and update the weights.

        The says change once a period. `_is_stale` is true until the weights are first computed.
        """
        is_due = (round_number - 1) % tuning.Adaptive.period < self._rounds
        if is_due:
            channel, arrivals = self._channel, self._channel.arrivals
            # As logarithms, so that noise cannot turn one negative.
            channel.values[:] = np.log(
                says[self._hosted_indices] * self._interests + self._relayed()
            )
            up = channel.send(round_number)
            heard = np.exp(channel.heard[arrivals.places].clip(-50, 50))
            np.copyto(self._heard, heard, where=True if up is None else up[arrivals.links])
        if is_due or self._is_stale:
            self._weigh(says)

    def _weigh(self, says: Floats) -> None:
        """Compute the weight of each arriving transfer from the present voices.

        Each copy is pulled towards those that it hears, in proportion to their voices. Its *mass*
        is what those pulls are divided by. It is chosen so that a copy at the end of a tree moves
        the fraction `outward` towards the owner, and the owner's copy at most `inward` towards the
        others.
        """
        constants, relayed, weights = tuning.Adaptive, self._relayed(), self.weights
        assert weights is not None
        voices = says[self._hosted_indices] * self._interests + relayed
        ratio = constants.outward / constants.inward
        masses = np.where(self._is_own, ratio * voices, voices + ratio * relayed)
        rates = constants.outward / masses
        weights[:], self._is_stale = 0, False
        weights[self._outwards] = (rates * voices)[self._hear_outwards]
        weights[self._inwards] += rates[self._hear_inwards] * self._heard

    def keep(self, ledger: Ledger) -> None:
        counts = self._channel.arrivals.by_receiver.sizes
        ledger.rows("voices", ByPlayer(self._heard, counts), optional=True)


class SayOnRealPlay:
    """With --direct, a player adds up the moves that it is sent as mixing would weigh them."""

    def __init__(self, problem: Problem, payoffs: PairwiseOperator) -> None:
        self._faced, self._send_back = payoffs.opponents, problem.net.by_player()[1]
        self._interests, self._own = interests(payoffs), payoffs.own
        self._in_profile = np.searchsorted(payoffs.known, self._faced.items)

    def shares(self, says: Floats) -> Floats:
        """For each hosted action: the factor on the sum of the others' moves. Collective.

        A holder's *voice* is its say times its interest in the owner. The factor is the part of a
        move that `own_share` leaves to the others, divided by the sum of all voices about the
        player, its own included. Voices are rounded so that their sum is the same in any order.
        """
        constants = tuning.Adaptive
        voices = (
            np.ceil(self._faced.by_owner.spread(says) * self._interests * _EXACT_SUMS) / _EXACT_SUMS
        )
        heard = self._send_back(
            np.bincount(self._in_profile, voices, len(self._send_back.addressed)).astype(float)
        )
        return self._own.spread((1 - constants.own_share) / (constants.own_interest * says + heard))
