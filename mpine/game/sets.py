"""Strategy sets: what the players choose from.

A *decision* is a point of a player's set, and is what solvers work on. A *strategy* is how a result
and a start state it. The two are the same, but for a quantity between finite bounds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError
from mpine.game.features import Feature

_OFF_THE_SIMPLEX = 1e-9  # in the sum of a lottery


class Followed(NamedTuple):
    """The first few numbers of the first few players, as a check shows them."""

    probabilities: list[float]
    quantities: list[float] | None


class Sets(ABC):
    """The strategy sets of some players. A vector has a block of numbers for each player.

    A new kind needs `of` and `project`. The rest says how its decisions are read and shown.

    The *cold start* is where a run begins if the user gives no start. The *followed* numbers are
    the first few of the first few players, which each check shows.
    """

    features = Feature.NONE
    has_constraints = False  # whether there are linear constraints, which have prices

    def __init__(self, blocks: Segments) -> None:
        self.blocks = blocks

    @abstractmethod
    def of(self, players: Ints) -> Self:
        """The sets of these players alone."""

    @abstractmethod
    def project(self, x: Floats) -> Floats:
        """Each block's nearest point of its set."""

    def first(self, most: int) -> Self:
        """The sets of the first `most` players."""
        return self if len(self.blocks) <= most else self.of(np.arange(most))

    def start(self) -> Floats:
        return self.project(np.zeros(self.blocks.total))

    @property
    def lotteries(self) -> Segments:
        """The blocks of a method that works on lotteries, if the sets have that feature."""
        return self.blocks

    def defining_arrays(self) -> list[Floats]:
        """The numbers that define the sets, apart from the sizes of the blocks."""
        return []

    def as_strategies(self, decisions: Floats) -> Floats:
        return decisions

    def from_strategies(self, strategies: Floats) -> Floats:
        return strategies

    def stated_in(self, rows: Any, called: Callable[[int], str]) -> Floats | None:
        """The decisions that a user gave, in the game's order. None if they are lotteries."""
        return one_block_each(rows, self.blocks)

    def described(self, decisions: Floats) -> dict[str, Floats]:
        """The fields that a result has beside `strategies`."""
        return {"quantities": decisions}

    def decisions_in(self, result: Any) -> list[Floats] | None:
        """Each player's decision in a result, which may be of another game.

        It is None if the result has no `quantities`, or if these sets are simplices.
        """
        quantities = getattr(result, "quantities", None)
        if quantities is None:
            return None
        # With one quantity each, a strategy may be weights on the two bounds. Where players pick
        # vectors, the strategies are the decisions themselves.
        is_one_each = len(quantities) == len(result.strategies)
        return list(np.reshape(quantities, (-1, 1)) if is_one_each else result.strategies)

    def usual_start(self, like: Any) -> list[Any]:
        """Each player's cold start, in the form of `like`, which a user gave for one player."""
        return list(self.start()) if np.isscalar(like) else self.blocks.split(self.start())

    def shared_rows(self) -> list[int]:
        """The numbers of the constraints that touch several players."""
        return []

    def priced(self, own: Floats, shared: Floats) -> dict[str, Any]:
        """The fields of a result that come from all players' prices."""
        return {}

    def followed(self, numbers: list[float]) -> Followed:
        """What a check shows, given the first few numbers of the decisions."""
        return Followed([], numbers)

    def followed_names(self, actions: list[list[str]]) -> list[tuple[int, str]]:
        """The player and the name of each number that `followed` shows, given the action names."""
        return [(player, name) for player, names in enumerate(actions) for name in names]


def one_block_each(rows: Any, blocks: Segments) -> Floats:
    """One checked vector, from a row for each player or from all the numbers end to end."""
    expected = f"expected {blocks.total} numbers, or a list of them for each of the {len(blocks)}"
    try:
        given = [np.ravel(np.asarray(row, dtype=np.float64)) for row in rows]
    except (TypeError, ValueError):
        raise InputError(f"{expected} players") from None
    lengths = list(map(len, given))
    if lengths not in (blocks.sizes.tolist(), [1] * blocks.total, [blocks.total]):
        raise InputError(f"{expected} players; found {sum(lengths)} in {len(lengths)} rows")
    numbers = np.concatenate(given)
    for place in np.flatnonzero(~np.isfinite(numbers))[:1]:
        player = blocks.owner_of(place)
        raise InputError(f"player {player} has {numbers[place]}; expected a finite number")
    return numbers


class Simplices(Sets):
    """Each player picks a lottery over its actions."""

    features = Feature.LOTTERIES | Feature.FIXED_ACTIONS

    def of(self, players: Ints) -> Self:
        return type(self)(Segments(self.blocks.sizes[players]))

    def project(self, x: Floats) -> Floats:
        blocks, x = self.blocks, x.copy()
        is_off = (blocks.min(x) < 0) | (np.abs(blocks.sum(x) - 1) > _OFF_THE_SIMPLEX)
        for player in np.flatnonzero(is_off).tolist():
            block = blocks.span(range(player, player + 1))
            x[block] = project_simplex(np.nan_to_num(x[block]))
        return blocks.normalise(x)

    def stated_in(self, rows: Any, called: Callable[[int], str]) -> None:
        return None

    def described(self, decisions: Floats) -> dict[str, Floats]:
        return {}

    def decisions_in(self, result: Any) -> None:
        return None

    def usual_start(self, like: Any) -> list[Any]:
        return self.blocks.split(self.blocks.spread(1 / self.blocks.sizes))

    def followed(self, numbers: list[float]) -> Followed:
        return Followed(numbers, None)


def project_simplex(values: ArrayLike) -> Floats:
    """The nearest probability vector.

    Parameters
    ----------
    values : array of shape (..., n)
        Each vector along the last axis is projected.

    Examples
    --------
    >>> mpine.project_simplex([1.0, 0.5, -2.0]).tolist()
    [0.75, 0.25, 0.0]
    """
    points = np.array(values, dtype=np.float64)
    if points.ndim == 0 or points.shape[-1] == 0:
        raise InputError("project_simplex needs a vector with at least one entry")
    points -= points.max(axis=-1, keepdims=True)
    falling = np.flip(np.sort(points), -1)
    shifts = (falling.cumsum(axis=-1) - 1) / np.arange(1, points.shape[-1] + 1)
    projected: Floats = np.maximum(points - shifts.max(axis=-1, keepdims=True), 0)
    return projected
