"""A start that was made for a game which players have since joined or left."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mpine.arrays import Ints
from mpine.errors import quoted
from mpine.game.boxes import Boxes
from mpine.game.by_action import of_result
from mpine.game.outline import Outline
from mpine.phrases import counted, with_the_rest
from mpine.reading.labelled import is_labelled

_MOST_NAMED = 4


def for_these_players(given: Any, game: Outline) -> tuple[Any, Ints | None, list[str]]:
    """The start, with the usual point for any newcomers; who those are; and notes."""
    labels, by_name = game.player_labels(), _by_name(given, game)
    places, players = {label: player for player, label in enumerate(labels)}, game.players
    found = {name: places[name] if name in places else players.named(name) for name in by_name}
    left = [name for name, player in found.items() if player is None and not name.isdecimal()]
    stayed = {name: by_name[name] for name, player in found.items() if player is not None}
    present = set(found.values()) - {None}
    if len(left) + len(stayed) < len(by_name) and not hasattr(given, "strategies"):
        return given, None, []  # it goes by the players' numbers
    left = [name for name in by_name if name not in stayed]
    if not stayed or (not left and len(present) == len(labels)):
        return _as_it_is(given, by_name if stayed else {}, game), None, []

    newcomers = [player for player in range(len(labels)) if player not in present]
    blocks = game.sets.blocks
    usual = blocks.split(
        game.sets.start() if isinstance(game.sets, Boxes) else blocks.spread(1 / blocks.sizes)
    )
    has_lotteries = (
        isinstance(game.sets, Boxes) and np.size(_values(next(iter(stayed.values())))) == 2
    )
    if has_lotteries and game.actions.total > blocks.total:
        usual = game.actions.split(game.sets.as_strategies(game.sets.start()))
    stayed.update({labels[player]: usual[player] for player in newcomers})
    notes = []
    if newcomers:
        notes.append(
            f"{_named([labels[k] for k in newcomers])} had no place, and began as from cold"
        )
    if left:
        notes.append(f"{_named(left)} had a place, but none in this game")
    return _within_bounds(stayed, given, game), np.array(newcomers) if newcomers else None, notes


def _values(row: Any) -> Any:
    return list(row.values()) if isinstance(row, Mapping) else row


def _named(names: list[str]) -> str:
    shown = with_the_rest(list(map(quoted, names[:_MOST_NAMED])), len(names), "{:,} more")
    return f"{counted(len(names), 'player')} ({', '.join(shown)})"


def _by_name(given: Any, game: Outline) -> dict[str, Any]:
    """Each player's part. Empty if it does not name them, each once."""
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        if isinstance(given, Mapping) or is_labelled(given):
            names, rows = list(given.keys()), [row for _, row in given.items()]
        else:
            names = [each["name"] for each in given.players]
            pairs = zip(given.players, given.strategies, strict=True)
            rows = [dict(zip(each["actions"], strategy, strict=True)) for each, strategy in pairs]
            if isinstance(game.sets, Boxes) and getattr(given, "quantities", None) is not None:
                is_one_each = len(given.quantities) == len(names)
                rows = (
                    list(np.reshape(given.quantities, (-1, 1)))
                    if is_one_each
                    else list(given.strategies)
                )
        if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return dict(zip(names, rows, strict=True))
    return {}


def _as_it_is(given: Any, by_name: dict[str, Any], game: Outline) -> Any:
    if not hasattr(given, "strategies"):
        return given
    if by_name and isinstance(game.sets, Boxes) and getattr(given, "quantities", None) is not None:
        return _within_bounds(by_name, given, game)
    return of_result(getattr(given, "players", None), given.strategies, game)


def _within_bounds(by_name: dict[str, Any], given: Any, game: Outline) -> Any:
    """Bounds may have moved since a result was found. A typed number outside them is refused."""
    sets = game.sets
    if not (isinstance(sets, Boxes) and getattr(given, "quantities", None) is not None):
        return by_name
    rows = game.players.by_label(by_name, "it")
    if [np.size(row) for row in rows] != sets.blocks.sizes.tolist():
        return by_name
    return sets.blocks.split(sets.intervals.clipped(np.concatenate(rows, None)))
