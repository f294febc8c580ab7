"""agree: combine one buffer from every rank up the spanning tree, and hand the outcome down."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mpine.arrays import Floats
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology

Combine: TypeAlias = Callable[[Floats, Floats], None]


def add(mine: Floats, theirs: Floats) -> None:
    mine += theirs


def largest(mine: Floats, theirs: Floats) -> None:
    np.maximum(mine, theirs, out=mine)


def lowest_key(mine: Floats, theirs: Floats) -> None:
    """Pick one: the buffer whose first entry is least."""
    if theirs[0] < mine[0]:
        mine[:] = theirs


class Agree:
    """Fill `buffer` and call; it then holds the outcome, the same to the bit on every rank."""

    def __init__(self, links: Links, topology: Topology, length: int, combine: Combine) -> None:
        rank = links.world.rank
        self.buffer: Floats = np.zeros(length)
        self._combine, self._root = combine, rank == 0
        children = topology.children[rank]
        above = [] if self._root else [(topology.parents[rank], self.buffer)]
        self._inboxes = [np.zeros(length) for _ in children]
        self._from_children = Exchange(links, (), list(zip(children, self._inboxes, strict=True)))
        self._to_parent = Exchange(links, above)
        self._from_parent = Exchange(links, (), above)
        self._to_children = Exchange(links, [(child, self.buffer) for child in children])

    def __call__(self, decide: Callable[[Floats], None] | None = None) -> Floats:
        """Rank 0 may write to the combined buffer in `decide`, before it goes down."""
        buffer = self.buffer
        self._from_children.run()
        for inbox in self._inboxes:
            self._combine(buffer, inbox)
        if not self._root:
            self._to_parent.run()
            self._from_parent.run()
        elif decide is not None:
            decide(buffer)
        self._to_children.run()
        return buffer


def agree_on_block(links: Links, topology: Topology, block: Floats, origin: int) -> None:
    """Pick one, where all know the winner: `origin`'s block spreads along the tree, in place."""
    rank = links.world.rank
    towards, node = topology.parents[rank], origin
    while node not in (rank, 0):
        if topology.parents[node] == rank:
            towards = node
        node = topology.parents[node]
    sources = [] if rank == origin else [towards]
    onwards = [p for p in (topology.parents[rank], *topology.children[rank]) if p >= 0]
    for sends, receives in (([], sources), ([p for p in onwards if p not in sources], [])):
        exchange = Exchange(links, [(p, block) for p in sends], [(p, block) for p in receives])
        exchange.run()
        exchange.close()
