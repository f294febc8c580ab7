"""Payoffs that are a block for each arc of a graph, so that a rank makes all its own at once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.errors import InputError
from mpine.game.hosted import BulkPayoffs, HostedPayoffs
from mpine.game.payoffs import PlayerPayoffs
from mpine.graphs.user_graph import UserGraph
from mpine.kernels.blocks import shape_groups
from mpine.keywords import in_callers_words
from mpine.limits import MAX_EDGES, require_at_most

_NUMBERS_AT_ONCE = 65_536  # so that they stay in the cache


class GraphPayoffs(BulkPayoffs):
    """An *arc* is a player and one of its opponents, numbered as `opponents.items` are.

    A player's opponents all have the same number of actions.

    `sign` multiplies all payoffs, and is -1 in a game that was negated.
    """

    def __init__(self, actions: Segments, opponents: Lists, linear: Floats | None = None) -> None:
        self.actions, self.opponents, self.linear = actions, opponents, linear
        self.sign = 1.0

    @abstractmethod
    def blocks(self, arcs: Ints, players: Ints) -> Floats:
        """Q_ik for each of these arcs, which have one shape. `players` has the i of each."""

    @abstractmethod
    def parameters(self) -> list[Floats | Ints | None]:
        """What `blocks` depends on, beside the graph."""

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [np.array([self.sign]), self.linear, *self.parameters()]

    def matrices(self, players: Ints) -> Floats:
        """The blocks of these players, whose matrices must all have one shape.

        The axes are player, own action, opponent and opponent's action.
        """
        lists = self.opponents.by_owner
        degree, height = lists.sizes.item(players.item(0)), self.actions.sizes.item(players.item(0))
        if degree == 0:
            return np.empty((len(players), height, 0, 0))
        blocks = self.blocks(lists.indices(players), players.repeat(degree))
        if self.sign < 0:
            blocks = -blocks
        return blocks.reshape(len(players), degree, height, -1).transpose(0, 2, 1, 3)

    def linear_of(self, players: Ints) -> Floats:
        if self.linear is None:
            return np.zeros(int(self.actions.sizes[players].sum()))
        return self.sign * self.linear[self.actions.places(players)]

    def of_players(self, players: Ints) -> HostedPayoffs:
        return _Hosted(self, players)

    def negated(self) -> Self:
        negated = copy(self)
        negated.sign = -self.sign
        return negated

    def __call__(self, player: int) -> PlayerPayoffs:
        alone = np.array([range(len(self.actions))[player]])
        return PlayerPayoffs(
            self.opponents[alone.item()], self.linear_of(alone), partial(self._strips, alone)
        )

    def _strips(self, alone: Ints) -> list[Floats]:
        matrix = self.matrices(alone)[0]
        return [matrix.reshape(len(matrix), matrix[0].size)]


class _Hosted(HostedPayoffs):
    def __init__(self, game: GraphPayoffs, players: Ints) -> None:
        super().__init__(players, game.opponents.taken(players), game.linear_of(players))
        self._game = game

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        """Write the players' matrices into `data` in batches, and yield how many players are done.

        A player's matrix has a row for each of its actions and a column for each of its opponents'.
        `places` says where each starts. Those of one shape lie together, so a batch is one slice.
        """
        sizes, done = self._game.actions.sizes, 0
        heights = sizes[self.players]
        widths = self.opponents.by_owner.totals(sizes[self.opponents.items])
        for hosted_indices in shape_groups(heights, widths):
            length = heights.item(hosted_indices[0]) * widths.item(hosted_indices[0])
            at_once = max(_NUMBERS_AT_ONCE // max(length, 1), 1)
            for first in range(0, len(hosted_indices), at_once):
                some = hosted_indices[first : first + at_once]
                matrices, start = self._game.matrices(self.players[some]), places.item(some[0])
                data[start : start + matrices.size].reshape(matrices.shape)[:] = matrices
                done += len(some)
                yield done


class Pairs(NamedTuple):
    """The edges of a user's graph on which a game is played."""

    firsts: Ints
    seconds: Ints
    weights: Floats | None
    notes: list[str]
    description: str

    def opponents(self, nodes: int) -> Lists:
        ends = self.firsts, self.seconds
        return Lists.of_pairs(np.concatenate(ends), np.concatenate(ends[::-1]), nodes)

    def by_arc(self, opponents: Lists) -> tuple[Floats, Floats]:
        """Two weights for each arc (i, k): those of the edges i to k and k to i, or 0 if absent."""
        nodes = len(opponents)
        codes, weights = (
            opponents.owners() * nodes + opponents.items,
            np.zeros((2, len(opponents.items))),
        )
        given = 1.0 if self.weights is None else self.weights
        weights[0, np.searchsorted(codes, self.firsts * nodes + self.seconds)] = given
        weights[1, np.searchsorted(codes, self.seconds * nodes + self.firsts)] = given
        return weights[0], weights[1]


def pairs_of(graph: UserGraph, keeps_direction: bool) -> Pairs:
    """The graph's edges, with repeats merged and those of weight 0 left out.

    Unless `keeps_direction` is true, an edge's first node is its earlier one.
    """
    if len(graph.names) < 2:
        raise InputError("a game on a graph needs at least two nodes")
    graph = graph.tidied().with_repeats_merged(keeps_direction)
    require_at_most(len(graph.tails), MAX_EDGES, "edges")
    if graph.weights is not None:
        graph = graph.with_edges(np.flatnonzero(graph.weights))
        graph = graph.noting("each edge's payoffs are multiplied by its weight in the graph")
    notes, description = list(map(in_callers_words, graph.notes)), graph.described(len(graph.tails))
    return Pairs(graph.tails, graph.heads, graph.weights, notes, description)
