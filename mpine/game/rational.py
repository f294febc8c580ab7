"""Payoffs and linear equations in rational arithmetic.

A *mixture* maps the actions that are played to their probabilities. `mind` is a callback that may
end long work by raising. In an equation, the unknown `ONE` carries the constant term.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpine.game.model import Game
from mpine.game.spellings import Rationals, Typed

Mixture: TypeAlias = dict[int, Fraction]  # the probabilities of the actions that are played
Equation: TypeAlias = dict[int, int]  # the sum of each coefficient times its unknown is 0
ONE = -1  # the unknown whose value is 1
# A callback that is called now and then during long work, and may end that work by raising.
Mind: TypeAlias = Callable[[], None]
_NUMBERS_AT_ONCE = 2000


def no_mind() -> None:
    pass


class RationalPlayer:
    """One player's payoffs in exact arithmetic.

    Of the payoffs against other players, only those that are needed are turned into fractions.

    They come from the player's full `_table`, with its own axis first, if the game was given as
    tables, and else from its blocks. `typed` turns a float into the fraction that the user typed.
    """

    def __init__(self, game: Game, player: int, typed: Typed, mind: Mind = no_mind) -> None:
        payoffs, counts = game.payoffs_of(player), game.action_counts
        self._as_typed, self._mind, self._table = typed, mind, payoffs.table
        if not game.is_polymatrix:
            self._table = payoffs.whole_table(counts)
        self.has_table = self._table is not None
        self._player = player
        if self._table is not None:
            self.opponents = [k for k in range(len(counts)) if k != player]
            return
        self.opponents = payoffs.opponents.tolist()
        self._linear: Rationals
        self._blocks, self._linear = payoffs.for_fractions(player, game.outline, typed)
        if player in self._blocks:
            own_block = self._typed(self._blocks[player])
            self._blocks[player] = own_block + own_block.T

    def values(self, profile: Sequence[Mixture]) -> Rationals:
        """What each own action earns."""
        met = [profile[k] for k in self.opponents]
        if self._table is not None:
            values = self._typed(self._table[np.ix_(range(len(self._table)), *map(list, met))])
            for mixture in met[::-1]:
                values = self._expected(values, mixture)
            return values
        values = self._linear
        for block, mixture in zip(self._blocks.values(), met, strict=True):
            values = values + self._expected(self._typed(block[:, list(mixture)]), mixture)
        return values

    def _in_bands(self, numbers: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """Yield the array in bands of rows, and call `mind` before each if the array is large."""
        bands = numbers.size // _NUMBERS_AT_ONCE
        for band in np.array_split(numbers, bands) if bands > 1 else [numbers]:
            if bands:
                self._mind()
            yield band

    def regret_and_payoff(self, values: Rationals, own: Mixture) -> tuple[Fraction, Fraction]:
        """The regret and the payoff of the mixture `own`, given the player's `values` there."""
        mean = payoff = Fraction(sum(values[j] * x for j, x in own.items()))
        if self._player in self.opponents:  # the values count its own term twice
            block = self._blocks[self._player]
            payoff -= (
                Fraction(sum(x * block[j, k] * y for j, x in own.items() for k, y in own.items()))
                / 2
            )
        return values.max() - mean, payoff

    def _typed(self, numbers: NDArray[Any]) -> Rationals:
        if numbers.dtype.kind == "O":
            return numbers
        return np.concatenate(list(map(self._as_typed, self._in_bands(numbers))))

    def _expected(self, values: Rationals, mixture: Mixture) -> Rationals:
        """The expectation of `values` over their last axis, under the mixture.

        The weights get one denominator, so that no sum has to reduce a long fraction.
        """
        weights = np.array(whole_numbers(list(mixture.values())), object)
        sums = np.concatenate([band @ weights for band in self._in_bands(values)])
        expected: Rationals = sums * Fraction(1, weights.sum())
        return expected

    def slopes(self, opponent: int, actions: list[int], pure: Sequence[int]) -> Rationals:
        """How the values change as the opponent moves from this pure profile to each action."""
        if self._table is None:
            block = self._blocks[opponent]
        else:
            place = (slice(None) if k == opponent else pure[k] for k in self.opponents)
            block = self._table[:, *place]
        return self._typed(block[:, actions]) - self._typed(block[:, [pure[opponent]]])


def whole_numbers(numbers: Sequence[Fraction | int]) -> list[int]:
    """The numbers times the least common multiple of their denominators."""
    scale = math.lcm(*{number.denominator for number in numbers})
    return [number.numerator * (scale // number.denominator) for number in numbers]


class Echelon:
    """Sparse Gaussian elimination. An equation that contradicts the earlier ones is left out."""

    def __init__(self) -> None:
        self.equations: dict[int, Equation] = {}  # by the unknown that each is solved for

    def add(self, coefficients: Mapping[int, Fraction | int], mind: Mind = no_mind) -> None:
        """Reduce an equation by the earlier ones, and keep it if any unknown is left in it."""
        whole = zip(coefficients, whole_numbers(list(coefficients.values())), strict=True)
        row = {unknown: value for unknown, value in whole if value}
        for pivot, other in self.equations.items():
            if pivot in row:
                mind()
                mine, theirs = row[pivot], other[pivot]
                row = {k: theirs * row.get(k, 0) - mine * other.get(k, 0) for k in row | other}
                common = math.gcd(*row.values())
                row = {k: value // common for k, value in row.items() if value}
        if unknowns := row.keys() - {ONE}:
            self.equations[max(unknowns, key=lambda k: (abs(row[k]), k))] = row

    def solution(
        self, free: Callable[[int], Fraction], mind: Mind = no_mind
    ) -> dict[int, Fraction]:
        """Solve by back substitution. `free` gives a value to each unknown that is left open."""
        values = {ONE: Fraction(1)}
        for pivot, row in reversed(self.equations.items()):
            mind()
            values.update({k: free(k) for k in row if k != pivot and k not in values})
            values[pivot] = (
                -Fraction(sum(c * values[k] for k, c in row.items() if k != pivot)) / row[pivot]
            )
        return values
