"""A number for every action of every player, as users give them: strategies, or counts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mpine.errors import InputError, quoted
from mpine.game.boxes import QUANTITY
from mpine.game.outline import Outline
from mpine.reading.labelled import is_labelled

# The columns of an answer as a table, which has a row for each action or variable of each player.
COLUMNS = ("player", "action", "value", "payoff", "regret")


def by_player(rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """Each player's quantity, or its values by action, from rows of (player, action, value)."""
    players: dict[str, dict[str, Any]] = {}
    for player, action, value in rows:
        values = players.setdefault(str(player), {})
        if str(action) in values:
            raise InputError(f"it gives {quoted(action)} of {quoted(player)} twice")
        values[str(action)] = value
    return {
        name: values[QUANTITY] if list(values) == [QUANTITY] else values
        for name, values in players.items()
    }


def is_answer_table(given: Any) -> bool:
    return is_labelled(given) and given.ndim == 2 and tuple(given.columns) == COLUMNS


def in_games_order(given: Any, game: Outline, may_lack_players: bool = False) -> Any:
    """Put the players and actions of `given` in the game's order, by their labels.

    An action that is left out gets 0. With `may_lack_players`, a player who is left out gets None.
    """
    players, absent = game.players, object()
    if is_answer_table(given):
        given = by_player(given.iloc[:, :3].itertuples(index=False))
    if isinstance(given, list | tuple) and given and all(map(is_labelled, given)):
        # Series that were cut from a frame carry the names of its columns.
        for names in (
            [each.index.name for each in given],
            [getattr(each, "name", None) for each in given],
        ):
            if all(isinstance(name, str) and players.named(name) is not None for name in names):
                given = players.in_order(names, given, "it", absent if may_lack_players else None)
                break
    rows = players.by_label(given, "it", absent if may_lack_players else None)
    if not isinstance(rows, list | tuple) or len(rows) != players.count:
        return rows
    if set(map(type, rows)) <= {list, np.ndarray}:  # none has labels, and they may be very many
        return list(rows)
    return [None if row is absent else _by_action(row, game, i) for i, row in enumerate(rows)]


def of_result(players: Any, strategies: Any, game: Outline) -> Any:
    """A result's strategies, reordered by name if it names this game's players and actions."""
    with suppress(InputError, KeyError, TypeError, ValueError):
        named = dict(by_names(players, strategies))
        if list(map(len, named.values())) == list(map(len, strategies)):
            return in_games_order(named, game)
    return strategies


def by_names(players: Any, strategies: Any) -> list[tuple[Any, dict[Any, Any]]]:
    """Each player's name and strategy by action, from a result's `players` and `strategies`."""
    return [
        (each["name"], dict(zip(each["actions"], strategy, strict=True)))
        for each, strategy in zip(players, strategies, strict=True)
    ]


def _by_action(row: Any, game: Outline, player: int) -> Any:
    """One player's row in the order of its actions. A row without labels is returned as it is."""
    if not (is_labelled(row) or isinstance(row, Mapping)):
        return row
    if is_labelled(row):  # in a frame of all players, the others' actions are blank
        row = row.dropna()
        if len(row) > game.action_counts[player]:
            row = row[row != 0]
    return game.actions_of(player).by_label(row, f"that of {game.called(player)}", fill=0)
