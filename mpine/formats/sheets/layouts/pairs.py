"""One table whose cells hold both payoffs.

`read` returns None unless the grid's cells are being read as pairs (`grid.pairs`).
"""

from __future__ import annotations

from mpine.errors import InputError
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading, plain_table, reading_of
from mpine.formats.sheets.layouts.stacked import break_between
from mpine.formats.sheets.table import find_table


def read(grid: Grid) -> Reading | None:
    if not grid.pairs:
        return None
    if (second := break_between(grid)) is not None:
        raise InputError(
            f"{grid.rows[second].place}: a second table of pairs begins, so the file holds two "
            "games; keep one game in a file"
        )
    table = plain_table(find_table(grid))
    return reading_of(table, table.values())
