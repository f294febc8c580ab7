"""The one rule by which an attempt counts as stalled."""

from __future__ import annotations

from collections.abc import Sequence

from mpine.state import Ledger

_NO_LOW = 1e308  # JSON has no infinity


class StallRule:
    """An attempt has stalled once none of its figures has reached a new low for long enough.

    A new low is under `progress` times the last. An attempt that has long been making slow progress
    gets longer to show more: the time for which it has, over `impatience`.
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
        """Take note of a check. While it is `too_early`, any figure counts as a new low."""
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
