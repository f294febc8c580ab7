"""What the engine knows of a rank's payoffs, whatever the players choose from.

A *profile* here has the decisions of the `known` players, as `Network.share` brings them. Other
vectors have those of the hosted players.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol, cast

import numpy as np

from mpine.arrays import TINY, Bools, Floats, Ints, Lists, Segments, distinct
from mpine.errors import UserCodeError
from mpine.game.hosted import HostedPayoffs
from mpine.kernels.blocks import Regrets


class Certifier(Protocol):
    """The hosted players' part of the certificate. The monitor takes the largest of all parts."""

    def regrets(self, profile: Floats) -> Regrets: ...

    def logit_gap(self, decisions: Floats, values: Floats, tau: float) -> float:
        """The largest difference between a probability and its logit response at `tau`.

        `values` are those that `regrets` returned. Only a game with fixed actions is asked.
        """


class Prices(NamedTuple):
    """The multipliers of the constraints. A price is positive where the upper limit binds."""

    own: Floats  # of the hosted players' own rows
    shared: Floats  # the same on every rank


class PricedCertifier(Protocol):
    def regrets(self, profile: Floats, prices: Prices) -> Regrets: ...


def regrets_at(certifier: Certifier, profile: Floats, prices: Prices | None) -> Regrets:
    """The certifier's regrets at a profile, and at the prices if the game has constraints."""
    if prices is None:
        return certifier.regrets(profile)
    return cast(PricedCertifier, certifier).regrets(profile, prices)


class Tree(Protocol):
    """Reduces an array over all ranks, entry by entry. Every rank must make the call."""

    def summed(self, values: Floats) -> Floats: ...
    def greatest(self, values: Floats) -> Floats: ...


class WholeGame(NamedTuple):
    """What a certifier may learn of the other ranks' players, at set-up."""

    opponents: Lists  # of every player, without itself
    largest: Callable[[float], float]  # over all ranks; each of them must call it

    def are_faced(self, players: Ints) -> Bools:
        """Whether each of these players is an opponent of some other player."""
        is_faced = np.zeros(len(self.opponents), bool)
        is_faced[self.opponents.items] = True
        return is_faced[players]


class Operator(ABC):
    """The gradients of the hosted players' payoffs. `everyone` has the blocks of all decisions.

    `own` has the blocks of the hosted players, and is `everyone` itself if this rank hosts them
    all.
    """

    def __init__(self, everyone: Segments, hosted: HostedPayoffs) -> None:
        self.players, self.opponents = hosted.players, hosted.opponents
        self.everyone = self.own = everyone
        if len(self.players) < len(everyone):
            self.own = Segments(everyone.sizes[self.players])
        self.rows = everyone.places(self.players)
        self.entries = 0  # payoffs that are stored
        self.digests = b""  # each hosted player's digest, for the game's fingerprint
        self.with_outliers: list[int] = []
        self._set_ranges(np.ones(len(self.players)))

    @property
    def failure(self) -> UserCodeError | None:
        """The error of a user's function on this rank, if any. The next check ends the run."""
        return None

    @property
    def price_counts(self) -> Ints:
        """How many constraints of its own each hosted player has."""
        return np.zeros_like(self.players)

    def notes_at(self, profile: Floats) -> list[str]:
        """What to tell the user about a point that did not pass. Every rank makes the call."""
        return []

    def _set_ranges(self, spans: Floats) -> None:
        """Set the payoff ranges from `spans`, the most that each player can change its payoff.

        An indifferent player gets a range of 1, so that ranges can be divided by.
        """
        self.indifferent = spans == 0
        self.ranges: Floats = np.maximum(spans, TINY)
        self.ranges[self.indifferent] = 1
        self.ordinary_ranges = self.ranges

    @cached_property
    def known(self) -> Ints:
        """The hosted players and their opponents, in rising order."""
        if self.own is self.everyone:
            return self.players
        return distinct(np.concatenate((self.players, self.opponents.items)))

    @abstractmethod
    def gradients(self, profile: Floats) -> Floats:
        """The gradient of each hosted player's payoff in its own decision, end to end."""

    @abstractmethod
    def earned(self, profile: Floats) -> Floats:
        """Each hosted player's payoff."""

    @abstractmethod
    def certifier(self, whole: WholeGame) -> Certifier: ...

    def gradient_of(self, player: int, covered: Ints) -> Callable[[Floats], Floats]:
        """A function that gives one hosted player's gradient.

        It takes the decisions of the `covered` players, who are in rising order.
        """
        sizes, known = self.everyone.sizes, self.known
        needed = np.intersect1d(known, covered)
        taken = Segments(sizes[covered]).indices(np.searchsorted(covered, needed))
        places = Segments(sizes[known]).indices(np.searchsorted(known, needed))
        hosted_index = int(np.searchsorted(self.players, player))

        def gradient(decisions: Floats) -> Floats:
            profile = np.zeros(sizes[known].sum())
            profile[places] = decisions[taken]
            return self.gradients(profile)[self.own.span(range(hosted_index, hosted_index + 1))]

        return gradient
