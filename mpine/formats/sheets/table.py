"""One rectangle of payoffs with its labels. Every cell around it must be accounted for.

A grid is a file's rows of cells. `grid.starts` maps each row that holds payoffs to the column of
its first, and `grid.pairs` says that each cell holds two payoffs. A table's `columns` hold its
payoffs, its `margins` are the filled columns to their left, and `above` has the filled rows over
it, nearest first. `corner.members` are the indices of the grid's rows of payoffs.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.number_labels import Corner, find_corner
from mpine.reading.cells import Row, is_payoff_like, is_tuple, read_number, read_pair
from mpine.reading.numbers import parse_tokens

_MOST_REMARK_COLUMNS = 8
_SHORT_NAME = re.compile(r"\w[^\s:]*+(?: [^\s:]++){0,2}")
_WORDS = re.compile(r"(?!(?:null|none|true|false)$)(?=\D*+$)\D*?[^\W\d]{4}\D*", re.IGNORECASE)
_NO_ROW = Row("", [])


@dataclass
class Table:
    grid: Grid
    rows: list[Row]
    columns: list[int]
    margins: list[int]  # the columns to the left that hold anything
    above: list[Row]  # the rows above that hold anything, nearest first, with labels over columns
    below: list[Row]
    doubt: InputError | None = None  # set where a missing payoff would look the same
    notes: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def heading_level(self, level: int) -> list[str]:
        """The label over each column. Level 0 is the nearest filled row above, 1 the next."""
        row = self.above[level] if level < len(self.above) else _NO_ROW
        return [row.label(column) for column in self.columns]

    def margin_level(self, level: int) -> list[str]:
        """The label beside each row. Level 0 is the nearest filled column to the left."""
        column = self.margins[-1 - level] if level < len(self.margins) else -1
        return [row.label(column) for row in self.rows]

    @property
    def row_labels(self) -> list[str] | None:
        labels = self.margin_level(0)
        return labels if all(labels) else None

    @property
    def column_labels(self) -> list[str] | None:
        labels = self.heading_level(0)
        # A lone word over a lone column at the edge is a title.
        titled = self.columns == [0] and len(self.above[:1] and self.above[0].cells) == 1
        return labels if all(labels) and not titled else None

    @property
    def corner(self) -> str:
        """The words to the left of the column labels."""
        cells = self.above[0].cells[: self.columns[0]] if self.column_labels else []
        return Row("", cells).text()

    @property
    def captions(self) -> list[str]:
        """Each row of words above, nearest first, but for the column labels."""
        return [row.text() for row in self.above[bool(self.column_labels) :]]

    def words_around(self) -> list[str]:
        """All that was passed over: titles, footnotes and the like."""
        outer = self.margins[:-1] if self.margins[-1:] < self.columns and self.row_labels else []
        beside = [row.label(k) for k in outer for row in self.rows[:1]]
        return [
            *filter(None, (*self.captions[::-1], self.corner, *beside, *map(Row.text, self.below)))
        ]

    def values(self) -> Floats:
        """The payoffs by table, row and column. Pairs give two tables, and numbers one."""
        if self.grid.pairs:
            return np.moveaxis(np.array([self._pairs(row) for row in self.rows]), 2, 0)
        return np.array([self._numbers(row) for row in self.rows])[None]

    def _pairs(self, row: Row) -> Floats:
        pairs = [read_pair(row.at(column), self.grid.decimal) for column in self.columns]
        if None in pairs:
            raise row.error(self.columns[pairs.index(None)], "two finite numbers such as (1, 2)")
        return np.array(pairs, dtype=np.float64)

    def _numbers(self, row: Row) -> Floats:
        cells = [row.at(column) for column in self.columns]
        if self.grid.decimal == "point":
            with suppress(InputError, TypeError):  # nearly every row is plain text
                return parse_tokens(cells, lambda *_: InputError())  # type: ignore[arg-type]
        numbers = [read_number(cell, self.grid.decimal) for cell in cells]
        if None in numbers:
            raise row.error(self.columns[numbers.index(None)], "a finite number")
        return np.array(numbers, dtype=np.float64)


def find_table(grid: Grid, rows_each: int = 1, columns_each: int = 1) -> Table:
    """Read the grid as one table, in which an action takes `rows_each` rows or `columns_each`.

    A stray payoff around the table, or a damaged row, is an error.
    """
    if not grid.starts:
        place = f"{grid.rows[-1].place}: " if grid.rows else ""  # a file may hold only comments
        raise InputError(f"{place}expected a table of payoffs, but found none")
    corner = find_corner(grid, rows_each, columns_each)
    members, left = corner.members, corner.left
    rows = [grid.rows[k] for k in members]
    right = max(len(row.cells) for row in rows)
    above = [row for row in reversed(grid.rows[: members[0]]) if row.cells]
    if corner.shift:
        above[0] = Row(above[0].place, [""] * corner.shift + above[0].cells)
    table = Table(
        grid,
        rows,
        list(range(left, _end_of_payoffs(rows, left, right))),
        [k for k in range(left) if any(row.at(k) != "" for row in rows)],
        above,
        [row for row in grid.rows[members[-1] + 1 :] if row.cells],
        corner.doubt,
        corner.notes,
    )
    if columns_each == 1 and _has_units(table):
        above[:2] = above[1], above[0]
    if not table.columns:
        raise rows[0].error(left, grid.expected)
    if table.columns[-1] + 1 < right:
        table.notes.append("words to the right of the payoffs were taken for remarks")
    elif table.column_labels:
        gap = range(table.margins[-1] + 1, left) if table.margins else ()
        for column in above[0].filled():
            if column >= right or column in gap:
                raise rows[0].error(column, grid.expected)
    _refuse_stray_payoffs(table)
    _refuse_lost_rows(table, corner)
    return table


def _has_units(table: Table) -> bool:
    """Whether a row such as EUR, EUR stands between the column labels and the payoffs."""
    nearest, further = table.heading_level(0), table.heading_level(1)
    is_of_words = all(nearest) and not any(map(is_payoff_like, nearest))
    return is_of_words and all(further) and len(set(nearest)) < len(set(further)) == len(further)


def _end_of_payoffs(rows: list[Row], left: int, right: int) -> int:
    """Where the payoffs end: before any columns of nothing but words, which are remarks."""
    least = max(left + 1, right - _MOST_REMARK_COLUMNS)
    while right > least:
        filled = [row.label(right - 1) for row in rows if row.at(right - 1) != ""]
        if len(rows) < 2 or not all(map(_WORDS.fullmatch, filled)):
            break
        right -= 1
    return right


def _refuse_stray_payoffs(table: Table) -> None:
    """Refuse numbers around the table, except as labels in the nearest row or column."""
    grid, header = table.grid, table.above[0] if table.above else _NO_ROW
    for row in table.rows:
        for column in table.margins:
            if is_payoff_like(row.at(column)) and (
                column != table.margins[-1] or (grid.pairs and is_payoff_like(header.at(column)))
            ):
                raise row.error(column, grid.expected)
    # The nearest row above counts as labels if it has a cell over at least half of the columns.
    named = [k for k in header.filled() if k in range(table.columns[0], table.columns[-1] + 1)]
    labelled = 2 * len(named) >= len(table.columns)
    for row in (*table.above[labelled:], *table.below):
        if (stray := row.first(is_payoff_like)) is not None:
            raise row.error(stray, grid.expected)
    # Without a corner of its own, a header of tuples is a row of pairs.
    edge = min(table.margins[-1:] or table.columns)
    if labelled and is_tuple(header.at(edge)):
        raise header.error(edge, grid.expected)


def _refuse_lost_rows(table: Table, corner: Corner) -> None:
    """Refuse a row that seems to belong to the table but has no readable payoff.

    It would otherwise pass for a title or a footnote. Such a row is any filled one among the
    payoffs; the next one below, if it is as wide as the table or has a short name where the row
    labels are; or a labelled one between the payoffs and a full row of column labels.
    """
    rows, starts, columns = table.grid.rows, table.grid.starts, table.columns
    first, last = corner.members[0], corner.members[-1]
    margin = table.margins[-1] if table.row_labels else -1
    suspects = [k for k in range(first, last) if k not in starts and rows[k].cells]
    if last + 1 < len(rows):
        as_wide = len(columns) > 1 and len(rows[last + 1].cells) == columns[-1] + 1
        if as_wide or _SHORT_NAME.fullmatch(rows[last + 1].label(margin)):
            suspects.append(last + 1)
    if first >= 2 and first - 1 not in starts and rows[first - 1].at(margin) != "":
        under_labels = len(columns) > 1 and all(rows[first - 2].at(k) != "" for k in columns)
        if under_labels and first - 2 not in starts:
            suspects.append(first - 1)
    if suspects:
        raise rows[suspects[0]].error(columns[0], table.grid.expected)
