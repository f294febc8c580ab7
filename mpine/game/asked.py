"""Payoffs that the user's functions give, one player at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from mpine.errors import InputError, quoted
from mpine.game.checking import assemble, checked_index
from mpine.game.frames import Alignment
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs


class AskedPayoffs:
    """Calls the user's functions for one player, and checks and assembles what they return.

    Labelled actions are ordered as in `action_names`, or else as in the first frame that has them.

    A *frame* is a pandas frame or series. `_takes_names` is true if the user gave no action names.
    """

    def __init__(
        self, payoffs: Callable[[int], Any], linear: Callable[[int], Any] | None, outline: Outline
    ) -> None:
        self._payoffs, self._linear, self._outline = payoffs, linear, outline
        self._frames, self._takes_names = (
            Alignment(outline.action_names),
            outline.action_names is None,
        )
        self._frames.notes = outline.notes

    def __call__(self, player: int) -> PlayerPayoffs:
        blocks, counts, frames = self._payoffs(player), self._outline.action_counts, self._frames
        if not isinstance(blocks, Mapping):
            raise InputError(f"payoffs({player}) must return a mapping {{opponent: matrix}}")
        blocks = {
            k: frames.aligned(q, (player, checked_index(k, len(counts)))) for k, q in blocks.items()
        }
        linear = frames.aligned(self._linear(player), (player,)) if self._linear else None
        payoffs = assemble(player, blocks, linear, counts)
        if frames.labels:
            self._name_actions(
                {k: frames.labels[k] for k in (player, *blocks) if k in frames.labels}
            )
        return payoffs

    def _name_actions(self, labels: Mapping[int, list[Any]]) -> None:
        """Record the frames' labels as the outline's action names, unless the user gave names."""
        for player, found in labels.items() if self._takes_names else ():
            if found != list(range(len(found))):
                names = self._outline.action_names or [None] * len(self._outline.action_counts)
                assert isinstance(names, list)
                names[player], self._outline.action_names = list(map(str, found)), names

    @property
    def labels(self) -> dict[int, list[Any]]:
        """The action labels, by player, in the frames that this rank has seen so far."""
        return self._frames.labels

    def agree_on(self, by_rank: list[dict[int, list[Any]]]) -> None:
        """Take action names from every rank's `labels`, and refuse labels that conflict.

        No rank sees the other ranks' frames, so it cannot reorder its own to match them.
        """
        known: dict[int, list[Any]] = {}
        for player, found in (item for labels in by_rank for item in labels.items()):
            first, this = list(map(str, known.setdefault(player, found))), list(map(str, found))
            if first != this and set(first) & set(this):
                raise InputError(
                    f"the frames label the actions of player {player} as "
                    f"{quoted(', '.join(first))} and as {quoted(', '.join(this))}; give "
                    "action_names, to set their order"
                )
        self._name_actions(known)
