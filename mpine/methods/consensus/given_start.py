"""Reading and checking the start that a user gave."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError, located
from mpine.formats.rows import read_start, start_in
from mpine.game.by_action import in_games_order
from mpine.game.checking import checked_array
from mpine.game.newcomers import for_these_players
from mpine.game.outline import Outline
from mpine.options import Given
from mpine.reading.labelled import is_labelled
from mpine.reading.sheet import Sheet

_TYPED_SUM = 0.011  # allows for 0.33, 0.33, 0.33


def given_start(
    start: str, game: Outline, estimates: Segments, players: Ints, name: str = "start"
) -> tuple[Floats, Ints | None, list[str]]:
    """Read and check the user's start. Returns it, the players whom it lacked, and notes.

    The start is one vector of all decisions, or a row of them for each estimate of `players`.
    """
    notes: list[str] = []
    with located(name if isinstance(start, Given) else start):
        if not isinstance(start, Given):
            values, notes = read_start(Path(start), game)
        elif is_labelled(start.value) and start.value.ndim == 2:
            values, notes = start_in(Sheet.of_frame(start.value), game)
        else:
            values = start.value
        values, newcomers, remarks = for_these_players(values, game)
        values, notes = in_games_order(values, game), notes + remarks
        decisions = game.sets.stated_in(values, game.called)
        if decisions is None:
            rows = game.sets.from_strategies(_lotteries(values, game.actions, estimates))
        else:
            rows = decisions[None]
    notes = [f"in the {name}, {note}" for note in notes]
    if len(rows) == 1:
        return rows.ravel(), newcomers, notes
    if len(rows) == estimates.total:
        return rows[estimates.places(players)], newcomers, notes
    return rows[players].repeat(estimates.sizes[players], 0), newcomers, notes


def _lotteries(values: Any, actions: Segments, estimates: Segments) -> Floats:
    """Return the start as rows of probabilities. Sums near 1 are normalised, and others refused."""
    rows = _as_rows(values, actions, estimates)
    sums = actions.sum(rows)
    for row, player in np.argwhere((actions.min(rows) < 0) | (np.abs(sums - 1) > _TYPED_SUM))[:1]:
        where = f" in row {row}" if len(rows) > 1 else ""
        raise InputError(
            f"the strategy of player {player}{where} is no distribution: least "
            f"{actions.min(rows)[row, player]:g}, sum {sums[row, player]:g}"
        )
    return np.where(actions.spread(np.abs(sums - 1) > 1e-14), actions.normalise(rows), rows)


def _as_rows(values: Any, actions: Segments, estimates: Segments) -> Floats:
    """Return the start as a matrix with a column for every action.

    It has one row, a row for each player, or a row for each estimate.
    """
    expected = (
        f"expected a strategy for each of {len(actions)} players, or {estimates.total} rows (one "
        f"for each estimate) of {actions.total} probabilities"
    )
    try:
        rows = [checked_array(np.atleast_1d(row), 1, "each row") for row in values]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{error}; {expected}" if isinstance(error, InputError) else expected
        ) from None
    lengths = [len(row) for row in rows]
    if lengths in (actions.sizes.tolist(), [1] * actions.total):
        return np.concatenate(rows)[None]
    if set(lengths) != {actions.total} or len(rows) not in (1, len(actions), estimates.total):
        shown = ", ".join(map(str, lengths[:6])) + (", ..." if len(lengths) > 6 else "")
        raise InputError(f"{expected}; found {len(rows)} rows, of lengths {shown}")
    return np.array(rows)
