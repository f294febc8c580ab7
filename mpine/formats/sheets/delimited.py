"""Tables as text: .csv and .tsv, whatever really divides their cells."""

from __future__ import annotations

import csv
import io
import re

from mpine.errors import InputError, unknown
from mpine.formats.sheets.cells import Cell
from mpine.formats.sheets.layout import Row, trimmed_row
from mpine.formats.sheets.tables import game_from_grids
from mpine.formats.text import ReadOptions
from mpine.game.model import Game
from mpine.limits import MAX_TABLE_NUMBERS, require_at_most, require_memory

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_BYTES_PER_CELL = 100
# A pair in brackets that no one put in quotes is split by its own separator; at most in four.
_MOST_PIECES = 4


def parse_delimited(text: str, options: ReadOptions) -> Game:
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text)  # Excel's way to name the delimiter
    if declared:
        text = text[declared.end() - 1 :]
    if options.delimiter is not None:
        candidates = [DELIMITERS.get(options.delimiter, options.delimiter)]
        if candidates[0] not in DELIMITERS.values():
            raise unknown("--delimiter", options.delimiter, DELIMITERS)
    elif declared and declared[1] in DELIMITERS.values():
        candidates = [declared[1]]
    else:
        bare = re.sub(r'"[^"\n]*+"|\([^()\n]*+\)', "0", re.sub(r"(?m)^#.*", "", text))
        candidates = [mark for mark in "\t;,|" if mark in bare]
        candidates = candidates or [" " if re.search(r"(?m)^ *+[-+.\d]\S*+ ++\S", bare) else ","]
    cells = max(map(text.count, candidates)) + text.count("\n")
    require_at_most(cells, MAX_TABLE_NUMBERS, "cells")
    require_memory(cells * _BYTES_PER_CELL, "reading it")
    grids, failures = {}, []
    for delimiter in candidates:
        try:
            grids[delimiter] = _rows(text, delimiter)
        except InputError as error:
            failures.append(error)
    if not grids:
        raise failures[0]
    return game_from_grids(grids, options)


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for fields in reader:
            if any("\n" in field and re.search(r"\n.*\d", field) for field in fields[-1:]):
                raise csv.Error("a quote is never closed")
            rows.append(trimmed_row(f"line {line}", _rejoined(fields, delimiter)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: expected a row of cells, but {error}") from None
    return rows


def _rejoined(fields: list[str], delimiter: str) -> list[Cell]:
    cells: list[Cell] = []
    k = 0
    while k < len(fields):
        cell, k = fields[k].strip(), k + 1
        if cell[:1] in ("(", "[") and ")" not in cell and "]" not in cell:
            for end in range(k, min(k + _MOST_PIECES - 1, len(fields))):
                if fields[end].lstrip().startswith(("(", "[")):
                    break
                if fields[end].rstrip().endswith((")", "]")):
                    joint = ";" if delimiter == "\t" else delimiter
                    cell, k = joint.join([cell, *fields[k : end + 1]]).strip(), end + 1
                    break
        cells.append(cell)
    return cells
