"""Each pair of payoffs over two cells: side by side, or one above the other.

`grid.pairs` says that each cell holds two payoffs, and `grid.forced` that --layout names this
layout. Headings are the labels above a table, and margins those on its left. Level 0 of either is
next to the payoffs. A table's `doubt` is an error to raise if the table is used. A reader returns
None if the grid has another layout.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mpine.errors import InputError
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.summaries import without_summaries
from mpine.formats.sheets.table import Table, find_table
from mpine.formats.sheets.words import (
    are_distinct,
    are_players,
    are_swapped,
    common_start,
    names_payoffs,
    whose,
)

_PANDAS_FILLER = re.compile(r"Unnamed: \d+")


def read_columns(grid: Grid) -> Reading | None:
    return _read(grid, across=True)


def read_rows(grid: Grid) -> Reading | None:
    return _read(grid, across=False)


def _read(grid: Grid, across: bool) -> Reading | None:
    """Read a table in which each pair of payoffs takes two columns if `across`, else two rows."""
    if grid.pairs:
        return None
    try:
        table = without_summaries(find_table(grid, *((1, 2) if across else (2, 1))))
    except InputError:
        if grid.forced:
            raise
        return None
    level = table.heading_level if across else table.margin_level
    found = _actions_and_players(level(0), level(1))
    if found and not across and not grid.forced and _is_another_layout(table, *found):
        return None
    if table.shape[across] % 2 or not (found or grid.forced):
        return None
    if table.doubt is not None:
        raise table.doubt
    actions, players = found or (None, ("", ""))
    (cells,) = table.values()
    payoffs = np.array([cells[:, 0::2], cells[:, 1::2]] if across else [cells[0::2], cells[1::2]])
    labels = [table.row_labels, actions] if across else [actions, table.column_labels]
    notes = table.notes
    # `rest` is the table without the labels that were used here, so that they are not reported as
    # words that were left out.
    if across:
        headings = [each for each in (actions, players[0]) if each]
        rest = replace(table, above=table.above[len(headings) :])
    else:
        rest = replace(table, margins=[])
        may_be_stacked = table.shape[0] == 4 and actions != table.column_labels
        if may_be_stacked and not grid.forced and not players[0]:
            notes.append("read as pairs over two rows; for A above B, add --layout stacked")
    return Reading(payoffs[::-1] if are_swapped(*players) else payoffs, labels, [rest], notes)


def _is_another_layout(table: Table, actions: list[str] | None, players: tuple[str, str]) -> bool:
    """Whether row labels that go in twos belong to two stacked tables, or to a list of profiles.

    `actions` and `players` are what the labels would mean if they were those of pairs. Two
    "actions" that name the players are the titles of two tables. Two full columns of labels, beside
    at most two columns of payoffs, are profiles.
    """
    over, outer = table.column_labels, table.margin_level(1)
    if actions and len(actions) == 2 and not players[0] and set(map(whose, actions)) == {0, 1}:
        return are_players(*actions) or not over  # the names of two tables
    two_actions = all(outer) and len(set(outer)) > 1 and not are_players(*players)
    paying = not over or names_payoffs(over[-1]) or whose(over[-1]) is not None
    return two_actions and len(table.columns) <= 2 and paying  # strategy profiles


def _one_label_for_two(labels: list[str]) -> list[str] | None:
    """The actions in labels such as `L, , R, ` or `L, L, R, R`. None for any other pattern."""
    labels = ["" if _PANDAS_FILLER.fullmatch(label) else label for label in labels]
    firsts, seconds = labels[0::2], labels[1::2]
    if not any(firsts):
        firsts, seconds = seconds, firsts
    # pandas renames a repeated heading `L` to `L.1`.
    again = seconds in (firsts, [f"{label}.1" for label in firsts])
    if all(firsts) and (again or not any(seconds)) and len(set(firsts)) == len(firsts):
        return firsts
    return None


def _actions_and_players(
    inner: list[str], outer: list[str]
) -> tuple[list[str] | None, tuple[str, str]] | None:
    """The actions and the two players' names, if the labels show that cells go in twos.

    `inner` is the level of labels next to the payoffs, such as `P1, P2, P1, P2`, and `outer` the
    level beyond it, such as `L, L, R, R`. Players that are not named come back as "".
    """
    if len(inner) < 2 or len(inner) % 2:
        return None
    if (actions := _one_label_for_two(inner)) is not None:
        # One label over two cells is as likely to be the name of a player.
        return (actions, ("", "")) if len(actions) > 1 else None
    players = inner[0], inner[1]
    if all(players) and players[0] != players[1] and inner == list(players) * (len(inner) // 2):
        actions = _one_label_for_two(outer)
        named = are_players(*players)
        # `L, R, L, R` under `P1, , P2, ` is a table for each player, and no pairs. The inner labels
        # count as players if they surely name them, or if several actions lie beyond.
        outer_players = len(inner) == 4 and {whose(outer[0]), whose(outer[2])} == {0, 1}
        if (actions and len(actions) > 1 and not outer_players) or (named and len(inner) > 2):
            return (actions, players) if not (named and outer_players) else None
        return (actions, players) if named and actions else None
    return _with_players_in_the_labels(inner)


def _with_players_in_the_labels(
    labels: list[str],
) -> tuple[list[str] | None, tuple[str, str]] | None:
    """The actions and players in labels such as `L (row), L (column), R (row), R (column)`.

    The two labels of a pair share a start, here `L (`, and all pairs must have the same `tails`
    after it, which name the players. The `ending` that all starts share, from its first separator
    on, belongs to the names and not to the actions. Other labels give None.
    """
    firsts, seconds = labels[0::2], labels[1::2]
    actions = [common_start(pair) for pair in zip(firsts, seconds, strict=True)]
    tails = {
        (first[len(action) :], second[len(action) :])
        for action, first, second in zip(actions, firsts, seconds, strict=True)
    }
    ending = common_start([action[::-1] for action in actions])[::-1]
    ending = ending[len(re.split(r"[ _(:]", ending, maxsplit=1)[0]) :]
    if len(tails) > 1 or not are_distinct(actions) or not ending:
        return None
    first, second = (ending + tail for tail in tails.pop())
    if are_swapped(first, second) is None:  # the two names do not say which player is which
        return None
    return [action.removesuffix(ending) for action in actions], (first, second)
