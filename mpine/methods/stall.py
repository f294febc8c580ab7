"""The one rule by which an attempt counts as stalled."""

from __future__ import annotations

from collections.abc import Sequence

from mpine.state import Ledger

_NO_LOW = 1e308  # JSON has no infinity


class StallRule:
    """An attempt has stalled once none of its figures has reached a new low for long enough.

    A figure is a new low if it is under `progress` times the previous low. The wait for one is at
    least the rounds from the start of the attempt to its last new low, divided by `impatience`, so
    an attempt that has long been improving is given longer.
    """

    def __init__(self, progress: float, impatience: int, fixed_patience: int | None = None) -> None:
        """`fixed_patience` is the user's, in rounds. With 0, nothing ever stalls."""
        self._progress, self._impatience, self._fixed = progress, impatience, fixed_patience
        self.begin(0)

    def begin(self, round_number: int) -> None:
        self.started = self._improved = round_number
        self._lows: list[float] = []

    def has_stalled(
        self, round_number: int, figures: Sequence[float], patience: int, too_early: bool = False
    ) -> bool:
        """Record a check's figures, and return whether the attempt has stalled.

        `patience` is the shortest wait for a new low, in rounds, unless the user has fixed the
        wait. While it is `too_early`, any figure counts as a new low.
        """
        self._lows = self._lows or [_NO_LOW] * len(figures)
        for k, figure in enumerate(figures):
            if too_early or figure < self._progress * self._lows[k]:
                self._lows[k], self._improved = min(figure, _NO_LOW), round_number
        if self._fixed is None:
            patience = max(patience, (self._improved - self.started) // self._impatience)
        else:
            patience = self._fixed
        return 0 < patience <= round_number - self._improved

    def keep(self, ledger: Ledger) -> None:
        self.started = ledger.value("started", self.started)
        self._improved = ledger.value("improved", self._improved)
        self._lows = list(ledger.value("lows", self._lows))
