"""share: every rank gets the strategy blocks that its payoffs depend on. And its reverse.

A *block* is one player's numbers. A rank's *ghosts* are the players on other ranks whose blocks it
needs. `routes` is None if there is only one rank, which sends nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Places, Segments, distinct, largest_size
from mpine.network.bits import Hops
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology

_Plan = list[tuple[int, Ints]]  # a neighbouring rank, and whose blocks pass to or from it


def share_plan(topology: Topology, needs: Sequence[Ints], rank: int) -> list[tuple[_Plan, _Plan]]:
    """The sends and receives of each stage. `needs[r]` lists the players whom rank r needs.

    A block goes straight to a neighbouring rank. Any other travels along the spanning tree, up
    no further than it must, and crosses each tree edge at most once.

    The four stages are: exchange with neighbours, receive from children, exchange with the parent,
    and send to children. Each send or receive is a rank, with the players whose blocks it carries.
    """
    host, neighbours = topology.host, topology.neighbours
    direct = (
        [(peer, needs[peer][host[needs[peer]] == rank]) for peer in neighbours[rank].tolist()],
        [(peer, needs[rank][host[needs[rank]] == peer]) for peer in neighbours[rank].tolist()],
    )
    far = [need[~np.isin(host[need], np.append(neighbours[r], r))] for r, need in enumerate(needs)]
    wanted, wanted_by = np.concatenate(far), np.arange(len(far)).repeat([len(f) for f in far])

    # The players whose blocks cross the tree edge between rank `lower` and its parent, that way.
    def crossing(lower: int, upwards: bool) -> Ints:
        inside = topology.subtree(lower) == upwards
        return distinct(wanted[inside[host[wanted]] & ~inside[wanted_by]])

    children, above = topology.children[rank], [topology.parents[rank]] if rank else []
    stages = [
        direct,
        ([], [(child, crossing(child, True)) for child in children]),
        ([(p, crossing(rank, True)) for p in above], [(p, crossing(rank, False)) for p in above]),
        ([(child, crossing(child, False)) for child in children], []),
    ]
    return [
        ([each for each in sends if len(each[1])], [each for each in receives if len(each[1])])
        for sends, receives in stages
    ]


class _Stage(NamedTuple):
    """One exchange. Each buffer is paired with the positions of its numbers among the blocks."""

    outgoing: list[tuple[Ints, Floats]]
    exchange: Exchange
    incoming: list[tuple[Ints, Floats]]


class Routes:
    """The blocks that pass through this rank, and where each lies in a buffer.

    First come those of the `known` players, who are its own and its ghosts in rising order. They
    make a profile. After them come the blocks that it only relays.
    """

    def __init__(self, topology: Topology, needs: Sequence[Ints], rank: int, sizes: Ints) -> None:
        """`needs[r]` lists the ghosts of rank r, and `sizes` is the length of every block."""
        hosted = topology.placement.on(rank)
        self.plans = share_plan(topology, needs, rank)
        self.known = distinct(np.concatenate((hosted, needs[rank])))
        received = [players for _, receives in self.plans for _, players in receives]
        passing = distinct(np.concatenate([hosted[:0], *received]))
        self._relayed = passing[~np.isin(passing, needs[rank], kind="sort")]
        self.blocks = Segments(sizes[np.concatenate((self.known, self._relayed))])
        self.length = self.blocks.bounds.item(len(self.known))  # of a profile
        self.rows = self.blocks.places(np.searchsorted(self.known, hosted))

    def places(self, players: Ints) -> Ints:
        """The positions of these players' blocks in the buffer."""
        in_profile = np.searchsorted(self.known, players)
        relayed = self.known[in_profile.clip(max=len(self.known) - 1)] != players
        in_profile[relayed] = len(self.known) + np.searchsorted(self._relayed, players[relayed])
        return self.blocks.indices(in_profile)

    def stages(self, links: Links, backwards: bool = False) -> list[_Stage]:
        """Make the exchanges of a share operation, or with `backwards` those of its reverse."""
        stages = []
        plans = [plan[::-1] for plan in reversed(self.plans)] if backwards else self.plans
        for sends, receives in plans:
            places = [self.places(players) for _, players in sends + receives]
            buffers = [np.zeros(len(each)) for each in places]
            placed = list(zip(places, buffers, strict=True))
            addressed = list(zip((peer for peer, _ in sends + receives), buffers, strict=True))
            if places:
                exchange = Exchange(links, addressed[: len(sends)], addressed[len(sends) :])
                stages.append(_Stage(placed[: len(sends)], exchange, placed[len(sends) :]))
        return stages


class Share:
    """Calling it with this rank's strategies returns a profile, valid until the next call.

    The profile covers the hosted players and their ghosts, as those of `PayoffOperator.near` do.
    """

    def __init__(
        self, links: Links, topology: Topology, needs: Sequence[Ints], actions: Segments, hops: Hops
    ) -> None:
        self.actions, self.routes = actions, None
        self._traffic, self._hops, self._is_root = links.traffic, hops, links.world.rank == 0
        if topology.ranks > 1:
            self.routes = routes = Routes(topology, needs, links.world.rank, actions.sizes)
            self._blocks, self._stages = np.zeros(routes.blocks.total), routes.stages(links)
            self._profile = self._blocks[: routes.length]

    def room_for_strategies(self) -> Floats:
        """An array to compute this rank's strategies in, which can spare the operation a copy.

        Each call of the operation may overwrite it.
        """
        if self.routes is None:
            return np.zeros(self.actions.total)
        return self._blocks[self.routes.rows]

    @cached_property
    def _bits(self) -> float:
        return self._hops.bits_of_share(self.actions.sizes) if self._is_root else 0.0

    def charge(self) -> None:
        """Add the bits of one share operation to the traffic, if bits are being counted."""
        if self._traffic.is_metering:
            self._traffic.bits += self._bits

    def __call__(self, strategies: Floats) -> Floats:
        self.charge()
        if self.routes is None:
            return strategies
        blocks = self._blocks
        if strategies.base is not blocks:
            blocks[self.routes.rows] = strategies
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                blocks.take(places, None, buffer, "clip")
            exchange.run()
            for places, buffer in incoming:
                blocks[places] = buffer
        return self._profile

    def among_everyone(self, strategies: Floats) -> Floats:
        """Share the strategies, and return a profile that has a place for every player.

        Only the entries of the hosted players and their ghosts are filled in.
        """
        profile = self(strategies)
        if len(profile) == self.actions.total:
            return profile
        whole, places = self._whole
        whole[places] = profile
        return whole

    @cached_property
    def _whole(self) -> tuple[Floats, Places]:
        assert self.routes is not None
        return np.zeros(self.actions.total), self.actions.places(self.routes.known)


class SendBack:
    """The reverse of `Share`: each rank gets the sum of the blocks addressed to its players.

    Write the blocks to `addressed`, which is laid out like the profile that `Share` returns.
    """

    def __init__(self, links: Links, share: Share) -> None:
        routes, total, self._charge = share.routes, share.actions.total, share.charge
        self._stages = [] if routes is None else routes.stages(links, backwards=True)
        self._rows = slice(None) if routes is None else routes.rows
        self._blocks = np.zeros(total if routes is None else routes.blocks.total)
        self.addressed: Floats = self._blocks[: None if routes is None else routes.length]

    def add_to(self, own: Floats, factors: Floats | None = None) -> None:
        """Add to `own` the sums addressed to the hosted players, times `factors` if given.

        Afterwards `addressed` is all 0 again.
        """
        self._charge()
        blocks = self._blocks
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                blocks.take(places, None, buffer, "clip")
                blocks[places] = 0  # a block that also came by another route goes back only once
            exchange.run()
            for places, buffer in incoming:
                blocks[places] += buffer
        if factors is not None:
            blocks[self._rows] *= factors
        kernels.take_moves(own, blocks[self._rows])
        if not isinstance(self._rows, slice):  # then that was a copy
            blocks.fill(0)

    def __call__(self, blocks: Floats) -> Floats:
        self.addressed[:] = blocks
        own = np.zeros_like(self._blocks[self._rows])
        self.add_to(own)
        return own


class Spread:
    """Measures how far apart the copies of each hosted player's strategy lie.

    The extremes of the copies travel to the owner, backwards along a share operation's routes.
    """

    def __init__(
        self, links: Links, topology: Topology, needs: Sequence[Ints], actions: Ints, copies: Ints
    ) -> None:
        """`needs[r]` lists the ghosts of whom rank r has copies.

        `copies` gives, for each copy on this rank, the player that it is a copy of.
        """
        routes = Routes(topology, needs, links.world.rank, 2 * actions)
        self._rows, self._stages = routes.rows, routes.stages(links, backwards=True)
        in_profile = np.searchsorted(routes.known, copies)
        self._runs = Segments(actions[routes.known]).starts[in_profile], actions[copies]
        # Each action's highest, and negated lowest.
        self._extremes = np.full(routes.blocks.total, -np.inf)

    def __call__(self, values: Floats) -> float:
        """The largest gap between two copies of a hosted player's entry.

        `values` holds this rank's copies end to end.
        """
        extremes = self._extremes
        kernels.widen(extremes, *self._runs, values)
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                extremes.take(places, None, buffer, "clip")
                extremes[places] = -np.inf
            exchange.run()
            for places, buffer in incoming:
                extremes[places] = np.maximum(extremes[places], buffer)
        own = extremes[self._rows]
        spread = largest_size(own[0::2] + own[1::2])
        extremes[self._rows] = -np.inf
        return spread
