"""For each player, a tree of shortest paths that joins the copies of it to its own.

A copy that talks only along this tree needs one link, however many of its holder's neighbours hold
the same player. Where all holders are the owner's neighbours, the tree is a star.

A copy's *subject* is the player whom it is a copy of, and its *holder* the player who keeps it. A
*transfer* is one copy that crosses one *arc*, which is a link in one direction.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mpine.arrays import Bools, Ints, Lists, distinct
from mpine.network.holdings import Holdings, Transfers
from mpine.network.wiring import Wiring


class Trees(Holdings):
    """News goes *outwards* from a subject's own copy, and *inwards* to it.

    Over one-way links the two trees differ. `hops` is, for each copy, the longer of its two ways.
    """

    def __init__(
        self, held: Lists, widths: Ints, wiring: Wiring, hosted: Ints | None = None
    ) -> None:
        super().__init__(held, widths, np.ones(len(held), np.intp), hosted)
        self._wiring, self._ways = wiring, (True, True)
        senders, receivers, _ = wiring.arcs(among=self.by_holder.sizes > 0)
        # For each copy, the player whom it hears on the way out, and whom it tells on the way in.
        self._hears, self.hops = self._nearer(senders, receivers)
        self._tells = self._hears
        if wiring.directed:
            self._tells, back = self._nearer(receivers, senders)
            self.hops = np.maximum(self.hops, back)

    def _nearer(self, senders: Ints, receivers: Ints) -> tuple[Ints, Ints]:
        """Search breadth first from each subject's own copy, along these arcs.

        Returns, for each copy, the first holder that is one hop nearer to the subject, and the
        copy's distance in hops. The search runs over the copies of all subjects at once.
        """
        players, holders, subjects = len(self.held), self.holders, self.subjects
        nearer, hops = np.full(len(holders), -1), np.where(holders == subjects, 0, -1)
        # One hop away: the copies that a receiver holds of its sender.
        beside = self.copy_of(receivers, senders)
        nearer[beside[beside >= 0]], hops[beside[beside >= 0]] = senders[beside >= 0], 1
        far = np.flatnonzero(hops < 0)
        if len(far) == 0:
            return nearer, hops
        # `onwards` leads from a copy to the far copies of the same subject whose holders hear it.
        heard = Lists.of_pairs(receivers, senders, players)
        targets = far.repeat(heard.lengths[holders[far]])
        sources = self.copy_of(heard.items[heard.by_owner.indices(holders[far])], subjects[targets])
        onwards = Lists.of_pairs(sources[sources >= 0], targets[sources >= 0], len(holders))
        reached = np.flatnonzero(hops == 1)
        while len(reached):
            steps = onwards.taken(reached)
            is_new = hops[steps.items] < 0
            sources, targets = steps.by_owner.spread(reached)[is_new], steps.items[is_new]
            reached, first = np.unique(targets, return_index=True)
            nearer[reached], hops[reached] = holders[sources[first]], hops[sources[first]] + 1
        return nearer, hops

    def carrying(self, widths: Ints, outwards: bool, inwards: bool) -> Trees:
        """The same trees, for a variable of these widths that travels outwards, inwards or both."""
        other = self.with_widths(widths)
        other._ways = outwards, inwards
        return other

    def of_all_ranks(self) -> Trees:
        """The same trees with every copy numbered, not only those that concern this rank."""
        if self.subjects is self.held.items:
            return self
        return Trees(self.held, self.widths, self._wiring).carrying(self.widths, *self._ways)

    def directions(self, senders: Ints, copies: Ints) -> tuple[Bools, Bools]:
        """Whether each of these copies hears that sender on the way out, and on the way in."""
        sources = self.copy_of(senders, self.subjects[copies])
        return self._hears[copies] == senders, self._tells[sources] == self.holders[copies]

    def transfers_in_parts(self, wiring: Wiring) -> Iterator[tuple[Transfers, float]]:
        """Yield, as one batch, the transfers along the trees in the directions that are in use."""
        senders, receivers, links = wiring.arcs(among=self.by_holder.sizes > 0)
        players, copies, codes = len(self.held), np.flatnonzero(self.hops > 0), []
        holders, subjects = self.holders[copies], self.subjects[copies]
        ends = (self._hears[copies], holders), (holders, self._tells[copies])
        for is_used, (tails, heads) in zip(self._ways, ends, strict=True):
            if is_used:
                arcs = np.searchsorted(senders * players + receivers, tails * players + heads)
                codes.append(arcs * players + subjects)
        arcs, subjects = np.divmod(distinct(np.concatenate(codes)), players)
        sources, targets = (self.copy_of(each[arcs], subjects) for each in (senders, receivers))
        yield Transfers(arcs, links[arcs], sources, targets), 1.0
