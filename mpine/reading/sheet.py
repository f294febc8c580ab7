"""The one path from a file or a frame to a table of cells, and from its cells to numbers.

Counts, weights, starts and edge lists in workbooks all take it. A game's table shares the cells and
the text, and has layouts of its own.

A remark is a comment row, which begins with #, // or %. A row's place says where it is, as in "line
3". `expected` says what a cell should hold, for the error if it does not.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, quoted
from mpine.reading.cells import Cell, Row, is_payoff_like, read_number, trimmed_row
from mpine.reading.numbers import SURE_DECIMAL_COMMA, parse_number
from mpine.reading.text import file_size, read_text

DECIMALS = ("point", "comma")
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\n]*\n')  # Excel's way to name the delimiter
_REMARK = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|//|%(?!\w))\s*+")
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_MOST_LOOKED_AT = 100_000  # characters, to find the delimiter


def declared_delimiter(text: str) -> tuple[str | None, str]:
    """The delimiter that the first line names, if it does; and the text with that line blank."""
    declared = _DECLARED.match(text)
    return (declared[1], text[declared.end() - 1 :]) if declared else (None, text)


def delimited_fields(text: str, delimiter: str) -> Iterator[tuple[str, list[str]]]:
    """Each row's place, and its fields."""
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for fields in reader:
            # An unclosed quote makes csv take all later rows as one last field. So a last field
            # with digits on a later line is refused.
            if any("\n" in last and re.search(r"\n.*\d", last) for last in fields[-1:]):
                raise csv.Error("a quote is never closed")
            yield f"line {line}", fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: expected a row of cells, but {error}") from None


class Numbers(NamedTuple):
    """How to read a sheet's numbers.

    `told` is the decimal mark that the user gave. `usual` decides if both marks work but give
    different values; without it, that is an error which ends in `remedy`.
    """

    told: str | None = None
    usual: str | None = None
    remedy: str = "use a decimal point, and no mark for thousands"

    def of(self, cells: Sequence[tuple[Row, int]], expected: str) -> Floats:
        """The values of these cells, all read with the same decimal mark."""
        marks = [self.told] if self.told else DECIMALS
        texts = list(dict.fromkeys(row.at(column) for row, column in cells))
        readings = {mark: {text: read_number(text, mark) for text in texts} for mark in marks}
        whole = [mark for mark in marks if None not in readings[mark].values()]
        if not whole:
            likelier = min(readings.values(), key=lambda each: list(each.values()).count(None))
            row, column = next(cell for cell in cells if likelier[cell[0].at(cell[1])] is None)
            raise row.error(column, expected)
        first, last = readings[whole[0]], readings[whole[-1]]
        if first != last and self.usual is None:
            row, column = next((r, k) for r, k in cells if first[r.at(k)] != last[r.at(k)])
            raise InputError(
                f"{row.place}: {quoted(row.label(column))} is ambiguous: decimals or thousands? "
                + self.remedy
            )
        chosen = first if first == last else readings[str(self.usual)]
        return np.array([chosen[row.at(column)] for row, column in cells], float)


def small_numbers(cells: Sequence[tuple[Row, int]], expected: str) -> Floats:
    """Read probabilities or mixing weights. These are small, so `1,000` is 1, not a thousand."""
    has_commas = any("," in row.label(column) for row, column in cells)
    return Numbers(usual="comma" if has_commas else "point").of(cells, expected)


def may_be_thousands(cell: Cell) -> bool:
    return isinstance(cell, str) and _MAY_BE_THOUSANDS.fullmatch(cell) is not None


def is_number(cell: Cell) -> bool:
    return any(read_number(cell, mark) is not None for mark in DECIMALS)


@dataclass
class Sheet:
    """The rows of one table, with any headings, but without what stood around it."""

    rows: list[Row]
    delimiter: str = ""  # of a text file
    notes: list[str] = field(default_factory=list)
    remark: Row | None = None  # a comment just above, in which NumPy puts headings

    @classmethod
    def of_file(cls, path: Path, name: str | None = None, option: str = "") -> Sheet:
        """Read a text file or a workbook. `name` picks a sheet, and `option` is its flag."""
        if not is_workbook(path):
            notes: list[str] = []
            sheet = cls.of_text(read_text(path, None, notes))
            sheet.notes += ["it is not UTF-8, and was read as Windows-1252"] if notes else []
            return sheet
        from mpine.reading.workbooks import read_sheets

        with path.open("rb") as file:
            sheets, uncalculated = read_sheets(file, name, option or "sheet")
        tables = [each for each, rows in sheets.items() if _has_table(rows)] or list(sheets)
        if len(tables) != 1:
            remedy = f"name one with {option}" if option else "keep one"
            found = ", ".join(map(quoted, tables))
            raise InputError(
                f"the sheets {found} each hold a table; {remedy}" if tables else "it is empty"
            )
        with located(f"sheet {quoted(tables[0])}"):
            if tables[0] in uncalculated:
                raise uncalculated[tables[0]]
            return cls.of_rows(sheets[tables[0]])

    @classmethod
    def of_text(cls, text: str) -> Sheet:
        return cls.of_rows(*rows_of_text(text))

    @classmethod
    def of_frame(cls, frame: Any) -> Sheet:
        """Read a frame or a series. An index that does not just count becomes the first columns."""
        frame = frame.to_frame() if frame.ndim == 1 else frame
        index, places = frame.index, range(len(frame))
        has_labels = type(index).__name__ != "RangeIndex" or index.name is not None
        names = list(index.names) if has_labels else []
        labels = [[*each] if isinstance(each, tuple) else [each] for each in index]
        headings = [" ".join(map(str, each)) if isinstance(each, tuple) else each for each in frame]
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        rows = [_row_of("its headings", [*names, *headings])]
        rows += [_row_of(f"row {k}", labels[k][: len(names)] + cells[k]) for k in places]
        return cls([row for row in rows if row.cells])

    @classmethod
    def of_rows(cls, rows: list[Row], delimiter: str = "") -> Sheet:
        """Find the table in these rows, without comments, titles, footnotes or empty margin."""
        # Keep the last comment before the first row, without its mark, since it may hold headings.
        remark = None
        for row in rows:
            if is_remark(row):
                first = _REMARK.sub("", row.label(0), 1)
                remark = Row(row.place, [first, *row.cells[1:]] if first else row.cells[1:])
            elif row.cells:
                break
        rows = [row for row in rows if not is_remark(row)]
        blocks = [list(block) for is_filled, block in groupby(rows, _is_filled) if is_filled]
        if not blocks:
            raise InputError("expected a table, but there are only comments")
        table, passed_over = _without_surroundings(blocks)
        margin = min(row.filled()[0] for row in table)
        table = [Row(row.place, row.cells[margin:]) for row in table] if margin else table
        shown = ", ".join(quoted(row.text()) for row in passed_over[:4])
        return cls(table, delimiter, [f"mpine passed over {shown}"] if shown else [], remark)


def rows_of_text(text: str) -> tuple[list[Row], str]:
    """All rows of the text, including empty ones, and the delimiter between their cells."""
    declared, text = declared_delimiter(text)
    delimiter = declared if declared and declared in "\t;,|" else _delimiter_of(text)
    if delimiter == " ":
        # Trim each line, and drop a comma or semicolon between a digit and a space, as in `1, 2 3`.
        text = re.sub(r"(?m)^ +| +$|(?<=\d)[,;](?= )", "", text.replace("\t", " "))
    # A comment may hold a lone quote, and one may follow a row.
    text = re.sub(r"(?m)^(?:#|//).*", lambda line: line[0].replace('"', ""), text)
    text = re.sub(r"(?m)(?<=\d)[ \t]++#[^\n]*+$", "", text)
    rows = [
        trimmed_row(place, [each.strip() for each in fields])
        for place, fields in delimited_fields(text, delimiter)
    ]
    return rows, delimiter


def is_workbook(path: Path) -> bool:
    file_size(path)
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _row_of(place: str, values: list[Any]) -> Row:
    cells: list[Cell] = []
    for value in values:
        is_real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        cells.append(float(value) if is_real else "" if value is None else str(value).strip())
    return trimmed_row(place, cells)


def _is_filled(row: Row) -> bool:
    return bool(row.cells)


def is_remark(row: Row) -> bool:
    return _REMARK.match(row.label(0)) is not None


def _has_table(rows: list[Row]) -> bool:
    return sum(len(row.filled()) > 1 for row in rows) > 1


def _delimiter_of(text: str) -> str:
    """The first of tab, semicolon, bar and comma that half the lines have, or else a space.

    Lines without digits are ignored if any line has one, since a title may hold any mark.

    A space is chosen all the same if the commas are decimal marks, if the tabs only pad numbers
    that spaces divide, or if a row of numbers lacks the semicolon, bar or comma that others have.
    """
    lines = [line for line in text[:_MOST_LOOKED_AT].split("\n") if line.strip()]
    lines = [re.sub(r'"[^"]*+"', "x", line).strip(" ") for line in lines if not _REMARK.match(line)]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    for mark in "\t;|,":
        marked = [line for line in lines if mark in line.strip("\t")]
        if marked and 2 * len(marked) >= len(lines):
            if mark == "," and all(map(_has_decimal_commas_between_spaces, marked)):
                break
            is_padding = mark == "\t" and any(map(_has_numbers_between_spaces, marked))
            unmarked = (line for line in lines if mark not in line)
            is_typed_loosely = mark != "\t" and any(map(_is_row_of_numbers, unmarked))
            return " " if is_padding or is_typed_loosely else mark
    return " "


def _has_decimal_commas_between_spaces(line: str) -> bool:
    """Whether a line is like `0,5 0,25`, whose commas are decimal marks and not delimiters."""
    words = [word for word in line.split() if "," in word]
    are_numbers = all(parse_number(word.replace(",", ".")) is not None for word in words)
    return len(words) > 1 and are_numbers and all(map(SURE_DECIMAL_COMMA.search, words))


def _is_row_of_numbers(line: str) -> bool:
    return not is_number(line) and all(map(is_number, line.split()))


def _has_numbers_between_spaces(line: str) -> bool:
    """Whether a cell between tabs holds several numbers, so that the tabs are only padding."""
    return any(
        " " in cell.strip() and is_payoff_like(cell) and not is_number(cell.strip())
        for cell in line.split("\t")
    )


def _without_surroundings(blocks: list[list[Row]]) -> tuple[list[Row], list[Row]]:
    """The table, and the titles and footnotes around it. Empty rows divide the `blocks`.

    `width` is the table's likely number of columns: the median count of filled cells in the rows
    with numbers. Whole blocks of prose are taken off both ends first, and then rows of one cell
    that touch the table. A footnote needs several words, and so does a title above a single column,
    since one word may be a name or a heading.
    """
    numeric = [row for block in blocks for row in block if row.first(is_payoff_like) is not None]
    longest = max(reversed(blocks), key=len)
    widths = sorted(len(row.filled()) for row in (numeric if len(numeric) > 1 else longest))
    width, passed_over = widths[len(widths) // 2], list[Row]()

    def is_prose(row: Row) -> bool:
        """One piece of text, or words alone that are not as many as the columns."""
        count, has_number = len(row.filled()), row.first(is_number) is not None
        return not has_number and (count == 1 or not width - 1 <= count <= width + 1)

    while (
        len(blocks) > 1
        and all(map(is_prose, blocks[0]))
        and (width > 1 or " " in blocks[0][0].text())
    ):
        passed_over += blocks.pop(0)
    while len(blocks) > 1 and all(is_prose(row) and " " in row.text() for row in blocks[-1]):
        passed_over += blocks.pop()
    rows = [row for block in blocks for row in block]
    while len(rows) > 1 and width > 1 and len(rows[0].filled()) == 1 and is_prose(rows[0]):
        if rows[0].filled() == [width - 1] and len(rows[1].cells) == width:  # a lone heading
            break
        passed_over.append(rows.pop(0))
    while (
        len(rows) > 1
        and len(rows[-1].filled()) == 1
        and is_prose(rows[-1])
        and rows[-1].text().count(" ") > 1
    ):
        passed_over.append(rows.pop())
    return rows, passed_over
