"""What players send each other, counted as if each had a rank of its own.

A number costs 64 bits on each link that it crosses, unless the link quantises it. While a method
runs its rounds, every operation of the network adds its bits to the rank's `Traffic`. Each rank
counts its own players' messages on a channel. Rank 0 alone counts the strategies that go to
opponents, and the sums over all players.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mpine.arrays import Floats, Ints, Lists, distinct
from mpine.graphs.edges import neighbour_lists
from mpine.network.links import BITS_PER_NUMBER
from mpine.network.topology import spanning_tree
from mpine.network.wiring import Wiring


class Hops:
    """How many links each player's strategy crosses to reach all of its opponents.

    As in `share_plan`, it goes straight to a neighbour, and along the spanning tree to any other.
    """

    def __init__(self, opponents: Lists, wiring: Wiring | None) -> None:
        """`wiring` is None if it is known to link all opponents."""
        self._opponents, self._wiring = opponents, wiring

    def bits_of_share(self, sizes: Ints) -> float:
        """The bits that one share operation costs, if each player's block has these `sizes`."""
        return BITS_PER_NUMBER * float(self._by_player @ sizes)

    @cached_property
    def _by_player(self) -> Floats:
        players, senders = len(self._opponents), self._opponents.items
        if self._wiring is None:
            return np.bincount(senders, minlength=players).astype(float)
        edges, receivers = self._wiring.edges, self._opponents.owners()
        pairs = np.minimum(senders, receivers) * players + np.maximum(senders, receivers)
        is_far = ~np.isin(pairs, edges[:, 0] * players + edges[:, 1], kind="sort")
        hops = np.bincount(senders[~is_far], minlength=players).astype(float)
        if is_far.any():
            parents = spanning_tree(list(neighbour_lists(edges, players)))
            hops += _edges_that_join(np.array(parents), senders[is_far], receivers[is_far])
        return hops


def _edges_that_join(parents: Ints, senders: Ints, receivers: Ints) -> Floats:
    """For each sender, count the edges of the smallest subtree that joins it to its receivers.

    A walk round those nodes, in depth-first order, crosses each such edge twice.
    """
    tree, count = _Tree(parents), len(parents)
    owners, nodes = np.r_[senders, senders], np.r_[senders, receivers]
    owners, places = np.divmod(distinct(owners * count + tree.places[nodes]), count)
    nodes, following = tree.order[places], np.arange(1, len(owners) + 1)
    is_last = np.append(owners[1:] != owners[:-1], True)
    following[is_last] = np.searchsorted(owners, owners[is_last])
    return np.bincount(owners, tree.distances(nodes, nodes[following]), count) / 2


class _Tree:
    """A rooted tree that gives distances between nodes.

    `order` lists the nodes depth first, and `places` is each node's position in that order.
    """

    def __init__(self, parents: Ints) -> None:
        """Node 0 is the root."""
        count = len(parents)
        children = Lists.of_pairs(parents[1:], np.arange(1, count), count)
        order, depths, waiting = [], [0] * count, [0]
        while waiting:
            order.append(node := waiting.pop())
            for child in children[node].tolist():
                depths[child] = depths[node] + 1
                waiting.append(child)
        self.order, self.places = np.array(order), np.argsort(order)
        self._depths = np.array(depths)
        self._ancestors = [np.maximum(parents, 0)]  # 1, 2, 4, ... steps up
        while self._ancestors[-1].any():
            self._ancestors.append(self._ancestors[-1][self._ancestors[-1]])

    def distances(self, first: Ints, second: Ints) -> Ints:
        """The number of edges between each pair of nodes, through their lowest common ancestor."""
        depths = self._depths
        is_lower = depths[first] >= depths[second]
        low, high = np.where(is_lower, first, second), np.where(is_lower, second, first)
        rise = depths[low] - depths[high]
        for power, above in enumerate(self._ancestors):
            low = np.where(rise >> power & 1, above[low], low)
        for above in reversed(self._ancestors):
            is_apart = above[low] != above[high]
            low, high = np.where(is_apart, above[low], low), np.where(is_apart, above[high], high)
        meeting = np.where(low == high, low, self._ancestors[0][low])
        lengths: Ints = depths[first] + depths[second] - 2 * depths[meeting]
        return lengths
