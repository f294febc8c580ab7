"""The values in mpine's JSON. Each is checked, and refused with its place.

A place is the path of keys and indices to a value. Every JSON number arrives as a float. `per` says
what each number of a list belongs to, for errors. `end` is "lower" or "upper".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import quoted
from mpine.formats.documents import Misplaced, Place, mismatch
from mpine.game.outline import Outline
from mpine.limits import MAX_PAYOFF
from mpine.reading.numbers import FINITE, parse_number


def text_in(value: Any, place: Place) -> str:
    if not isinstance(value, str | None):
        raise mismatch(value, "text in quotes", place)
    return value or ""


def number_in(value: Any, place: Place) -> float:
    number = parse_number(str(value).strip()) if isinstance(value, str | float) else None
    if number is None:
        raise mismatch(value, FINITE, place)
    return number


def bound_in(value: Any, end: str, place: Place) -> float:
    """A lower or upper bound. Null, `inf` and `Infinity` give an infinite one."""
    if value is None:
        return -math.inf if end == "lower" else math.inf
    if str(value).strip().lower().lstrip("+-") in ("inf", "infinity"):
        return float(value)
    return number_in(value, place)


def numbers_in(values: Any, length: int, per: str, place: Place) -> Floats:
    if not isinstance(values, list) or len(values) != length:
        raise mismatch(values, f"a list of {length} numbers, one per {per}", place)
    if set(map(type, values)) == {float}:
        array = np.array(values)
        if (np.abs(array) <= MAX_PAYOFF).all():
            return array
    return np.array([number_in(value, (*place, k)) for k, value in enumerate(values)])


def resolver(outline: Outline) -> Callable[[Any, Place], int]:
    """A function that turns a player's name or index in the JSON into that player's index."""
    counts = outline.action_counts
    named: dict[str | None, list[int]] = {}
    for index, name in enumerate(() if outline.player_names is None else outline.player_names):
        named.setdefault(name or None, []).append(index)

    def resolve(value: Any, place: Place) -> int:
        if isinstance(value, float) and value.is_integer() and 0 <= value < len(counts):
            return int(value)
        matches = named.get(value, []) if isinstance(value, str) else []
        if len(matches) > 1:
            raise Misplaced(f"several players are called {quoted(value)}; use an index", place)
        if not matches:
            error = mismatch(
                value, f"a player's name, or an index from 0 to {len(counts) - 1}", place
            )
            raise Misplaced(f"unknown player: {error}", place)
        return matches[0]

    return resolve


def entries_in(
    rows: list[tuple[Any, Place]], width: int, per: str, column_of: Callable[[Any, Place], int]
) -> tuple[Ints, Ints, Floats]:
    """The row indices, column indices and values of a matrix's entries.

    Each row is a list of numbers or, if it is sparse, a list of pairs [column, number].
    """
    columns, values = [np.empty(0, np.intp)], [np.empty(0)]
    for row, place in rows:
        if not (isinstance(row, list) and all(isinstance(pair, list) for pair in row)):
            values.append(numbers_in(row, width, per, place))
            columns.append(np.arange(width))
            continue
        entries: dict[int, float] = {}
        for k, pair in enumerate(row):
            if len(pair) != 2:
                raise mismatch(pair, f"a {per} and a number", (*place, k))
            if (column := column_of(pair[0], (*place, k, 0))) in entries:
                raise Misplaced(f"{per} {column} is given twice in this row", (*place, k))
            entries[column] = number_in(pair[1], (*place, k, 1))
        columns.append(np.array(list(entries), np.intp))
        values.append(np.array(list(entries.values())))
    lines = np.arange(len(rows)).repeat(np.array(list(map(len, columns[1:])), np.intp))
    return lines, np.concatenate(columns), np.concatenate(values)
