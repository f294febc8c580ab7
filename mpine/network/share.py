"""share: every rank gets the strategy blocks that its payoffs depend on. And its reverse."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments, distinct, largest_size
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology, players_of

_Plan = list[tuple[int, Ints]]  # a neighbouring rank, and whose blocks pass to or from it


def share_plan(topology: Topology, needs: Sequence[Ints], rank: int) -> list[tuple[_Plan, _Plan]]:
    """The sends and receives of each stage. `needs[r]` lists the players whom rank r needs.

    A block goes straight to a neighbouring rank. Any other travels along the spanning tree, up
    no further than it must, and crosses each tree edge at most once.
    """
    host, neighbours = topology.host, topology.neighbours
    direct = (
        [(peer, needs[peer][host[needs[peer]] == rank]) for peer in neighbours[rank].tolist()],
        [(peer, needs[rank][host[needs[rank]] == peer]) for peer in neighbours[rank].tolist()],
    )
    far = [need[~np.isin(host[need], np.append(neighbours[r], r))] for r, need in enumerate(needs)]
    wanted, wanted_by = np.concatenate(far), np.arange(len(far)).repeat([len(f) for f in far])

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
    """Each buffer comes with its places in a profile."""

    outgoing: list[tuple[Ints, Floats]]
    exchange: Exchange
    incoming: list[tuple[Ints, Floats]]


def _stages(links: Links, plans: Iterable[tuple[_Plan, _Plan]], actions: Segments) -> list[_Stage]:
    stages = []
    for sends, receives in plans:
        places = [actions.indices(players) for _, players in sends + receives]
        buffers = [np.zeros(len(each)) for each in places]
        placed = list(zip(places, buffers, strict=True))
        addressed = list(zip((peer for peer, _ in sends + receives), buffers, strict=True))
        if places:
            exchange = Exchange(links, addressed[: len(sends)], addressed[len(sends) :])
            stages.append(_Stage(placed[: len(sends)], exchange, placed[len(sends) :]))
    return stages


class Share:
    """Calling it with this rank's strategies returns a profile, valid until the next call."""

    def __init__(
        self, links: Links, topology: Topology, needs: Sequence[Ints], actions: Segments
    ) -> None:
        rank = links.world.rank
        self._alone = topology.ranks == 1
        self.actions = actions
        self.rows = slice(0, actions.total)
        self.plans: list[tuple[_Plan, _Plan]] = []
        if not self._alone:
            self._profile = np.zeros(actions.total)
            self.rows = actions.span(players_of(rank, topology.players, topology.ranks))
            self.plans = share_plan(topology, needs, rank)
            self._stages = _stages(links, self.plans, actions)

    def __call__(self, strategies: Floats) -> Floats:
        if self._alone:
            return strategies
        profile = self._profile
        profile[self.rows] = strategies
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                profile.take(places, None, buffer, "clip")
            exchange.run()
            for places, buffer in incoming:
                profile[places] = buffer
        return profile


class SendBack:
    """Each rank gets the sum of the blocks that are addressed to its players.

    Call it with an entry for every action of the game, which it overwrites. Only players whom
    `share` brings to this rank can be addressed, since the blocks retrace its routes.
    """

    def __init__(self, links: Links, share: Share) -> None:
        self._rows = share.rows
        backwards = [(receives, sends) for sends, receives in reversed(share.plans)]
        self._stages = _stages(links, backwards, share.actions)

    def __call__(self, blocks: Floats) -> Floats:
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                blocks.take(places, None, buffer, "clip")
                blocks[places] = 0  # a block that also came by another route goes back only once
            exchange.run()
            for places, buffer in incoming:
                blocks[places] += buffer
        return blocks[self._rows]


class Spread:
    """How far apart the ranks' values for a hosted action lie. They retrace a share's routes."""

    def __init__(
        self, links: Links, topology: Topology, needs: Sequence[Ints], actions: Segments
    ) -> None:
        """`needs[r]` lists the players for whom rank r has values."""
        rank, pairs = links.world.rank, Segments(2 * actions.sizes)
        self._rows = pairs.span(players_of(rank, topology.players, topology.ranks))
        plans = share_plan(topology, needs, rank) if topology.ranks > 1 else []
        backwards = [(receives, sends) for sends, receives in reversed(plans)]
        self._stages = _stages(links, backwards, pairs)
        self._extremes = np.full(pairs.total, -np.inf)  # each action's highest, and negated lowest

    def __call__(self, actions: Ints, values: Floats) -> float:
        """The largest spread. `actions` says whose each of this rank's `values` is."""
        extremes = self._extremes
        with np.errstate(invalid="ignore"):
            np.maximum.at(extremes[0::2], actions, values)
            np.maximum.at(extremes[1::2], actions, -values)
        for outgoing, exchange, incoming in self._stages:
            for places, buffer in outgoing:
                extremes.take(places, None, buffer, "clip")
                extremes[places] = -np.inf
            exchange.run()
            for places, buffer in incoming:
                extremes[places] = np.maximum(extremes[places], buffer)
        own = extremes[self._rows]
        spread = largest_size(own[0::2] + own[1::2])
        own[:] = -np.inf
        return spread
