"""Finding the payoffs in a grid of cells, among titles, labels and empty rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from mpine.errors import InputError, quoted
from mpine.formats.sheets.cells import Cell, as_label, is_pair_like, is_payoff_like

_MOST_REMARK_COLUMNS = 8
_SHORT_NAME = re.compile(r"\w[^\s:]*+(?: [^\s:]++){0,2}")
_WORDS = re.compile(r"(?!(?:null|none|true|false)$)(?=\D*+$)\D*?[^\W\d]{4}\D*", re.IGNORECASE)


class Row(NamedTuple):
    place: str  # such as "line 3"
    cells: list[Cell]  # without trailing empty ones

    def at(self, column: int) -> Cell:
        return self.cells[column] if 0 <= column < len(self.cells) else ""

    def error(self, column: int, expected: str) -> InputError:
        found = "an empty cell" if self.at(column) == "" else quoted(as_label(self.at(column)))
        return InputError(f"{self.place}, column {column + 1}: expected {expected}, found {found}")


def trimmed_row(place: str, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(place, cells)


@dataclass
class Block:
    """A rectangle of payoffs."""

    rows: list[Row]
    columns: range
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    # Set where numbers were taken for row labels, and could be payoffs beside an empty cell.
    doubt: InputError | None = None
    remarks: bool = False  # whether words to the right were passed over

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)


def _first_column(row: Row, wanted: Callable[[Cell], bool]) -> int | None:
    return next((k for k, cell in enumerate(row.cells) if cell != "" and wanted(cell)), None)


def _counts_up(labels: Sequence[str] | None) -> bool:
    return any(labels == [str(k + first) for k in range(len(labels or ()))] for first in (0, 1))


def _end_of_payoffs(rows: list[Row], left: int) -> int:
    """Where the payoffs end: before any columns of nothing but words, which are remarks."""
    right = max(len(row.cells) for row in rows)
    least = max(left + 1, right - _MOST_REMARK_COLUMNS)
    while right > least:
        filled = [as_label(row.at(right - 1)) for row in rows if row.at(right - 1) != ""]
        if len(rows) < 2 or not all(map(_WORDS.fullmatch, filled)):
            break
        right -= 1
    return right


def _positions(labels: list[str] | None) -> dict[str, int]:
    return {
        unicodedata.normalize("NFKC", label).casefold(): k for k, label in enumerate(labels or ())
    }


def _out_of_order(first: Block, second: Block) -> bool:
    """Whether the labels show the second block to be permuted or transposed."""
    rows, columns = _positions(first.row_labels), _positions(first.column_labels)
    their_rows, their_columns = _positions(second.row_labels), _positions(second.column_labels)
    moved = any(
        mine.get(label, k) != k
        for mine, theirs in ((rows, their_rows), (columns, their_columns))
        for label, k in theirs.items()
    )
    return moved or bool(their_rows and their_rows == columns != rows)


class _Grid:
    def __init__(self, rows: list[Row], pairs: bool) -> None:
        self.rows, self.pairs = rows, pairs
        self.expected = "a pair of payoffs such as (1, 2)" if pairs else "a number"
        starts = [_first_column(row, is_pair_like if pairs else is_payoff_like) for row in rows]
        self.starts = {k: start for k, start in enumerate(starts) if start is not None}
        self.used: set[int] = set()
        if not self.starts:
            raise InputError(f"{rows[-1].place}: expected a table of payoffs, but found none")

    def above(self, index: int) -> int | None:
        """The nearest row above that is not empty, unless it holds payoffs."""
        found = next((k for k in range(index - 1, -1, -1) if self.rows[k].cells), None)
        return None if found in self.starts else found

    def split(self, single: bool) -> list[list[int]]:
        """The rows of one block, or of A and of B."""
        data = list(self.starts)
        # Each gap's strength: a row of words is a surer break than any number of empty ones.
        gaps = [
            (any(row.cells for row in self.rows[upper + 1 : lower]), lower - upper - 1)
            for upper, lower in pairwise(data)
        ]
        even = len(set(gaps)) == 1 and not gaps[0][0] and (len(gaps) > 1 or single)
        if self.pairs or even or not any(size for _, size in gaps):
            return [data]
        cut = len(data) // 2
        if len(data) % 2 or not gaps[cut - 1][1]:
            if single:
                return [data]
            cut = gaps.index(max(gaps)) + 1
        label, later = (self.rows[k].at(self.starts[k] - 1) for k in (data[0], data[cut]))
        if single and label != later and not gaps[cut - 1][0]:
            return [data]
        return [data[:cut], data[cut:]]

    def _numbers_as_header(self, members: list[int]) -> bool:
        """Whether the first row, though numeric, has nothing where the others have a label."""
        left, rest = self.starts[members[0]], [self.rows[k] for k in members[1:]]
        if self.pairs or not rest or left == 0 or any(row.at(left - 1) == "" for row in rest):
            return False
        *before, corner = self.rows[members[0]].cells[:left]
        numbered = all(is_payoff_like(row.at(left - 1)) for row in rest)
        return corner == "" or (numbered and not any(before))

    def block(self, members: list[int]) -> Block:
        header_index, left = self.above(members[0]), min(self.starts[k] for k in members)
        doubt = None
        if self._numbers_as_header(members):
            header_index, members = members[0], members[1:]
            if left < self.starts[header_index]:
                doubt = self.rows[header_index].error(left, self.expected)
            left = self.starts[header_index]
        rows = [self.rows[k] for k in members]
        right = max(len(row.cells) for row in rows)
        header = Row("", []) if header_index is None else self.rows[header_index]
        named = [k for k, cell in enumerate(header.cells) if cell != ""]
        if not self.pairs and len(named) > 1 and named == list(range(left + 1, right)):
            doubt, left = header.error(left, "a label, or row labels that are words"), left + 1
        block = Block(rows, range(left, _end_of_payoffs(rows, left)), doubt=doubt)
        block.remarks = block.columns.stop < right

        margin = [k for k in range(left) if any(row.at(k) != "" for row in rows)]
        for row in rows:
            for column in margin:
                if is_payoff_like(row.at(column)) and (
                    column != margin[-1] or (self.pairs and is_payoff_like(header.at(column)))
                ):
                    raise row.error(column, self.expected)
        if margin and all(row.at(margin[-1]) != "" for row in rows):
            block.row_labels = [as_label(row.at(margin[-1])) for row in rows]

        if set(block.columns) <= set(named) and (len(named) > 1 or left > 0):
            outside = [k for k in named if k >= right or (margin and margin[-1] < k < left)]
            if outside and not block.remarks:
                raise rows[0].error(outside[0], self.expected)
            block.column_labels = [as_label(header.at(k)) for k in block.columns]
        elif margin and len(named) > 1 and named == list(range(len(block.columns))):
            block.column_labels = [as_label(cell) for cell in header.cells]  # no corner cell
        self.used.update(
            members, [header_index] if block.column_labels and header_index is not None else []
        )
        self._refuse_lost_rows(block, members, margin)
        return block

    def _refuse_lost_rows(self, block: Block, members: list[int], margin: list[int]) -> None:
        """A row without one readable payoff must not pass for a title or a footnote."""
        left, first, last = block.columns.start, members[0], members[-1]
        suspects = [k for k in range(first, last) if k not in self.starts and self.rows[k].cells]
        if last == max(self.starts) and last + 1 < len(self.rows):
            below = self.rows[last + 1]
            label = as_label(below.at(margin[-1])) if block.row_labels else ""
            as_wide = len(block.columns) > 1 and len(below.cells) == block.columns.stop
            if as_wide or _SHORT_NAME.fullmatch(label):
                suspects.append(last + 1)
        if block.row_labels and first >= 2 and self.rows[first - 1].at(margin[-1]) != "":
            higher = self.rows[first - 2]
            if first - 2 not in self.starts and len(block.columns) > 1:
                suspects += [first - 1] * all(higher.at(k) != "" for k in block.columns)
        if suspects:
            raise self.rows[suspects[0]].error(left, self.expected)


def find_blocks(rows: list[Row], pairs: bool, single: bool) -> list[Block]:
    """One block of pairs, or one or two of numbers. `single` says that one is what is expected."""
    grid = _Grid(rows, pairs)
    blocks = [grid.block(members) for members in grid.split(single)]
    for index, row in enumerate(rows):
        if index not in grid.used and (column := _first_column(row, is_payoff_like)) is not None:
            raise row.error(column, grid.expected)
    first, last = blocks[0], blocks[-1]
    for block in blocks:
        repeated = first is not last and first.row_labels == last.row_labels
        plain = _counts_up(block.row_labels) or block.row_labels == block.column_labels
        if block.doubt is not None and not (repeated or (plain and len(block.rows) > 1)):
            raise block.doubt
    if first.shape != last.shape:
        raise InputError(
            f"{last.rows[0].place}: the second block is {last.shape[0]} x {last.shape[1]}; "
            f"expected {first.shape[0]} x {first.shape[1]}, like the first"
        )
    if _out_of_order(first, last):
        raise InputError(
            f"{last.rows[0].place}: expected the second block to have the first's labels, in "
            "the same order, with the row player's actions as rows"
        )
    return blocks


def layout_notes(blocks: list[Block], pairs: bool) -> list[str]:
    """What the user should know was assumed."""
    first, last = blocks[0], blocks[-1]
    counting = not pairs and all(
        block.column_labels
        and not block.row_labels
        and min(block.shape) > 1
        and _counts_up([as_label(row.at(block.columns.start)) for row in block.rows])
        for block in blocks
    )
    labels = ((first.row_labels, last.row_labels), (first.column_labels, last.column_labels))
    differ = any(a and b and _positions(a) != _positions(b) for a, b in labels)
    notes = {
        "the first column was read as payoffs; if it is row labels, clear its heading": counting,
        "the two blocks' labels differ; they were matched by position": differ,
        "words to the right of the payoffs were taken for remarks": first.remarks or last.remarks,
    }
    return [note for note, applies in notes.items() if applies]
