"""A row for each strategy profile, in any order: the players' actions, and their payoffs.

`grid.starts` maps each row that holds payoffs to the column of its first. `grid.pairs` says that
each cell holds two payoffs, `grid.forced` that --layout names this layout, and `one_table` that
--zero-sum or --symmetric was given. `labels` lists each player's actions. `paying` are the columns
of payoffs, or their headings, and `headed` says that the columns have headings. A reading is `lone`
if it has only the row player's payoffs.
"""

from __future__ import annotations

import math
import re
from itertools import product
from unicodedata import normalize

import numpy as np

from mpine.arrays import Ints
from mpine.errors import InputError, quoted
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.table import Table
from mpine.formats.sheets.words import (
    TOTAL,
    are_players,
    are_swapped,
    counts_up,
    folded,
    names_payoffs,
)
from mpine.limits import MAX_TABLE_PLAYERS
from mpine.reading.cells import Row, is_payoff_like

_JOINT = re.compile(r"\s*[,/;|]\s*")
_MISSING = re.compile(r"n/?a|n\.a\.|null|none|missing|tbd|[-?.]++", re.IGNORECASE)


def read(grid: Grid) -> Reading | None:
    """Read rows such as `Up, Left, 3, 1`. Returns None if the grid has another layout.

    The columns are first divided into actions, payoffs, and `remarks`, which are surplus columns of
    words to the right of the payoffs. Once the rows are seen to be profiles, any damage is an
    error. The payoffs are then sorted into one table for each player.
    """
    grid, notes = _without_totals(grid)
    members = list(grid.starts)
    rows = [grid.rows[k] for k in members]
    if not rows or len(rows[0].cells) > 2 * MAX_TABLE_PLAYERS + 4:
        return None
    above = [row for row in reversed(grid.rows[: members[0]]) if row.cells]
    columns = rows[0].filled()
    headed = bool(above) and set(columns[1:]) <= set(above[0].filled())
    header = above[0] if headed else Row("", [])
    if headed:  # the first row may be the one with a gap
        columns = sorted({*columns, *(k for k in header.filled() if rows[-1].at(k) != "")})
    if len(rows) == 1 and not names_payoffs(header.label(columns[-1])):
        return None
    if len(columns) > 3 and _is_index(rows, header, columns[0]):
        columns = columns[1:]
    actions, paying = _divide(grid, rows, header, columns)
    remarks = [
        k for k in actions if paying and k > paying[-1] and len(actions) > max(len(paying), 2)
    ]
    actions = [k for k in actions if k not in remarks]
    profiles = [tuple(normalize("NFC", row.label(k)) for k in actions) for row in rows]
    if len(actions) == 1:  # such as "(Up, Left)"
        profiles = [tuple(_JOINT.split(label.strip("()[]"))) for (label,) in profiles]
    players = len(profiles[0])
    # The possible numbers of payoff columns. Two players may have only the row player's.
    counts = (1,) if grid.pairs else (2, 1) if players == 2 else (players,)
    if players < 2 or len(paying) not in counts or (grid.pairs and players > 2):
        return None
    if any(len(profile) != players or not all(profile) for profile in profiles):
        return None
    labels = [list(dict.fromkeys(each)) for each in zip(*profiles, strict=True)]
    whole = len(set(profiles)) == len(profiles) == math.prod(map(len, labels))
    if not (grid.forced or _shows_itself(grid, header, rows[0], actions, paying, labels, whole)):
        return None
    for column in actions[1:] if not whole else ():  # a column of payoffs that lacks one
        lacking = [row for row in rows if not grid.is_payoff(row.at(column))]
        if 0 < len(lacking) < len(rows) and all(
            _MISSING.fullmatch(r.label(column)) for r in lacking
        ):
            raise lacking[0].error(column, grid.expected)
    table = Table(
        grid, rows, paying, [], above, [r for r in grid.rows[members[-1] + 1 :] if r.cells]
    )
    _account_for_the_rest(table, members, headed)
    for column in remarks:  # with numbers in it, it is a column of payoffs that has a gap
        lacking = [row for row in rows if not grid.is_payoff(row.at(column))]
        if 0 < len(lacking) < len(rows):
            raise lacking[0].error(column, grid.expected)
    in_order = in_order_of_profiles(rows, profiles, labels)
    cells = table.values().reshape(-1, len(rows), len(paying)).transpose(1, 0, 2)
    shape = list(map(len, labels))
    payoffs = cells.reshape(len(rows), -1)[in_order].T.reshape(-1, *shape)
    names = [header.label(k) for k in actions] if headed and len(actions) > 1 else None
    reading = Reading(payoffs, list(labels), [table], notes, names)
    if remarks:
        reading.notes.append("words to the right of the payoffs were taken for remarks")
    if reading.lone and not headed and is_payoff_like(profiles[0][0]) and not grid.forced:
        reading.notes.append("the first two columns were read as actions; else add --layout single")
    return _by_headings(reading, [header.label(k) for k in paying]) if names else reading


def _without_totals(grid: Grid) -> tuple[Grid, list[str]]:
    """The grid without a last row such as `Total, , 9, 7`, and a note if there was one."""
    members = list(grid.starts)
    if len(members) < 3:
        return grid, []
    last, before = grid.rows[members[-1]], grid.rows[members[-2]]
    first = last.filled()[0]
    if not TOTAL.match(last.label(first)) or len(last.filled()) >= len(before.filled()):
        return grid, []
    # Unless it is indented or has a gap after the word, it may be a damaged profile.
    if last.at(first + 1) != "" and before.filled()[0] == first:
        return grid, []
    rows = [Row(row.place, []) if row is last else row for row in grid.rows]
    return grid.part(rows), [f"{quoted(last.label(first))} sums up the profiles, and was left out"]


def _pays(grid: Grid, rows: list[Row], column: int) -> bool:
    """Whether a column holds payoffs. One empty cell among them is named later."""
    others = [row.at(column) for row in rows[:64] if not grid.is_payoff(row.at(column))]
    return not others or (others == [""] and len(rows) > 3)


def _is_index(rows: list[Row], header: Row, column: int) -> bool:
    """Whether a column only numbers the rows, as pandas and R write it."""
    unnamed = bool(header.cells) and header.label(column) in ("", "index", "id", "#")
    return unnamed and counts_up([row.label(column) for row in rows])


def _divide(
    grid: Grid, rows: list[Row], header: Row, columns: list[int]
) -> tuple[list[int], list[int]]:
    """The columns of actions, and those of payoffs.

    A game has no more columns of payoffs than of actions, except in rows such as
    `(Up, Left), 3, 1`. If more columns than that hold numbers, the payoffs are those whose headings
    say so, or else the last ones.
    """
    if grid.pairs:
        paying = [k for k in columns if grid.is_payoff(rows[0].at(k))]
        if len(columns) == 3 and all(
            len({row.at(k) for row in rows}) < len(rows) for k in paying[:-1]
        ):
            paying = paying[-1:]  # the actions are tuples
    else:
        paying = [k for k in columns if _pays(grid, rows, k)]
        called = [k for k in paying if names_payoffs(header.label(k))]
        most = 2 if len(columns) == 3 and len(paying) == 2 else max(len(columns) // 2, 1)
        if len(columns) == 3 and len(called) == 1:
            most = 1
        if len(paying) > most:  # some actions are numbers
            paying = called if len(called) == most else paying[-most:]
    return [k for k in columns if k not in paying], paying


def _shows_itself(
    grid: Grid,
    header: Row,
    first: Row,
    actions: list[int],
    paying: list[int],
    labels: list[list[str]],
    whole: bool,
) -> bool:
    """Whether the rows are clearly strategy profiles, and not those of an ordinary table.

    `actions` and `paying` are the columns of actions and of payoffs. `whole` says that every
    profile occurs exactly once.

    The signs are that the rows are `whole` with at least two players who have a choice, or that a
    heading has a word such as `payoff` (`called`). The `first` row of profiles shows whether
    actions are numbers, which calls for stronger signs.
    """
    choosers = sum(len(each) > 1 for each in labels)
    called = any(names_payoffs(header.label(k)) for k in paying)
    if any(len(each) == 2 and are_players(*each) for each in labels):
        return False  # a row for each player
    if len(actions) == 1:  # a table may well have such labels for its rows
        return whole and choosers > 1 and (called or len(paying) == 1 or not grid.options.one_table)
    if not any(is_payoff_like(first.at(k)) for k in actions):
        return (whole and choosers > 1) or called or all(header.label(k) for k in actions)
    if called and not names_payoffs(header.label(actions[0])):
        return True
    # Numbers may make up every profile by chance.
    unbroken = len(grid.starts) == max(grid.starts) - min(grid.starts) + 1
    if not (whole and choosers > 1 and unbroken):
        return False
    if len(paying) > 1 or grid.pairs:
        return not grid.options.one_table
    # Four rows of three numbers may well be an ordinary table, unless they are in order.
    return len(grid.starts) > 4 or _is_sorted(grid, actions, labels)


def _is_sorted(grid: Grid, actions: list[int], labels: list[list[str]]) -> bool:
    profiles = [tuple(grid.rows[k].label(column) for column in actions) for k in grid.starts]
    return profiles == list(product(*labels))


def _account_for_the_rest(table: Table, members: list[int], headed: bool) -> None:
    """Refuse stray cells among the profiles, and payoffs above or below them.

    `members` are the indices of the grid's rows that hold profiles.
    """
    grid = table.grid
    used = {*table.rows[0].filled(), *table.columns}
    for row in grid.rows[members[0] : members[-1] + 1]:
        if row.cells and row.first(grid.is_payoff) is None:
            raise row.error(table.columns[0], grid.expected)
        for column in set(row.filled()) - used:
            raise row.error(column, "nothing more in a profile's row")
    for row in (*table.above[headed:], *table.below):
        if (stray := row.first(is_payoff_like)) is not None:
            raise row.error(stray, "a strategy profile")


def in_order_of_profiles(
    rows: list[Row], profiles: list[tuple[str, ...]], labels: list[list[str]]
) -> Ints:
    """The row indices that sort the profiles, with the last player's action changing fastest.

    A profile that is missing or repeated is an error.
    """
    seen = set()
    for row, profile in zip(rows, profiles, strict=True):
        if profile in seen:
            raise InputError(
                f"{row.place}: the profile {quoted(', '.join(profile))} is given twice"
            )
        seen.add(profile)
    missing = next((profile for profile in product(*labels) if profile not in seen), None)
    if missing is not None:
        raise InputError(
            f"{rows[-1].place}: expected a row for each strategy profile, but "
            f"{quoted(', '.join(missing))} has none"
        )
    indices = [{label: j for j, label in enumerate(each)} for each in labels]
    places = [[index[profile[i]] for profile in profiles] for i, index in enumerate(indices)]
    return np.argsort(np.ravel_multi_index(tuple(np.array(places)), list(map(len, labels))))


def _by_headings(reading: Reading, paying: list[str]) -> Reading:
    """Give each player the payoffs whose heading names it, wherever they stand.

    `paying` has the headings of the payoff columns, and `reading.players` those of the action
    columns. A payoff heading is matched by a player's name in it, else by words such as `row` and
    `column`, else by the order of the headings' last numbers.
    """
    names = reading.players or []
    if len(names) == 2 and are_swapped(*names):  # the column player's actions come first
        reading.payoffs, names = reading.payoffs.transpose(0, 2, 1), names[::-1]
        reading.labels, reading.players = reading.labels[::-1], names
    owners = [
        [i for i, name in enumerate(names) if folded(name) in re.split(r"[\W_]+", folded(heading))]
        for heading in paying
    ]
    numbers = [re.findall(r"\d+", heading)[-1:] for heading in paying]
    if sorted(owners) == [[i] for i in range(len(names))]:
        reading.payoffs = reading.payoffs[np.argsort(np.ravel(owners))]
    elif len(paying) == 2 and are_swapped(*paying):
        reading.payoffs = reading.payoffs[::-1]
    elif len(paying) > 2 and all(numbers):
        reading.payoffs = reading.payoffs[
            np.argsort([int(n[0][:9]) for n in numbers], kind="stable")
        ]
    return reading
