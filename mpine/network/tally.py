"""Counting what players send to each other, whichever ranks they are on."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Bools, Floats, Ints
from mpine.state import Ledger, one_each


class Tally:
    """A *transmission* is one player's message to one neighbour in one round."""

    def __init__(self, senders: Ints, links: Ints, players: int) -> None:
        """For each arc out of the hosted players: its sender among those so many, and its link."""
        self._senders, self._links = senders, links
        self._arcs_out = np.bincount(senders, minlength=players)
        self._counts = np.zeros((players, 2))  # those that could be sent, and those withheld
        self._whole_rounds = 0  # that are not in the counts yet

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
        self._counts[:, 0] += self._whole_rounds * self._arcs_out
        self._whole_rounds = 0
        return self._counts

    def keep(self, ledger: Ledger) -> None:
        ledger.rows("tally", one_each(self.counts()), optional=True)
        if ledger.lacks("tally"):
            self._counts[:] = np.nan
