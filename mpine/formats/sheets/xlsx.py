"""Games in Excel workbooks.

`options.one_table` says that --zero-sum or --symmetric was given. A sheet is uncalculated if its
formulas have no stored values.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

from mpine.errors import InputError, located, quoted
from mpine.formats.sheets.choose import game_from_grids, game_from_two_sheets
from mpine.game.model import Game
from mpine.reading.cells import Row
from mpine.reading.text import ReadOptions
from mpine.reading.workbooks import read_sheets


def read_xlsx(file: BinaryIO, options: ReadOptions) -> Game:
    """Read the named sheet, or the only one with a game, or two that hold a table each."""
    sheets, uncalculated = read_sheets(file, options.sheet)
    games, failures = {}, []
    for name, rows in sheets.items():
        try:
            with located(f"sheet {quoted(name)}"):
                if name in uncalculated:
                    raise uncalculated[name]
                games[name] = game_from_grids({"": rows}, options)
        except InputError as error:
            failures.append(((name in uncalculated, sum(len(r.cells) for r in rows)), error))
    if len(games) > 1:
        message = f"the sheets {', '.join(map(quoted, games))} each hold a game; use --sheet"
        if options.one_table and len(games) == 2:
            message += f", or drop {options.one_table_flag} if they are the two players' tables"
        raise InputError(message)
    if games:
        name, game = games.popitem()
        game.outline.layout += f" on the sheet {quoted(name)}"
        if failures:
            game.notes.append(f"the game is that of sheet {quoted(name)}; --sheet names another")
        return game
    tables = {} if uncalculated or options.one_table else _single_tables(sheets, options)
    if len(tables) == 2:
        with located(f"sheets {' and '.join(map(quoted, tables))}"):
            return game_from_two_sheets(tables, options)
    if len(tables) > 2:
        raise InputError(
            f"the sheets {', '.join(map(quoted, tables))} each hold one table of numbers; keep "
            "the two players' alone, or name a zero-sum game's with --sheet and --zero-sum"
        )
    empty = ((False, 0), InputError("expected a table of payoffs, but the workbook is empty"))
    raise max(failures, key=lambda failure: failure[0], default=empty)[1]


def _single_tables(sheets: dict[str, list[Row]], options: ReadOptions) -> dict[str, list[Row]]:
    """The sheets that each read as one table of numbers, if the workbook has several sheets."""
    tables = {}
    for name, rows in sheets.items() if len(sheets) > 1 else ():
        with suppress(InputError):
            game_from_grids({"": rows}, replace(options, zero_sum=True, layout="single"))
            tables[name] = rows
    return tables
