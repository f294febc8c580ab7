"""What every rank knows of a game."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any, Protocol, TypeAlias

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError, quoted
from mpine.game.boxes import Intervals, quantities_in
from mpine.game.features import Feature
from mpine.game.sets import Sets, Simplices
from mpine.limits import MAX_ACTIONS, MAX_PLAYERS, require_at_most
from mpine.reading.labelled import Labels

Names: TypeAlias = Sequence[str | None]


class Matchable(Protocol):
    """The preference lists of a market, which every rank knows."""

    def described(self, profile: Floats) -> dict[str, Any]:
        """The fields of a result that say which matching this profile stands for."""


class Whereabouts(StrEnum):
    """Whether and how a player's payoffs can reach a rank other than that of `hosted_players`."""

    EVERYWHERE = "everywhere"  # any rank can draw them, or read them from a file
    SENT = "sent"  # only that rank is sure to have them
    STAYING = "staying"  # they cannot move, as when a user's function serves only that rank


@dataclass
class Outline:
    """All that describes a game but its payoffs. Every rank holds it.

    `source` is how to get the game again (a family with every key, or a file), and `notes` is
    what its reader wants the user to know.
    """

    action_counts: Sequence[int]
    player_names: Sequence[Any] | Ints | None = None  # or a graph's nodes, as they were given
    action_names: Sequence[Names | None] | None = None
    title: str = ""
    source: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    layout: str = ""  # how a file was read
    from_one_table: bool = False  # whether the column player's payoffs were inferred
    is_symmetric: bool = False  # whether a reader found two players who face one table
    left_out: list[str] = field(default_factory=list)  # the words in a file that were passed over
    polymatrix: bool = True
    needs_tables: bool = False  # whether some term is not pairwise, even one that changes no regret
    # Whether the pairwise terms only come near the tables, by which answers are then judged.
    approximate: bool = False
    # A hash of the tables, set if the payoffs are means over them, which NumPy may round otherwise.
    tables_fingerprint: str = ""
    # Long numbers and fractions as a file spelled them, by their size as floats.
    spellings: dict[float, set[str]] = field(default_factory=dict)
    reading_seconds: float = 0.0  # spent reading it; the command line counts this as set-up
    whereabouts: Whereabouts = Whereabouts.SENT
    checksum: int = 0  # of the file or the keys from which any rank can get a player's payoffs
    intervals: Intervals | None = None  # in a game of quantities
    other_sets: Sets | None = None  # where the players pick neither a lottery nor a quantity
    market: Matchable | None = None  # set if the players are the proposers of a two-sided market
    graph: str = ""  # what was read of the user's graph, if the game is played on one

    def __post_init__(self) -> None:
        try:
            counts = self.action_counts = tuple(map(operator.index, self.action_counts))
        except TypeError:
            raise InputError("action counts must be whole numbers, one per player") from None
        if not counts or min(counts) < 1:
            raise InputError("a game needs at least one player, and every player an action")
        require_at_most(len(counts), MAX_PLAYERS, "players")
        require_at_most(sum(counts), MAX_ACTIONS, "actions in all")
        for kind, names in (
            ("player_names", self.player_names),
            ("action_names", self.action_names),
        ):
            if names is not None and len(names) != len(counts):
                raise InputError(f"{kind} has {len(names)} entries for {len(counts)} players")
        for player, labels in enumerate(() if self.action_names is None else self.action_names):
            if labels is not None and len(labels) != counts[player]:
                raise InputError(
                    f"player {player} has {len(labels)} action names for {counts[player]} actions"
                )

    @cached_property
    def actions(self) -> Segments:
        """The blocks of the strategies in a result."""
        return Segments(self.action_counts)

    @cached_property
    def sets(self) -> Sets:
        if self.intervals is not None:
            return quantities_in(self.intervals)
        return self.other_sets or Simplices(self.actions)

    @property
    def is_continuous(self) -> bool:
        """Whether its players pick vectors, or face constraints or a user's function."""
        return self.other_sets is not None and self.other_sets.features == Feature.CONTINUOUS

    @property
    def has_tables_only(self) -> bool:
        """Whether it is a finite game that is not polymatrix."""
        return not self.polymatrix and self.other_sets is None

    @property
    def players(self) -> Labels:
        return Labels(self.player_names, len(self.action_counts), "player")

    def actions_of(self, player: int) -> Labels:
        names = None if self.action_names is None else self.action_names[player]
        return Labels(names, self.action_counts[player], "action")

    def among(self, players: list[int]) -> Outline:
        """An outline of these players alone, for reading input that is about only them."""
        names, actions = self.player_labels(), self.action_labels()
        counts = [self.action_counts[i] for i in players]
        part = Outline(counts, [names[i] for i in players], [actions[i] for i in players])
        if self.intervals is not None:
            part.intervals = self.intervals.of(np.array(players))
        return part

    def player_labels(self, most: int | None = None) -> list[str]:
        """The names of all players, or of the first `most`, with "player k" for a missing name."""
        count = min(len(self.action_counts), most or MAX_PLAYERS)
        names = None if self.player_names is None else list(self.player_names[:count])
        return _labels(names, _numbered("player", count)[:])

    def called(self, player: int) -> str:
        """How a message refers to the player: by its number, and its name if it has one."""
        name = self.player_labels(player + 1)[player]
        return name if name == f"player {player}" else f"player {player} ({quoted(name)})"

    def action_labels(self, most: int | None = None) -> list[list[str]]:
        """The action names of all players, or of the first `most`. The default is "action k"."""
        counts = self.action_counts[:most]
        numbers = _numbered("action", max(counts))
        if self.action_names is None:
            return [numbers[:count] for count in counts]
        return [
            _labels(names, numbers[:count])
            for names, count in zip(self.action_names, counts, strict=False)
        ]


@lru_cache(4)
def _numbered(word: str, count: int) -> list[str]:
    return [f"{word} {k}" for k in range(count)]


def _labels(given: Sequence[Any] | None, defaults: list[str]) -> list[str]:
    if given is None:
        return defaults
    pairs = zip(given, defaults, strict=True)
    return [default if name is None or name == "" else str(name) for name, default in pairs]
