"""Who keeps a copy of what, in a variable that is mixed."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mpine.arrays import Ints, Lists, Segments
from mpine.network.wiring import Wiring

_TRIED_AT_ONCE = 1 << 17


class Transfers(NamedTuple):
    """The copies that cross links: one transfer for each arc and each subject that both ends hold.

    An arc is a link in one direction. Transfers are sorted by arc, and then by subject.
    """

    arcs: Ints
    links: Ints  # the link that each arc runs along
    sources: Ints  # the sender's copy
    targets: Ints  # the receiver's


class Holdings:
    """Each player holds a copy of the *subjects* in its list in `held`.

    A subject has `widths[subject]` numbers. A player's copies lie side by side in a *row*, and it
    keeps `rows[player]` such rows: the paper's estimates.

    A rank numbers only the copies of subjects that its `hosted` players hold. Copy c is player
    `holders[c]`'s copy of `subjects[c]`, and they are sorted in that order.
    """

    def __init__(self, held: Lists, widths: Ints, rows: Ints, hosted: Ints | None = None) -> None:
        self.held, self.rows = held, rows
        self.subjects, self.by_holder = held.items, held.by_owner
        if hosted is not None and len(hosted) < len(held):
            concerns_us = np.zeros(len(widths), bool)
            concerns_us[held.taken(hosted).items] = True
            kept = np.flatnonzero(concerns_us[held.items])
            self.subjects = held.items[kept]
            self.by_holder = Segments(np.diff(np.searchsorted(kept, held.by_owner.bounds)))
        self.holders: Ints = self.by_holder.spread(np.arange(len(held)))
        self._lay_out(widths)

    def _lay_out(self, widths: Ints) -> None:
        self.widths = widths
        self.row_widths = self.held.by_owner.totals(widths[self.held.items])  # of every player
        self.sizes: Ints = widths[self.subjects]  # of each copy
        ends = Segments(self.sizes).bounds
        # Where each hosted player's copy begins in its row.
        self.columns: Ints = ends[:-1] - self.by_holder.spread(ends[self.by_holder.starts])

    def with_widths(self, widths: Ints) -> Self:
        """The same holdings, for a variable whose subjects have these widths."""
        other = copy(self)
        other._lay_out(widths)
        return other

    @classmethod
    def whole(cls, width: int, rows: Ints) -> Holdings:
        """Everyone holds all of the variable, which is then one subject."""
        return cls(Lists(np.ones_like(rows), np.zeros_like(rows)), np.array([width]), rows)

    def of_all_ranks(self) -> Holdings:
        """The same holdings with every copy numbered, not only those that concern this rank."""
        is_whole = self.subjects is self.held.items
        return self if is_whole else Holdings(self.held, self.widths, self.rows)

    @cached_property
    def _keys(self) -> Ints:
        return self.holders * len(self.widths) + self.subjects

    def copy_of(self, holders: Ints, subjects: Ints) -> Ints:
        """The index of each holder's copy of the matching subject, or -1 if it holds none."""
        wanted = holders * len(self.widths) + subjects
        places = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == wanted, places, -1)

    def own_copies(self) -> Ints:
        """Each player's copy of itself, where the subjects are the players."""
        return np.flatnonzero(self.holders == self.subjects)

    def transfers(self, wiring: Wiring) -> Transfers:
        parts = [part for part, _ in self.transfers_in_parts(wiring)]
        return (
            parts[0]
            if len(parts) == 1
            else Transfers(*map(np.concatenate, zip(*parts, strict=True)))
        )

    def transfers_in_parts(self, wiring: Wiring) -> Iterator[tuple[Transfers, float]]:
        """Yield the transfers in batches, each with the fraction of the work done so far.

        That lets a caller give up early.

        A *transfer* is one copy that crosses one *arc*, which is a link in one direction. There is
        one for each subject of nonzero width that both ends hold. To find them, each subject of one
        end is *tried*: looked up at both ends.
        """
        senders, receivers, links = wiring.arcs(among=self.by_holder.sizes > 0)
        # Looking from the end with fewer copies keeps the work small at a hub.
        held = self.by_holder.sizes
        fewer = np.where(held[senders] <= held[receivers], senders, receivers)
        tried = Segments(held[fewer])
        cuts = np.searchsorted(tried.bounds, np.arange(0, tried.total + 1, _TRIED_AT_ONCE)).tolist()
        for first, end in pairwise([*cuts, len(senders)]):
            arcs = np.arange(first, end).repeat(tried.sizes[first:end])
            subjects = self.subjects[self.by_holder.indices(fewer[first:end])]
            sources = self.copy_of(senders[arcs], subjects)
            targets = self.copy_of(receivers[arcs], subjects)
            common = (sources >= 0) & (targets >= 0) & (self.widths[subjects] > 0)
            part = Transfers(arcs[common], links[arcs[common]], sources[common], targets[common])
            yield part, (tried.bounds.item(end) + 1) / (tried.total + 1)
