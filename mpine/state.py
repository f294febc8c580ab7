"""What a checkpoint holds: a tree, with a node for each solver and each channel."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mpine.arrays import Floats, Ints


class ByPlayer(NamedTuple):
    """An array whose rows belong to the hosted players in turn, so that it can change ranks."""

    rows: Floats
    counts: Ints  # of each player's rows


@dataclass
class State:
    """Enough to go on from, on any number of ranks."""

    shared: dict[str, Any] = field(default_factory=dict)  # JSON values, the same on every rank
    arrays: dict[str, ByPlayer] = field(default_factory=dict)
    children: dict[str, State] = field(default_factory=dict)
    # By player and then by name: any other arrays and numbers, as a user's code keeps.
    private: dict[int, dict[str, Any]] = field(default_factory=dict)
    common: dict[str, Any] = field(default_factory=dict)  # arrays, the same on every rank

    def rows(self, name: str) -> Floats:
        return self.arrays[name].rows
