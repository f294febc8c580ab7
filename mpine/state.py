"""What a checkpoint holds: a tree, with a node for each solver and each channel."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from mpine.arrays import Floats, Ints

T = TypeVar("T")


class ByPlayer(NamedTuple):
    """An array whose rows belong to the hosted players in turn, so that it can change ranks."""

    rows: Floats
    counts: Ints  # how many rows each player has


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


class Keeper(Protocol):
    def keep(self, ledger: Ledger) -> None:
        """Enter in `ledger` all that a checkpoint must hold. This both saves and restores."""


class Ledger:
    """Goes through a keeper's entries, and either stores each one or gives back what was stored.

    An `optional` entry is one that an earlier release did not store. It then stays as it is.
    """

    def __init__(self, state: State, is_restoring: bool) -> None:
        self.state, self.is_restoring = state, is_restoring

    def value(self, name: str, present: T, optional: bool = False) -> T:
        """Save or restore a JSON value that is the same on every rank. Assign the result."""
        if not self.is_restoring:
            self.state.shared[name] = present
        elif optional and name not in self.state.shared:
            return present
        stored: T = self.state.shared[name]
        return stored

    def vector(self, name: str, present: Floats) -> Floats:
        """Save or restore a short array that is the same on every rank. Assign the result."""
        return np.array(self.value(name, present.tolist()))

    def rows(self, name: str, array: ByPlayer, optional: bool = False) -> None:
        """Save the hosted players' rows, or restore them in place."""
        if not self.is_restoring:
            self.state.arrays[name] = array
        elif name in self.state.arrays or not optional:
            array.rows[...] = self.state.rows(name)

    def private(self, player: int, present: dict[str, Any]) -> dict[str, Any]:
        """Save or restore what a user's code keeps for one hosted player."""
        if not self.is_restoring:
            self.state.private[player] = present
        return dict(self.state.private[player])

    def part(self, name: str) -> Ledger:
        """The ledger of a child node, for a component that has entries of its own."""
        if not self.is_restoring:
            self.state.children[name] = State()
        return Ledger(self.state.children[name], self.is_restoring)

    def later_part(self, name: str, part: Keeper | None, waiting: State | None) -> State | None:
        """Save or restore a component that may not exist yet.

        Until `part` is made, `waiting` holds the state that it will go on from, and is saved in its
        place. Returns the new value of `waiting`.
        """
        if self.is_restoring:
            return self.state.children.get(name)
        if part is not None:
            part.keep(self.part(name))
        elif waiting is not None:
            self.state.children[name] = waiting
        return waiting

    def lacks(self, name: str) -> bool:
        """Whether a state is being restored that has no such entry."""
        state = self.state
        return self.is_restoring and name not in {*state.shared, *state.arrays, *state.children}


def state_of(keeper: Keeper) -> State:
    ledger = Ledger(State(), is_restoring=False)
    keeper.keep(ledger)
    return ledger.state


def restore(keeper: Keeper, saved: State | None) -> None:
    if saved is not None:
        keeper.keep(Ledger(saved, is_restoring=True))


def one_each(rows: Floats) -> ByPlayer:
    """Wrap an array that has one row for each hosted player."""
    return ByPlayer(rows, np.ones(len(rows), np.intp))
