"""W' over links that delay, quantise, add noise or run one way.

The sender works out what each link delivers, from draws that are addressed by round and link. So
nothing depends on which players share a rank.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments
from mpine.limits import require_memory
from mpine.network.links import Exchange, Links
from mpine.network.topology import Topology
from mpine.randomness import Stream, normal, uniform

_ARRAYS_PER_LINK = 6


@dataclass(frozen=True)
class Faults:
    failure: float = 0.0  # a link's chance to be down in a round
    delay: int = 0  # the most rounds by which a message is old
    noise: float = 0.0  # the standard deviation added to each number
    bits: int | None = None  # to which each number is rounded
    seed: int = 0

    @property
    def distort(self) -> bool:
        """Whether a mixed estimate may leave the set that the estimates lie in."""
        return bool(self.noise or self.bits)

    def links_up(self, round_number: int, links: int) -> Floats:
        draws = uniform(Stream.LINKS, [self.seed], round_number * links, (round_number + 1) * links)
        return (draws >= self.failure).astype(float)


class ImperfectMix:
    """Like `Mix`. Player i's first estimate moves by w_ik (what k's link delivers - x_i)."""

    def __init__(
        self,
        links: Links,
        topology: Topology,
        counts: Ints,
        width: int,
        beta: float,
        faults: Faults,
    ) -> None:
        rank, host, wiring = links.world.rank, topology.host, topology.wiring
        senders, receivers, link_of = wiring.arcs()
        rows = _ARRAYS_PER_LINK * np.bincount(host[senders], minlength=1).max()
        rows += (faults.delay + 1.0) * np.bincount(host).max()
        require_memory(8.0 * rows * width, "these links")
        self._own, self._faults = Segments(counts), faults
        self._link_count, first_player = len(wiring.links), int(np.searchsorted(host, rank))
        out, into = np.flatnonzero(host[senders] == rank), np.flatnonzero(host[receivers] == rank)
        heard = np.zeros((self._own.total + len(into), width))
        self.estimates, self._inbox = heard[: self._own.total], heard[self._own.total :]
        self.mixed: Floats = np.zeros_like(self.estimates)
        # What each hosted player sent in recent rounds, by the round's number modulo their count.
        self.history: Floats = np.full((len(counts), faults.delay + 1, width), np.nan)

        self._first_arc, self._senders = int(out[0]) if len(out) else 0, senders[out] - first_player
        order = np.argsort(receivers[into], kind="stable")
        hearers = receivers[into][order] - first_player
        self._mixer = kernels.Mixer(
            heard, self.mixed, counts, beta, hearers, self._own.total + order
        )
        self._links_in = link_of[into][order]
        self._weights = wiring.weights(beta)[self._links_in]
        crossing = np.r_[out, into]
        self._crossing_links = link_of[crossing]
        self._crossing_ranks = np.r_[host[receivers[out]], host[senders[into]]]

        sends, receives = [], []
        self._packing: list[tuple[Ints, Floats]] = []
        for peer in [rank, *topology.neighbours[rank].tolist()]:
            places = np.flatnonzero(host[receivers[out]] == peer)
            box = self._inbox[slice(*np.searchsorted(host[senders[into]], [peer, peer + 1]))]
            buffer = box if peer == rank else np.zeros((len(places), width))
            self._packing.append((places, buffer))
            if peer != rank:
                sends += [(peer, buffer)] * (len(buffer) > 0)
                receives += [(peer, box)] * (len(box) > 0)
        self._exchange = Exchange(links, sends, receives)

    def forget(self) -> None:
        """After a restart, no link delivers what was sent before it."""
        self.history[:] = np.nan

    def _delivered(self, round_number: int) -> Floats:
        """A row for each link out of the hosted players."""
        faults, firsts = self._faults, self.estimates[self._own.starts]
        if np.isnan(self.history[0, 0, :1]).all():
            self.history[:] = firsts[:, None]
        slots, key = faults.delay + 1, [faults.seed, round_number]
        self.history[:, round_number % slots] = firsts
        start, stop = self._first_arc, self._first_arc + len(self._senders)
        ages = (uniform(Stream.DELAYS, key, start, stop) * slots).astype(np.intp)
        sent: Floats = self.history[self._senders, (round_number - ages) % slots]
        numbers = start * sent.shape[1], stop * sent.shape[1]
        if faults.bits and sent.size:
            low = sent.min(axis=1, keepdims=True)
            grid = np.maximum(np.ptp(sent, axis=1, keepdims=True) / (2.0**faults.bits - 1), 1e-300)
            dither = uniform(Stream.DITHER, key, *numbers).reshape(sent.shape)
            sent = low + grid * np.floor((sent - low) / grid + dither)
        if faults.noise:
            sent += faults.noise * normal(Stream.NOISE, key, *numbers).reshape(sent.shape)
        return sent

    def __call__(self, round_number: int) -> Floats:
        sent, weights = self._delivered(round_number), self._weights
        for places, buffer in self._packing:
            sent.take(places, 0, buffer, "clip")
        if self._faults.failure:
            up = self._faults.links_up(round_number, self._link_count)
            weights = weights * up[self._links_in]
            self._exchange.run_with(
                set(self._crossing_ranks[up[self._crossing_links] > 0].tolist())
            )
        else:
            self._exchange.run()
        self._mixer.apply(weights)
        return self.mixed
