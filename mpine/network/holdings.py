"""Who keeps a copy of what, in a variable that is mixed."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpine.arrays import Ints, Segments, ranges
from mpine.network.wiring import Wiring


class Transfers(NamedTuple):
    """One for each arc and each subject that both its ends hold, sorted in that order."""

    arcs: Ints
    links: Ints  # that of each arc
    sources: Ints  # the sender's copy
    targets: Ints  # the receiver's


class Holdings:
    """Copy c is player `holders[c]`'s copy of `subjects[c]`. They are sorted in that order.

    A subject has `widths[subject]` numbers. A player's copies lie side by side in a *row*, and it
    keeps `rows[player]` such rows: the paper's estimates. It is the same on every rank.
    """

    def __init__(self, holders: Ints, subjects: Ints, widths: Ints, rows: Ints) -> None:
        self.holders, self.subjects, self.widths, self.rows = holders, subjects, widths, rows
        self.by_holder = Segments(np.bincount(holders, minlength=len(rows)))
        self.sizes: Ints = widths[subjects]  # of each copy
        ends = np.append(0, self.sizes.cumsum())
        self.row_widths: Ints = np.diff(ends[self.by_holder.bounds])
        self.columns: Ints = ends[:-1] - ends[self.by_holder.starts][holders]  # where each begins

    @classmethod
    def whole(cls, width: int, rows: Ints) -> Holdings:
        """Everyone holds all of the variable, which is then one subject."""
        players = np.arange(len(rows))
        return cls(players, np.zeros_like(players), np.array([width]), rows)

    @cached_property
    def _keys(self) -> Ints:
        return self.holders * len(self.widths) + self.subjects

    def copy_of(self, holders: Ints, subjects: Ints) -> Ints:
        """The number of each such copy, or -1 where there is none."""
        wanted = holders * len(self.widths) + subjects
        places = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == wanted, places, -1)

    def own_copies(self) -> Ints:
        """Each player's copy of itself, where the subjects are the players."""
        return np.flatnonzero(self.holders == self.subjects)

    def transfers(self, wiring: Wiring) -> Transfers:
        senders, receivers, links = wiring.arcs()
        # Looking from the end with fewer copies keeps the work small at a hub.
        held = self.by_holder.sizes
        fewer = np.where(held[senders] <= held[receivers], senders, receivers)
        arcs = np.arange(len(senders)).repeat(held[fewer])
        subjects = self.subjects[ranges(self.by_holder.starts[fewer], held[fewer])]
        sources = self.copy_of(senders[arcs], subjects)
        targets = self.copy_of(receivers[arcs], subjects)
        common = (sources >= 0) & (targets >= 0) & (self.widths[subjects] > 0)
        return Transfers(arcs[common], links[arcs[common]], sources[common], targets[common])
