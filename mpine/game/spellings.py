"""The fraction that a payoff stands for: 0.1 is one tenth, and 1/3 is a third.

A *spelling* is the text of a number in the user's file. Spellings are kept by *size*, which is the
number's absolute value as a float.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Floats
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs

Spellings: TypeAlias = dict[float, set[str]]
Rationals: TypeAlias = NDArray[Any]  # of Python's whole numbers and fractions

_LONGEST_TEXT = 300_000
_SHORT = 12  # characters; a float holds all the digits of such a number
_LARGEST_DENOMINATOR, _SIMPLE = 10**5, 10**10
_NUMBER = re.compile(r"(?<![\d.])[\d.]{1,400}+(?:[eE][-+]?\d{1,3})?(?: ?/ ?[\d.]{1,400}+| ?%)?")
_NEEDS_ITS_TEXT = re.compile(rf"[\d.]{{{_SHORT}}}|\d ?(?:/ ?\d|%)")


def _value(spelling: str) -> Fraction:
    top, _, bottom = spelling.replace("%", "/100").partition("/")
    return Fraction(top) / Fraction(bottom) if bottom else Fraction(top)


def spellings_in(text: str) -> Spellings:
    """The text of each number in a file, by its absolute value as a float.

    It is empty if the text is very long, or has no long number, fraction or percentage.
    """
    found: Spellings = {}
    if len(text) <= _LONGEST_TEXT and _NEEDS_ITS_TEXT.search(text):
        # A percentage may have a decimal comma. A spelling that no payoff has does no harm.
        if "%" in text:
            text += "\n" + text.replace(",", ".")
        for spelling in set(_NUMBER.findall(text)):
            with suppress(ValueError, ArithmeticError):
                size = float(_value(spelling) if "/" in spelling else spelling.rstrip("%"))
                size /= 100 if spelling.endswith("%") else 1  # as the readers compute it
                found.setdefault(size, set()).add(spelling)
    return found


def spellings_of(payoffs: Iterable[PlayerPayoffs], outline: Outline) -> Spellings:
    """The outline's spellings of the numbers in these payoffs and in all players' sets."""
    spellings = outline.spellings
    if not spellings:
        return {}
    arrays = [
        a for each in payoffs for a in (each.linear, each.matrix(), each.table) if a is not None
    ]
    arrays += outline.sets.defining_arrays()
    sizes = {size for array in arrays for size in np.abs(array).ravel().tolist()}
    return {size: spellings[size] for size in sizes & spellings.keys()}


class Typed:
    """Turns floats into the fractions that the user presumably typed.

    A float whose spelling is known is read from that. Any other is read as it prints, unless it
    prints long and a simple fraction rounds to it.

    If one float has spellings of different values, the shortest counts, and `confused` holds two.
    """

    def __init__(self, spellings: Mapping[float, set[str]]) -> None:
        self._spellings = spellings
        self._known: dict[float, Fraction | int] = {}
        self.confused: list[str] = []  # two different numbers that became the same float

    def __call__(self, numbers: Floats) -> Rationals:
        known, listed = self._known, numbers.ravel().tolist()
        for value in set(listed).difference(known):
            known[value] = self._size(value) if value >= 0 else -self._size(-value)
        return np.array([known[value] for value in listed], object).reshape(numbers.shape)

    def _size(self, size: float) -> Fraction | int:
        """The exact number that a non-negative float stands for."""
        if size in self._spellings:
            meanings = {_value(each): each for each in sorted(self._spellings[size], key=len)}
            if len(meanings) > 1:
                self.confused = list(meanings.values())[:2]
            return next(iter(meanings))
        if size.is_integer() and size <= 2**53:
            return int(size)
        if len(printed := repr(size)) > _SHORT:
            simple = Fraction(size).limit_denominator(_LARGEST_DENOMINATOR)
            if simple.numerator * simple.denominator < _SIMPLE and float(simple) == size:
                return simple
        return Fraction(printed)


def written(value: Fraction | int) -> str:
    """The number as `str` writes it, but with no limit on the digits."""
    top, bottom = (format(Decimal(part), "f") for part in (value.numerator, value.denominator))
    return top if bottom == "1" else f"{top}/{bottom}"


def read_written(text: str) -> Fraction:
    """The fraction that `written` wrote as this text."""
    if not re.fullmatch(r"-?\d+(/\d+)?", text):
        raise ValueError(text)
    return Fraction(*(int(Decimal(part)) for part in text.split("/")))
