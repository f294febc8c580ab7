"""A start that was made for a game which players have since joined or left."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mpine.arrays import Ints
from mpine.errors import quoted
from mpine.game.boxes import Boxes
from mpine.game.by_action import by_names, of_result
from mpine.game.outline import Outline
from mpine.phrases import counted, with_the_rest
from mpine.reading.labelled import is_labelled

_MOST_NAMED = 4


def for_these_players(given: Any, game: Outline) -> tuple[Any, Ints | None, list[str]]:
    """The start, with the usual point for any newcomers; who those are; and notes."""
    is_result = hasattr(given, "strategies")
    has_quantities = isinstance(game.sets, Boxes) and getattr(given, "quantities", None) is not None
    rows, players = _by_name(given, has_quantities), game.players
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
        usual = _usual_rows(game, like=next(iter(stayed.values())))
        stayed.update({players.names[player]: usual[player] for player in newcomers})
        named = _named([players.names[player] for player in newcomers])
        notes.append(f"{named} had no place, and began as from cold")
    if left:
        notes.append(f"{_named(left)} had a place, but none in this game")
    start: Any = stayed
    if has_quantities:
        start = _within_bounds(stayed, game)
    elif is_result and not notes:  # its actions may have other names, and then go by their order
        start = of_result(given.players, given.strategies, game)
    return start, np.array(newcomers) if newcomers else None, notes


def _by_name(given: Any, has_quantities: bool) -> dict[str, Any]:
    """Each player's part. Empty if it does not name them, each once."""
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        if isinstance(given, Mapping) or is_labelled(given):
            pairs = list(given.iterrows() if getattr(given, "ndim", 1) == 2 else given.items())
        elif has_quantities:
            names = [each["name"] for each in given.players]
            is_one_each = len(given.quantities) == len(names)
            rows = np.reshape(given.quantities, (-1, 1)) if is_one_each else given.strategies
            pairs = list(zip(names, rows, strict=True))
        else:
            pairs = by_names(given.players, given.strategies)
        if all(isinstance(name, str) for name, _ in pairs) and len(dict(pairs)) == len(pairs):
            return dict(pairs)
    return {}


def _usual_rows(game: Outline, like: Any) -> list[Any]:
    """Where each player starts from cold, stated as that row is: as quantities, or as a lottery."""
    sets, blocks = game.sets, game.sets.blocks
    if not isinstance(sets, Boxes):
        return blocks.split(blocks.spread(1 / blocks.sizes))
    numbers = list(like.values()) if isinstance(like, Mapping) else like
    if game.actions.total > blocks.total and np.size(numbers) == 2:
        return game.actions.split(sets.as_strategies(sets.start()))
    return list(sets.start()) if np.isscalar(like) else blocks.split(sets.start())


def _named(names: list[str]) -> str:
    shown = with_the_rest(list(map(quoted, names[:_MOST_NAMED])), len(names), "{:,} more")
    return f"{counted(len(names), 'player')} ({', '.join(shown)})"


def _within_bounds(by_name: dict[str, Any], game: Outline) -> Any:
    """Bounds may have moved since a result was found. A typed number outside them is refused."""
    sets, rows = game.sets, game.players.by_label(by_name, "it")
    assert isinstance(sets, Boxes)
    if [np.size(row) for row in rows] != sets.blocks.sizes.tolist():
        return by_name
    return sets.blocks.split(sets.intervals.clipped(np.concatenate(rows, None)))
