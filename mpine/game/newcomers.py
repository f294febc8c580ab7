"""A start that was made for a game which players have since joined or left."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import quoted
from mpine.game.by_action import by_names, of_result
from mpine.game.outline import Outline
from mpine.phrases import counted, with_the_rest
from mpine.reading.labelled import is_labelled

_MOST_NAMED = 4


def for_these_players(given: Any, game: Outline) -> tuple[Any, Ints | None, list[str]]:
    """Fit a start to this game's players by name. Return it, the newcomers, and notes.

    A *newcomer* is a player whom the start does not name, and it gets the cold start. The second
    value is None if there are no newcomers.

    `given` is an earlier result, or a start that the user wrote. It is not fitted if it names none
    of these players, or if the user gave players by number.
    """
    is_result = hasattr(given, "strategies")
    decisions = game.sets.decisions_in(given) if is_result else None
    rows, players = _by_name(given, decisions), game.players
    found = {name: players.named(name) for name in rows}
    left = [name for name, player in found.items() if player is None]
    goes_by_numbers = not is_result and any(map(str.isdecimal, left))
    if len(left) == len(rows) or goes_by_numbers:
        if is_result:
            given = of_result(getattr(given, "players", None), given.strategies, game)
        return given, None, []

    stayed = {name: row for name, row in rows.items() if found[name] is not None}
    newcomers, notes = sorted(set(range(players.count)) - set(found.values())), []
    if newcomers:
        usual = game.sets.usual_start(like=next(iter(stayed.values())))
        stayed.update({players.names[player]: usual[player] for player in newcomers})
        named = _named([players.names[player] for player in newcomers])
        notes.append(f"{named} had no place, and began as from cold")
    if left:
        notes.append(f"{_named(left)} had a place, but none in this game")
    start: Any = stayed
    if decisions is not None:
        start = _within_sets(stayed, game)
    elif is_result and not notes:  # its actions may have other names, and then go by their order
        start = of_result(given.players, given.strategies, game)
    return start, np.array(newcomers) if newcomers else None, notes


def _by_name(given: Any, decisions: list[Floats] | None) -> dict[str, Any]:
    """Each player's part of a start, by name. It is empty unless the names are distinct strings.

    `decisions` has each player's quantities if `given` is a result with them, and is else None.
    """
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        if isinstance(given, Mapping) or is_labelled(given):
            pairs = list(given.iterrows() if getattr(given, "ndim", 1) == 2 else given.items())
        elif decisions is not None:
            pairs = list(zip((each["name"] for each in given.players), decisions, strict=True))
        else:
            pairs = by_names(given.players, given.strategies)
        if all(isinstance(name, str) for name, _ in pairs) and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return {}


def _named(names: list[str]) -> str:
    shown = with_the_rest(list(map(quoted, names[:_MOST_NAMED])), len(names), "{:,} more")
    return f"{counted(len(names), 'player')} ({', '.join(shown)})"


def _within_sets(by_name: dict[str, Any], game: Outline) -> Any:
    """Project a result's decisions on this game's sets, whose bounds may since have moved.

    This is done only for a result: a number that a user typed outside the bounds is refused.
    """
    sets, rows = game.sets, game.players.by_label(by_name, "it")
    if [np.size(row) for row in rows] != sets.blocks.sizes.tolist():
        return by_name
    return sets.blocks.split(sets.project(np.concatenate(rows, None)))
