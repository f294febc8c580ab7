"""One player's payoffs, the unit in which games are stored and read."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Floats, Ints
from mpine.game.boxes import Intervals
from mpine.game.hashes import HASHED_INDEX, checksum_of, hashable
from mpine.game.outline import Outline


@dataclass(frozen=True)
class PlayerPayoffs:
    """Q_ik for each opponent k in rising order, side by side in one matrix, and r_i.

    A player with an own term is among its own opponents, with Q_ii as it was typed.
    `strips` gives that matrix as consecutive bands of rows. It is called late, so that a size can
    be refused first and a large matrix need never be in memory twice. `table` is the full table
    that these terms were found in, if any, with the player's own axis first.
    """

    opponents: Ints
    linear: Floats
    strips: Callable[[], Iterable[Floats]]
    table: Floats | None = None
    mark: ClassVar[bytes] = b""  # sets the digests of another kind of payoff apart

    @classmethod
    def stored(cls, opponents: Ints, linear: Floats, matrix: Floats) -> PlayerPayoffs:
        # A bound method, unlike a lambda, lets a Game go through copy and multiprocessing.
        return cls(opponents, linear, [matrix].copy)

    def held(self) -> PlayerPayoffs:
        """A copy of these payoffs whose matrix has been read into memory."""
        return replace(self, strips=[self.matrix()].copy)

    def negated(self) -> PlayerPayoffs:
        table = None if self.table is None else -self.table
        return replace(self, linear=-self.linear, strips=self._negated_strips, table=table)

    def _negated_strips(self) -> Iterable[Floats]:
        return (-strip for strip in self.strips())

    def matrix(self) -> Floats:
        return np.concatenate(list(self.strips()))

    def terms(
        self, action_counts: Sequence[int], profile: Sequence[Floats]
    ) -> list[tuple[Floats, Floats]]:
        """Each block, with the probabilities of its columns."""
        return [(block, profile[k]) for k, block in blocks_of(self, action_counts)]

    def own_block(self, player: int, action_counts: Sequence[int]) -> Floats | None:
        """Q_ii, or None if the player has no own term."""
        return dict(blocks_of(self, action_counts))[player] if player in self.opponents else None

    def over_simplex(self, player: int, intervals: Intervals | None) -> PlayerPayoffs:
        """The payoffs as blocks and a linear term. Only those of a quantity need converting."""
        return self

    def for_fractions(
        self, player: int, outline: Outline, typed: Callable[[Floats], NDArray[Any]]
    ) -> tuple[dict[int, NDArray[Any]], NDArray[Any]]:
        """The blocks by opponent, and r_i, for exact arithmetic. `typed` makes floats fractions.

        r_i is in fractions. A block stays in floats if it holds the numbers that the user typed,
        and is in fractions if it is computed from them.
        """
        return dict(blocks_of(self, outline.action_counts)), typed(self.linear)

    def whole_table(self, action_counts: Sequence[int]) -> Floats:
        """The player's full table, with its own axis first. The payoffs must have come from one."""
        assert self.table is not None
        return self.table

    def digest(self) -> bytes:
        """A SHA-256 hash of these payoffs. `HostedPayoffs.digests` gives it for many at once."""
        opponents = self.opponents.astype(HASHED_INDEX, copy=False).tobytes()
        state = hashlib.sha256(len(self.linear).to_bytes(8, "little") + opponents + self.mark)
        for numbers in chain([self.linear], self.strips()):
            state.update(hashable(numbers.flatten()))
        return state.digest()

    def checksum(self) -> int | None:
        """A CRC of these payoffs, several times quicker than `digest`; None if all are 0."""
        if not any(numbers.any() for numbers in chain([self.linear], self.strips())):
            return None
        return checksum_of(chain([self.opponents, self.linear], self.strips()))

    def copy_into(self, data: Floats, place: int) -> None:
        """Write the matrix, row after row, from that place on."""
        for strip in self.strips():
            end = place + strip.size
            data[place:end] = strip.ravel()
            place = end


class JointPayoffs(PlayerPayoffs):
    """The payoffs of a player in a game that is not polymatrix.

    The matrix has a column for each profile of all the other players, with the last one's action
    changing fastest.
    """

    mark = b"table"

    @classmethod
    def of(cls, player: int, own_first: Floats) -> PlayerPayoffs:
        """The payoffs from the player's full table, which has its own axis first."""
        others, actions = np.delete(np.arange(own_first.ndim), player), len(own_first)
        return cls.stored(others, np.zeros(actions), own_first.reshape(actions, -1))

    def terms(
        self, action_counts: Sequence[int], profile: Sequence[Floats]
    ) -> list[tuple[Floats, Floats]]:
        return [(self.matrix(), joint([profile[k] for k in self.opponents.tolist()]))]

    def whole_table(self, action_counts: Sequence[int]) -> Floats:
        return self.matrix().reshape(-1, *(action_counts[k] for k in self.opponents.tolist()))


def blocks_of(payoffs: PlayerPayoffs, action_counts: Sequence[int]) -> Iterator[tuple[int, Floats]]:
    """Each opponent with its Q_ik, for a player of a polymatrix game."""
    matrix, column = payoffs.matrix(), 0
    for opponent in payoffs.opponents.tolist():
        yield opponent, matrix[:, column : column + action_counts[opponent]]
        column += action_counts[opponent]


def joint(strategies: Iterable[Floats]) -> Floats:
    """The probability of each profile of these players, with the last one's changing fastest."""
    return reduce(lambda x, y: (x[:, None] * y).ravel(), strategies, np.ones(1))
