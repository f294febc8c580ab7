"""Edge lists, as SNAP, NetworkX, pandas, R and MATLAB write them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, quoted
from mpine.graphs.headings import EdgeColumns, edge_columns, names_the_ends
from mpine.graphs.user_graph import UserGraph, of_matrix, of_named_ends, of_numbered_ends
from mpine.phrases import counted
from mpine.reading.cells import Row
from mpine.reading.labelled import is_sum
from mpine.reading.numbers import parse_number
from mpine.reading.sheet import Numbers

_FIRST_REMARKS = re.compile(r"(?:[ \t]*+(?:[#%].*+)?\n)*+")
_REMARK = re.compile(r'\s*+"?(?:[#%]|sep=)')
_WHOLE = r"(?:0|[1-9][0-9]{0,17}+)"
_ONLY_PAIRS = re.compile(rf"(?a)(?:\s*+{_WHOLE}(?:[ \t]++|, ?){_WHOLE}[ \t]*+(?:\n|\Z))++\s*+")
_ATTRIBUTES = re.compile(r"[\s,;|]\{(?:'.*+|\})\Z")  # NetworkX's dictionary
_WEIGHT = re.compile(r"[{ ]'weight': (?:np\.\w++\()?([^,(){}]*+)")
_WORD = re.compile(r'"([^"]*+)"|(\([^()]*+\)(?!\S)|\S++)')  # a node of a grid is "(0, 1)"
_ENCLOSED = re.compile(r'"[^"]*+"|\([^()]*+\)')
_OPEN_QUOTE = re.compile(r'(?<![^\s,;|])"')
_LATER_REMARK = re.compile(r'(?:"[^"]*+"|[^"#]|#(?<=[^\s0-9]#))*+')
_DECIMAL_COMMA = re.compile(r"[^\s,]++ ++[^\s,]++ ++-?[0-9]++,[0-9]++")
_MOST_WORDS, _MOST_HEADINGS = 40, 20


class _Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str  # empty, for spaces


def parse_edge_list(text: str, players: Collection[str] = ()) -> UserGraph:
    """`players` are the words that can stand for a node, where those are known."""
    remarks = _FIRST_REMARKS.match(text)
    assert remarks is not None
    if not players and _ONLY_PAIRS.fullmatch(text, remarks.end()):  # as the largest files are
        pairs = np.fromstring(text[remarks.end() :].replace(",", " "), np.intp, sep=" ")
        return of_numbered_ends(pairs)
    rows, notes = _rows(text, players)
    if (matrix := _as_matrix(rows)) is not None:
        return matrix.noting("the graph's file was read as an adjacency matrix")
    above: list[_Row] = []
    while len(rows) > 1 and len(above) < _MOST_HEADINGS and _is_heading(rows, players):
        above.append(rows.pop(0))
        if names_the_ends(above[-1].cells):
            break
    if not rows:
        raise InputError("expected two nodes a line, but there are only comments")
    columns = _columns(above, rows, players)
    if above and not players and not names_the_ends(above[-1].cells):
        notes.append(f"the graph's edges were taken to begin on line {rows[0].line}")
    if not above and not players and _is_apart(rows) and parse_number(rows[0].cells[0]) is None:
        notes.append(f"line {rows[0].line} of the graph was read as an edge, and not as headings")
    last_ends = sorted(rows[-1].cells[k] for k in (columns.tail, columns.head))
    if len(rows) > 1 and last_ends[0] == "" and is_sum(last_ends[1]):
        notes.append(f"line {rows.pop().line} of the graph sums up, and was left out")
    ends = [row.cells[k] for row in rows for k in (columns.tail, columns.head)]
    if "" in ends:
        raise InputError(f"line {rows[ends.index('') // 2].line}: expected two nodes; one is empty")
    weights = None if columns.weight is None else _numbers(rows, [columns.weight])
    lines = np.array([row.line for row in rows])
    return of_named_ends(ends, players, weights=weights, lines=lines, notes=notes + columns.notes)


def _rows(text: str, players: Collection[str]) -> tuple[list[_Row], list[str]]:
    rows: list[_Row] = []
    later_remarks, has_weights, marks = 0, "'weight': " in text, "\t;,|"
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip(" ")
        if _REMARK.match(line) and not _names(line, players):
            later_remarks += bool(rows)
        elif any((row := _row(number, line, has_weights, marks)).cells):
            if len(rows) < _MOST_HEADINGS and names_the_ends(row.cells):
                marks = row.delimiter + marks  # any other may then be part of a name
            rows.append(_with_names_joined(row, players) if players else row)
    if not players:
        _require_clear_weights(rows)
    if later_remarks and not players:
        return rows, [f"the graph has {counted(later_remarks, 'comment')} among its edges"]
    return rows, []


def _require_clear_weights(rows: list[_Row]) -> None:
    """In `a<tab>b 0.5`, the second node may be called b, or 'b 0.5'."""
    pairs = [row for row in rows if len(row.cells) == 2 and row.delimiter]
    tails = {row.cells[0] for row in pairs}
    for row in pairs:
        name, _, last = row.cells[1].rpartition(" ")
        if (
            name
            and _number(last) is not None
            and (name in tails or "." in last)
            and row.cells[1] not in tails
        ):
            raise InputError(
                f"line {row.line}: {quoted(row.cells[1])} could be a node, or a node and a weight; "
                "put the same mark before a weight as between the nodes"
            )


def _names(line: str, players: Collection[str]) -> bool:
    """Whether it begins with a player whose name is in quotes."""
    return line.startswith('"') and line[1:].partition('"')[0] in players


def _row(number: int, line: str, has_weights: bool, marks: str) -> _Row:
    """The first of `marks` that it has divides the line."""
    weight = []
    if attributes := _ATTRIBUTES.search(line):
        line, found = line[: attributes.start()], _WEIGHT.search(attributes[0])
        weight = [found[1] if found else "1"] if has_weights else []
    elif "#" in line and (kept := _LATER_REMARK.match(line)) and line[kept.end() :].startswith("#"):
        line = line[: kept.end()]
    line = line.rstrip("\t ,;|")
    bare = _ENCLOSED.sub("", line)
    if _OPEN_QUOTE.search(bare):
        raise InputError(f"line {number}: a name in quotes does not end on this line")
    delimiter = next((mark for mark in marks if mark in bare), None)
    if delimiter == "\t" and line[0] != "\t" and None not in map(_number, line.split()):
        delimiter = None  # between numbers, a space divides as a tab does
    if delimiter is None or _DECIMAL_COMMA.fullmatch(line):
        cells = [inside or word for inside, word in _WORD.findall(line)]
        return _Row(number, cells + weight, "")
    try:
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    if delimiter == "\t":  # tabs may only be there to line columns up
        cells = cells[:1] + [cell for cell in cells[1:] if cell]
    return _Row(number, cells + weight, delimiter)


def _with_names_joined(row: _Row, players: Collection[str]) -> _Row:
    """A name may hold spaces, so each place to divide the line is tried."""
    words = " ".join(row.cells).split()
    is_plain = len(row.cells) > 1 and row.cells[0] in players and row.cells[1] in players
    if len(words) > _MOST_WORDS or (is_plain and (row.delimiter or len(words) == 2)):
        return row
    for last in ([], words[-1:]) if words and _number(words[-1]) is not None else ([],):
        named = words[: len(words) - len(last)]
        halves = ([" ".join(named[:k]), " ".join(named[k:])] for k in range(1, len(named)))
        pairs = [pair for pair in halves if pair[0] in players and pair[1] in players]
        if len(pairs) == 1:
            return row._replace(cells=pairs[0] + last)
    return row


def _number(cell: str) -> float | None:
    """For telling numbers from names. `_numbers` gives their values."""
    return parse_number(cell.replace(",", "."))


def _numbers(rows: list[_Row], columns: Sequence[int]) -> Floats:
    sheet = [Row(f"line {row.line}", list(row.cells)) for row in rows]
    cells = [(row, column) for row in sheet for column in columns]
    has_commas = any("," in row.label(column) for row, column in cells)
    return Numbers(usual=None if has_commas else "point").of(cells, "a weight")


def _as_matrix(rows: list[_Row]) -> UserGraph | None:
    """If it is square: labelled alike on both sides, or of numbers that are no list of edges."""
    if len(rows) < 2 or any(len(row.cells) != len(rows) for row in rows[1:]):
        return None
    names = [row.cells[0] for row in rows[1:]]
    heading = rows[0].cells[-len(names) :]
    is_labelled = sorted(heading) == sorted(names) and len(set(names)) == len(names) > 1
    if is_labelled and (len(rows[0].cells) == len(names) or _number(rows[0].cells[0]) is None):
        if any(_number(cell) is None for row in rows[1:] for cell in row.cells[1:]):
            return None
        places = {name: k for k, name in enumerate(heading, 1)}
        numbers = _numbers(rows[1:], [places[name] for name in names])
        return of_matrix(numbers.reshape(len(names), -1), names)
    if len(rows[0].cells) != len(rows) or any(None in map(_number, row.cells) for row in rows):
        return None
    matrix = _numbers(rows, range(len(rows))).reshape(len(rows), -1)
    has_whole_ends = (matrix[:, :2] == matrix[:, :2].round()).all()
    is_adjacency = len(rows) == 3 and matrix.trace() == 0 and np.array_equal(matrix, matrix.T)
    if len(rows) <= 3 and has_whole_ends and not is_adjacency:
        return None
    return of_matrix(matrix, np.arange(len(rows)))


def _is_apart(rows: list[_Row]) -> bool:
    """Whether the first row's nodes are in no other."""
    first = set(rows[0].cells[:2])
    return len(rows) > 1 and all(first.isdisjoint(row.cells[:2]) for row in rows[1:])


def _is_heading(rows: list[_Row], players: Collection[str]) -> bool:
    """Whether the first row is a title or the columns' headings."""
    first, last = rows[0].cells, rows[-1].cells
    if len(first) > 2 and first[0] == "" and rows[1].cells[0] != "":  # above pandas' row numbers
        return True
    are_numbers = [[_number(cell) is not None for cell in cells] for cells in (first, last)]
    if players:
        return not any(are_numbers[0][:2]) and all(cell not in players for cell in first)
    if not _is_apart(rows) or (are_numbers[0] == are_numbers[1] and are_numbers[0][0]):
        return False
    if names_the_ends(first) or len(first) == 1:
        return True
    # pandas calls columns 0, 1 and 2 unless it is told otherwise.
    if first == list(map(str, range(len(last)))):
        return True
    if any(are_numbers[0]):
        return False
    if are_numbers[0] != are_numbers[1]:
        return True
    degrees = Counter(cell for row in rows for cell in row.cells[:2])
    lone_edges = sum(all(degrees[cell] == 1 for cell in row.cells[:2]) for row in rows)
    return bool(rows[0].delimiter) and lone_edges == 1


def _columns(above: list[_Row], rows: list[_Row], players: Collection[str]) -> EdgeColumns:
    """Every row then has them all."""
    headings, width = above[-1].cells if above else [], len(rows[0].cells)
    if len(headings) == width - 1 >= 2 and all(
        row.cells[0] == str(number) for number, row in enumerate(rows, 1)
    ):
        headings = ["", *headings]  # R gives the row numbers no heading
    if len(headings) == width > 1 or (names_the_ends(headings) and len(headings) > width):
        with located(f"line {above[-1].line}"):
            columns = edge_columns(headings, third_is_weight=bool(players))
        if columns.weight is not None and all(len(row.cells) <= columns.weight for row in rows):
            columns = columns._replace(weight=None)
        for row in rows:
            if len(row.cells) > len(headings):
                raise InputError(f"line {row.line}: there are more cells than headings")
            row.cells.extend([""] * (len(headings) - len(row.cells)))
        return columns
    for line, cells, _ in rows:
        if len(cells) not in (2, 3) or (len(cells) == 3 and _number(cells[2]) is None):
            raise InputError(
                f"line {line}: expected two {'players' if players else 'nodes'}, and perhaps a "
                f"weight; found {quoted(' '.join(cells))}. Put a name with spaces in quotes, and "
                "head further columns, as in 'source target weight time'"
            )
        if len(cells) != width:
            raise InputError(f"line {line}: expected a weight on every line, or on none")
    return EdgeColumns(0, 1, 2 if width == 3 else None, [])
