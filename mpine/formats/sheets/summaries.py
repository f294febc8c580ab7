"""Rows and columns that sum a table up: totals, row minima, column maxima, a solution.

`margin_level(0)` gives a table's row labels, and `heading_level(0)` its column labels. `grid.pairs`
says that each cell holds two payoffs. A lone table is the row player's in a zero-sum game, where
the usual extremes are a row of column maxima and a column of row minima.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mpine.errors import InputError, quoted
from mpine.formats.sheets.table import Table
from mpine.formats.sheets.words import EXTREME, SURELY_A_SUMMARY, TOTAL, may_sum_up
from mpine.reading.cells import Cell, read_number, read_pair

_MOST_SUMMARIES = 6


def without_summaries(table: Table) -> Table:
    """A copy of the table without its last rows and columns of totals or extremes."""
    table = replace(table, notes=[*table.notes], rows=[*table.rows], columns=[*table.columns])
    for _ in range(_MOST_SUMMARIES):
        down, across = table.margin_level(0), table.heading_level(0)
        # Where a row of summaries meets a column of them, anything may stand.
        rows = table.rows[: -1 if may_sum_up(down[-1]) else None]
        columns = table.columns[: -1 if may_sum_up(across[-1]) else None]
        if may_sum_up(down[-1]) and _sums_up(
            table, down, [[row.at(k) for k in columns] for row in table.rows], "max"
        ):
            table.rows.pop()
            label = down[-1]
        elif may_sum_up(across[-1]) and _sums_up(
            table, across, [[row.at(k) for row in rows] for k in table.columns], "min"
        ):
            table.columns.pop()
            label = across[-1]
        else:
            break
        table.notes.append(f"{quoted(label)} sums up the other actions, and was left out")
    for label in (*table.margin_level(0), *table.heading_level(0)):
        if SURELY_A_SUMMARY.match(label):
            place = table.rows[0].place
            raise InputError(f"{place}: {quoted(label)} is no action; put it last, or delete it")
    return table


def _sums_up(table: Table, labels: list[str], lines: list[list[Cell]], usual: str) -> bool:
    """Whether the last of these rows or columns is called a summary of the others, and is one.

    `lines` are their cells, and `labels` their labels. A label such as `Row min` needs no proof,
    and a total must be near the others' sum or mean. An action may well be called Max. So an
    extreme counts only with --zero-sum, if it is the `usual` one ("max" or "min") in name and
    value, no other label is an extreme, and it repeats no other line. Any other true extreme stays
    an action, with a note.
    """
    label, grid = labels[-1], table.grid
    if SURELY_A_SUMMARY.match(label):
        return len(lines) > 1
    others = [line for line, name in zip(lines, labels, strict=True) if not may_sum_up(name)]
    read = read_pair if grid.pairs else read_number
    cells = [[read(cell, grid.decimal) for cell in line] for line in (*others, lines[-1])]
    if len(others) < 2 or not lines[-1] or any(None in line for line in cells):
        return False
    values = np.array(cells, dtype=np.float64)
    rest, last = values[:-1], values[-1]
    if TOTAL.match(label):
        rounding = 0.005 * np.abs(rest).max()
        return any(np.abs(last - each).max() <= rounding for each in (rest.sum(0), rest.mean(0)))
    extremes = {"max": rest.max(axis=0), "min": rest.min(axis=0)}
    if not EXTREME.match(label) or not any(np.array_equal(last, e) for e in extremes.values()):
        return False
    named = usual in label.lower() or not any(name in label.lower() for name in extremes)
    alone = not any(map(EXTREME.match, labels[:-1]))
    new = alone and not (rest == last).all(axis=-1).any()
    if grid.options.zero_sum and new and named and np.array_equal(last, extremes[usual]):
        return True
    note = f"{quoted(label)} was read as an action; if it sums up the others, delete it"
    if note not in table.notes:
        table.notes.append(note)
    return False
