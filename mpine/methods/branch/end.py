"""The end of the principal branch. In a continuum, points are certified before they settle.

A point of the branch lies at t = log(1 + lambda), where lambda is in proportion to 1 / tau.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.state import Ledger

_SETTLED = 1e-8  # the most that a probability may move while tau falls by a factor of e


class EndOfBranch:
    """Keeps the last two estimates of the branch's limit, to tell when they have settled."""

    def __init__(self) -> None:
        self._estimates: list[Floats] = []  # the last two, each followed by its t
        self.certified: Floats | None = None  # the latest that passed the certificate

    def add(self, estimate: Floats, t: float) -> None:
        self._estimates = [*self._estimates[-1:], np.append(estimate, t)]

    def has_settled(self, eps: float) -> bool:
        """Whether the last two estimates differ little, for the change in t between them."""
        if len(self._estimates) < 2:
            return False
        change = np.abs(self._estimates[1] - self._estimates[0])
        return bool(change[:-1].max() <= max(_SETTLED, eps) * min(change[-1], 1))

    def keep(self, ledger: Ledger) -> None:
        certified = None if self.certified is None else self.certified.tolist()
        end: dict[str, Any]
        end = {"estimates": [each.tolist() for each in self._estimates], "certified": certified}
        end = ledger.value("end", end, optional=True)
        self._estimates = [np.array(each) for each in end["estimates"]]
        self.certified = None if end["certified"] is None else np.array(end["certified"])
