"""The budgets of a search, on which all ranks agree."""

from __future__ import annotations

import time
from collections.abc import Callable

from mpine.methods.base import Context
from mpine.network.agree import add

_REASONS = ("interrupted", "time_limit", "memory_limit")


class Spent(Exception):
    """A budget ended the search. Every rank raises it, with the status as its argument."""


class Budget:
    def __init__(
        self,
        context: Context,
        should_stop: Callable[[], bool] | None,
        report: Callable[[str], None] | None,
    ) -> None:
        self._settings, self._should_stop, self._report = context.settings, should_stop, report
        self._total = context.net.agree(len(_REASONS) + 2, add)
        self.rounds, self._origin = 0, time.perf_counter()

    def go_on_from(self, rounds: int, seconds: float) -> None:
        self.rounds, self._origin = rounds, time.perf_counter() - seconds

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    @property
    def rounds_left(self) -> int:
        return max((self._settings.max_rounds or 0) - self.rounds, 1)

    def interrupted(self) -> bool:
        """On this rank."""
        return self._should_stop is not None and bool(self._should_stop())

    def spend(self, doing: str, rounds: int = 0, held: float = 0, busy: bool = True) -> bool:
        """Add this rank's rounds. Returns whether any rank is still `busy`, or raises `Spent`.

        `held` is this rank's memory in bytes.
        """
        settings = self._settings
        late, full = self.seconds >= settings.time_limit, held > settings.memory_limit
        self._total.buffer[:] = self.interrupted(), late, full, rounds, busy
        *reasons, spent, any_busy = self._total().tolist()
        self.rounds += int(spent)
        if self._report is not None:
            self._report(f"round {self.rounds:,}: {doing}")
        for reason, holds in zip(_REASONS, reasons, strict=True):
            if holds and (any_busy or reason == "memory_limit"):
                raise Spent(reason)
        if any_busy and self.rounds >= (settings.max_rounds or 0):
            raise Spent("max_rounds")
        return bool(any_busy)
