"""The memory that mixing takes on a rank, which is checked while it is still being counted.

A *copy* is one player's estimate of another. A *transfer* is one copy that crosses one link in one
direction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Ints
from mpine.limits import require_memory
from mpine.machine import machine_memory
from mpine.network.holdings import Holdings
from mpine.network.wiring import Wiring

# Whole numbers that describe who hears what, at their peak during set-up. By measurement.
BYTES_PER_LINK, BYTES_PER_COPY, BYTES_PER_TRANSFER = 100, 80, 100


class Room(NamedTuple):
    """A memory limit per rank, with the method and the remedy that a refusal names."""

    limit: int
    method: str
    remedy: str

    def fits(self, needed: float) -> bool:
        return needed <= min(self.limit, machine_memory())

    def require(self, needed: float, share_counted: float = 1.0, besides: float = 0.0) -> None:
        """Raise an error unless `needed` bytes fit in addition to `besides`.

        If `needed` covers only the fraction `share_counted` of what is being counted, the error
        extrapolates to the whole.
        """
        if not self.fits(besides + needed):
            require_memory(besides + needed / share_counted, self.method, self.limit, self.remedy)

    def require_with_transfers(
        self, besides: float, holdings: Holdings, wiring: Wiring, host: Ints
    ) -> None:
        """Raise an error unless the transfers fit, with `besides`, on the rank that hears most.

        The transfers are counted only if a cheap upper bound on them does not fit.
        """
        held, links = holdings.by_holder.sizes, wiring.links
        most = 2.0 * np.minimum(held[links[:, 0]], held[links[:, 1]]).sum()
        if self.fits(besides + BYTES_PER_TRANSFER * most):
            return
        heard = np.zeros(host.max() + 1)
        for part, share in holdings.transfers_in_parts(wiring):
            heard += np.bincount(host[holdings.holders[part.targets]], minlength=len(heard))
            self.require(BYTES_PER_TRANSFER * heard.max(), share, besides)
