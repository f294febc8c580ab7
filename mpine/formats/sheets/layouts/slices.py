"""Three or more players: the first two players' table, for each profile of the rest.

A slice is one such table, and an outcome is a cell with a payoff for each player. The further
players are those after the first two. A slice's `choices` are their names and actions. `above` has
the filled rows over a table, nearest first. `grid.pairs` says that the cells are being read as two
payoffs each. `read` returns None if the grid has another layout.
"""

from __future__ import annotations

import re
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.profiles import in_order_of_profiles
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.table import Table
from mpine.reading.cells import Cell, Row, is_payoff_like, read_number
from mpine.reading.sheet import is_number

# As in `third: up`, `P3 = up`, or `where third plays up, fourth plays down`.
_CHOICE = re.compile(
    r"(?:^|[,;]| and )\s*+(?:.*?\b(?:where|if|when) )?"
    r"([^,;:=]+?)(?: plays | chooses |\s*+[:=]\s*+)([^,;:=]++)"
)


class _Slice(NamedTuple):
    table: Table
    choices: list[tuple[str, str]]  # each further player's name, or "", and its action
    payoffs: Floats  # by row, column and player
    captions: list[str]  # that gave the choices


def _parts(cell: Cell) -> list[str]:
    if not isinstance(cell, str) or not is_payoff_like(cell):
        return []
    text = cell.strip("()[] ")
    return [part.strip() for part in text.split(";" if ";" in text else ",")]


def _is_outcome(cell: Cell) -> bool:
    """Whether a cell holds three or more payoffs, such as `(1, 2, 3)`."""
    return len(_parts(cell)) > 2 and not is_number(cell)


def read(grid: Grid) -> Reading | None:
    """Read each unbroken run of rows of outcomes as a slice. There must be at least two.

    Their captions must give each profile of the further players once. A decimal comma is tried only
    if --decimal asks for it, as commas also divide an outcome.
    """
    if grid.pairs or (grid.decimal == "comma" and grid.options.decimal is None):
        return None
    runs = [(holds, list(rows)) for holds, rows in groupby(grid.rows, _holds_outcomes)]
    if sum(holds for holds, _ in runs) < 2:
        return None
    slices, above = [], list[Row]()
    for holds, rows in runs:
        if holds:
            slices.append(_slice(grid, rows, above))
        above = [row for row in reversed(rows) if row.cells and not holds]
    for row in above:
        if (stray := row.first(is_payoff_like)) is not None:
            raise row.error(stray, "a payoff for each player, such as (1, 2, 3)")
    first, players = slices[0], slices[0].payoffs.shape[2]
    rests = [_rest(each, first, players, number) for number, each in enumerate(slices)]
    labels = [list(dict.fromkeys(each)) for each in zip(*rests, strict=True)]
    order = in_order_of_profiles([each.table.rows[0] for each in slices], rests, labels)
    stacked = np.array([_aligned(slices[k], first) for k in order])
    payoffs = stacked.transpose(3, 1, 2, 0).reshape(players, *first.table.shape, *map(len, labels))
    names = [
        "row",
        "column",
        *(name or f"player {k}" for k, (name, _) in enumerate(first.choices, 2)),
    ]
    return Reading(
        payoffs,
        [first.table.row_labels, first.table.column_labels, *labels],
        [each.table for each in slices],
        players=names if len(names) == players else None,
        used=[caption for each in slices for caption in each.captions],
    )


def _holds_outcomes(row: Row) -> bool:
    return row.first(_is_outcome) is not None


def _slice(grid: Grid, rows: list[Row], above: list[Row]) -> _Slice:
    """Read one table, and the further players' actions from its corner or its caption.

    A caption such as `third: up, fourth: down` gives a name and an action for each further player.
    In a game of three, any other caption is itself the action. Otherwise `choices` is left empty,
    which `_rest` refuses.
    """
    left = min(row.first(_is_outcome) or 0 for row in rows)
    columns = list(range(left, max(len(row.cells) for row in rows)))
    if above and left == 1 and above[0].filled() == [k - 1 for k in columns] and len(columns) > 1:
        above = [Row(above[0].place, ["", *above[0].cells]), *above[1:]]  # it has no corner
    table = Table(grid, rows, columns, list(range(left)), above, [])
    players = len(_parts(rows[0].at(rows[0].first(_is_outcome) or 0)))
    payoffs = np.zeros((*table.shape, players))
    for (j, row), (k, column) in product(enumerate(rows), enumerate(columns)):
        values = [read_number(part, grid.decimal) for part in _parts(row.at(column))]
        if len(values) != players or None in values:
            raise row.error(column, f"{players} payoffs, one for each player")
        payoffs[j, k] = values
    if table.column_labels and len(above[0].cells) > columns[-1] + 1:
        raise rows[0].error(columns[-1] + 1, f"{players} payoffs, one for each player")
    for row in above[bool(table.column_labels) :]:
        if (stray := row.first(lambda cell: len(_parts(cell)) > 1)) is not None:
            raise row.error(stray, f"{players} payoffs, one for each player")
    captions = [each for each in (table.corner, *table.captions[:1]) if each]
    for caption in captions:
        choices = [
            (name.strip(), action.strip()) for name, action in _CHOICE.findall(caption[:500])
        ]
        if len(choices) == players - 2:
            return _Slice(table, choices, payoffs, [caption])
    return _Slice(table, [("", " ".join(captions))] if players == 3 else [], payoffs, captions)


def _rest(part: _Slice, first: _Slice, players: int, number: int) -> tuple[str, ...]:
    """The actions of the further players, in the order of the first table's caption.

    `players` counts all players. `number` is the slice's index, which names an unnamed action.
    """
    place, choices = part.table.rows[0].place, dict(part.choices)
    if part.payoffs.shape != first.payoffs.shape:
        raise InputError(f"{place}: this table differs in shape from the first")
    if len(choices) != players - 2 or choices.keys() != dict(first.choices).keys():
        raise InputError(
            f"{place}: expected a caption that gives the action of each further player, such as "
            f"{quoted('third: up' if players == 3 else 'third: up, fourth: down')}"
        )
    return tuple(choices[name] or f"action {number}" for name, _ in first.choices)


def _aligned(part: _Slice, first: _Slice) -> Floats:
    """A slice's payoffs, with its rows and columns in the order of the first slice's labels."""
    payoffs = part.payoffs
    for axis, side in enumerate(("row_labels", "column_labels")):
        mine, wanted = getattr(part.table, side), getattr(first.table, side)
        if mine and mine != wanted:
            if sorted(mine) != sorted(set(wanted or ())):
                raise InputError(
                    f"{part.table.rows[0].place}: this table's labels {quoted(', '.join(mine))} "
                    "are not those of the first"
                )
            payoffs = payoffs.take([mine.index(label) for label in wanted], axis)
    return payoffs
