"""pandas frames and series as payoffs. They are known by their attributes, with no import.

A *tournament* is a square table of what each action earns against each other one, with the same
labels on both axes. *Default* labels are 0, 1, 2 and so on, which count as no names.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.reading.cells import read_number
from mpine.reading.labelled import is_labelled

BLANKS = frozenset(("", "-", "--", "x", "X", "\u2013", "\u2014"))  # on a tournament's diagonal


def fill_diagonal(results: Floats) -> str | None:
    """Complete a tournament's table in place, and return a note that says how.

    Each pair of results must have the same sum, and a draw against oneself is half of that.
    Without such a sum, nothing is changed or returned.
    """
    sums = (results + results.T)[np.triu_indices(len(results), 1)]
    if not np.ptp(sums) <= 1e-9 * np.abs(results).max():
        return None
    np.fill_diagonal(results, sums[0] / 2)
    return f"each pair of results sums to {sums[0]:g}, so the blank diagonal is {sums[0] / 2:g}"


def completed(table: Any, notes: list[str]) -> Any:
    """The table with its blank diagonal filled, if it is a tournament's frame; else unchanged."""
    if not is_labelled(table) or table.ndim != 2 or len(table) < 2:
        return table
    rows, columns = (list(map(str, axis)) for axis in table.axes)
    if len(set(rows)) < len(rows) or sorted(rows) != sorted(columns):
        return table
    square = table.iloc[:, [columns.index(label) for label in rows]]
    cells = square.astype(object).where(square.notna(), "").to_numpy(copy=True)
    if not BLANKS.issuperset(map(str, cells.diagonal())):
        return table
    np.fill_diagonal(cells, 0.0)
    # A column with a dash in it holds all its numbers as text.
    numbers = [read_number(x if isinstance(x, float) else str(x), "point") for x in cells.flat]
    results = np.array(numbers, float).reshape(cells.shape)
    for row, column in np.argwhere(np.isnan(results))[:1]:
        raise InputError(
            f"the frame has {quoted(cells[row, column])} for {quoted(rows[row])} against "
            f"{quoted(rows[column])}; expected a number"
        )
    if (note := fill_diagonal(results)) is None:
        raise InputError(
            "the frame has a blank diagonal, but its pairs of results do not all have one sum; "
            "fill in what each earns against itself"
        )
    notes += [] if note in notes else [note]
    return type(table)(results, square.index, square.columns)


def _are_default(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


class Alignment:
    """Each player's actions are ordered as in the first frame that labels them."""

    def __init__(self, given: Sequence[Sequence[Any] | None] | None = None) -> None:
        """`given` has the user's action names by player, which set the order where they match."""
        self._given = {} if given is None else dict(enumerate(given))
        self.labels: dict[int, list[Any]] = {}
        self.notes: list[str] = []

    def names(self, players: int) -> list[list[str] | None]:
        """Each player's action names from the frames, or None if it has only 0, 1, 2 and so on."""
        found = (self.labels.get(player, []) for player in range(players))
        return [None if _are_default(each) else list(map(str, each)) for each in found]

    def aligned(self, values: Any, players: tuple[int, ...]) -> Any:
        """The numbers of a frame or series, with each axis in the order of its player's labels.

        Anything else is returned as it is.
        """
        if not is_labelled(values) or len(values.axes) != len(players):
            return values
        values = completed(values, self.notes)
        array = np.asarray(values.to_numpy())
        for axis, (player, index) in enumerate(zip(players, values.axes, strict=True)):
            array = array.take(self._order(player, list(index), players), axis)
        return array

    def _first_labels(self, player: int, found: list[Any]) -> list[Any]:
        """The labels that fix the order: the user's names if they overlap `found`, else `found`."""
        named = self._given.get(player)
        if named is None or _are_default(found) or not set(map(str, named)) & set(map(str, found)):
            return found
        return list(named)

    def _order(self, player: int, given: list[Any], players: tuple[int, ...]) -> list[int]:
        """The indices that put an axis with the labels `given` in the player's order.

        Labels that are unrelated to the known ones are matched by position. Labels that partly
        agree, or that belong to the frame's other player, are refused.
        """
        if player not in self.labels:
            self.labels[player] = self._first_labels(player, given)
        known = self.labels[player]
        as_given = list(range(len(given)))
        # A frame read from a file has text where the same one in memory has numbers.
        mine, theirs = list(map(str, known)), list(map(str, given))
        places: Mapping[str, int] = {label: k for k, label in enumerate(theirs)}
        if mine == theirs or len(mine) != len(theirs):
            return as_given
        if places.keys() == set(mine) and len(places) == len(mine):
            return [places[label] for label in mine]
        if _are_default(known) or _are_default(given):
            self.labels[player] = given if _are_default(known) else known
            return as_given
        others = [set(map(str, self.labels.get(k, ()))) for k in players if k != player]
        if places.keys() & set(mine) or places.keys() in others:
            raise InputError(
                f"the frames label the actions of player {player} differently: "
                f"{quoted(', '.join(mine))} and {quoted(', '.join(theirs))}. Give them the same "
                "labels on the same axis, or pass arrays to match them by position"
            )
        self.notes.append(
            f"the frames' labels for player {player} differ; they were matched by position"
        )
        return as_given
