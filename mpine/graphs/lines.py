"""The lines of a graph's text file, divided into cells.

A remark is a comment line. `players` are the words that can stand for a node, and are empty if the
game is not yet known.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.graphs.attributes import weight_attribute
from mpine.graphs.headings import known_ends
from mpine.phrases import counted
from mpine.reading.cells import Row
from mpine.reading.numbers import parse_number
from mpine.reading.sheet import Numbers

_REMARK = re.compile(r'\s*+(?:[#%]|"?sep=|"[#%][^"]*+"[\s,;|]*+\Z)')
_ATTRIBUTES = re.compile(r"[\s,;|]\{(?:'.*+|\})\Z")  # NetworkX's dictionary
_ATTRIBUTE = re.compile(r"[{ ]'([^']*+)': (?:np\.\w++\()?([^,(){}]*+)")
_WORD = re.compile(r'"([^"]*+)"|(\([^()]*+\)(?!\S)|\S++)')  # a node of a grid is "(0, 1)"
_ENCLOSED = re.compile(r'"[^"]*+"|\([^()]*+\)')
_OPEN_QUOTE = re.compile(r'(?<![^\s,;|])"')
_LATER_REMARK = re.compile(r'(?:"[^"]*+"|[^"#]|#(?<=[^\s0-9]#))*+')
_DECIMAL_COMMA = re.compile(r"[^\s,]++ ++[^\s,]++ ++-?[0-9]++,[0-9]++")
_MOST_WORDS, _MOST_HEADINGS = 40, 20


class Line(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str  # empty, for spaces
    has_attributes: bool = False  # whether it ended in a dictionary, as NetworkX writes it

    @property
    def shown(self) -> str:
        return quoted(" ".join(self.cells))


class Lines(NamedTuple):
    rows: list[Line]
    remark: Line | None  # the comment just above them, in which NumPy and SNAP put headings
    weight_key: str | None  # the attribute of NetworkX's that became each row's last cell
    notes: list[str]


def lines_of(text: str, players: Collection[str], chosen: Sequence[str] | None) -> Lines:
    """Divide a graph's text into rows of cells, setting its comments aside.

    `players` are the words that can stand for a node, if known. `chosen` is --columns.

    Once headings name the ends, their delimiter is tried first on later lines. A line that begins
    with # or % is an edge after all if its first cell, such as `#ai`, is a node.
    """
    numeric = {key for key, value in _ATTRIBUTE.findall(text) if number_in(value) is not None}
    weight_key, notes = None, list[str]()
    if "{'" in text:
        keys = dict.fromkeys(key for key, _ in _ATTRIBUTE.findall(text))
        weight_key, notes = weight_attribute({key: key in numeric for key in keys}, chosen)
    rows: list[Line] = []
    remarks: list[Line] = []
    marks, is_headed = "\t;,|", False
    texts = text.split("\n")
    for number, line in enumerate(texts, 1):
        line = line.strip(" ")
        if _REMARK.match(line):
            mark = rows[0].delimiter if rows else ""
            cells = line.split(mark) if mark else re.split(r"[\s,;|]++", line.lstrip("#% \t"))
            remarks.append(Line(number, [cell.strip(' "') for cell in cells], mark))
        elif any((row := _divided(number, line, weight_key, marks, is_headed)).cells):
            if len(rows) < _MOST_HEADINGS and not is_headed and known_ends(row.cells):
                marks = row.delimiter + marks  # any other may then be part of a name
                is_headed = len(row.cells) > 3
            rows.append(_with_names_joined(row, players) if players else row)
    if not players:
        _require_clear_weights(rows)
    above = [remark for remark in remarks if not rows or remark.line < rows[0].line]
    edges = _edges_among(remarks[len(above) :], rows, players)
    if (later := len(remarks) - len(above) - len(edges)) and not players:
        notes.append(f"the graph has {counted(later, 'comment')} among its edges")
    while above and rows and (first := _as_first_edge(texts[above[-1].line - 1], rows, players)):
        edges.append(Line(above.pop().line, first, rows[0].delimiter))
    return Lines(sorted(rows + edges), above[-1] if above else None, weight_key, notes)


def _as_first_edge(comment: str, rows: list[Line], players: Collection[str]) -> list[str] | None:
    """The cells of an apparent comment above the rows, if it begins with a node such as `#ai`."""
    cells = [cell.strip(' "') for cell in comment.split(rows[0].delimiter or None)]
    if len(cells) != len(rows[-1].cells) or not re.match(r"[#%]\w", cells[0]):
        return None
    return cells if cells[0] in players or any(cells[0] in row.cells for row in rows) else None


def _edges_among(remarks: list[Line], rows: list[Line], players: Collection[str]) -> list[Line]:
    """The apparent comments that are edges: `#ai,bo` is one if #ai is a node, but not if ai is."""
    doubtful = [
        remark
        for remark in remarks
        if len(remark.cells) == len(rows[-1].cells) > 1 and re.match(r"[#%]\w", remark.cells[0])
    ]
    nodes = {*players, *(cell for row in rows for cell in row.cells)} if doubtful else set()
    for remark in doubtful:
        name = remark.cells[0]
        if name not in nodes and name[1:] not in nodes and number_in(name[1:]) is None:
            raise InputError(
                f"line {remark.line}: {remark.shown} could be a comment or an edge; put a space "
                f"after the {name[0]} of a comment, or quotes around a name"
            )
    return [remark for remark in doubtful if remark.cells[0] in nodes]


def _require_clear_weights(rows: list[Line]) -> None:
    """Refuse a line like `a<tab>b 0.5`, whose second node could be `b` or `b 0.5`."""
    pairs = [row for row in rows if len(row.cells) == 2 and row.delimiter]
    tails = {row.cells[0] for row in pairs}
    for row in pairs:
        name, _, last = row.cells[1].rpartition(" ")
        if (
            name
            and number_in(last) is not None
            and (name in tails or "." in last)
            and row.cells[1] not in tails
        ):
            raise InputError(
                f"line {row.line}: {quoted(row.cells[1])} could be a node, or a node and a weight; "
                "put the same mark before a weight as between the nodes"
            )


def _divided(number: int, line: str, weight_key: str | None, marks: str, is_headed: bool) -> Line:
    """Split a line at the first of `marks` that it has, or else at spaces.

    If the line ends in NetworkX's attributes, the one called `weight_key` becomes the last cell.

    `is_headed` says that headings of more than three columns came earlier. Only then is an empty
    cell between tabs kept. `number` is the line's number in the file.
    """
    weight = []
    if attributes := _ATTRIBUTES.search(line):
        line = line[: attributes.start()]
        if weight_key is not None:
            weight = [dict(_ATTRIBUTE.findall(attributes[0])).get(weight_key, "1")]
    elif "#" in line and (kept := _LATER_REMARK.match(line)) and line[kept.end() :].startswith("#"):
        line = line[: kept.end()]
    line = line.rstrip("\t ,;|")
    bare = _ENCLOSED.sub("", line)
    if _OPEN_QUOTE.search(bare):
        raise InputError(f"line {number}: a name in quotes does not end on this line")
    delimiter = next((mark for mark in marks if mark in bare), None)
    if delimiter == "\t" and line[0] != "\t" and None not in map(number_in, line.split()):
        delimiter = None  # between numbers, a space divides as a tab does
    if delimiter is None or _DECIMAL_COMMA.fullmatch(line):
        cells = [inside or word for inside, word in _WORD.findall(line)]
        return Line(number, cells + weight, "", bool(attributes))
    try:
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    if delimiter == "\t" and not is_headed:  # tabs may only be there to line columns up
        cells = cells[:1] + [cell for cell in cells[1:] if cell]
    return Line(number, cells + weight, delimiter, bool(attributes))


def _with_names_joined(row: Line, players: Collection[str]) -> Line:
    """Regroup a row such as `New York Boston 2` into two players and any weight.

    The row is unchanged unless exactly one place to divide it gives two players' names.
    """
    words = " ".join(row.cells).split()
    is_plain = len(row.cells) > 1 and row.cells[0] in players and row.cells[1] in players
    if len(words) > _MOST_WORDS or (is_plain and (row.delimiter or len(words) == 2)):
        return row
    for last in ([], words[-1:]) if words and number_in(words[-1]) is not None else ([],):
        named = words[: len(words) - len(last)]
        halves = ([" ".join(named[:k]), " ".join(named[k:])] for k in range(1, len(named)))
        pairs = [pair for pair in halves if pair[0] in players and pair[1] in players]
        if len(pairs) == 1:
            return row._replace(cells=pairs[0] + last)
    return row


def number_in(cell: str) -> float | None:
    """A cell's number or None, only to tell numbers from names. `numbers_in` reads weights."""
    return parse_number(cell.replace(",", "."))


def numbers_in(rows: list[Line], columns: Sequence[int]) -> Floats:
    """The weights in these columns, row after row, all read with the same decimal mark."""
    sheet = [Row(f"line {row.line}", list(row.cells)) for row in rows]
    cells = [(row, column) for row in sheet for column in columns]
    has_commas = any("," in row.label(column) for row, column in cells)
    return Numbers(usual=None if has_commas else "point").of(cells, "a weight")
