"""Point-to-point messages on persistent requests, counted as they are sent."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from mpine.arrays import Floats
from mpine.network.world import ABANDONED, World

Buffers: TypeAlias = Sequence[tuple[int, Floats]]
BITS_PER_NUMBER = 64


class Traffic:
    """What this rank has sent."""

    def __init__(self) -> None:
        self.messages = 0
        self.bytes = 0
        self.bits = 0.0  # its part of what players would have sent; see `bits.py`
        self.is_metering = False

    def lose_count(self) -> None:
        """Mark `bits` as unknown, because the ranks' messages no longer stand for players'."""
        self.bits = math.inf

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Leave whatever is sent inside this context out of the counts."""
        before = self.messages, self.bytes, self.bits
        try:
            yield
        finally:
            self.messages, self.bytes, self.bits = before


class Links:
    """This rank's connections to its neighbours."""

    def __init__(self, world: World, traffic: Traffic | None = None) -> None:
        self.world = world
        self.traffic = traffic or Traffic()
        self.open: set[Exchange | Links] = set()
        self._outer: Links | None = None

    def scope(self) -> Links:
        """Make a nested `Links`, whose exchanges can be closed early.

        Closing this closes it too.
        """
        inner = Links(self.world, self.traffic)
        inner._outer = self
        self.open.add(inner)
        return inner

    def close(self) -> None:
        for each in list(self.open):
            each.close()
        if self._outer is not None:
            self._outer.open.discard(self)


class Exchange:
    """A fixed set of sends and receives on fixed buffers, to be run again and again.

    Every rank runs its exchanges in the same order, and MPI keeps messages between two ranks in
    order, so one tag serves them all.
    """

    def __init__(self, links: Links, sends: Buffers = (), receives: Buffers = ()) -> None:
        self._links = links
        self._peers = [peer for peer, _ in (*receives, *sends)]
        self._sent = [(peer, buffer.nbytes) for peer, buffer in sends]
        self._messages, self._bytes = len(sends), sum(size for _, size in self._sent)
        world = links.world
        self._requests: list[Any] = [world.comm.Recv_init(into, peer, 0) for peer, into in receives]
        self._requests += [world.comm.Send_init(buffer, peer, 0) for peer, buffer in sends]
        if self._requests:
            self._start, self._done = world.mpi.Prequest.Startall, world.mpi.Request.Testall
            links.open.add(self)

    def run(self) -> None:
        requests = self._requests
        if requests:
            self._start(requests)
            traffic = self._links.traffic
            traffic.messages += self._messages
            traffic.bytes += self._bytes
            if not self._done(requests):
                self._links.world.wait(requests, self._peers)

    def run_with(self, reachable: Collection[int]) -> None:
        """Run only the part that concerns these ranks."""
        chosen = [k for k, peer in enumerate(self._peers) if peer in reachable]
        if chosen:
            requests = [self._requests[k] for k in chosen]
            self._start(requests)
            sizes = [size for peer, size in self._sent if peer in reachable]
            self._links.traffic.messages += len(sizes)
            self._links.traffic.bytes += sum(sizes)
            self._links.world.wait(requests, [self._peers[k] for k in chosen])

    def close(self) -> None:
        """Free the requests.

        One that is still active is kept for ever instead, since freeing it would release its buffer
        without stopping it.
        """
        for k, request in enumerate(self._requests):
            is_receive = k < len(self._requests) - len(self._sent)
            if is_receive and not request.Test():
                request.Cancel()
            if request.Test():
                request.Free()
            else:
                ABANDONED.append(request)
        self._requests = []
        self._links.open.discard(self)
