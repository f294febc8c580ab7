"""Tables as text, whatever really divides their cells.

A grid is the rows of cells that one delimiter gives. `markup.RULE` stands for a ruled line.
"""

from __future__ import annotations

import re

from mpine.errors import InputError, unknown
from mpine.formats.sheets import markup
from mpine.formats.sheets.choose import game_from_grids
from mpine.game.model import Game
from mpine.limits import MAX_TABLE_NUMBERS, require_at_most, require_memory
from mpine.reading.cells import Cell, Row, is_payoff_like, trimmed_row
from mpine.reading.sheet import declared_delimiter, delimited_fields
from mpine.reading.text import ReadOptions

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_BYTES_PER_CELL = 100
# A pair in brackets that no one put in quotes is split by its own separator; at most in four.
_MOST_PIECES = 4


def parse_delimited(text: str, options: ReadOptions) -> Game:
    """Read a game from a table in text, trying each delimiter that the text could have."""
    if options.delimiter is None and markup.is_latex(text):
        require_memory(len(text) * _BYTES_PER_CELL, "reading it")
        return game_from_grids({"&": markup.latex_rows(text)}, options)
    if "--" in text or "==" in text or not text.isascii():
        text = markup.without_rules(text)
    declared, text = declared_delimiter(re.sub(r"(?m)^//.*", "", text))
    if options.delimiter is not None:
        candidates = [DELIMITERS.get(options.delimiter, options.delimiter)]
        if candidates[0] not in DELIMITERS.values():
            raise unknown("--delimiter", options.delimiter, DELIMITERS)
    elif declared is not None and declared in DELIMITERS.values():
        candidates = [declared]
    else:
        # A mark in a comment, in quotes or in parentheses is no sign of a delimiter.
        bare = re.sub(r'"[^"\n]*+"|\([^()\n]*+\)', "0", re.sub(r"(?m)^#.*", "", text))
        candidates = [mark for mark in "\t;,|" if mark in bare]
        if markup.RULE in text and "|" in candidates:
            candidates = ["|"]
        elif "\t" not in candidates and "|" not in candidates and _is_spaced(bare, candidates):
            candidates.append(" ")
        candidates = candidates or [","]
    cells = max(map(text.count, candidates)) + text.count("\n")
    require_at_most(cells, MAX_TABLE_NUMBERS, "cells")
    require_memory(cells * _BYTES_PER_CELL, "reading it")
    grids, failures = {}, []
    for delimiter in candidates:
        try:
            grids[delimiter] = (
                markup.spaced_rows(text) if delimiter == " " else _rows(text, delimiter)
            )
        except InputError as error:
            failures.append(error)
    if not grids:
        raise failures[0]
    return game_from_grids(grids, options)


def _is_spaced(text: str, others: list[str]) -> bool:
    """Whether spaces could be what divides the cells, rather than follow another delimiter.

    `others` are the other delimiters that occur in the text.
    """
    # Close up pairs such as `1, 2`. A payoff that still ends in a delimiter shows that the spaces
    # only follow that delimiter.
    lines = [
        line.split() for line in re.sub(r"(?<=[\d*]) ?, (?=[-+\d])", ",", text[:20_000]).split("\n")
    ]
    if any(
        word.endswith(tuple(others))
        for words in lines
        for word in words
        if is_payoff_like(word) and word[0] != "["
    ):
        return False
    least = 2 if others else 1
    return any(len(words) > 1 and sum(map(is_payoff_like, words)) >= least for words in lines)


def _rows(text: str, delimiter: str) -> list[Row]:
    rows = []
    for place, fields in delimited_fields(text, delimiter):
        if fields != [markup.RULE]:
            if delimiter == "|":
                fields = [markup.without_markdown(field.strip()) for field in fields]
            rows.append(trimmed_row(place, _rejoined(fields, delimiter)))
    return rows


def _rejoined(fields: list[str], delimiter: str) -> list[Cell]:
    """Join fields such as `(1` and `2)`, which were one pair that the delimiter split."""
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
