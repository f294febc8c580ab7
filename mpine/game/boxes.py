"""Sets in which each of a player's numbers lies in an interval, which may be infinite."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError
from mpine.game.features import Feature
from mpine.game.sets import Followed, Sets, one_block_each
from mpine.kernels.blocks import TIE

ENDS, QUANTITY = ["lower", "upper"], "quantity"


def with_infinite_ends(given: Any, name: str) -> Any:
    """The user's argument `name`, in which None stands for no bound if it is one of the `ENDS`."""
    if name not in ENDS:
        return given
    if isinstance(given, Mapping):
        return {key: with_infinite_ends(each, name) for key, each in given.items()}
    if isinstance(given, list | tuple):
        return [with_infinite_ends(each, name) for each in given]
    no_bound = -np.inf if name == "lower" else np.inf
    return no_bound if given is None else given


class Intervals(NamedTuple):
    """The lower and upper bounds of some quantities.

    A quantity between finite bounds is also the mean of a lottery over the two ends.
    """

    lower: Floats
    upper: Floats

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @property
    def are_finite(self) -> bool:
        return bool(np.isfinite(self.widths).all())

    def first_empty(self) -> int | None:
        """The index of the first interval that holds no number, or None."""
        is_empty = (self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        return int(is_empty.argmax()) if is_empty.any() else None

    def of(self, places: Ints) -> Intervals:
        return Intervals(self.lower[places], self.upper[places])

    def clipped(self, quantities: Floats) -> Floats:
        return np.minimum(np.maximum(quantities, self.lower), self.upper)

    def quantities(self, profile: Floats) -> Floats:
        """The means of the lotteries over the two ends in `profile`, or in each of its rows."""
        of_lower, of_upper = self.lower * profile[..., 0::2], self.upper * profile[..., 1::2]
        mixed = of_lower + of_upper
        mixed[np.abs(mixed) < TIE * of_upper] = 0  # the ends cancel, but for round-off
        return self.clipped(mixed)

    def profile(self, quantities: Floats) -> Floats:
        """The lotteries over the two ends whose means are `quantities`, which lie within bounds."""
        weights = np.stack((self.upper - quantities, quantities - self.lower), axis=-1)
        weights[..., self.widths == 0, :] = 1, 0
        weights /= weights.sum(axis=-1, keepdims=True)
        return weights.reshape(*quantities.shape[:-1], -1)


class Boxes(Sets):
    """Each player's set is a box. `intervals` has the bounds of all the numbers, end to end."""

    def __init__(self, blocks: Segments, intervals: Intervals) -> None:
        super().__init__(blocks)
        self.intervals = intervals

    def of(self, players: Ints) -> Self:
        places = self.blocks.indices(players)
        return type(self)(Segments(self.blocks.sizes[players]), self.intervals.of(places))

    def project(self, x: Floats) -> Floats:
        return self.intervals.clipped(x)

    def defining_arrays(self) -> list[Floats]:
        return list(self.intervals)

    def stated_in(self, rows: Any, called: Callable[[int], str]) -> Floats | None:
        quantities, (lower, upper) = one_block_each(rows, self.blocks), self.intervals
        for place in np.flatnonzero((quantities < lower) | (quantities > upper))[:1]:
            player = self.blocks.owner_of(place)
            raise InputError(
                f"the quantity of {called(player)} is {quantities[place]:g}, outside its "
                f"interval from {lower[place]:g} to {upper[place]:g}"
            )
        return quantities

    def described(self, decisions: Floats) -> dict[str, Floats]:
        return {"quantities": decisions, "bounds": np.column_stack(self.intervals)}


class Quantities(Boxes):
    """Each player picks one number. A method for lotteries works on a finite part of its line."""

    features = Feature.LOTTERIES | Feature.QUANTITIES | Feature.CONTINUOUS

    @cached_property
    def lotteries(self) -> Segments:
        return Segments(2 * self.blocks.sizes)


class BoundedQuantities(Quantities):
    """All bounds are finite. A strategy is then the lottery over the two ends."""

    features = Quantities.features | Feature.FIXED_ACTIONS

    def as_strategies(self, decisions: Floats) -> Floats:
        return self.intervals.profile(decisions)

    def from_strategies(self, strategies: Floats) -> Floats:
        return self.intervals.quantities(strategies)

    def stated_in(self, rows: Any, called: Callable[[int], str]) -> Floats | None:
        """The quantities, if the user gave one number for each player; None for lotteries."""
        players = len(self.blocks)
        try:
            is_one_each = np.shape(rows) in ((players,), (players, 1), (1, players))
        except ValueError:
            is_one_each = False
        return super().stated_in(rows, called) if is_one_each else None

    def usual_start(self, like: Any) -> list[Any]:
        """The cold start: lotteries if `like`, a player's start, is a pair; else quantities."""
        if np.size(list(like) if isinstance(like, Mapping) else like) == 2:
            return self.lotteries.split(self.as_strategies(self.start()))
        return super().usual_start(like)

    def followed(self, numbers: list[float]) -> Followed:
        return Followed(self.as_strategies(np.array(numbers)).tolist(), numbers)

    def followed_names(self, actions: list[list[str]]) -> list[tuple[int, str]]:
        return super().followed_names(actions) + [(k, QUANTITY) for k in range(len(actions))]


def quantities_in(intervals: Intervals) -> Quantities:
    kind = BoundedQuantities if intervals.are_finite else Quantities
    return kind(Segments(np.ones(len(intervals.lower), np.intp)), intervals)
