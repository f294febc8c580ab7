"""Every player's part of a result, in a few arrays rather than in objects for each player.

`profile` has all strategies end to end, and `earned` each player's payoff. `most` limits a list to
the first so many players.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from mpine.arrays import Floats
from mpine.game.outline import Outline

BY_PLAYER = ("strategies", "payoffs", "players")  # the result fields that an `Answer` replaces


class Answer(NamedTuple):
    outline: Outline
    profile: Floats
    earned: Floats

    def strategies(self, most: int | None = None) -> list[Floats]:
        return self.outline.actions.split(self.profile, most)

    def payoffs(self, most: int | None = None) -> list[float]:
        payoffs: list[float] = self.earned[:most].tolist()
        return payoffs

    def players(self, most: int | None = None) -> list[dict[str, Any]]:
        labels = zip(
            self.outline.player_labels(most), self.outline.action_labels(most), strict=True
        )
        return [{"name": name, "actions": actions} for name, actions in labels]

    def fields(self, most: int | None = None) -> dict[str, Any]:
        """The result fields named in `BY_PLAYER`, for all players or for the first `most`."""
        return {name: getattr(self, name)(most) for name in BY_PLAYER}
