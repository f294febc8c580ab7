"""Named numbers above or below a table, such as `V, 2`, which are no part of it."""

from __future__ import annotations

from itertools import pairwise

from mpine.reading.cells import Row, is_pair_like, is_payoff_like


def _is_parameter(row: Row) -> bool:
    """Whether each number in the row follows a word of its own, as in `V, 2, C, 4`."""
    numbers = [is_payoff_like(row.cells[k]) for k in row.filled()[:12]]
    alone = not any(a and b for a, b in pairwise([True, *numbers]))
    return any(numbers) and alone and len(row.cells) <= 12 and row.first(is_pair_like) is None


def _is_header(row: Row) -> bool:
    """Whether a row has several filled cells, and none looks like a payoff."""
    return len(row.filled()) > 1 and row.first(is_payoff_like) is None


def without_parameters(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows with the parameters blanked, and those parameters.

    They must be set off from a table that is plainly wider, or they could be damaged rows of it.

    Those above are set off by a header, by a first row that is indented like a header of numbers,
    or by any row before a table of pairs. They stay if column labels stand above them. Those below
    need an empty row after the table, whose last two rows must be adjacent.
    """
    numeric = [k for k, row in enumerate(rows) if row.first(is_payoff_like) is not None]
    inside = [k for k in numeric if not _is_parameter(rows[k])]
    if not inside:
        return rows, []
    before, after = [k for k in numeric if k < inside[0]], [k for k in numeric if k > inside[-1]]
    if before:
        between = rows[before[-1] + 1 : inside[0] + 1]
        spaced = rows[inside[0]].first(is_pair_like) is not None and len(between) > 1
        under_labels = any(row.at(0) == "" and _is_header(row) for row in rows[: before[0]])
        numbered = between[-1].filled()[0] > rows[inside[-1]].filled()[0]  # an empty corner
        if under_labels or not (spaced or numbered or any(map(_is_header, between))):
            before = []
    if after and (rows[inside[-1] + 1].cells or inside[-2:-1] != [inside[-1] - 1]):
        after = []
    blanked = list(rows)
    for k in (*before, *after):
        blanked[k] = Row(rows[k].place, [])
    return blanked, [rows[k] for k in (*before, *after)]
