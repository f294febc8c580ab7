"""Two tables of numbers, one for each player, wherever they stand.

A block is one of the two tables. `grid.forced` says that the user gave --layout. Headings are the
labels above a table, and margins those on its left. Level 0 of either is next to the payoffs. The
corner is the text left of the column labels, and captions are the rows of words above them. A
table's `doubt` is an error to raise if a missing payoff could explain its shape.
"""

from __future__ import annotations

import numpy as np

from mpine.errors import InputError, quoted
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading, plain_table
from mpine.formats.sheets.number_labels import COLUMN_AS_PAYOFFS, ROW_AS_PAYOFFS
from mpine.formats.sheets.table import Table, find_table
from mpine.formats.sheets.words import are_distinct, are_swapped, folded, names_a_game
from mpine.reading.cells import is_pair_like


def read_twins(grids: tuple[Grid, Grid], names: tuple[str, str] = ("", "")) -> Reading:
    """Read a table for each player from two grids. `names` are their sheets' names, if any.

    The first table is the row player's, unless the headings say otherwise. A table's `doubt` is
    waived if both have the same row labels, as a missing payoff is unlikely to explain that.
    """
    first, second = map(plain_table, _with_shared_labels(grids))
    if first.row_labels != second.row_labels or not first.row_labels:
        for table in (first, second):
            if table.doubt is not None:
                raise table.doubt
    place = second.rows[0].place
    if first.shape != second.shape:
        raise InputError(
            f"{place}: the second block is {second.shape[0]} x {second.shape[1]}; "
            f"expected {first.shape[0]} x {first.shape[1]}, like the first"
        )
    if _out_of_order(first, second):
        raise InputError(
            f"{place}: expected the second block to have the first's labels, in the same order, "
            "with the row player's actions as rows"
        )
    payoffs = np.concatenate([first.values(), second.values()])
    notes = list(dict.fromkeys(first.notes + second.notes))
    headings = _headings(first, second, names)
    swapped = _column_player_is_first(first, second, headings)
    differ = [bool(a and b and _positions(a) != _positions(b)) for a, b in _labels(first, second)]
    if swapped is None and not first.grid.forced:
        _refuse_two_games(first, second, headings, all(differ))
        # Two rows with one label, under the only column labels, may be one action's pairs.
        named_once = first.shape[0] == 2 and first.margins and not first.row_labels
        if named_once and first.column_labels and not second.column_labels:
            raise InputError(
                f"{place}: expected labels over the second table, or pairs over two rows; if these "
                "are two tables, add --layout stacked"
            )
    if swapped is None and headings and all(headings[0]):
        notes.append(f"the first block, {quoted(headings[0][0])}, was read as the row player's")
    if any(differ):
        notes.append("the two blocks' labels differ; they were matched by position")
    labels = [mine or theirs for mine, theirs in _labels(first, second)]
    return Reading(payoffs[::-1] if swapped else payoffs, labels, [first, second], notes)


def _labels(first: Table, second: Table) -> list[tuple[list[str] | None, list[str] | None]]:
    return [(first.row_labels, second.row_labels), (first.column_labels, second.column_labels)]


def _with_shared_labels(grids: tuple[Grid, Grid]) -> tuple[Table, Table]:
    """Find the table in each grid, using the other to recognise labels that are numbers.

    A first row or column that both tables repeat, beside a corner that differs, is labels.
    """
    first, second = map(find_table, grids)
    # `told` is the option, if any, with which both tables are found again. If the corners are equal
    # too, the repeated numbers stay payoffs, with a note.
    options, told = first.grid.options, ""
    if first.shape != second.shape or min(first.shape) < 2:
        return first, second
    if options.row_labels is None and first.column_labels and not first.margins:
        down, theirs = ([row.label(t.columns[0]) for row in t.rows] for t in (first, second))
        (corner, *over), (their_corner, *their_over) = (t.heading_level(0) for t in (first, second))
        if down == theirs and are_distinct(down) and over == their_over:
            told = "row_labels" if corner != their_corner else ""
            first.notes.append(COLUMN_AS_PAYOFFS)
    elif options.header is None and first.row_labels and not first.column_labels:
        across, theirs = ([t.rows[0].label(k) for k in t.columns] for t in (first, second))
        (corner, *by), (their_corner, *their_by) = (t.margin_level(0) for t in (first, second))
        if across == theirs and are_distinct(across) and by == their_by:
            told = "header" if corner != their_corner else ""
            first.notes.append(ROW_AS_PAYOFFS)
    if told:
        first, second = (find_table(grid.told(**{told: True})) for grid in grids)
    return first, second


def _positions(labels: list[str] | None) -> dict[str, int]:
    return {folded(label): k for k, label in enumerate(labels or ())}


def _out_of_order(first: Table, second: Table) -> bool:
    """Whether the labels show the second block to be permuted or transposed."""
    rows, columns = _positions(first.row_labels), _positions(first.column_labels)
    their_rows, their_columns = _positions(second.row_labels), _positions(second.column_labels)
    moved = any(
        mine.get(label, k) != k
        for mine, theirs in ((rows, their_rows), (columns, their_columns))
        for label, k in theirs.items()
    )
    return moved or bool(their_rows and their_rows == columns != rows)


def _headings(first: Table, second: Table, names: tuple[str, str]) -> list[tuple[str, str]]:
    """The pairs of corners, captions, side labels and sheet names in which the tables differ."""
    own = [
        next((caption for caption in mine.captions if caption not in theirs.captions), "")
        for mine, theirs in ((first, second), (second, first))
    ]
    sides = [" ".join(filter(None, table.margin_level(1)))[:200] for table in (first, second)]
    levels = [(first.corner, second.corner), (own[0], own[1]), (sides[0], sides[1]), names]
    return [(one, other) for one, other in levels if one != other]


def _axis_names(table: Table) -> tuple[str, str]:
    """The row and column players' names, from a corner such as `Ann/Bob` or the outer labels."""
    row_player, _, column_player = table.corner.replace("/", "\\").partition("\\")
    if not column_player:
        row_player = next(filter(None, table.margin_level(1)), table.corner)
        column_player = next(filter(None, table.heading_level(1)), "")
    return row_player, column_player


def _column_player_is_first(
    first: Table, second: Table, headings: list[tuple[str, str]]
) -> bool | None:
    """Whether the first table is the column player's, or None if the headings do not say.

    They say so by words such as `row` and `Player 2`, or by a name on both tables' axes.
    """
    both = zip(_axis_names(first), _axis_names(second), strict=True)
    row_player, column_player = (name if name == again else "" for name, again in both)
    for one, other in headings:
        if (swapped := are_swapped(one, other)) is not None:
            return swapped
        for name, owner_is_first in ((row_player, False), (column_player, True)):
            found = [folded(name.strip()) in folded(heading) for heading in (one, other)]
            if len(name.strip()) > 1 and found[0] != found[1]:
                return found[0] == owner_is_first
    return None


def _refuse_two_games(
    first: Table, second: Table, headings: list[tuple[str, str]], other_actions: bool
) -> None:
    """Raise `TwoGames` if two tables that name no players look like separate games.

    `other_actions` says that both their row labels and their column labels differ.
    """
    cells = (row.at(k) for table in (first, second) for row in table.rows for k in table.columns)
    titled = any(all(pair) for pair in headings)
    as_pairs = first.grid.options.decimal is None and all(map(is_pair_like, cells))
    if as_pairs and (titled or other_actions):
        remedy = "if each cell is one number, add --decimal comma"
    elif other_actions or any(all(map(names_a_game, pair)) for pair in headings):
        remedy = "if they are one game, head them 'row player' and 'column player'"
    else:
        return
    place = second.rows[0].place
    raise TwoGames(f"{place}: the two tables look like two games; keep one in a file, or {remedy}")


class TwoGames(InputError):
    """The file seems to hold two games, so no other layout should be tried."""
