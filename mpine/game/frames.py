"""pandas frames and series as payoffs. They are known by their attributes, with no import."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpine.errors import InputError, quoted
from mpine.reading.labelled import is_labelled


def _are_default(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


class Alignment:
    """Each player's actions are ordered as in the first frame that labels them."""

    def __init__(self, given: Sequence[Sequence[Any] | None] | None = None) -> None:
        """Where a frame has the labels that were `given` for a player, those set the order."""
        self._given = {} if given is None else dict(enumerate(given))
        self.labels: dict[int, list[Any]] = {}
        self.notes: list[str] = []

    def names(self, players: int) -> list[list[str] | None]:
        found = (self.labels.get(player, []) for player in range(players))
        return [None if _are_default(each) else list(map(str, each)) for each in found]

    def aligned(self, values: Any, players: tuple[int, ...]) -> Any:
        """The numbers, with each axis in the order of its player's labels."""
        if not is_labelled(values) or len(values.axes) != len(players):
            return values
        array = np.asarray(values.to_numpy())
        for axis, (player, index) in enumerate(zip(players, values.axes, strict=True)):
            array = array.take(self._order(player, list(index), players), axis)
        return array

    def _first_labels(self, player: int, found: list[Any]) -> list[Any]:
        named = self._given.get(player)
        if named is None or _are_default(found) or not set(map(str, named)) & set(map(str, found)):
            return found
        return list(named)

    def _order(self, player: int, given: list[Any], players: tuple[int, ...]) -> list[int]:
        if player not in self.labels:
            self.labels[player] = self._first_labels(player, given)
        known = self.labels[player]
        as_given = list(range(len(given)))
        # A frame read from a file has text where the same one in memory has numbers.
        mine, theirs = list(map(str, known)), list(map(str, given))
        places: Mapping[str, int] = {label: k for k, label in enumerate(theirs)}
        if mine == theirs or len(mine) != len(theirs):
            return as_given
        if places.keys() == set(mine) and len(places) == len(mine):
            return [places[label] for label in mine]
        if _are_default(known) or _are_default(given):
            self.labels[player] = given if _are_default(known) else known
            return as_given
        others = [set(map(str, self.labels.get(k, ()))) for k in players if k != player]
        if places.keys() & set(mine) or places.keys() in others:
            raise InputError(
                f"the frames label the actions of player {player} differently: "
                f"{quoted(', '.join(mine))} and {quoted(', '.join(theirs))}. Give them the same "
                "labels on the same axis, or pass arrays to match them by position"
            )
        self.notes.append(
            f"the frames' labels for player {player} differ; they were matched by position"
        )
        return as_given
