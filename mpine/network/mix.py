"""mix: one W' step. Only first estimates cross an edge, one message per neighbouring rank."""

from __future__ import annotations

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments
from mpine.network.imperfect import Faults
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology


class Mix:
    """Holds this rank's `estimates`, one per row; calling it writes W' times them to `mixed`.

    `counts` is the number of estimates of each hosted player. Of the `faults` it has only failure:
    both ends of an edge that is down keep its weight on their diagonal.
    """

    def __init__(
        self,
        links: Links,
        topology: Topology,
        counts: Ints,
        width: int,
        beta: float,
        faults: Faults,
    ) -> None:
        rank, host = links.world.rank, topology.host
        own = Segments(counts)
        self._faults = faults
        self._edge_count = len(topology.edges)
        tails, heads, edge_ids = topology.wiring.arcs()
        mine = np.flatnonzero(host[tails] == rank)
        first_player = int(np.searchsorted(host, rank))
        self._tails, heads = tails[mine] - first_player, heads[mine]
        self._edge_ids, self._head_ranks = edge_ids[mine], host[heads]
        self._weights = topology.wiring.weights(beta)[self._edge_ids]

        # The neighbours' first estimates arrive right below ours, so one product mixes them all.
        guests = np.unique(heads[self._head_ranks != rank])
        self._stacked = np.zeros((own.total + len(guests), width))
        self.estimates: Floats = self._stacked[: own.total]
        self.mixed: Floats = np.zeros((own.total, width))
        row_of = np.zeros(topology.players, dtype=np.intp)
        row_of[first_player : first_player + len(own)] = own.starts
        row_of[guests] = own.total + np.arange(len(guests))

        sends, receives = [], []
        self._packing: list[tuple[Ints, Floats]] = []
        for peer in topology.neighbours[rank].tolist():
            rows = own.starts[np.unique(self._tails[self._head_ranks == peer])]
            buffer = self.estimates[rows[0] : rows[0] + 1]
            if len(rows) > 1:
                buffer = np.zeros((len(rows), width))
                self._packing.append((rows, buffer))
            sends.append((peer, buffer))
            low, high = own.total + np.searchsorted(host[guests], [peer, peer + 1])
            receives.append((peer, self._stacked[low:high]))
        self._exchange = Exchange(links, sends, receives)
        self._mixer = kernels.Mixer(
            self._stacked, self.mixed, counts, beta, self._tails, row_of[heads]
        )

    def __call__(self, round_number: int) -> Floats:
        for rows, buffer in self._packing:
            self.estimates.take(rows, 0, buffer, "clip")
        weights = self._weights
        if self._faults.failure:
            up = self._faults.links_up(round_number, self._edge_count)[self._edge_ids]
            weights = weights * up
            self._exchange.run_with(set(self._head_ranks[up > 0].tolist()))
        else:
            self._exchange.run()
        self._mixer.apply(weights)
        return self.mixed

    def forget(self) -> None:
        """These links have no memory."""
