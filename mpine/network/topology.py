"""The graph that a placement gives the ranks, and its spanning tree."""

from __future__ import annotations

import heapq

import numpy as np

from mpine.arrays import Bools, Ints
from mpine.graphs.edges import neighbour_lists, simple_edges
from mpine.network.placement import Placement
from mpine.network.wiring import Wiring

# A hop down the tree is priced like serving this many more children.
_HOP_COST = 2
_NOBODY = np.empty(0, np.intp)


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
    """Two ranks are neighbours if any of their players are. Every rank finds the same."""

    def __init__(self, wiring: Wiring, placement: Placement) -> None:
        self.wiring, self.placement = wiring, placement
        self.players, self.ranks = placement.players, placement.ranks
        self.neighbours, self.parents = [_NOBODY], [-1]
        self.children: list[list[int]] = [[] for _ in range(self.ranks)]
        if self.ranks > 1:
            crossing = self.host[wiring.between(self.host).links]
            links = simple_edges(crossing[:, 0], crossing[:, 1], self.ranks)
            self.neighbours = list(neighbour_lists(links, self.ranks))
            self.parents = spanning_tree(self.neighbours)
            for rank, parent in enumerate(self.parents[1:], 1):
                self.children[parent].append(rank)

    @property
    def host(self) -> Ints:
        """The rank of each player."""
        return self.placement.host

    def subtree(self, root: int) -> Bools:
        """Which ranks lie at or under `root`."""
        members = [root]
        for rank in members:
            members.extend(self.children[rank])
        inside = np.zeros(self.ranks, dtype=bool)
        inside[members] = True
        return inside
