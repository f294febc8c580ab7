"""Excel workbooks, as rows of cells."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from contextlib import closing
from typing import Any, BinaryIO

from mpine.errors import InputError, quoted, unknown, unpacking
from mpine.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, require_at_most
from mpine.reading.cells import Cell, Row, trimmed_row

_EXCEL_ROWS = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
# Strict OOXML differs from the usual kind, as far as cells go, only in these names.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


def read_sheets(
    file: BinaryIO, wanted: str | None, option: str = "--sheet"
) -> tuple[dict[str, list[Row]], dict[str, InputError]]:
    """The sheets that hold anything, and an error for each whose formulas have no values.

    `wanted` names one sheet, or is None for all visible ones. `option` is its flag, for errors.
    """
    import openpyxl

    with unpacking("an .xlsx workbook without a password"):
        file, has_formulas, stale = _inspected(file)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            if wanted is not None and wanted not in workbook.sheetnames:
                raise unknown(option, wanted, map(quoted, workbook.sheetnames))
            chosen = [
                sheet
                for sheet in workbook.worksheets
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible")
            ]
            sheets = {sheet.title: _read_rows(sheet) for sheet in chosen}
            errors = {}
            if has_formulas:
                with closing(openpyxl.load_workbook(file, read_only=True)) as source:
                    errors = {s.title: _uncalculated(s, source[s.title], stale) for s in chosen}
    uncalculated = {name: error for name, error in errors.items() if error}
    kept = [n for n, rows in sheets.items() if n in uncalculated or any(r.cells for r in rows)]
    return {name: sheets[name] for name in kept}, uncalculated


def _inspected(file: BinaryIO) -> tuple[BinaryIO, bool, bool]:
    """The workbook as openpyxl needs it, whether it has formulas, and whether they are stale.

    A workbook in Strict OOXML is repacked with the usual XML namespaces. Formulas are *stale* if
    the workbook asks to be calculated on opening, so that their saved values may be placeholders.
    """
    with zipfile.ZipFile(file) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_at_most(unpacked, MAX_WORKBOOK_BYTES, "bytes in the unpacked workbook")
        members = {name: archive.read(name) for name in archive.namelist()}
    if any(name in data for data in members.values() for name in _STRICT):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in members.items():
                for strict, usual in _STRICT.items():
                    data = data.replace(strict, usual)
                archive.writestr(name, data)
    has_formulas = any(_FORMULA.search(data) for name, data in members.items() if "sheet" in name)
    return file, has_formulas, bool(_TO_BE_CALCULATED.search(members.get("xl/workbook.xml", b"")))


def _uncalculated(values: Any, source: Any, stale: bool) -> InputError | None:
    """An error if a sheet's formulas were never calculated, and else None.

    Scripts save a formula with no value, or with 0 and a request to calculate on opening (`stale`).
    `values` and `source` are the same sheet, loaded with results and with formulas.
    """
    source.reset_dimensions()
    results = [
        (f"row {number}, column {column}", cell.value, cell.data_type)
        for number, rows in enumerate(zip(values.iter_rows(), source.iter_rows(), strict=False), 1)
        for column, (cell, typed) in enumerate(zip(*rows, strict=False), 1)
        if typed.data_type == "f"
    ]
    missing = [place for place, value, kind in results if value is None and kind == "n"]
    zeros = stale and results and all(value == 0 for _, value, _ in results)
    if not (missing or zeros):
        return None
    return InputError(
        f"{missing[0] if missing else results[0][0]}: the workbook's formulas were never "
        f"calculated, so it has {'an empty cell' if missing else 'a placeholder 0'} here; open it "
        "in a spreadsheet program, recalculate, and save it"
    )


def _read_rows(sheet: Any) -> list[Row]:
    """A worksheet's rows. A run of rows that have no cells at all is cut down to two."""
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
