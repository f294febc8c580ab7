"""What an agent is told of its links: who is at their other ends, and what they delivered."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from mpine.arrays import Floats, Ints, Lists, ranges
from mpine.network.channel import Channel
from mpine.network.schedule import Schedule

Message = dict[str, Floats]


class Heard(dict[int, Message]):
    """An agent's `heard`: the last message from each of this round's neighbours, by sender.

    The player itself, or a sender whose link is down, is not listed but can still be looked up.
    """

    def __init__(self, neighbours: list[int], fetch: Callable[[int], Message]) -> None:
        super().__init__((k, fetch(k)) for k in neighbours)
        self._fetch = fetch

    def __missing__(self, sender: int) -> Message:
        return self._fetch(sender)


class Neighbourhoods:
    """The hosted players' neighbours and weights in the present `round`."""

    def __init__(self, schedule: Schedule, players: int) -> None:
        self._schedule, self._players, self.round = schedule, players, 1
        self._links_up = lru_cache(2)(schedule.links_up)

    @cached_property
    def _arcs(self) -> list[tuple[Lists, Lists]]:
        """Each player's incoming and then outgoing arcs, as (players at the far end, links)."""
        senders, receivers, links = self._schedule.wiring.arcs()
        found = []
        for near, far in ((receivers, senders), (senders, receivers)):
            order, counts = np.argsort(near, kind="stable"), np.bincount(near, None, self._players)
            found.append((Lists(counts, far[order]), Lists(counts, links[order])))
        return found

    def ever_heard(self, player: int) -> Ints:
        """Return all players with a link to `player`, whether or not it is up in this round."""
        return self._arcs[0][0][player]

    def weights(self, player: int) -> dict[int, float]:
        """Return w_ik by sender k, for the links into `player` that are up in this round."""
        senders, links = (lists[player] for lists in self._arcs[0])
        is_up = self._links_up(self.round)[links]
        weights = self._schedule.weights[self._schedule.turn(self.round), links[is_up]]
        return dict(zip(senders[is_up].tolist(), weights.tolist(), strict=True))

    def listeners(self, player: int, round_number: int) -> list[int]:
        receivers, links = (lists[player] for lists in self._arcs[1])
        listeners: list[int] = receivers[self._links_up(round_number)[links]].tolist()
        return listeners


def delivered(channel: Channel, hosted_index: int, sender: int, width: int) -> Floats:
    """Return what `sender` last delivered to a hosted player, laid out like that player's row.

    Columns that the sender does not send are NaN.
    """
    arrivals = channel.arrivals
    mine = arrivals.by_receiver.span(range(hosted_index, hosted_index + 1))
    parts = mine.start + np.flatnonzero(arrivals.senders[mine] == sender)
    row, sizes = np.full(width, np.nan), arrivals.sizes[parts]
    row[ranges(arrivals.columns[parts], sizes)] = channel.heard[
        ranges(arrivals.places[parts], sizes)
    ]
    return row


def last_sent(channel: Channel, hosted_index: int, width: int) -> Floats:
    """Return a copy of the first `width` numbers that a hosted player last sent."""
    return channel.sent[channel.by_player.starts[hosted_index] :][:width].copy()
