"""Players on ranks, the graph that this gives the ranks, and its spanning tree."""

from __future__ import annotations

import heapq
from functools import cached_property
from typing import Any

import numpy as np

from mpine.arrays import Bools, Ints
from mpine.errors import InputError
from mpine.graphs import neighbour_lists, simple_edges
from mpine.network.wiring import Wiring
from mpine.phrases import counted

# A hop down the tree is priced like serving this many more children.
_HOP_COST = 2
_NOBODY = np.empty(0, np.intp)


def _require_a_player_each(players: int, ranks: int) -> None:
    if ranks > players:
        raise InputError(
            f"{ranks} ranks for a game of {counted(players, 'player')}: "
            f"a player cannot be split; run with -n {players} or fewer"
        )


def placement(players: int, ranks: int) -> Ints:
    """Rank r hosts players placement[r] to placement[r + 1] - 1."""
    _require_a_player_each(players, ranks)
    return -(-np.arange(ranks + 1) * players // ranks)


def players_of(rank: int, players: int, ranks: int) -> range:
    _require_a_player_each(players, ranks)
    return range(-(-rank * players // ranks), -(-(rank + 1) * players // ranks))


def hosted_players(players: int, comm: Any = None) -> range:
    """The players whose payoffs this rank needs in a solve on `comm`. Not collective.

    Parameters
    ----------
    players : int
        How many the game has.
    comm : mpi4py communicator, optional
        None stands for this process alone.

    Returns
    -------
    range
        Consecutive indices. The ranks' ranges differ in length by at most one.

    Examples
    --------
    >>> mpine.hosted_players(5)
    range(0, 5)
    """
    rank, ranks = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    return players_of(rank, players, ranks)


def spanning_tree(neighbours: list[Ints]) -> list[int]:
    """Each node's parent, -1 for node 0.

    Each node joins where news from the root could reach it soonest, given that a parent tells one
    child at a time. That keeps depth and degree both small: logarithmic on a complete graph.
    """
    parents = {0: -1}
    untried = [iter(each) for each in neighbours]
    ready = [(0, 0)]
    while len(parents) < len(neighbours):
        moment, node = heapq.heappop(ready)
        child = next((int(other) for other in untried[node] if other not in parents), None)
        if child is not None:
            parents[child] = node
            heapq.heappush(ready, (moment + 1, node))
            heapq.heappush(ready, (moment + _HOP_COST, child))
    return [parents[node] for node in range(len(neighbours))]


class Topology:
    """The same on every rank. Two ranks are neighbours if any of their players are."""

    def __init__(self, wiring: Wiring, players: int, ranks: int) -> None:
        self.wiring, self.players, self.ranks = wiring, players, ranks
        self.edges = edges = wiring.edges
        self.neighbours, self.parents = [_NOBODY], [-1]
        self.children: list[list[int]] = [[] for _ in range(ranks)]
        if ranks > 1:
            links = simple_edges(self.host[edges[:, 0]], self.host[edges[:, 1]], ranks)
            self.neighbours = neighbour_lists(links, ranks)
            self.parents = spanning_tree(self.neighbours)
            for rank, parent in enumerate(self.parents[1:], 1):
                self.children[parent].append(rank)

    @cached_property
    def host(self) -> Ints:
        """The rank of each player: the inverse of `placement`."""
        return np.arange(self.players) * self.ranks // self.players

    def subtree(self, root: int) -> Bools:
        """Which ranks lie at or under `root`."""
        members = [root]
        for rank in members:
            members.extend(self.children[rank])
        inside = np.zeros(self.ranks, dtype=bool)
        inside[members] = True
        return inside

    def describe(self, rank: int) -> str:
        hosted = players_of(rank, self.players, self.ranks)
        who = f"player {hosted[0]}" if len(hosted) == 1 else f"players {hosted[0]} to {hosted[-1]}"
        return f"rank {rank} ({who})"
