"""Where a table's payoffs begin, when its first row or column may be labels that are numbers.

What the file proves is taken silently, what it suggests is taken with a note, and what it leaves
open is noted or refused. `--header` and `--row-labels` settle each case.

Those options are True, False, or None if not given. `grid.starts` maps each row that holds payoffs
to the column of its first, and `grid.pairs` says that each cell holds two payoffs. The `corner` is
the decision so far: `members` are the indices of the rows of payoffs, `left` is their first column,
`shift` is how far the column labels stand to the left of their columns, and `doubt` is an error to
raise if the table is used. `right` is one past the last column, and `rows_each` is the number of
rows that an action takes.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from mpine.errors import InputError
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.words import (
    are_distinct,
    counts_up,
    heads_labels,
    is_like,
    may_sum_up,
    rises,
)
from mpine.reading.cells import Row

_ROW_AS_LABELS = "the first row was read as column labels; if it is payoffs, add --no-header"
ROW_AS_PAYOFFS = (
    "the first row is ambiguous and was read as payoffs; if it is column labels, add --header"
)
_COLUMN_AS_LABELS = "the first column was read as row labels; if it is payoffs, add --no-row-labels"
COLUMN_AS_PAYOFFS = (
    "the first column is ambiguous and was read as payoffs; if it is row labels, add --row-labels"
)


@dataclass
class Corner:
    """Where a table's payoffs begin. `doubt` is an error to raise if this reading is used."""

    members: list[int]  # the rows of payoffs
    left: int  # their first column
    shift: int = 0  # how far the column labels stand to the left of their columns
    doubt: InputError | None = None
    notes: list[str] = field(default_factory=list)


def find_corner(grid: Grid, rows_each: int, columns_each: int) -> Corner:
    """Find the rows of payoffs and their first column, leaving out labels that are numbers.

    Each action takes `rows_each` rows or `columns_each` columns. The cases compare the columns that
    are `named` in the nearest filled row above with the columns where actions would start if all
    numbers were payoffs, which are `aligned`.
    """
    members = list(grid.starts)
    corner = Corner(members, min(grid.starts.values()))
    right = max(len(grid.rows[k].cells) for k in members)
    header = next((row for row in reversed(grid.rows[: members[0]]) if row.cells), Row("", []))
    named = header.filled()
    aligned = list(range(corner.left, right, columns_each))
    if len(named) > 1 and named == [k + 1 for k in aligned if k + 1 < right]:
        _labels_beside_empty_corner(grid, corner, header)
    elif len(named) > 1 and named == list(range(right - 1)) and _is_as_r_writes(grid, corner):
        corner.shift = 1
        _labels_beside_empty_corner(grid, corner, header)
    elif set(aligned) <= set(named) and (len(named) > 1 or corner.left > 0):
        # Every action has a heading, so only their words can show a column of labels.
        _first_column(grid, corner, header, right)
    elif corner.left and len(named) > 1 and named == list(range(right - corner.left)):
        # The header has no cells over the row labels, so it starts too far left.
        corner.shift = corner.left
    elif len(members) > 1:
        # No row of words fits the columns, so the header may be a row of numbers.
        _first_row(grid, corner, right, rows_each)
    if (
        named == [corner.left + 1] == [right - 1]
        and not grid.pairs
        and not _has_word_labels(grid, corner)
    ):
        corner.notes.append(COLUMN_AS_PAYOFFS)  # the one heading may be a player's or an action's
    return corner


def _column(grid: Grid, members: list[int], column: int) -> list[str]:
    return [grid.rows[k].label(column) for k in members]


def _is_as_r_writes(grid: Grid, corner: Corner) -> bool:
    """Whether a header that is one cell short stands over numbered rows, as R writes a table.

    A title can have that shape too, so the first column must rise, unless --row-labels is given.
    """
    first, labels = corner.members[0], _column(grid, corner.members, 0)
    if corner.left or grid.pairs or not grid.rows[first - 1].cells:
        return False
    if grid.options.row_labels is None and not rises(labels):
        if are_distinct(labels):
            corner.notes.append(COLUMN_AS_PAYOFFS)
        return False
    return grid.options.row_labels is not False


def _has_word_labels(grid: Grid, corner: Corner) -> bool:
    return corner.left > 0 and any(_column(grid, corner.members, corner.left - 1))


def _labels_beside_empty_corner(grid: Grid, corner: Corner, header: Row) -> None:
    """Take the first column of numbers as labels, since it alone has no heading.

    If words already label the rows, it may have lost its heading instead, so `doubt` is set.
    """
    if grid.options.row_labels is False:
        return
    labels = [label for label in _column(grid, corner.members, corner.left) if label]
    if _has_word_labels(grid, corner) and not grid.options.row_labels:
        corner.doubt = header.error(
            corner.left, "a label", "; if the column is labels, add --row-labels"
        )
    elif not (grid.options.row_labels or counts_up(labels)):
        corner.notes.append(_COLUMN_AS_LABELS)
    corner.left += 1


def _first_column(grid: Grid, corner: Corner, header: Row | None, right: int) -> None:
    """Decide whether the first column of numbers is labels, where the shape does not say.

    If it is, `corner.left` moves past it. Without --row-labels, that takes distinct numbers under a
    heading such as `Price`, unlike the other headings in `header`. A column that stays payoffs may
    get a note if it counts up from 0 or 1, or if its heading is unlike the others.
    """
    told, left = grid.options.row_labels, corner.left
    if told is not None or right - left < 2 or _has_word_labels(grid, corner):
        if told and not _has_word_labels(grid, corner):
            corner.left += 1
        return
    labels = _column(grid, corner.members, left)
    if header is None:
        titled = any(row.cells for row in grid.rows[: corner.members[0]])
        long_count = len(labels) > (1 if titled and labels[0] == "1" else 2) and counts_up(labels)
        if long_count:
            corner.notes.append(COLUMN_AS_PAYOFFS)
    elif are_distinct(labels) or len(labels) == 1:
        others = [header.label(k) for k in range(left + 1, right)]
        if grid.options.symmetric and len(labels) == right - left:
            return  # it is square only with this column
        if heads_labels(header.label(left), others):
            corner.left += 1
            corner.notes.append(_COLUMN_AS_LABELS)
        elif not grid.pairs and (counts_up(labels) or not is_like(header.label(left), others)):
            corner.notes.append(COLUMN_AS_PAYOFFS)


def _first_row(grid: Grid, corner: Corner, right: int, rows_each: int) -> None:
    """Decide whether the first row of numbers is a header, and update `corner` if it is.

    Its shape shows that it is one if it is one cell short, or if it alone has no label. `beside`
    has the other rows' cells in the column before its first number. Where the shape does not say,
    its cells decide. The first column is judged afterwards.
    """
    told, (first, *rest) = grid.options.header, corner.members
    top, start = grid.rows[first], grid.starts[first]
    left = min(grid.starts[k] for k in rest)
    beside = _column(grid, rest[::rows_each], start - 1)
    one_short = start == 0 and {len(grid.rows[k].cells) for k in rest} == {len(top.cells) + 1}
    labels = [top.label(k) for k in top.filled() if k >= start]
    if told is False or (told is None and len(rest) % rows_each):
        is_header = False
    elif one_short and (told or left == 1 or counts_up(labels)):
        corner.shift, left, is_header = 1, 1, True  # as pandas prints it
    elif all(beside) and left < start:
        # The cells in `beside` are numbers too, so both edges are labels.
        left, is_header = start, True
        if not told:
            _judge_both_axes(grid, corner, labels, beside)
    elif all(beside) and top.at(start - 1) == "":
        is_header = True
    else:
        is_header = bool(told) or (not grid.pairs and _looks_like_header(grid, corner, labels))
    if is_header:
        corner.members, corner.left = rest, left
    if not corner.shift and corner.left <= start:
        _first_column(grid, corner, top if is_header else None, right)


def _judge_both_axes(grid: Grid, corner: Corner, top: list[str], beside: list[str]) -> None:
    """Add a note or a doubt unless the numbers along the top and the side are plainly labels.

    The corner cell between them is empty or a word.
    """
    first = corner.members[0]
    top, beside = ([each for each in edge if not may_sum_up(each)] for edge in (top, beside))
    named = heads_labels(grid.rows[first].label(grid.starts[first] - 1), beside)
    plain = named or (len(beside) > 1 and (counts_up(beside) or beside == top))
    if plain or grid.pairs or grid.options.row_labels:
        return
    if rises(top) and rises(beside):
        corner.notes.append("the first row and column were read as labels")
    else:
        remedy = "; if the first row and column are labels, add --header"
        corner.doubt = grid.rows[first].error(grid.starts[first] - 1, grid.expected, remedy)


def _looks_like_header(grid: Grid, corner: Corner, labels: list[str]) -> bool:
    """Whether a first row with the same shape as the others is a header, judging by its cells.

    `labels` are its numbers. If words label the rows, it is a header if its own word reads like a
    corner cell, or is the odd one out while its numbers rise and the rest is square. Without such
    words it is never a header, but a row that counts up from 0 or 1 may get a note, or be refused
    as ambiguous.
    """
    first, *rest = corner.members
    actions = [k for k in rest if not may_sum_up(grid.rows[k].label(corner.left - 1))]
    top, square_without = grid.rows[first], len(actions) == len(labels)
    if _has_word_labels(grid, corner):
        name, *others = _column(grid, corner.members, corner.left - 1)
        if not are_distinct(labels) or not all(others):
            return False
        odd_one_out = square_without and rises(labels) and not is_like(name, others)
        if odd_one_out or heads_labels(name, others):
            corner.notes.append(_ROW_AS_LABELS)
            return True
        if counts_up(labels) or not is_like(name, others):
            corner.notes.append(ROW_AS_PAYOFFS)
    elif len(labels) > 1 and counts_up(labels):
        # pandas writes 0,1,2 over whole numbers, and over 3.0 and the like.
        decimals_below = all("." in grid.rows[k].label(corner.left) for k in rest)
        likely = (square_without and len(labels) > 2) or (decimals_below and len(rest) > 1)
        if likely and labels[0] == "0":
            raise InputError(
                f"{top.place} is ambiguous: column labels, as pandas writes them, or payoffs? "
                "Add --header or --no-header"
            )
        if labels[0] == "0" or len(labels) > 2 or square_without:
            corner.notes.append(ROW_AS_PAYOFFS)
    return False
