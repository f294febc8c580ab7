"""An answer as a table, with a row for each player and each of its actions or variables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpine.errors import InputError
from mpine.files import csv_cell, csv_line
from mpine.game.boxes import QUANTITY
from mpine.game.by_action import COLUMNS
from mpine.run.record import FAILED, Record


def players_in(result: Record) -> list[Any]:
    """The players as the user named them. A graph's nodes stay the objects that they were."""
    if not result.strategies:
        reason = result.notes[0] if result.status == FAILED else "with root_only, rank 0 has it"
        raise InputError(f"this result holds no answer; {reason}")
    names = [each["name"] for each in result.players]
    if result.nodes is None:
        return names
    nodes = result.nodes.tolist() if isinstance(result.nodes, np.ndarray) else result.nodes
    pairs = zip(nodes, names, strict=True)
    return [name if node is None or node == "" else node for node, name in pairs]


def actions_in(result: Record) -> list[list[str]]:
    """The names of the numbers in each player's decision."""
    pairs = zip(result.players, result.decisions, strict=True)
    return [each["actions"] if len(each["actions"]) == len(x) else [QUANTITY] for each, x in pairs]


def _regrets(result: Record) -> list[float]:
    """Each player's regret, or NaN in a result from an earlier release that stored none."""
    return [math.nan] * len(result.payoffs) if result.regrets is None else result.regrets.tolist()


def frame_of(result: Record) -> Any:
    try:
        import pandas  # type: ignore[import-untyped]
    except ImportError:
        raise InputError("to_frame needs pandas; install it, or use out= for a CSV file") from None
    players, actions = players_in(result), actions_in(result)
    counts = list(map(len, actions))
    columns = (
        [player for player, count in zip(players, counts, strict=True) for _ in range(count)],
        [action for names in actions for action in names],
        np.concatenate(result.decisions),
        np.repeat(result.payoffs, counts),
        np.repeat(_regrets(result), counts),
    )
    return pandas.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def csv_lines(result: Record) -> Iterator[str]:
    """The heading, and then all the rows of one player at a time."""
    yield csv_line(COLUMNS)
    cells: dict[str, str] = {}  # most players have the same actions
    by_player = players_in(result), actions_in(result), result.decisions
    for player, actions, values, payoff, regret in zip(
        *by_player, result.payoffs, _regrets(result), strict=True
    ):
        name = csv_cell(player if isinstance(player, int) else str(player))
        ending = f"{'' if math.isnan(payoff) else payoff},{regret}\n"
        cells.update({action: csv_cell(action) for action in actions if action not in cells})
        rows = zip(actions, values.tolist(), strict=True)
        yield "".join([f"{name},{cells[action]},{value},{ending}" for action, value in rows])
