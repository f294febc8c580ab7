"""A game from plain arrays: a table for each player, or the row player's alone.

`options.one_table` says that --zero-sum or --symmetric was given. `layout` is a phrase that tells
the user how the file was read.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.game.model import Game
from mpine.game.outline import Names, Outline
from mpine.reading.text import ReadOptions

SINGLE_TABLE = "a single table"


def single_table_error(table: Floats, other_ideas: Sequence[str] = ()) -> InputError:
    """The error for a file with only one player's table.

    Each remedy states when it applies, since the wrong one would give another game.
    """
    ideas = [*other_ideas, "if it is the row player's payoff in a zero-sum game, add --zero-sum"]
    if table.ndim == 2 and table.shape[0] == table.shape[1]:
        ideas.append("if both players face this table, add --symmetric")
    shape = " x ".join(map(str, table.shape))
    return InputError(
        f"{SINGLE_TABLE} of {shape} numbers, which does not say what the column player earns: "
        f"{'; '.join(ideas)}; else give the column player's table too"
    )


def game_from_arrays(
    tables: Floats,
    layout: str,
    options: ReadOptions,
    players: Names | None = None,
    actions: Sequence[Names | None] | None = None,
) -> Game:
    """Make a game from `tables`, indexed by the player and then by each player's action.

    A single table is the row player's, and needs --zero-sum or --symmetric.
    """
    if len(tables) > 1 and options.one_table:
        raise InputError(f"both players' payoffs are given here; drop {options.one_table_flag}")
    lone = len(tables) == 1
    if lone:
        tables, how = _completed(tables[0], options)
        layout += f", {how}"
        if options.symmetric and actions and not (actions[0] and actions[1]):
            actions = [actions[0] or actions[1]] * 2
        elif options.symmetric and actions and actions[1] != actions[0]:
            _require_same_order(actions[0] or (), actions[1] or ())
    outline = Outline(tables.shape[1:], players, actions, layout=layout, from_one_table=lone)
    outline.is_symmetric = tables.ndim == 3 and np.array_equal(tables[0], tables[1].T)
    # The last argument gives the payoffs as text, whose digits show how they were rounded.
    return Game.of_tables(
        list(tables), outline, lambda: " ".join(map(repr, tables.ravel().tolist()))
    )


def _completed(table: Floats, options: ReadOptions) -> tuple[Floats, str]:
    """Both players' tables from the row player's, and the word "zero-sum" or "symmetric"."""
    if not options.one_table:
        raise single_table_error(table)
    if not options.symmetric:
        return np.array([table, -table]), "zero-sum"
    if table.shape[0] != table.shape[1]:
        raise InputError(f"--symmetric needs a square table, not {len(table)} x {table.shape[1]}")
    if options.zero_sum and not np.array_equal(table, -table.T):
        raise InputError("this table cannot be both zero-sum and symmetric; drop one option")
    return np.array([table, table.T]), "symmetric"


def _require_same_order(rows: Names, columns: Names) -> None:
    """Refuse the same labels in another order. The caller has found that the lists differ."""
    if set(rows) == set(columns):
        raise InputError("--symmetric needs the rows and the columns in the same order")
