"""The one budget of a run: its limits, its clock, and any request to stop."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Limits(NamedTuple):
    max_rounds: int
    seconds: float
    memory: int  # bytes on a rank
    fixed_rounds: bool = False  # whether to run all rounds, converged or not


class OutOfTime(Exception):
    """Leaves a long computation that is overdue. It must be caught before the next message."""


class Budget:
    def __init__(self, stop_requests: Sequence[Callable[[], bool]] = (), spent: float = 0) -> None:
        """`spent` is the seconds of earlier starts."""
        self._stop_requests, self._spent = stop_requests, spent
        self._origin: float | None = None
        self._asked_at: float | None = None

    def clock(self) -> float:
        """Solving time. It runs from the first reading, by when every rank has set itself up."""
        if self._origin is None:
            self._origin = time.perf_counter() - self._spent
        return time.perf_counter() - self._origin

    def is_asked_to_stop(self) -> bool:
        """Whether this rank has been asked to stop. A request stands once it has been made."""
        for request in self._stop_requests:
            if request() and self._asked_at is None:
                self._asked_at = time.perf_counter()
        return self._asked_at is not None

    def overdue(self, seconds: float) -> float:
        """Return the seconds since this rank passed the time limit `seconds` or was asked to stop.

        The result is negative if neither has happened.
        """
        late = self.clock() - seconds
        if self.is_asked_to_stop():
            assert self._asked_at is not None
            return max(late, time.perf_counter() - self._asked_at)
        return late
