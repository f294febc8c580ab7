"""lrsnash text: `m n`, then A, then B."""

from __future__ import annotations

import re

from mpine.errors import located
from mpine.formats.gambit.full_table import table_size
from mpine.formats.numbers import read_count, read_numbers, without_remarks
from mpine.formats.sheets.delimited import parse_delimited
from mpine.formats.text import ReadOptions, line_of
from mpine.game.model import Game


def parse_txt(text: str, options: ReadOptions) -> Game:
    """Spreadsheets also save tables as .txt, with tabs; those do not begin with `m n`."""
    bare = without_remarks(text)
    sized = re.match(r"\s*+\d++[^\S\n]++\d++[^\S\n]*+\n", bare)
    if options.zero_sum or options.delimiter or ("\t" in text and not sized):
        return parse_delimited(text, options)
    rows, position = read_count(bare, 0, "the number of rows")
    columns, position = read_count(bare, position, "the number of columns")
    with located(f"line {line_of(bare, position)}"):
        size = table_size([rows, columns])
    payoffs = read_numbers(bare, position, size, f"payoffs (two {rows} x {columns} matrices)")
    return Game.from_bimatrix(*payoffs.reshape(2, rows, columns))
