"""One player's table beside the other's.

`grid.starts` maps each row that holds payoffs to the column of its first. `grid.pairs` says that
each cell holds two payoffs, and `grid.forced` that --layout names this layout. Heading level 0 is
the row just above the payoffs. A reader returns None if the grid has another layout.
"""

from __future__ import annotations

from mpine.errors import InputError
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.layouts.twins import read_twins
from mpine.formats.sheets.table import find_table
from mpine.formats.sheets.words import are_distinct, are_players, whose
from mpine.reading.cells import Row, trimmed_row


def read(grid: Grid) -> Reading | None:
    if grid.pairs or not grid.starts:
        return None
    cut = _gap(grid)
    if cut is None:
        return _without_gap(grid)
    return read_twins((_columns(grid, range(cut)), _from_column(grid, cut)))


def _columns(grid: Grid, columns: range | list[int]) -> Grid:
    return grid.part([trimmed_row(row.place, [row.at(k) for k in columns]) for row in grid.rows])


def _from_column(grid: Grid, cut: int) -> Grid:
    """The grid with the columns before `cut` blanked, so that errors name the file's own column."""
    blank = [""] * cut
    return grid.part([trimmed_row(row.place, [*blank, *row.cells[cut:]]) for row in grid.rows])


def _gap(grid: Grid) -> int | None:
    """The first column without a payoff that has payoffs on both sides, in every row."""
    rows = [grid.rows[k] for k in grid.starts]
    last, start = rows[-1], grid.starts[max(grid.starts)]
    cut = next((k for k in range(start, len(last.cells)) if not grid.is_payoff(last.at(k))), None)
    if cut is None or any(grid.is_payoff(row.at(cut)) for row in rows):
        return None
    on_the_right = (Row("", row.cells[cut:]).first(grid.is_payoff) for row in rows)
    return None if None in on_the_right else cut


def _without_gap(grid: Grid) -> Reading | None:
    """Read two tables that touch and share their row labels, under headings like `L, R, L, R`."""
    try:
        table = find_table(grid)
    except InputError:
        if grid.forced:
            raise
        return None
    half, odd = divmod(len(table.columns), 2)
    labels, above = table.heading_level(0), table.heading_level(1)
    repeated = labels[:half] == labels[half:] and all(labels) and are_distinct(labels[:half])
    # P1, P2, P1, P2 are the players under each action, not the actions under each player.
    players_inside = half == 2 and repeated and are_players(*labels[:2])
    players_outside = half > 0 and {whose(above[0]), whose(above[half])} == {0, 1}
    if odd or not (grid.forced or (repeated and (players_outside or not players_inside))):
        return None
    margin = list(range(table.columns[0]))
    halves = [
        _columns(grid, margin + each) for each in (table.columns[:half], table.columns[half:])
    ]
    return read_twins((halves[0], halves[1]))
