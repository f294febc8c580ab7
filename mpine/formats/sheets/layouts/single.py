"""One table of numbers: the row player's payoffs, from which the other's must follow.

`grid.starts` maps each row that holds payoffs to the column of its first. `grid.pairs` says that
each cell holds two payoffs, and `grid.forced` that --layout names this layout. A table's corner is
the text to the left of its column labels.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading, plain_table, reading_of
from mpine.formats.sheets.table import Table, find_table
from mpine.formats.sheets.words import folded
from mpine.game.frames import BLANKS, fill_diagonal
from mpine.reading.cells import Row


def read(grid: Grid) -> Reading | None:
    if grid.pairs:
        return None
    if (chart := _match_up_chart(grid)) is not None:
        return chart
    table = plain_table(find_table(grid))
    rows, columns = table.row_labels, table.column_labels
    # A blank corner and diagonal vanish between spaces. Each row is then one cell short, and the
    # first column label passes for the corner.
    if rows and columns and rows == [table.corner, *columns]:
        raise InputError(
            f"{table.rows[0].place}: expected a payoff against {quoted(rows[0])}; if the diagonal "
            "is blank, divide the cells by commas"
        )
    payoffs = table.values()
    if table.shape == (4, 3) and not rows and not grid.forced and _may_be_profiles(payoffs[0]):
        table.notes.append("if the first two columns are actions, add --layout profiles")
    return reading_of(table, payoffs)


def _may_be_profiles(cells: Floats) -> bool:
    """Whether the first two columns of four rows could list the profiles of a 2 x 2 game."""
    counts = [len(np.unique(each, axis=0)) for each in (cells[:, 0], cells[:, 1], cells[:, :2])]
    return counts == [2, 2, 4]


def _match_up_chart(grid: Grid) -> Reading | None:
    """Read a square chart with a blank diagonal, in which opposite entries have a constant sum.

    An example is a chart of win rates. Returns None for any other table.
    """
    members = list(grid.starts)
    if len(members) < 2:
        return None
    left = min(grid.starts[k] for k in members[1:])
    rows = list(grid.rows)
    for place, k in enumerate(members, left):
        if rows[k].label(place) not in BLANKS or len(rows[k].cells) < place:
            return None
        rows[k] = Row(rows[k].place, [*rows[k].cells[:place], 0.0, *rows[k].cells[place + 1 :]])
    table: Table = plain_table(find_table(grid.part(rows).told(header=False, row_labels=False)))
    down, across = (
        list(map(folded, each or ())) for each in (table.row_labels, table.column_labels)
    )
    if table.shape != (len(members),) * 2 or down != across:
        return None
    (payoffs,) = table.values()
    if (note := fill_diagonal(payoffs)) is None:
        return None
    return reading_of(replace(table, notes=[*table.notes, note]), payoffs[None])
