"""One player's payoffs, the unit in which games are stored and read; and those of a rank."""

from __future__ import annotations

import hashlib
import operator
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpine import kernels
from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.errors import InputError, quoted
from mpine.game.boxes import Intervals
from mpine.game.outline import Outline
from mpine.kernels.digests import Pieces
from mpine.limits import MAX_PAYOFF, MAX_PLAYERS

_RUNS_AT_ONCE = 7  # the kernel takes 8, of which one is the digest so far
_HASHED, _HASHED_INDEX = np.dtype("<f8"), np.dtype("<i8")  # the same on every machine
PLAYERS_BETWEEN_REPORTS = 2000
_SHAPES = {1: "a list of real numbers", 2: "a matrix of real numbers"}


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
        opponents = self.opponents.astype(_HASHED_INDEX, copy=False).tobytes()
        state = hashlib.sha256(len(self.linear).to_bytes(8, "little") + opponents + self.mark)
        for numbers in chain([self.linear], self.strips()):
            state.update(_hashable(numbers.flatten()))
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
        def words(buffer: memoryview, starts: Ints, counts: Ints) -> Pieces:
            return Pieces(buffer, 8 * starts, 8 * counts)

        each, lists = np.ones_like(places), self.opponents.by_owner
        parts = [
            words(_as_bytes(terms.sizes, _HASHED_INDEX), np.arange(len(places)), each),
            words(_as_bytes(self.opponents.items, _HASHED_INDEX), lists.starts, lists.sizes),
            words(_hashable(linear), terms.starts, terms.sizes),
            words(_hashable(data), places, lengths),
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


def checksum_of(arrays: Iterable[Any]) -> int:
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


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


def digests_of_runs(runs: Sequence[tuple[Floats | Ints, Ints]]) -> bytes:
    """Each player's digest, from arrays and the bounds of each player's run in them."""
    players, digests = np.arange(len(runs[0][1]) - 1), b""
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        parts = [Pieces(memoryview(digests), 32 * players, 0 * players + 32)] if digests else []
        for numbers, given in runs[first : first + _RUNS_AT_ONCE]:
            words, ends = _hashable(numbers.astype(np.float64)), 8 * given.astype(np.intp)
            parts.append(Pieces(words, ends[:-1], np.diff(ends)))
        digests = kernels.digests_of(parts)
    return digests


def _as_bytes(numbers: Floats | Ints, kind: np.dtype[Any]) -> memoryview:
    return numbers.astype(kind, copy=False).view(np.uint8).data


def _hashable(numbers: Floats) -> memoryview:
    """The bytes to hash for these numbers. Each -0.0 is first made 0.0, in place."""
    return _as_bytes(np.add(numbers, 0.0, numbers), _HASHED)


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


def fingerprint(digests: Iterable[bytes]) -> str:
    """One name for a game's payoffs, from its players' digests in order."""
    return hashlib.sha256(b"".join(digests)).hexdigest()


def checked_array(values: ArrayLike, dimensions: int, what: str) -> Floats:
    """`values` as real, finite numbers with that many dimensions."""
    expected = _SHAPES.get(dimensions) or f"an array of real numbers with {dimensions} axes"
    if hasattr(values, "mask") and np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; expected {expected}")
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be {expected}, with no gaps") from None
    if array.ndim != dimensions or len(array) == 0:
        raise InputError(f"{what} has shape {array.shape}; expected {expected}")
    if array.size and not (array.min() >= -MAX_PAYOFF and array.max() <= MAX_PAYOFF):
        place = np.argwhere(~(np.abs(array) <= MAX_PAYOFF))[0]
        raise InputError(
            f"{what} has {array[tuple(place)]} at {place.tolist()}; "
            f"expected a finite number of size at most {MAX_PAYOFF:g}"
        )
    return array


def checked_index(value: Any, count: int) -> int:
    """`value` as the index of one of `count` players."""
    try:
        index = operator.index(value)
    except TypeError:
        index = -1
    if not 0 <= index < count:
        raise InputError(f"unknown player {quoted(value)}; expected an index from 0 to {count - 1}")
    return index


def assemble(
    player: int,
    blocks: Mapping[int, ArrayLike],
    linear: ArrayLike | None,
    action_counts: Sequence[int],
) -> PlayerPayoffs:
    """Check a player's blocks and linear term, and copy them into one matrix."""
    own = action_counts[player]
    opponents = sorted(checked_index(opponent, len(action_counts)) for opponent in blocks)
    matrices = [np.empty((own, 0))]
    for opponent in opponents.copy():
        what = f"the matrix of player {player} against player {opponent}"
        matrix = checked_array(blocks[opponent], 2, what)
        if matrix.shape != (own, action_counts[opponent]):
            raise InputError(
                f"{what} is {matrix.shape[0]} x {matrix.shape[1]}; expected "
                f"{own} x {action_counts[opponent]}, with the player's own actions as rows"
            )
        if opponent == player and not matrix.any():
            opponents.remove(player)
        else:
            matrices.append(matrix)
    what = f"the linear term of player {player}"
    terms = np.zeros(own) if linear is None else checked_array(linear, 1, what).copy()
    if len(terms) != own:
        raise InputError(f"{what} has {len(terms)} numbers; expected {own}, one per action")
    stacked = np.ascontiguousarray(np.concatenate(matrices, axis=1))
    return PlayerPayoffs.stored(np.array(opponents, dtype=np.intp), terms, stacked)


def infer_actions(
    payoffs: Mapping[tuple[int, int], ArrayLike], linear: Mapping[int, ArrayLike]
) -> list[int]:
    """Each player's number of actions, from the shapes of the matrices and linear terms."""
    counts: dict[int, int] = {}
    for pair, matrix in payoffs.items():
        player, opponent = (checked_index(index, MAX_PLAYERS) for index in pair)
        if player not in counts or opponent not in counts:
            what = f"the matrix of player {player} against player {opponent}"
            rows, columns = checked_array(matrix, 2, what).shape
            counts.setdefault(player, rows)
            counts.setdefault(opponent, columns)
    for player, term in linear.items():
        length = len(checked_array(term, 1, f"the linear term of player {player}"))
        counts.setdefault(checked_index(player, MAX_PLAYERS), length)
    for player in range(len(counts)):
        if player not in counts:
            raise InputError(f"player {player} appears in no payoffs; give actions=[...] as well")
    return [counts[player] for player in range(len(counts))]
