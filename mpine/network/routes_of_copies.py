"""Copies that are passed on along shortest paths from their owners, and not averaged."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine.arrays import Ints, Lists, distinct
from mpine.graphs.edges import adjacency
from mpine.network.holdings import Holdings, Transfers
from mpine.network.room import BYTES_PER_COPY, Room
from mpine.network.wiring import Wiring


class PassedOn(Holdings):
    """A player holds itself, its opponents, and those whom it passes on to somebody else.

    Each copy hears just one other, which is a hop nearer to the owner. `depth` is the most hops.
    """

    def __init__(self, opponents: Lists, widths: Ints, wiring: Wiring, room: Room) -> None:
        players, everyone = len(opponents), np.arange(len(opponents))
        senders, receivers, self._links = wiring.arcs()
        self._arcs = senders * players + receivers
        holders, subjects = opponents.owners(), opponents.items
        is_near = np.isin(subjects * players + holders, self._arcs)
        parts = [(everyone, everyone, everyone), (holders[is_near], *[subjects[is_near]] * 2)]
        self.depth, copies = 1, 0
        far = Lists.of_pairs(subjects[~is_near], holders[~is_near], players)
        for subject, relays, nearer, depth, share in _paths(far, wiring):
            parts.append((relays, np.full(len(relays), subject), nearer))
            self.depth, copies = max(self.depth, depth), copies + len(relays)
            room.require((BYTES_PER_COPY + 48.0 * widths[subject]) * copies, share)
        holders, subjects, nearer = map(np.concatenate, zip(*parts, strict=True))
        kept = np.unique(holders * players + subjects, return_index=True)[1]
        held = Lists(np.bincount(holders[kept], minlength=players), subjects[kept])
        super().__init__(held, widths, np.ones(players, np.intp))
        self._nearer = nearer[kept]

    def transfers_in_parts(self, wiring: Wiring) -> Iterator[tuple[Transfers, float]]:
        targets = np.flatnonzero(self.holders != self.subjects)
        senders = self._nearer[targets]
        arcs = np.searchsorted(self._arcs, senders * len(self.held) + self.holders[targets])
        sources, order = (
            self.copy_of(senders, self.subjects[targets]),
            np.argsort(arcs, stable=True),
        )
        yield Transfers(arcs[order], self._links[arcs[order]], sources[order], targets[order]), 1.0


def _paths(wanted: Lists, wiring: Wiring) -> Iterator[tuple[int, Ints, Ints, int, float]]:
    """For each subject that is wanted by some who are no neighbours, a tree that reaches them.

    That is its players, whom each of them hears, its depth, and the share of the work that is done.
    """
    subjects = distinct(wanted.owners()).tolist()
    if not subjects:
        return
    from scipy.sparse.csgraph import dijkstra

    graph = adjacency(*wiring.arcs()[:2], len(wanted))
    for done, subject in enumerate(subjects, 1):
        hops, nearer = dijkstra(graph, indices=subject, unweighted=True, return_predecessors=True)
        found, steps = {subject}, nearer.tolist()
        for player in wanted[subject].tolist():
            while player not in found:
                found.add(player)
                player = steps[player]
        relays = np.fromiter(found - {subject}, np.intp)
        depth = int(hops[relays].max())
        yield subject, relays, nearer[relays].astype(np.intp), depth, done / len(subjects)
