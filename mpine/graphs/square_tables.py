"""Whether a square table is an adjacency matrix, and reading one from text.

`margin` is the number of columns of labels on the left, 0 or 1. A matrix is hollow if its diagonal
is 0. A row's `delimiter` is empty if spaces divide it.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.graphs.headings import known_ends, weights_among
from mpine.graphs.lines import Line, number_in, numbers_in
from mpine.graphs.user_graph import UserGraph, of_matrix


def is_surely_adjacency(matrix: Floats) -> bool:
    """Whether a square table could not be a list of edges, or could be one only by chance.

    Edges need two columns of whole numbers, and seldom have only the nodes 0 and 1. Beyond three
    columns, symmetry or a zero diagonal is proof enough. A smaller table needs fractions where the
    nodes would be, or a zero diagonal together with symmetry or with a row that would be a loop.
    """
    whole_columns = np.count_nonzero((matrix == matrix.round()).all(axis=0))
    if whole_columns < 2 or np.isin(matrix, (0, 1)).all():
        return True
    is_hollow, is_symmetric = not matrix.diagonal().any(), np.array_equal(matrix, matrix.T)
    if len(matrix) > 3:
        return is_hollow or is_symmetric
    ends = matrix[:, :2]
    has_loops = bool((ends[:, 0] == ends[:, 1]).any())
    return (ends != ends.round()).any() or (is_hollow and (is_symmetric or has_loops))


def as_matrix(rows: list[Line]) -> UserGraph | None:
    """Read rows as an adjacency matrix, labelled on both sides, one or none. Else return None."""
    if len(rows) < 2:
        return None
    # Labels on both sides: the first row repeats the first column, in any order. It begins with a
    # corner cell, or has none, as R writes it.
    first, labels = rows[0].cells, [row.cells[0] for row in rows[1:]]
    heading = first[-len(labels) :]
    has_corner = len(first) == len(rows) and number_in(first[0]) is None
    is_labelled = sorted(heading) == sorted(labels) and len(set(labels)) == len(labels) > 1
    is_as_r_writes = len(first) == len(labels) and len(rows[1].cells) == len(rows)
    if is_labelled and (has_corner or is_as_r_writes) and not _has_words(rows[1:], 1):
        places = {name: k for k, name in enumerate(heading, 1)}
        return of_matrix(_entries(rows[1:], [places[name] for name in labels]), labels)
    # Labels above only: any distinct cells will do over a symmetric, hollow square, unless they are
    # the headings of weighted edges. A last `2` may be a node, so it does not show those.
    widths = {len(row.cells) for row in rows}
    is_one_higher = widths == {len(rows) - 1} and len(set(first)) == len(first) > 2
    heads_weights = len(first) == 3 and weights_among(first) and first[2] != "2"
    if is_one_higher and not heads_weights and _is_undirected(rows[1:]):
        return of_matrix(_entries(rows[1:], list(range(len(first)))), first)
    if known_ends(first):
        return None
    # The three shapes left have no labels, labels above, and labels on the left.
    if widths == {len(rows)}:
        return _with_one_side(rows, 0, np.arange(len(rows)))
    if widths == {len(rows) - 1} and _are_labels(first):
        return _with_one_side(rows[1:], 0, first)
    if widths == {len(rows) + 1} and _are_labels([first[0], *labels]):
        return _with_one_side(rows, 1, [first[0], *labels])
    return None


def _has_words(rows: list[Line], margin: int) -> bool:
    return any(cell and number_in(cell) is None for row in rows for cell in row.cells[margin:])


def _is_undirected(rows: list[Line]) -> bool:
    """Whether this square is of numbers, is symmetric, and has 0 on its diagonal."""
    matrix = np.array([list(map(number_in, row.cells)) for row in rows], float)
    return np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()


def _are_labels(cells: list[str]) -> bool:
    """Whether cells could label nodes: distinct, and words, or a count, or too many for an edge."""
    counting = [list(map(str, range(first, first + len(cells)))) for first in (0, 1)]
    are_words = all(cell and number_in(cell) is None for cell in cells)
    return len(set(cells)) == len(cells) > 1 and (are_words or len(cells) > 3 or cells in counting)


def _with_one_side(rows: list[Line], margin: int, names: list[str] | Ints) -> UserGraph | None:
    """Read a matrix that is labelled on at most one side, or return None if the rows are edges.

    `margin` is 1 if the first column holds labels. Rows that could be either are an error.

    Up to three columns could be edges, so they are a matrix only if their numbers would be edges by
    chance alone: all 0 or 1, or symmetric with a diagonal of 0 (*hollow*), or with fractions where
    the nodes would be.
    """
    if _has_words(rows, margin):
        return None
    matrix = _entries(rows, list(range(margin, margin + len(rows))))
    is_hollow, width = not matrix.diagonal().any(), margin + len(rows)
    is_one_pair = width == 2 and not np.isin(matrix, (0, 1)).all()  # 0 5 over 5 0
    if is_surely_adjacency(matrix) and (is_hollow or width > 3 or np.isin(matrix, (0, 1)).all()):
        if not (is_one_pair and (matrix == matrix.round()).all()):
            return of_matrix(matrix, names)
    elif width <= 3 and not is_hollow:
        is_fractional = (matrix[:, :2] != matrix[:, :2].round()).any()
        return of_matrix(matrix, names) if is_fractional and not margin else None
    raise InputError(
        f"line {rows[0].line}: these {len(rows)} rows could be edges or an adjacency matrix; for "
        "edges add --columns FROM,TO[,WEIGHT], and for a matrix label its rows and columns alike"
    )


def _entries(rows: list[Line], columns: list[int]) -> Floats:
    """The matrix in these columns. An empty cell is 0 on the diagonal, or if no 0 is written.

    That holds only where the delimiter keeps an empty cell in its place, which spaces and tabs do
    not, or in a row of one cell. `columns[k]` is row k's cell on the diagonal.
    """
    width, cells = max(columns) + 1, []
    writes_zeros = any(number_in(cell) == 0 for row in rows for cell in row.cells[min(columns) :])
    for own, row in zip(columns, rows, strict=True):
        if len(row.cells) > width:
            raise InputError(f"line {row.line}: there are more cells than the matrix has columns")
        padded = row.cells + [""] * (width - len(row.cells))
        if row.delimiter not in ("", "\t") or not row.cells[1:]:  # or else a gap has no place
            padded = [c or ("" if writes_zeros and k != own else "0") for k, c in enumerate(padded)]
        cells.append(row._replace(cells=padded))
    return numbers_in(cells, columns).reshape(len(rows), -1)
