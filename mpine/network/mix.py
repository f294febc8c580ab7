"""mix: one W' step. Only first estimates cross an edge, one message per neighbouring rank."""

from __future__ import annotations

from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.graphs import both_ways
from mpine.network.imperfect import Faults, mix_within_players
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology

# With this few estimates on a rank, one dense product with its rows of W' is quickest.
_FEW_ESTIMATES = 48
_DENSE_ENTRIES = 100_000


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
        self._own = own = Segments(counts)
        self._beta, self._faults = beta, faults
        self._edge_count = len(topology.edges)
        tails, heads = both_ways(topology.edges)
        mine = np.flatnonzero(host[tails] == rank)
        first_player = int(np.searchsorted(host, rank))
        self._tails, heads = tails[mine] - first_player, heads[mine]
        self._edge_ids, self._head_ranks = mine % max(self._edge_count, 1), host[heads]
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
        self._build_matrix(row_of[heads])

    def _build_matrix(self, head_rows: Ints) -> None:
        """W' is its no-edge form plus, in first estimates' rows, w_ik (x_k - x_i) for each edge."""
        own, beta, sources = self._own, self._beta, len(self._stacked)
        rows = np.r_[self._tails, np.arange(len(own))]
        columns = np.r_[head_rows, own.starts]
        self._whole = own.total <= _FEW_ESTIMATES
        self._matrix: Any
        if self._whole:
            player = own.spread(np.arange(len(own)))
            self._matrix = np.zeros((own.total, sources))
            self._matrix[:, : own.total] = (player[:, None] == player) * beta / own.sizes[player]
            self._matrix[:, : own.total] += (1 - beta) * np.eye(own.total)
            self._entries, self._places = self._matrix.ravel(), own.starts[rows] * sources + columns
        else:
            self._firsts, columns = np.unique(columns, return_inverse=True)
            shape = len(own), len(self._firsts)
            if shape[0] * shape[1] <= max(_DENSE_ENTRIES, 8 * len(rows)):
                self._matrix = np.zeros(shape)
                self._entries, self._places = self._matrix.ravel(), rows * shape[1] + columns
            else:
                from scipy.sparse import csr_array

                self._matrix = csr_array((np.arange(1.0, len(rows) + 1), (rows, columns)), shape)
                self._entries, self._places = self._matrix.data, np.argsort(self._matrix.data)
                self._entries[:] = 0
        self._without_edges = self._entries[self._places]
        self._set_weights(self._weights)

    def _set_weights(self, weights: Floats) -> None:
        given_away = np.bincount(self._tails, weights, len(self._own))
        self._entries[self._places] = self._without_edges + np.concatenate((weights, -given_away))

    def __call__(self, round_number: int) -> Floats:
        estimates, mixed = self.estimates, self.mixed
        for rows, buffer in self._packing:
            estimates.take(rows, 0, buffer, "clip")
        if self._faults.failure:
            up = self._faults.links_up(round_number, self._edge_count)[self._edge_ids]
            self._set_weights(self._weights * up)
            self._exchange.run_with(set(self._head_ranks[up > 0].tolist()))
        else:
            self._exchange.run()
        if self._whole:
            self._matrix.dot(self._stacked, mixed)
            return mixed
        mix_within_players(estimates, self._own, self._beta, mixed)
        mixed[self._own.starts] += self._matrix @ self._stacked[self._firsts]
        return mixed

    def forget(self) -> None:
        """These links have no memory."""
