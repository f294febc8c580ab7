"""The payoffs of all the players that one rank hosts, and the sources that make them in bulk."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.game.hashes import HASHED_INDEX, as_bytes, checksum_of, hashable
from mpine.game.payoffs import PlayerPayoffs
from mpine.kernels.digests import Pieces

PLAYERS_BETWEEN_REPORTS = 2000


def places_of_matrices(heights: Ints, widths: Ints) -> tuple[Ints, int]:
    """Where each matrix starts in one flat array, and the length of that array.

    Matrices of one shape lie together.
    """
    order = np.lexsort((widths, heights))
    matrices, places = Segments((heights * widths)[order]), np.empty_like(order)
    places[order] = matrices.starts
    return places, matrices.total


class HostedPayoffs(ABC):
    """The payoffs of some players, in rising order. The matrices are made only by `write`.

    A player's *digest* is a SHA-256 hash of its payoffs. `mark` is hashed with them, to tell other
    kinds of payoff from pairwise blocks, for which it is empty.
    """

    mark = b""

    def __init__(self, players: Ints, opponents: Lists, linear: Floats) -> None:
        self.players, self.opponents, self.linear = players, opponents, linear

    @abstractmethod
    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        """Write each player's matrix into `data`, at the `places` from `places_of_matrices`.

        Now and then it yields how many players are done, so the caller must exhaust it.
        """

    def digests(self, own: Segments, data: Floats, places: Ints, lengths: Ints) -> bytes:
        """Each player's `digest`, end to end, from the matrices that `write` put in `data`."""
        return self._digests(own, self.linear, data, places, lengths)

    def _digests(
        self, terms: Segments, linear: Floats, data: Floats, places: Ints, lengths: Ints
    ) -> bytes:
        """Each player's digest, end to end, from the same bytes as `PlayerPayoffs.digest` hashes.

        These are the length of its linear term, its opponents, `mark`, the linear term and the
        matrix. `terms` divides `linear` among the players. Player p's matrix is the `lengths[p]`
        numbers of `data` from `places[p]` on.
        """

        def words(buffer: memoryview, starts: Ints, counts: Ints) -> Pieces:
            return Pieces(buffer, 8 * starts, 8 * counts)

        each, lists = np.ones_like(places), self.opponents.by_owner
        parts = [
            words(as_bytes(terms.sizes, HASHED_INDEX), np.arange(len(places)), each),
            words(as_bytes(self.opponents.items, HASHED_INDEX), lists.starts, lists.sizes),
            words(hashable(linear), terms.starts, terms.sizes),
            words(hashable(data), places, lengths),
        ]
        if self.mark:
            parts.insert(2, Pieces(memoryview(self.mark), 0 * each, len(self.mark) * each))
        return kernels.digests_of(parts)


class Written(NamedTuple):
    """Some players' payoffs, with their matrices end to end."""

    hosted: HostedPayoffs
    terms: Segments  # of `hosted.linear`
    widths: Ints
    places: Ints
    data: Floats

    @classmethod
    def of(cls, hosted: HostedPayoffs, actions: Ints) -> Written:
        """Write out the `hosted` payoffs of a polymatrix game with the action counts `actions`."""
        terms = Segments(actions[hosted.players])
        widths = hosted.opponents.by_owner.totals(actions[hosted.opponents.items])
        places, entries = places_of_matrices(terms.sizes, widths)
        data = np.empty(entries)
        for _ in hosted.write(data, places):
            pass
        return cls(hosted, terms, widths, places, data)

    def digests(self) -> bytes:
        lengths = self.terms.sizes * self.widths
        return self.hosted.digests(self.terms, self.data, self.places, lengths)


class BulkPayoffs(ABC):
    """The payoffs of a whole game, from which a rank makes those of all its players at once."""

    opponents: Lists  # of every player
    couples_everyone = False  # whether players who are not opponents affect each other too

    @abstractmethod
    def __call__(self, player: int) -> PlayerPayoffs: ...

    @abstractmethod
    def of_players(self, players: Ints) -> HostedPayoffs: ...

    @abstractmethod
    def negated(self) -> BulkPayoffs: ...

    @abstractmethod
    def defining_arrays(self) -> list[Floats | Ints | None]:
        """All that the payoffs depend on, beside the opponents."""

    def all_digests(self) -> bytes | None:
        """Every player's digest, end to end, or None if they must be found from the matrices."""
        return None

    def checksum(self) -> int:
        """A CRC of the graph and the `defining_arrays`, to show that ranks hold the same game.

        Ranks that each drew a graph without a seed would otherwise mistake their messages.
        """
        arrays = self.opponents.lengths, self.opponents.items, *self.defining_arrays()
        return checksum_of(array for array in arrays if array is not None)


class ListedPayoffs(HostedPayoffs):
    """Hosted payoffs that were fetched one player at a time, as a list of `PlayerPayoffs`."""

    def __init__(self, players: Ints, listed: list[PlayerPayoffs]) -> None:
        opponents = Lists.of([each.opponents for each in listed])
        super().__init__(players, opponents, np.concatenate([each.linear for each in listed]))
        self.listed, self.mark = listed, listed[0].mark

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        for done, (each, place) in enumerate(zip(self.listed, places.tolist(), strict=True), 1):
            each.copy_into(data, place)
            if done % PLAYERS_BETWEEN_REPORTS == 1:
                yield done
