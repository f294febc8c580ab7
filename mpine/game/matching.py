"""A two-sided market as a game among its proposers, whose pure equilibria are its stable matchings.

A proposer earns a receiver's *worth*, between 0 and 1, less 1 for each rival who proposes to that
receiver too and is preferred there. Staying single earns 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments, distinct
from mpine.game.payoffs import PlayerPayoffs

STAY_SINGLE = "stay single"
NO_PAIR = -1
_CUTOFFS = 12


def _best_in_each_group(pairs: Ints, groups: Ints, scores: Floats) -> Ints:
    """Of `pairs`, the one with the highest score in each group that has any."""
    pairs = pairs[np.lexsort((-scores[pairs], groups[pairs]))]
    return pairs[np.diff(groups[pairs], prepend=-1) > 0]


class Market:
    """A *pair* is a proposer and a receiver who accept each other.

    `acceptable` lists each proposer's receivers in rising order, and so numbers the pairs. For
    each pair, `worth` is how much the proposer likes the receiver, and `standing` how much the
    receiver likes the proposer. A *matching* has each proposer's pair, or `NO_PAIR`.

    If `may_stay_single`, each proposer has one more action, its last, which proposes to nobody.
    """

    def __init__(
        self,
        proposers: Sequence[Any],
        receivers: Sequence[Any],
        acceptable: Lists,
        worth: Floats,
        standing: Floats,
    ) -> None:
        self.proposers, self.receivers = proposers, receivers
        self.acceptable, self.worth, self.standing = acceptable, worth, standing
        # With equal sides and complete lists, everyone finds a partner.
        is_complete = len(acceptable.items) == len(proposers) * len(receivers)
        self.may_stay_single = not (is_complete and len(proposers) == len(receivers))
        self.actions = Segments(acceptable.lengths + self.may_stay_single)

    def action_names(self) -> list[list[str]]:
        names = list(map(str, self.receivers))
        single = [STAY_SINGLE] * self.may_stay_single
        return [[names[k] for k in listed.tolist()] + single for listed in self.acceptable]

    @cached_property
    def _proposer_of_pair(self) -> Ints:
        return self.acceptable.owners()

    @cached_property
    def _action_of_pair(self) -> Ints:
        """For each pair, the place in a profile of the action that makes that proposal."""
        return np.arange(len(self.worth)) + self.may_stay_single * self._proposer_of_pair

    @cached_property
    def _pairs_by_receiver(self) -> Lists:
        receivers = self.acceptable.items
        counts = np.bincount(receivers, minlength=len(self.receivers))
        return Lists(counts, np.argsort(receivers, kind="stable"))

    def _pairs_of(self, proposer: int) -> Ints:
        return np.arange(*self.acceptable.by_owner.bounds[proposer : proposer + 2])

    def _contests(self, proposer: int) -> tuple[Ints, Ints]:
        """Two parallel arrays: the proposer's pairs, and rivals' pairs with the same receiver."""
        mine, suitors = self._pairs_of(proposer), self._pairs_by_receiver
        receivers = self.acceptable[proposer]
        theirs = suitors.items[suitors.by_owner.indices(receivers)]
        mine = mine.repeat(suitors.lengths[receivers])
        return mine[mine != theirs], theirs[mine != theirs]

    def __call__(self, player: int) -> PlayerPayoffs:
        proposer = range(len(self.proposers))[player]
        rivals = distinct(self._proposer_of_pair[self._contests(proposer)[1]])
        linear = np.append(
            self.worth[self._pairs_of(proposer)], np.zeros(int(self.may_stay_single))
        )
        return PlayerPayoffs(rivals, linear, partial(self._penalties, proposer, rivals))

    def _penalties(self, proposer: int, rivals: Ints) -> Iterator[Floats]:
        """Yield the proposer's matrix, with -1 where a rival is preferred by the same receiver."""
        mine, theirs = self._contests(proposer)
        is_beaten = self.standing[theirs] > self.standing[mine]
        columns = self.actions.indices(rivals)
        matrix = np.zeros((self.actions.sizes[proposer], len(columns)))
        rows = self._action_of_pair[mine[is_beaten]] - self.actions.starts[proposer]
        matrix[rows, np.searchsorted(columns, self._action_of_pair[theirs[is_beaten]])] = -1
        yield matrix

    def rounded(self, profile: Floats) -> Ints:
        """The matching that a profile stands for.

        Each receiver takes the best of those who propose to it. A rough answer puts a trace of
        probability on every proposal, so only those above a cutoff count: the highest of 1/2,
        1/4, 1/8 and so on that leaves the fewest blocking pairs.
        """
        chances = profile[self._action_of_pair]
        if np.isin(chances, (0, 1)).all():
            return self._best_proposals(chances, 1)
        matchings = (self._best_proposals(chances, 0.5**k) for k in range(1, _CUTOFFS + 1))
        return min(matchings, key=lambda matching: len(self.blocking_pairs(matching)))

    def _best_proposals(self, chances: Floats, cutoff: float) -> Ints:
        """The matching in which each receiver takes its best proposal of chance `cutoff` or more.

        A proposer whom several receivers take keeps the one that it proposes to most.
        """
        made = np.flatnonzero(chances >= cutoff)
        taken = _best_in_each_group(made, self.acceptable.items, self.standing)
        kept = _best_in_each_group(taken, self._proposer_of_pair, chances)
        matching = np.full(len(self.proposers), NO_PAIR)
        matching[self._proposer_of_pair[kept]] = kept
        return matching

    def blocking_pairs(self, matching: Ints) -> Ints:
        """The pairs whose proposer and receiver both prefer each other to what they have."""
        matched = matching[matching != NO_PAIR]
        has_worth = np.full(len(self.proposers), -np.inf)
        has_worth[self._proposer_of_pair[matched]] = self.worth[matched]
        has_standing = np.full(len(self.receivers), -np.inf)
        has_standing[self.acceptable.items[matched]] = self.standing[matched]
        return np.flatnonzero(
            (self.worth > has_worth[self._proposer_of_pair])
            & (self.standing > has_standing[self.acceptable.items])
        )

    def described(self, profile: Floats) -> dict[str, Any]:
        """The fields that a result has for this profile."""
        matching = self.rounded(profile)
        partners = [None if k == NO_PAIR else self._named(k)[1] for k in matching.tolist()]
        return {
            "matching": dict(zip(self.proposers, partners, strict=True)),
            "blocking_pairs": list(map(self._named, self.blocking_pairs(matching).tolist())),
        }

    def _named(self, pair: int) -> tuple[Any, Any]:
        proposer, receiver = self._proposer_of_pair[pair], self.acceptable.items[pair]
        return self.proposers[proposer], self.receivers[receiver]
