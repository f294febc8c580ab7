"""lrsnash text: `m n`, then A, then B.

With --zero-sum or --symmetric (`options.one_table`), B may be left out.
"""

from __future__ import annotations

from mpine.errors import located
from mpine.formats.matrices import game_from_arrays
from mpine.game.model import Game
from mpine.game.tables import table_size
from mpine.reading.numbers import read_count, read_numbers, without_remarks
from mpine.reading.text import ReadOptions, line_of


def parse_lrs(text: str, options: ReadOptions) -> Game:
    bare = without_remarks(text)
    rows, position = read_count(bare, 0, "the number of rows")
    columns, position = read_count(bare, position, "the number of columns")
    with located(f"line {line_of(bare, position)}"):
        size = table_size([rows, columns])
    what = f"payoffs (two {rows} x {columns} matrices)"
    if options.one_table and len(bare[position:].split()) != size:
        size, what = size // 2, f"payoffs (one {rows} x {columns} matrix)"
    payoffs = read_numbers(bare, position, size, what)
    return game_from_arrays(payoffs.reshape(-1, rows, columns), "lrsnash text", options)
