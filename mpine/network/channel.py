"""A named variable that players mix by W', with one message for each neighbouring rank.

A *copy* is one player's version of one part of the variable, such as another player's strategy. An
*arc* is a link in one direction, and a *transfer* is one copy that crosses one arc. Links
*remember* if each keeps what it last delivered, so that a *silent* player need send nothing. A
schedule *is steady* if every link is always up. There is an *outbox*, with a message for each arc,
only if links can deliver different things, as under noise or delay.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Segments, distinct
from mpine.kernels.mixing import Cells
from mpine.limits import require_memory
from mpine.network.agree import sums_over_ranks
from mpine.network.holdings import Holdings, Transfers
from mpine.network.links import Exchange, Links
from mpine.network.outbox import Outbox
from mpine.network.schedule import Mixing, Schedule
from mpine.network.tally import Messages, Meter, Tally
from mpine.network.topology import Topology
from mpine.state import ByPlayer, Ledger

ESTIMATES = "estimates"  # the name of the paper's own variable
_ARRAYS_PER_MESSAGE = 6
_WORK_OF_AN_UNSTEADY_TRANSFER = 60


class _Packing(NamedTuple):
    """The arguments of `copy_runs` that fill the buffer for one rank."""

    source: Floats
    source_starts: Ints
    buffer: Floats
    buffer_starts: Ints
    sizes: Ints


class Arrivals(NamedTuple):
    """What the links deliver to the hosted players: one part per transfer, sorted by receiver.

    A transfer is one copy that crosses one link in one direction.
    """

    by_receiver: Segments
    hearers: Ints  # the copy that receives each part, as an index among the hosted copies
    senders: Ints
    links: Ints
    places: Ints  # in `Channel.heard`
    columns: Ints  # in the receiver's row
    sizes: Ints


class Channel:
    """Write the hosted players' `values`; `mix` then puts W' times them in `mixed`.

    Both are flat: player after player, row after row. Within a player, each row moves by beta
    towards the mean of its rows. Only first rows cross a link: a copy there also moves by
    w_ik (what the link from k delivers - the copy), for each neighbour k who has such a copy.

    In `heard`, a rank stores its own values; if links remember, what each player last sent; and
    then its *ghosts*, the copies that it is sent.
    """

    def __init__(
        self, links: Links, topology: Topology, name: str, holdings: Holdings, mixing: Mixing
    ) -> None:
        """Lay out `heard`, and set up the exchange that fills it. Collective.

        `name` picks the random numbers of the links' faults. During set-up, `_from` and `_to` give
        the sending and the receiving rank of each transfer. `sent` is the part of `heard` from
        `_first_sent` on, which is `values` itself unless links remember. The `_crossing` arrays
        list the transfers to or from other ranks, so that a rank is skipped in a round in which all
        links to it are down.
        """
        self.mixing, self.alterations = mixing, mixing.alterations
        self._hosted = hosted = topology.placement.on(links.world.rank)
        self.schedule, self._remembers = Schedule(topology.wiring, mixing, hosted), mixing.remembers
        self._traffic = links.traffic
        links_differ = bool(self.alterations) or (mixing.remembers and not self.schedule.is_steady)
        if links_differ:  # a message's random numbers depend on its global index
            holdings = holdings.of_all_ranks()
        self._rank, self._topology, self._holdings = links.world.rank, topology, holdings
        self.by_player = Segments(holdings.rows[hosted] * holdings.row_widths[hosted])
        transfers = holdings.transfers(topology.wiring)
        self._from = topology.host[holdings.holders[transfers.sources]]
        self._to = topology.host[holdings.holders[transfers.targets]]
        arriving = np.flatnonzero(self._to == self._rank)
        sizes = holdings.sizes[transfers.sources[arriving]]
        heard = float(sizes @ self.schedule.shares_up()[transfers.links[arriving]])
        heard, offered, parts = sums_over_ranks(links, topology, [heard, sizes.sum(), len(sizes)])
        self.numbers_heard = round(heard, 4)  # by all players, in an average round
        # The work of one `mix`, over all ranks. A link that is down costs as much as any other.
        self.work: float = offered * (1 + sum(fault.work for fault in self.alterations))
        self.work += 0 if self.schedule.is_steady else _WORK_OF_AN_UNSTEADY_TRANSFER * parts
        messages = self._messages(transfers)
        self.tally, self.meter = Tally(messages, len(hosted)), Meter(messages, self.alterations)

        self._packings: list[_Packing] = []
        self._outbox: Outbox | None = None
        total = self.by_player.total
        self._first_sent = total if mixing.remembers else 0
        if links_differ:
            self._outbox = self._new_outbox(name, transfers, mixing.memory_limit)
            places = self._connect_link_by_link(links, transfers, arriving, self._outbox)
        else:
            places = self._connect_copy_by_copy(links, transfers, arriving)
        self.values: Floats = self.heard[:total]
        self.sent: Floats = self.heard[self._first_sent :][:total]

        copies = holdings.by_holder.indices(hosted)
        arriving = arriving[order := np.argsort(transfers.targets[arriving], kind="stable")]
        targets = transfers.targets[arriving]
        self.arrivals = Arrivals(
            Segments(
                np.bincount(np.searchsorted(hosted, holdings.holders[targets]), None, len(hosted))
            ),
            np.searchsorted(copies, targets),
            holdings.holders[transfers.sources[arriving]],
            transfers.links[arriving],
            places[order],
            holdings.columns[targets],
            sizes[order],
        )
        crossing = (self._from == self._rank) != (self._to == self._rank)
        self._has_peers = bool(crossing.any())
        self._crossing_links = transfers.links[crossing]
        self._crossing_peers = np.where(self._to == self._rank, self._from, self._to)[crossing]
        del self._from, self._to

    @cached_property
    def mixed(self) -> Floats:
        return np.zeros_like(self.values)

    @cached_property
    def _mixer(self) -> kernels.Mixer:
        holdings, arrivals = self._holdings, self.arrivals
        copies = holdings.by_holder.indices(self._hosted)
        holders = holdings.holders[copies]
        rows = holdings.rows[holders], holdings.row_widths[holders]
        cells = Cells(self._place_of(copies), holdings.sizes[copies], *rows)
        return kernels.Mixer(
            self.heard, self.mixed, cells, self.mixing.beta, arrivals.hearers, arrivals.places
        )

    @cached_property
    def _weights(self) -> list[Floats]:
        return [each[self.arrivals.links] for each in self.schedule.weights]

    def _place_of(self, copies: Ints) -> Ints:
        """Where these hosted copies begin in `values`."""
        players = np.searchsorted(self._hosted, self._holdings.holders[copies])
        places: Ints = self.by_player.starts[players] + self._holdings.columns[copies]
        return places

    def _messages(self, transfers: Transfers) -> Messages:
        """Group the transfers that the hosted players send into one message per arc."""
        leaving = np.flatnonzero(self._from == self._rank)
        sources = transfers.sources[leaving]
        firsts = np.flatnonzero(np.diff(transfers.arcs[leaving], prepend=-1))
        by_message = Segments(np.diff(firsts, append=len(leaving)))
        return Messages(
            np.searchsorted(self._hosted, self._holdings.holders[sources[firsts]]),
            transfers.links[leaving[firsts]],
            by_message.totals(self._holdings.sizes[sources]).astype(float),
            by_message.sizes,
        )

    def _new_outbox(self, name: str, transfers: Transfers, limit: int | None) -> Outbox:
        """Make the `Outbox`, after checking that the fullest rank has the memory for one."""
        holdings, host = self._holdings, self._topology.host
        memory, seed = self.mixing.delay, self.mixing.seed
        # `sent` counts the numbers in a round's messages, and `kept` those stored for delays.
        sent = np.bincount(self._from, holdings.sizes[transfers.sources], 1).max()
        kept = (memory + 1.0) * np.bincount(host, holdings.row_widths).max()
        require_memory(8.0 * (_ARRAYS_PER_MESSAGE * sent + kept), "these links", limit)
        # The name goes into the key so that each variable has its own random numbers.
        key = [seed] if name == ESTIMATES else [seed, zlib.crc32(name.encode())]
        return Outbox(holdings, transfers, self._hosted, key, memory, self._remembers)

    def _connect_copy_by_copy(self, links: Links, transfers: Transfers, arriving: Ints) -> Ints:
        """Set up the exchange for links that deliver exactly what was sent.

        A copy then goes to a rank only once, however many players hear it there.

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
                starts = self._first_sent + self._place_of(copies)
                sends.append((peer, self._packed(self.heard, starts, holdings.sizes[copies])))
        self._exchange = Exchange(links, sends, receives)
        places = np.empty(len(sources), np.intp)
        places[is_ghost] = ghost_starts[np.searchsorted(ghosts, sources[is_ghost])]
        places[~is_ghost] = self._first_sent + self._place_of(sources[~is_ghost])
        return places

    def _connect_link_by_link(
        self, links: Links, transfers: Transfers, arriving: Ints, outbox: Outbox
    ) -> Ints:
        """Set up the exchange for links that may each deliver something different.

        Every transfer then has its own ghost, even within this rank. Returns where each arriving
        transfer begins in `heard`.
        """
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
        """Allocate `heard`, with ghosts of these `sizes` grouped by the `peers` that send them.

        Returns where each ghost begins, and each peer with the part of `heard` that it fills.
        """
        order = np.argsort(peers, kind="stable")
        bounds = self._first_sent + self.by_player.total + Segments(sizes[order]).bounds
        self.heard: Floats = np.zeros(bounds[-1])
        boxes, peers, starts = [], peers[order], np.empty_like(order)
        for peer in distinct(peers).tolist():
            first, last = bounds[np.searchsorted(peers, [peer, peer + 1])]
            boxes.append((peer, self.heard[first:last]))
        starts[order] = bounds[:-1]
        return starts, boxes

    def _packed(self, source: Floats, starts: Ints, sizes: Ints) -> Floats:
        """A buffer that holds these runs of `source` when the exchange starts."""
        runs = Segments(sizes)
        if np.array_equal(starts - starts[0], runs.starts):
            return source[starts[0] : starts[0] + runs.total]
        self._packings.append(_Packing(source, starts, np.zeros(runs.total), runs.starts, sizes))
        return self._packings[-1].buffer

    def send(self, round_number: int, silent: Bools | None = None) -> Bools | None:
        """Exchange this round's values, which fills `heard`.

        Returns which links were up, or None if all links are always up.

        Where links remember, `silent` says which hosted players send nothing.
        """
        up = None if self.schedule.is_steady else self.schedule.links_up(round_number)
        if silent is not None:
            np.copyto(self.sent, self.values, where=self.by_player.spread(~silent))
        if self._outbox is not None:
            self._outbox.fill(round_number, self.sent, self.by_player.starts)
            for fault in self.alterations:
                fault.alter(self._outbox)
            if silent is not None:
                self._outbox.hold(up, silent)
        self._send(up)
        self.tally.add(up, silent)
        if self._traffic.is_metering:
            self._traffic.bits += self.meter.bits(up, silent)
        return up

    def weights_in(
        self, round_number: int, up: Bools | None, given: Floats | None = None
    ) -> Floats:
        """The weight of each arrival in this round: from `given`, or else from W.

        It is 0 where the link was not `up`.
        """
        weights = self._weights[self.schedule.turn(round_number)] if given is None else given
        return weights if up is None else np.where(up[self.arrivals.links], weights, 0.0)

    def mix(
        self, round_number: int, silent: Bools | None = None, weights: Floats | None = None
    ) -> Floats:
        """Exchange this round's values and return W' times them. Any `weights` replace W's."""
        self._mixer.apply(self.weights_in(round_number, self.send(round_number, silent), weights))
        return self.mixed

    def _send(self, up: Bools | None) -> None:
        """Fill the send buffers, and exchange with each rank to which some link is `up`."""
        for packing in self._packings:
            kernels.copy_runs(*packing)
        if up is not None:
            self._exchange.run_with(set(self._crossing_peers[up[self._crossing_links]].tolist()))
        elif self._has_peers:
            self._exchange.run()

    def prime(self) -> None:
        """Start links that remember as if each had already delivered the present values."""
        self.sent[:] = self.values
        if self._outbox is not None:
            self._outbox.begin_with(self.values, self.by_player.starts)
        self._send_what_was_delivered()

    def _send_what_was_delivered(self) -> None:
        """Refill the ghosts with what each link last delivered. The messages are not counted."""
        if self._outbox is not None:
            self._outbox.numbers[:] = self._outbox.delivered
        with self._traffic.uncounted():
            self._send(None)

    def forget(self) -> None:
        """Drop delayed messages, so that nothing sent before a restart arrives after it."""
        if self._outbox is not None:
            self._outbox.forget()

    def keep(self, ledger: Ledger) -> None:
        """Save or restore the channel. Collective.

        If an older checkpoint lacks what the links remember, they start from the present values.
        """
        counts = self.by_player.sizes
        ledger.rows("values", ByPlayer(self.values, counts))
        # `mixed` is allocated at its first use, so it is saved only if it has been used.
        if "mixed" in vars(self) or ledger.is_restoring:
            ledger.rows("mixed", ByPlayer(self.mixed, counts), optional=True)
        self.tally.keep(ledger)
        if self._remembers:
            if ledger.is_restoring:
                self.prime()
            ledger.rows("sent", ByPlayer(self.sent, counts), optional=True)
        if self._outbox is not None:
            self._outbox.keep(ledger)
        if self._remembers and ledger.is_restoring:
            self._send_what_was_delivered()


def transmissions_on(channels: list[Channel], sums: Callable[..., list[float]]) -> int | None:
    """Count the transmissions of all players, or return None if a checkpoint lost the count.

    All variables travel in one message, so only the first channel is counted. `sums` adds numbers
    over the ranks.
    """
    if not channels:
        return 0
    offered, withheld = sums(*channels[0].tally.counts().sum(axis=0))
    return None if math.isnan(offered) else int(offered - withheld)
