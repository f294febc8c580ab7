"""One player's table above the other's.

`grid.starts` maps each row that holds payoffs to the column of its first. `grid.pairs` says that
each cell holds two payoffs, `grid.forced` that --layout names this layout, and `one_table` that
--zero-sum or --symmetric was given. `read` returns None if the grid has another layout.
"""

from __future__ import annotations

from itertools import pairwise

from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.layouts.twins import read_twins
from mpine.formats.sheets.words import are_players
from mpine.reading.cells import as_label


def read(grid: Grid) -> Reading | None:
    cut = None if grid.pairs else _cut(grid)
    if cut is None:
        return None
    return read_twins((grid.part(grid.rows[:cut]), grid.part(grid.rows[cut:])))


def _gaps(grid: Grid) -> list[tuple[bool, int]]:
    """For each two successive rows of payoffs: whether words lie between, and how many rows do.

    As tuples, a gap with words thus compares greater than any number of empty rows.
    """
    return [
        (any(row.cells for row in grid.rows[upper + 1 : lower]), lower - upper - 1)
        for upper, lower in pairwise(grid.starts)
    ]


def break_between(grid: Grid) -> int | None:
    """The index of the first row of a second table with its own column labels, or None."""
    data = list(grid.starts)
    for (words, _), lower in zip(_gaps(grid), data[1:], strict=True):
        row, above = grid.rows[lower], grid.rows[lower - 1]
        if words and above.at(0) == "" and len(above.cells) == len(row.cells) > 2:
            return lower
    return None


def _cut(grid: Grid) -> int | None:
    """The index of the row after the upper table, or None if the rows look like one table.

    The cut is in the middle if the row labels repeat, as in `U, D, U, D`, or if a gap is there.
    Otherwise it is at the strongest gap. Evenly spaced rows show no cut.

    If only one table is expected (`single`), a gap counts only in the middle, and only if it holds
    words or the labels start again after it.
    """
    data, gaps = list(grid.starts), _gaps(grid)
    if len(data) < 2:
        return None
    half, single = len(data) // 2, grid.options.one_table
    labels = [grid.rows[k].at(grid.starts[k] - 1) for k in data]
    repeated = labels[1:half] == labels[half + 1 :] and labels[half - 1] not in ("", labels[0])
    # Labels also repeat in pairs over two rows (`P1, P2, P1, P2`), and in a list of profiles, which
    # has two labels in each row.
    repeated = repeated and not are_players(*map(as_label, labels[:2]))
    two_labels = all(grid.rows[k].at(grid.starts[k] - 2) != "" for k in data)
    repeated = repeated and not two_labels
    evenly_spaced = len(set(gaps)) == 1 and not gaps[0][0] and (len(gaps) > 1 or single)
    if len(data) % 2 == 0 and (grid.forced or repeated):
        cut = half
    elif evenly_spaced or not any(size for _, size in gaps):
        return None
    elif len(data) % 2 or not gaps[half - 1][1]:
        if single:
            return None
        cut = gaps.index(max(gaps)) + 1
    elif single and labels[0] != labels[half] and not gaps[half - 1][0]:
        return None
    else:
        cut = half
    return data[cut - 1] + 1
