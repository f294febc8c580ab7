"""What the driver asks of a solver.

A `Solver` is a frozen description, whose fields are its options or its parts. It begins an
`Iteration`, which owns the buffers. Every rank makes the same calls in the same order, and all
that steers the run is the same on all of them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from mpine.arrays import Floats
from mpine.engine.goal import Goal
from mpine.engine.monitor import NOTHING_OBSERVED, Check, Observation
from mpine.engine.problem import Problem
from mpine.errors import UserCodeError
from mpine.game.interfaces import Prices
from mpine.kernels.blocks import Regrets
from mpine.state import Ledger, State


class Progress(NamedTuple):
    round: int  # the round that was reached
    wants_check: bool
    work: float = 0.0  # roughly, the arithmetic in one of these rounds on all ranks together


class Candidate(NamedTuple):
    """What an iteration puts before a check."""

    strategies: Floats | None  # of the hosted players, and the caller's to keep
    goal: Goal | None  # None if they are not meant as an answer
    finder: str | None = None  # the name of the method
    restarts: int = 0
    stalled: bool = False
    failure: UserCodeError | None = None  # on this rank
    is_complete: bool = False  # whether a search has nothing left to try
    held: float = 0.0  # bytes on this rank, for a search whose memory grows
    doing: str | None = None  # what a search is doing. Its checks are not part of the history
    # If it says no, the run goes on for a better answer than the goal asks for, while it can.
    is_final: Callable[[Check], bool] | None = None
    prices: Prices | None = None  # in a game with constraints


class Iteration(ABC):
    """A solver at work on one problem, as the driver sees it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.limits = problem.limits  # to which the driver holds it now
        self.stalled = False  # whether it has given up
        self.restarts = 0

    @abstractmethod
    def advance(self, done: int, last: int) -> Progress:
        """Go on after round `done`, to the next check that it wants but no further than `last`."""

    @abstractmethod
    def candidate(self) -> Candidate: ...

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        """Return the iteration's own figures for a check. It is called after `candidate`.

        `found` is this rank's part of the certificate at `profile`, the real strategies.
        """
        return NOTHING_OBSERVED

    @abstractmethod
    def review(self, check: Check, ending: str | None) -> str | None:
        """Act on a check, with the driver's reason to stop if it has one.

        Returns the reason why this iteration has ended. A composite may go on with its next part.
        """

    @abstractmethod
    def keep(self, ledger: Ledger) -> None:
        """Enter all that a checkpoint must hold. The same entries save it and restore it."""

    def report(self) -> dict[str, Any]:
        """Fields of the result that only this iteration knows."""
        return {}


class Solver(ABC):
    @abstractmethod
    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        """Begin an iteration, or resume one from `saved`, which `state_of` made from it."""


def next_multiple(done: int, interval: int) -> int:
    """Return the first multiple of `interval` that is greater than `done`."""
    return (done // interval + 1) * interval
