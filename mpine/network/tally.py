"""Counting what players send to each other, whichever ranks they are on.

`links_up` says which links are up in a round, and is None if all are. `silent` says which hosted
players withhold their messages, and is None if none can. An *arc* is a link in one direction.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Bools, Floats, Ints
from mpine.network.faults import Alteration
from mpine.network.links import BITS_PER_NUMBER
from mpine.state import Ledger, one_each


class Messages(NamedTuple):
    """The messages of one channel in a round: one for each arc out of the hosted players."""

    senders: Ints  # among the hosted players
    links: Ints
    numbers: Floats  # how many numbers each message carries
    copies: Ints  # how many copies those numbers make up


class Meter:
    """Counts a channel's bits. A message that is withheld, or whose link is down, is free."""

    def __init__(self, messages: Messages, alterations: Sequence[Alteration]) -> None:
        self._messages, self._alterations = messages, alterations
        self.leave_out(0)

    def leave_out(self, each: int) -> None:
        """Stop charging for `each` numbers of every copy, which follow from its other numbers."""
        numbers = self._messages.numbers - each * self._messages.copies
        self._bits: Floats = BITS_PER_NUMBER * numbers
        for fault in self._alterations:
            self._bits = np.minimum(self._bits, fault.bits_of(numbers))
        self._of_all = float(self._bits.sum())

    def bits(self, links_up: Bools | None, silent: Bools | None) -> float:
        """The bits that the hosted players send in one round."""
        if links_up is None and silent is None:
            return self._of_all
        senders, links, *_ = self._messages
        is_sent = np.ones(len(links), bool) if links_up is None else links_up[links]
        if silent is not None:
            is_sent &= ~silent[senders]
        return float(self._bits[is_sent].sum())


class Tally:
    """Counts *transmissions*, each being one player's message to one neighbour in one round."""

    def __init__(self, messages: Messages, players: int) -> None:
        self._senders, self._links = messages.senders, messages.links
        self._arcs_out = np.bincount(self._senders, minlength=players)
        self._counts = np.zeros((players, 2))  # those that could be sent, and those withheld
        self._whole_rounds = 0  # rounds with every link up, not yet added to the counts

    def add(self, links_up: Bools | None, silent: Bools | None) -> None:
        if links_up is None:
            self._whole_rounds += 1
            arcs = self._arcs_out
        else:
            arcs = np.bincount(self._senders[links_up[self._links]], minlength=len(self._arcs_out))
            self._counts[:, 0] += arcs
        if silent is not None:
            self._counts[:, 1] += arcs * silent

    def counts(self) -> Floats:
        """A row for each hosted player: its possible transmissions, and those it withheld."""
        self._counts[:, 0] += self._whole_rounds * self._arcs_out
        self._whole_rounds = 0
        return self._counts

    def keep(self, ledger: Ledger) -> None:
        """Save or restore the counts. They become NaN if the checkpoint has none."""
        ledger.rows("tally", one_each(self.counts()), optional=True)
        if ledger.lacks("tally"):
            self._counts[:] = np.nan
