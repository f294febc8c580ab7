"""share: every rank gets the strategy blocks that its payoffs depend on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpine.arrays import Floats, Ints, Segments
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
        return np.unique(wanted[inside[host[wanted]] & ~inside[wanted_by]])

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


class Share:
    """Calling it with this rank's strategies returns a profile, valid until the next call."""

    def __init__(
        self, links: Links, topology: Topology, needs: Sequence[Ints], actions: Segments
    ) -> None:
        rank = links.world.rank
        self._alone = topology.ranks == 1
        self._profile = np.zeros(actions.total)
        self._rows = actions.span(players_of(rank, topology.players, topology.ranks))
        self._stages = []
        for plans in [] if self._alone else share_plan(topology, needs, rank):
            places = [[actions.indices(players) for _, players in plan] for plan in plans]
            buffers = [
                [(peer, np.zeros(len(place))) for (peer, _), place in zip(plan, each, strict=True)]
                for plan, each in zip(plans, places, strict=True)
            ]
            pack, unpack = (
                [(place, buffer) for place, (_, buffer) in zip(*pair, strict=True)]
                for pair in zip(places, buffers, strict=True)
            )
            if pack or unpack:
                self._stages.append((pack, Exchange(links, *buffers), unpack))

    def __call__(self, strategies: Floats) -> Floats:
        if self._alone:
            return strategies
        profile = self._profile
        profile[self._rows] = strategies
        for pack, exchange, unpack in self._stages:
            for place, buffer in pack:
                profile.take(place, None, buffer, "clip")
            exchange.run()
            for place, buffer in unpack:
                profile[place] = buffer
        return profile
