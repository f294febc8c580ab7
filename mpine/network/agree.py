"""agree: combine one buffer from every rank up the spanning tree, and hand the outcome down.

While the traffic `is_metering`, rank 0 counts the bits that this would cost if every player had a
rank of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from mpine.arrays import Floats
from mpine.network.links import BITS_PER_NUMBER, Exchange, Links
from mpine.network.topology import Topology

Combine: TypeAlias = Callable[[Floats, Floats], None]


def add(mine: Floats, theirs: Floats) -> None:
    mine += theirs


def largest(mine: Floats, theirs: Floats) -> None:
    np.maximum(mine, theirs, out=mine)


def lowest_key(mine: Floats, theirs: Floats) -> None:
    """Keep, in `mine`, whichever of the two buffers has the lower first entry."""
    if theirs[0] < mine[0]:
        mine[:] = theirs


def bits_to_agree(topology: Topology, length: int) -> int:
    """The bits that it costs to send `length` numbers up and down the players' spanning tree."""
    return BITS_PER_NUMBER * length * 2 * (topology.players - 1)


class Agree:
    """Combines one buffer from every rank, with an outcome that is the same to the bit on all.

    Fill `buffer` and call the object. The outcome is then in `buffer`.

    Rank 0 and its first child, which heads the largest branch, swap their partial results and both
    combine them. That takes as many messages as going up and down the tree, but one hop fewer.

    The other's partial result is its *half*. There is no swap if rank 0 has to `decide` first.
    """

    def __init__(
        self,
        links: Links,
        topology: Topology,
        length: int,
        combine: Combine,
        decide: Callable[[Floats], None] | None = None,
    ) -> None:
        """Rank 0 calls any `decide`, which may change the outcome, before handing that down."""
        rank = links.world.rank
        self.buffer: Floats = np.zeros(length)
        self._combine, self._decide = combine, None if rank else decide
        self._traffic, self._bits = links.traffic, 0 if rank else bits_to_agree(topology, length)
        self._alone = topology.ranks == 1
        if self._alone:
            return
        pair = [0, *topology.children[0][:1]] if decide is None else []
        partners = [other for other in pair if other != rank and rank in pair]
        children = [child for child in topology.children[rank] if child not in partners]
        above = [(topology.parents[rank], self.buffer)] if rank and not partners else []
        inboxes = [(child, np.zeros(length)) for child in children]
        halves = [(partner, np.zeros(length)) for partner in partners]
        self._inboxes, self._halves = [box for _, box in inboxes], [box for _, box in halves]
        self._first_half = rank == 0
        self._from_children = Exchange(links, (), inboxes)
        self._swap = Exchange(links, [(partner, self.buffer) for partner in partners], halves)
        self._to_parent, self._from_parent = Exchange(links, above), Exchange(links, (), above)
        self._to_children = Exchange(links, [(child, self.buffer) for child in children])

    def __call__(self) -> Floats:
        buffer = self.buffer
        if self._traffic.is_metering:
            self._traffic.bits += self._bits
        if self._alone:
            if self._decide is not None:
                self._decide(buffer)
            return buffer
        self._from_children.run()
        for inbox in self._inboxes:
            self._combine(buffer, inbox)
        for half in self._halves:
            self._swap.run()
            if self._first_half:
                self._combine(buffer, half)
            else:  # in the same order as rank 0, so that a tie falls the same way
                self._combine(half, buffer)
                buffer[:] = half
        self._to_parent.run()
        self._from_parent.run()
        if self._decide is not None:
            self._decide(buffer)
        self._to_children.run()
        return buffer


def agree_on_block(links: Links, topology: Topology, block: Floats, origin: int) -> None:
    """Broadcast the block of rank `origin` along the spanning tree, into every rank's `block`."""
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


class Fold:
    """A sweep up the spanning tree and a sweep down, in which the caller does the combining.

    Unlike in `Agree`, the buffers of different ranks may differ in length.
    """

    def __init__(self, links: Links, topology: Topology, lengths: list[int], length: int) -> None:
        """The children send buffers of these `lengths`, and this rank sends one of `length`."""
        rank, self._mine = links.world.rank, np.zeros(length)
        self._theirs = [np.zeros(each) for each in lengths]
        below = list(zip(topology.children[rank], self._theirs, strict=True))
        above = [(topology.parents[rank], self._mine)] if rank else []
        self._from_children, self._to_children = Exchange(links, (), below), Exchange(links, below)
        self._to_parent, self._from_parent = Exchange(links, above), Exchange(links, (), above)

    def collect(self) -> list[Floats]:
        """Receive a buffer from each child."""
        self._from_children.run()
        return self._theirs

    def pass_up(self, values: Floats) -> None:
        self._mine[:] = values
        self._to_parent.run()

    def answer(self) -> Floats:
        """Receive the parent's answer to what `pass_up` sent."""
        self._from_parent.run()
        return self._mine

    def pass_down(self, answers: list[Floats]) -> None:
        for buffer, values in zip(self._theirs, answers, strict=True):
            buffer[:] = values
        self._to_children.run()


def sums_over_ranks(links: Links, topology: Topology, numbers: Sequence[float]) -> list[float]:
    """Add up each number over all ranks, for set-up or a report. The messages are not counted."""
    scope = links.scope()
    total = Agree(scope, topology, len(numbers), add)
    total.buffer[:] = numbers
    with links.traffic.uncounted():
        sums: list[float] = total().tolist()
    scope.close()
    return sums
