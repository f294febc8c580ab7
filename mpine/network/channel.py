"""A named variable that players mix by W', with one message for each neighbouring rank."""

from __future__ import annotations

import math
import zlib
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments, distinct
from mpine.kernels.mixing import Cells
from mpine.limits import require_memory
from mpine.network.agree import Agree, add
from mpine.network.faults import Alteration, Fault, Outage
from mpine.network.holdings import Holdings, Transfers
from mpine.network.links import Exchange, Links
from mpine.network.outbox import Outbox
from mpine.network.topology import Topology
from mpine.state import ByPlayer, State

ESTIMATES = "estimates"  # the name of the paper's own variable
_ARRAYS_PER_MESSAGE = 6


class Mixing(NamedTuple):
    """How every channel of a method mixes."""

    beta: float
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    # Whether a copy divides 1 - beta evenly among the copies that it hears, unless weights were
    # given. If not, the weight of a neighbour who has no such copy stays on the diagonal.
    rescales_rows: bool = False

    @property
    def outages(self) -> list[Outage]:
        return [fault for fault in self.faults if isinstance(fault, Outage)]

    @property
    def alterations(self) -> list[Alteration]:
        return [fault for fault in self.faults if isinstance(fault, Alteration)]

    @property
    def share_up(self) -> float:
        return math.prod(outage.share_up() for outage in self.outages)


class _Packing(NamedTuple):
    """The arguments of `copy_runs` that fill the buffer for one rank."""

    source: Floats
    source_starts: Ints
    buffer: Floats
    buffer_starts: Ints
    sizes: Ints


def _sum_over_ranks(links: Links, topology: Topology, count: int) -> float:
    scope = links.scope()
    total = Agree(scope, topology, 1, add)
    total.buffer[0] = count
    with links.traffic.uncounted():  # it is no part of solving
        found = float(total()[0])
    scope.close()
    return found


class Channel:
    """Write the hosted players' `values`; `mix` then puts W' times them in `mixed`.

    Both are flat: player after player, row after row. Within a player, each row moves by beta
    towards the mean of its rows. Only first rows cross a link: a copy there also moves by
    w_ik (what the link from k delivers - the copy), for each neighbour k who has such a copy.

    A rank stores its own values and then its *ghosts*: the copies that it is sent.
    """

    def __init__(
        self, links: Links, topology: Topology, name: str, holdings: Holdings, mixing: Mixing
    ) -> None:
        self._seed, self._outages = mixing.seed, mixing.outages
        self._alterations = mixing.alterations
        if self._alterations:  # their draws are addressed by a message's place among all
            holdings = holdings.of_all_ranks()
        self._rank, self._topology, self._holdings = links.world.rank, topology, holdings
        self._hosted = hosted = topology.placement.on(self._rank)
        self.by_player = Segments(holdings.rows[hosted] * holdings.row_widths[hosted])
        transfers = holdings.transfers(topology.wiring)
        self._from = topology.host[holdings.holders[transfers.sources]]
        self._to = topology.host[holdings.holders[transfers.targets]]
        arriving = np.flatnonzero(self._to == self._rank)
        heard = _sum_over_ranks(links, topology, holdings.sizes[transfers.sources[arriving]].sum())
        # What a round sends with one rank per player.
        self.round_bytes = 8.0 * heard * mixing.share_up

        self._packings: list[_Packing] = []
        self._outbox: Outbox | None = None
        if self._alterations:
            self._outbox = self._new_outbox(name, transfers)
            places = self._connect_link_by_link(links, transfers, arriving, self._outbox)
        else:
            places = self._connect_copy_by_copy(links, transfers, arriving)
        self.values: Floats = self._heard[: self.by_player.total]
        self.mixed: Floats = np.zeros_like(self.values)

        copies = holdings.by_holder.indices(hosted)
        holders = holdings.holders[copies]
        cells = Cells(
            self._place_of(copies),
            holdings.sizes[copies],
            holdings.rows[holders],
            holdings.row_widths[holders],
        )
        order = np.argsort(transfers.targets[arriving], kind="stable")
        hearers = np.searchsorted(copies, transfers.targets[arriving][order])
        self._mixer = kernels.Mixer(
            self._heard, self.mixed, cells, mixing.beta, hearers, places[order]
        )
        self._links_in = transfers.links[arriving][order]
        self._copies = copies
        # Mixing keeps the mean of a subject's copies, each taken with its mass.
        self._masses = np.ones(len(holdings.holders))
        if mixing.rescales_rows and topology.wiring.given is None:
            self._masses = np.maximum(
                np.bincount(transfers.targets, minlength=len(self._masses)), 1.0
            )
            self._weights = (1 - mixing.beta) / self._masses[copies[hearers]]
        else:
            self._weights = topology.wiring.weights(mixing.beta)[self._links_in]
        crossing = (self._from == self._rank) != (self._to == self._rank)
        self._has_peers = bool(crossing.any())
        self._crossing_links = transfers.links[crossing]
        self._crossing_peers = np.where(self._to == self._rank, self._from, self._to)[crossing]
        del self._from, self._to

    def _place_of(self, copies: Ints) -> Ints:
        """Where these hosted copies begin in `values`."""
        players = np.searchsorted(self._hosted, self._holdings.holders[copies])
        places: Ints = self.by_player.starts[players] + self._holdings.columns[copies]
        return places

    def _new_outbox(self, name: str, transfers: Transfers) -> Outbox:
        holdings, host = self._holdings, self._topology.host
        memory = max(fault.memory() for fault in self._alterations)
        sent = np.bincount(self._from, holdings.sizes[transfers.sources], 1).max()
        kept = (memory + 1.0) * np.bincount(host, holdings.row_widths).max()
        require_memory(8.0 * (_ARRAYS_PER_MESSAGE * sent + kept), "these links")
        key = [self._seed] if name == ESTIMATES else [self._seed, zlib.crc32(name.encode())]
        return Outbox(holdings, transfers, self._hosted, key, memory)

    def _connect_copy_by_copy(self, links: Links, transfers: Transfers, arriving: Ints) -> Ints:
        """Links deliver what was sent, so a copy goes to a rank once, however many hear it there.

        Returns where each arriving transfer is found among the values and ghosts.
        """
        holdings, sources = self._holdings, transfers.sources[arriving]
        is_ghost = self._from[arriving] != self._rank
        ghosts = distinct(sources[is_ghost])
        ghost_starts, receives = self._make_room(
            holdings.sizes[ghosts], self._topology.host[holdings.holders[ghosts]]
        )
        sends, leaving = [], np.flatnonzero((self._from == self._rank) & (self._to != self._rank))
        for peer in self._topology.neighbours[self._rank].tolist():
            copies = distinct(transfers.sources[leaving[self._to[leaving] == peer]])
            if len(copies):
                buffer = self._packed(self._heard, self._place_of(copies), holdings.sizes[copies])
                sends.append((peer, buffer))
        self._exchange = Exchange(links, sends, receives)
        places = np.empty(len(sources), np.intp)
        places[is_ghost] = ghost_starts[np.searchsorted(ghosts, sources[is_ghost])]
        places[~is_ghost] = self._place_of(sources[~is_ghost])
        return places

    def _connect_link_by_link(
        self, links: Links, transfers: Transfers, arriving: Ints, outbox: Outbox
    ) -> Ints:
        """Each link delivers something else, so even a link within this rank has its ghost."""
        sizes = self._holdings.sizes[transfers.sources[arriving]]
        ghost_starts, boxes = self._make_room(sizes, self._from[arriving])
        destinations, parts = self._to[outbox.transfers], outbox.parts
        sends = []
        for peer in distinct(destinations).tolist():
            chosen = destinations == peer
            starts, lengths = parts.starts[chosen], parts.sizes[chosen]
            if peer == self._rank:
                box, places = dict(boxes)[peer], Segments(lengths).starts
                self._packings.append(_Packing(outbox.numbers, starts, box, places, lengths))
            else:
                sends.append((peer, self._packed(outbox.numbers, starts, lengths)))
        receives = [(peer, box) for peer, box in boxes if peer != self._rank]
        self._exchange = Exchange(links, sends, receives)
        return ghost_starts

    def _make_room(self, sizes: Ints, peers: Ints) -> tuple[Ints, list[tuple[int, Floats]]]:
        """For the values, and then for ghosts of these sizes, rank by rank as they come.

        Returns where each ghost begins, and each rank's part.
        """
        order = np.argsort(peers, kind="stable")
        bounds = self.by_player.total + Segments(sizes[order]).bounds
        self._heard: Floats = np.zeros(bounds[-1])
        boxes, peers, starts = [], peers[order], np.empty_like(order)
        for peer in distinct(peers).tolist():
            first, last = bounds[np.searchsorted(peers, [peer, peer + 1])]
            boxes.append((peer, self._heard[first:last]))
        starts[order] = bounds[:-1]
        return starts, boxes

    def _packed(self, source: Floats, starts: Ints, sizes: Ints) -> Floats:
        """A buffer that holds these runs of `source` when the exchange starts."""
        runs = Segments(sizes)
        if np.array_equal(starts - starts[0], runs.starts):
            return source[starts[0] : starts[0] + runs.total]
        self._packings.append(_Packing(source, starts, np.zeros(runs.total), runs.starts, sizes))
        return self._packings[-1].buffer

    def mix(self, round_number: int) -> Floats:
        if self._outbox is not None:
            self._outbox.fill(round_number, self.values, self.by_player.starts)
            for fault in self._alterations:
                fault.alter(self._outbox)
        for packing in self._packings:
            kernels.copy_runs(*packing)
        if self._outages:
            self._mixer.apply(self._exchange_over_links_that_are_up(round_number))
        else:
            if self._has_peers:
                self._exchange.run()
            self._mixer.apply(self._weights)
        return self.mixed

    def _exchange_over_links_that_are_up(self, round_number: int) -> Floats:
        """Returns the weights, with 0 for a link that is down."""
        links = len(self._topology.wiring.links)
        up = self._outages[0].links_up(self._seed, round_number, links)
        for outage in self._outages[1:]:
            up &= outage.links_up(self._seed, round_number, links)
        self._exchange.run_with(set(self._crossing_peers[up[self._crossing_links]].tolist()))
        return np.where(up[self._links_in], self._weights, 0.0)

    def dilutions(self) -> Floats:
        """For each hosted copy: by what factor mixing shrinks a move of that copy alone."""
        subjects, masses = self._holdings.subjects, self._masses
        factors: Floats = (np.bincount(subjects, masses)[subjects] / masses)[self._copies]
        return factors

    def forget(self) -> None:
        """After a restart, no link delivers what was sent before it."""
        if self._outbox is not None:
            self._outbox.forget()

    def state(self) -> State:
        counts = self.by_player.sizes
        arrays = {"values": ByPlayer(self.values, counts), "mixed": ByPlayer(self.mixed, counts)}
        if self._outbox is not None:
            arrays["history"] = ByPlayer(self._outbox.history, self._outbox.history_by_player.sizes)
        return State(arrays=arrays)

    def restore(self, state: State) -> None:
        self.values[:], self.mixed[:] = state.rows("values"), state.rows("mixed")
        if self._outbox is not None and "history" in state.arrays:
            self._outbox.history[:] = state.rows("history")
