"""All that a solver knows of the network: channels, share, send back and agree.

A *channel* is a variable that neighbours mix by W'. *Share* brings each rank the strategies of its
players' opponents, and *send back* returns sums to their owners along the same routes. *Agree*
combines a buffer from every rank, with the same outcome on all. While the traffic `is_metering`,
each counts the bits that it would cost if every player had a rank of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.network.agree import (
    Agree,
    Combine,
    Fold,
    add,
    agree_on_block,
    bits_to_agree,
    largest,
    sums_over_ranks,
)
from mpine.network.bits import Hops
from mpine.network.channel import Channel
from mpine.network.holdings import Holdings
from mpine.network.links import Links
from mpine.network.schedule import Mixing
from mpine.network.share import SendBack, Share, Spread
from mpine.network.topology import Topology
from mpine.network.world import World


class Network:
    """Every operation is point-to-point along edges, and every rank must take part in it."""

    def __init__(
        self, world: World, topology: Topology, opponents: Lists, actions: Segments, hops: Hops
    ) -> None:
        self.rank, self.size = world.rank, world.size
        self.topology = topology
        self.hosted: Ints = topology.placement.on(world.rank)
        self._links = Links(world)
        self.traffic = self._links.traffic
        world.neighbours = topology.neighbours[world.rank].tolist()
        world.describe = topology.placement.describe
        self._needs = topology.placement.ghosts(opponents)
        self._hops = hops
        self.share = Share(self._links, topology, self._needs, actions, hops)
        self._agreements: dict[tuple[int, Combine], Agree] = {}

    def channel(self, name: str, holdings: Holdings, mixing: Mixing) -> Channel:
        return Channel(self._links, self.topology, name, holdings, mixing)

    def send_back(self) -> SendBack:
        return SendBack(self._links, self.share)

    def by_player(self) -> tuple[Share, SendBack]:
        """A share operation and its reverse, which carry one number for each player."""
        players = Segments(np.ones(self.topology.players, np.intp))
        share = Share(self._links, self.topology, self._needs, players, self._hops)
        return share, SendBack(self._links, share)

    def spread(self, holdings: Holdings, copies: Ints) -> Spread:
        """The operation that measures how far apart the copies of each player's strategy are.

        `copies` are this rank's copies in `holdings`, whose subjects must be the players.
        """
        needs, actions = self.topology.placement.ghosts(holdings.held), self.share.actions.sizes
        return Spread(self._links, self.topology, needs, actions, holdings.subjects[copies])

    def agree(
        self, length: int, combine: Combine, decide: Callable[[Floats], None] | None = None
    ) -> Agree:
        return Agree(self._links, self.topology, length, combine, decide)

    def summed(self, values: Floats) -> Floats:
        """The elementwise sum of `values` over all ranks."""
        return self._combined(values, add)

    def greatest(self, values: Floats) -> Floats:
        """The elementwise maximum of `values` over all ranks."""
        return self._combined(values, largest)

    def _combined(self, values: Floats, combine: Combine) -> Floats:
        if self.size == 1 or len(values) == 0:
            if self.traffic.is_metering:
                self.traffic.bits += bits_to_agree(self.topology, len(values))
            return values
        if (key := (len(values), combine)) not in self._agreements:
            self._agreements[key] = self.agree(*key)
        agree = self._agreements[key]
        agree.buffer[:] = values
        return agree().copy()

    def sums(self, *numbers: float) -> list[float]:
        """Add up each number over all ranks, for set-up or a report. No message is counted."""
        return sums_over_ranks(self._links, self.topology, numbers)

    def fold(self, lengths: list[int], length: int) -> Fold:
        return Fold(self._links, self.topology, lengths, length)

    def agree_on_block(self, block: Floats, origin: int) -> None:
        if self.size > 1:
            agree_on_block(self._links, self.topology, block, origin)

    def whole_profile(self, strategies: Floats) -> Floats:
        """Assemble the strategies of all players, on every rank, from each rank's own."""
        whole = self.agree(self.share.actions.total, add)
        whole.buffer[self.share.actions.places(self.hosted)] = strategies
        return whole()

    def seconds_waited(self) -> float:
        return self._links.world.waited

    def scope(self) -> Network:
        """The same network, but closing it frees only the operations that were made through it."""
        scope = copy(self)
        scope._links, scope._agreements = self._links.scope(), {}
        return scope

    def over(self, blocks: Segments) -> Network:
        """A scope whose `share` carries blocks of these sizes."""
        scope = self.scope()
        scope.share = Share(scope._links, self.topology, self._needs, blocks, self._hops)
        return scope

    def close(self) -> None:
        self._links.close()
