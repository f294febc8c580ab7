"""Excel workbooks."""

from __future__ import annotations

import datetime
import zipfile
from contextlib import closing
from typing import Any, BinaryIO

from mpine.errors import InputError, located, quoted, unknown
from mpine.formats.archives import unpacking
from mpine.formats.sheets.cells import Cell
from mpine.formats.sheets.layout import Row, trimmed_row
from mpine.formats.sheets.tables import game_from_grids
from mpine.formats.text import ReadOptions
from mpine.game.model import Game
from mpine.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, require_at_most

_EXCEL_ROWS = 2**20


def read_xlsx(file: BinaryIO, options: ReadOptions) -> Game:
    """The one sheet that holds a game, or the one that is named."""
    sheets = _read_sheets(file, options.sheet)
    games, failures = {}, []
    for name, rows in sheets.items():
        try:
            with located(f"sheet {quoted(name)}"):
                games[name] = game_from_grids({"": rows}, options)
        except InputError as error:
            failures.append((sum(len(row.cells) for row in rows), error))
    if len(games) > 1:
        raise InputError(
            f"the sheets {', '.join(map(quoted, games))} each hold a game; use --sheet"
        )
    if not games:
        empty = (0, InputError("expected a table of payoffs, but the workbook is empty"))
        raise max(failures, key=lambda failure: failure[0], default=empty)[1]
    name, game = games.popitem()
    if failures:
        game.notes.append(f"the game is that of sheet {quoted(name)}; --sheet names another")
    return game


def _read_sheets(file: BinaryIO, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with unpacking("an .xlsx workbook without a password"):
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_at_most(unpacked, MAX_WORKBOOK_BYTES, "bytes in the unpacked workbook")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            if wanted is not None and wanted not in workbook.sheetnames:
                raise unknown("--sheet", wanted, map(quoted, workbook.sheetnames))
            sheets = {
                sheet.title: _read_rows(sheet)
                for sheet in workbook.worksheets
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible")
            }
    return {name: rows for name, rows in sheets.items() if any(row.cells for row in rows)}


def _read_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong, and may be huge
    rows: list[Row] = []
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        require_at_most(cells, MAX_WORKBOOK_CELLS, "cells in a sheet")
        require_at_most(number, _EXCEL_ROWS, "rows in a sheet")
        if values or not rows or rows[-1].cells or (len(rows) > 1 and rows[-2].cells):
            rows.append(trimmed_row(f"row {number}", [_cell(value) for value in values]))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.date):
        # Excel turns a typed 1/3 into a date, and which number came first is lost.
        return f"the date {value.isoformat()[:10]}; type =1/3"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
