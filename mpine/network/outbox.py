"""The messages that a rank's players send in a round, as the links' faults see them."""

from __future__ import annotations

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Segments, distinct
from mpine.network.holdings import Holdings, Transfers
from mpine.randomness import Stream, normal_at, uniform_at
from mpine.state import ByPlayer, Ledger, one_each


class Outbox:
    """The outgoing messages of one round, one for each arc out of the hosted players.

    `numbers` holds them end to end, and `messages` says where each lies. Their random numbers
    depend on the round and on the global index of the arc or number, so they are the same on any
    number of ranks.

    An *arc* is a link in one direction, and a message has a *part* for each copy that crosses it.
    `history` has a *slot* for each recent round, and is NaN while empty. If the outbox `remembers`,
    each link keeps what it last `delivered`, so that a player can be silent.
    """

    def __init__(
        self,
        holdings: Holdings,
        transfers: Transfers,
        hosted: Ints,
        key: list[int],
        memory: int,
        remembers: bool,
    ) -> None:
        """The outbox keeps the values of `memory` earlier rounds, for delayed messages."""
        senders = holdings.holders[transfers.sources]
        self.transfers = np.flatnonzero(np.isin(senders, hosted))
        sources, arcs = transfers.sources[self.transfers], transfers.arcs[self.transfers]
        self.parts = Segments(holdings.sizes[sources])  # a part for each transfer
        self.numbers: Floats = np.zeros(self.parts.total)
        self._arcs = distinct(arcs)
        self._message_of_part = np.searchsorted(self._arcs, arcs)
        self.messages = Segments(np.bincount(self._message_of_part, self.parts.sizes))
        # The global index of each of `numbers`. It picks that number's random draws from the stream
        # of `key`, which is the seed and any code for the channel's name.
        self._among_all = Segments(holdings.sizes[transfers.sources]).places(self.transfers)
        self._key, self._remembers = key, remembers
        self.senders = senders[self.transfers][np.searchsorted(arcs, self._arcs)]  # by message
        self.round = 0

        # Each player's first row of recent rounds, by the round's number modulo their count.
        self._slots = memory + 1
        self._widths = holdings.row_widths[hosted]
        self.history_by_player = Segments(self._slots * self._widths)
        self.history: Floats = np.full(self.history_by_player.total, np.nan)
        players = np.searchsorted(hosted, senders[self.transfers])
        # Where each part begins in slot 0 of `history`, and how far it is from slot to slot.
        self._places = self.history_by_player.starts[players] + holdings.columns[sources]
        self._strides = self._widths[players]

        # What each link last delivered, and for how many rounds each player has been silent.
        self.delivered: Floats = np.zeros(self.parts.total if remembers else 0)
        self._quiet_for = np.zeros(len(hosted))
        self._players, self._links = players, transfers.links[self.transfers]

    def fill(self, round_number: int, values: Floats, first_rows: Ints) -> None:
        """Record this round's values. Unless there are delays, also make the messages from them.

        `first_rows` says where each hosted player begins in `values`. An empty history is filled
        with these values throughout.
        """
        self.round = round_number
        is_empty = np.isnan(self.history[:1]).all()
        for slot in range(self._slots) if is_empty else [round_number % self._slots]:
            places = self.history_by_player.starts + slot * self._widths
            kernels.copy_runs(values, first_rows, self.history, places, self._widths)
        if self._slots == 1:
            self._take_from(self._places)

    def fill_from_the_past(self, ages: Ints) -> None:
        """Fill each message with the values of `ages` rounds ago.

        A fault that has a `memory` must call this, since `fill` then makes no messages.
        """
        slots = (self.round - ages[self._message_of_part]) % self._slots
        self._take_from(self._places + slots * self._strides)

    def _take_from(self, places: Ints) -> None:
        kernels.copy_runs(self.history, places, self.numbers, self.parts.starts, self.parts.sizes)

    def begin_with(self, values: Floats, first_rows: Ints) -> None:
        """Start as if every link had delivered these values, and none were under way."""
        self.fill(0, values, first_rows)
        self._take_from(self._places)
        self.delivered[:] = self.numbers
        self.forget()

    def hold(self, links_up: Bools | None, silent: Bools) -> None:
        """Make each link that delivers nothing new repeat what it last delivered.

        Such a link is down, or its sender has been silent for longer than any delay.
        """
        self._quiet_for[:] = np.where(silent, self._quiet_for + 1, 0)
        delivers = (self._quiet_for < self._slots)[self._players]
        if links_up is not None:
            delivers &= links_up[self._links]
        np.copyto(self.delivered, self.numbers, where=self.parts.spread(delivers))
        self.numbers[:] = self.delivered

    def keep(self, ledger: Ledger) -> None:
        ledger.rows("history", ByPlayer(self.history, self.history_by_player.sizes), optional=True)
        if self._remembers:
            counts = np.bincount(self._players, self.parts.sizes, len(self._widths)).astype(np.intp)
            ledger.rows("delivered", ByPlayer(self.delivered, counts), optional=True)
            ledger.rows("quiet_for", one_each(self._quiet_for), optional=True)

    def forget(self) -> None:
        self.history[:] = np.nan

    def uniform_by_message(self, stream: Stream) -> Floats:
        return uniform_at(stream, self._key_of_round(), self._arcs)

    def uniform_by_number(self, stream: Stream) -> Floats:
        return uniform_at(stream, self._key_of_round(), self._among_all)

    def normal_by_number(self, stream: Stream) -> Floats:
        return normal_at(stream, self._key_of_round(), self._among_all)

    def _key_of_round(self) -> list[int]:
        seed, *channel = self._key
        return [seed, self.round, *channel]
