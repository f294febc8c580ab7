"""A method is a solver that users ask for by name, and that works in rounds."""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints, Segments
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress, Solver, next_multiple
from mpine.errors import UserCodeError
from mpine.game.features import Feature
from mpine.game.interfaces import Prices
from mpine.game.operator import PayoffOperator
from mpine.game.sets import Sets
from mpine.methods.two_ends import OnTwoEnds
from mpine.network.placement import first_players
from mpine.state import ByPlayer, Ledger, State, restore

LESS_MEMORY = "use more ranks, or --method descent --direct, whose memory is linear in the game"


class Traits(NamedTuple):
    """What the planner needs to know about a method before it runs."""

    default_rounds: int
    exact: bool = False  # whether it ends at an equilibrium, to round-off
    needs: Feature = Feature.LOTTERIES | Feature.PAIRWISE  # what the game must have
    most_taus: float = 1  # how many values --tau may have
    needs_consecutive: bool = False  # whether a rank's players must be consecutive
    narrows: bool = False  # whether it may use a box inside the quantities' bounds; see `OnTwoEnds`
    eps: float | None = None  # its default tolerance, unless that is the exact or the rough one
    # Whether its messages are between players. If not, they depend on who shares a rank.
    counts_bits: bool = True


class Shape(NamedTuple):
    """Action counts: all that is known before the payoffs are loaded."""

    hosted: Ints  # on the fullest rank
    everyone: Ints

    @classmethod
    def on_fullest_rank(cls, actions: Ints, ranks: int) -> Shape:
        """Return the shape for the rank with most actions, if ranks host consecutive players."""
        if ranks == 1:
            return cls(actions, actions)
        bounds = first_players(len(actions), ranks)
        rank = int(np.add.reduceat(actions, bounds[:-1]).argmax())
        return cls(actions[bounds[rank] : bounds[rank + 1]], actions)


@dataclass(frozen=True)
class Method(Solver):
    name: ClassVar[str]
    traits: ClassVar[Traits]

    @abstractmethod
    def memory(self, shape: Shape) -> float:
        """Bytes that a rank needs beyond its payoffs."""

    @abstractmethod
    def new_iteration(self, problem: Problem) -> Rounds: ...

    def variant(self) -> Method:
        """The method that these options ask for. It may refuse a combination of them."""
        return self

    def admit(self, problem: Problem) -> None:
        """Refuse a game that it cannot take, before any output is touched. Collective."""

    def estimate_counts(self, action_counts: Ints) -> Ints:
        """How many estimates each of these players keeps."""
        return np.zeros_like(action_counts)

    def blocks_in(self, sets: Sets) -> Segments:
        """Return how the vectors that this method works on are divided among the players."""
        return sets.lotteries if Feature.LOTTERIES in self.traits.needs else sets.blocks

    def narrows(self, problem: Problem) -> bool:
        """Whether the method may work in a smaller box than the real bounds of the quantities.

        With a tau it may not, because the quantal response equilibrium depends on the bounds.
        """
        return self.traits.narrows and problem.goal.tau is None

    def starts_at_best_point(self) -> bool:
        return False

    def as_it_takes(self, problem: Problem) -> Problem:
        """Return the problem in the form that this method works on: pairwise, if it needs that."""
        return problem.in_pairwise_terms() if Feature.PAIRWISE in self.traits.needs else problem

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        """Begin or resume the method, through `OnTwoEnds` if it treats quantities as lotteries."""
        if self.blocks_in(problem.sets) is problem.sets.blocks:
            return self.begin_on_its_blocks(problem, saved)
        narrows, from_best = self.narrows(problem), self.starts_at_best_point()
        return OnTwoEnds(self.begin_on_its_blocks, problem, saved, narrows, from_best)

    def begin_on_its_blocks(self, problem: Problem, saved: State | None) -> Iteration:
        """Begin or resume on a problem whose vectors already have the layout of `blocks_in`."""
        iteration = self.new_iteration(self.as_it_takes(problem))
        restore(iteration, saved)
        return iteration


class Rounds(Iteration):
    """The iteration of a method: write `step`, `strategies` and `work`, and maybe `adapt`.

    With `checks_in_pairs`, the round after each scheduled check is checked too, so that play that
    flips between two points does not look still. `shown_at_first`, if it is set, is what a check
    sees in place of `strategies` before any round has run.
    """

    longest_interval = tuning.Checks.intervals[-1]  # rounds between checks
    # Whether the round after a check is checked too. Play that flips would else look still.
    checks_in_pairs = False

    def __init__(self, method: Method, problem: Problem) -> None:
        super().__init__(problem)
        self.name, self._counts_bits = method.name, method.traits.counts_bits
        self.operator, self.net, self.goal = problem.operator, problem.net, problem.goal
        self.failure: UserCodeError | None = None  # on this rank; the next check ends the run
        self.shown_at_first: Floats | None = None  # in place of `strategies`, before any round

    @cached_property
    def payoffs(self) -> PayoffOperator:
        """The operator, for a method that works on lotteries."""
        return self.problem.payoffs

    @abstractmethod
    def step(self, round_number: int) -> bool:
        """One round. True asks for a check at once."""

    @abstractmethod
    def strategies(self) -> Floats:
        """The hosted players' current strategies, as an array that is the caller's to keep."""

    @abstractmethod
    def work(self) -> float:
        """Roughly, the arithmetic in a round on all ranks together."""

    def prices(self) -> Prices | None:
        """Return the constraints' prices that go with `strategies`, or None if there are none."""
        return None

    def adapt(self, check: Check) -> None:
        """Act on a check that did not end the run: cool, restart or give up."""

    def interval(self, done: int) -> int:
        """Return the rounds between checks: about a tenth of those `done`, so checks cost little.

        Slow rounds are checked every few rounds from the start, or more often if the run would
        otherwise be slow to notice a time limit or a request to stop.
        """
        checks, work = tuning.Checks, self.work()
        longest = min(checks.work_between / work, done / 10)
        if work > checks.work_between / checks.long_rounds:
            longest = min(checks.long_rounds, checks.most_work_between / work)
        longest = min(longest, self.longest_interval)
        return checks.intervals[max(bisect_right(checks.intervals, longest) - 1, 0)]

    def run_rounds(self, done: int, last: int) -> tuple[int, bool]:
        """Run the rounds after `done` up to `last`, stopping early if one asks for a check.

        Returns the round that was reached, and whether it asked for a check.
        """
        step = self.step
        for round_number in range(done + 1, last + 1):
            if step(round_number):
                return round_number, True
        return last, False

    def _is_second_of_pair(self, round_number: int) -> bool:
        """Whether this round is checked because the one before was; see `checks_in_pairs`."""
        if not self.checks_in_pairs or self.problem.check_every:
            return False
        interval = self.interval(round_number - 1)
        return interval > 1 and round_number % interval == 1

    def advance(self, done: int, last: int) -> Progress:
        scheduled = next_multiple(done, self.problem.check_every or self.interval(done))
        if self._is_second_of_pair(done + 1):
            scheduled = done + 1
        self.shown_at_first, traffic = None, self.net.traffic
        traffic.is_metering = self._counts_bits
        reached, asked = self.run_rounds(done, min(scheduled, last))
        traffic.is_metering = False
        if not self._counts_bits:
            traffic.lose_count()
        return Progress(reached, asked or reached == scheduled, self.work())

    def candidate(self) -> Candidate:
        standing = self.goal, self.name, self.restarts, self.stalled, self.failure
        strategies = self.strategies()
        shown = strategies if self.shown_at_first is None else self.shown_at_first
        return Candidate(shown, *standing, prices=self.prices())

    def review(self, check: Check, ending: str | None) -> str | None:
        if ending is None and not self._is_second_of_pair(check.round):
            self.adapt(check)
        return ending

    def report(self) -> dict[str, Any]:
        return {"restarts": self.restarts}

    def keep(self, ledger: Ledger) -> None:
        """Save this state to a checkpoint or restore it from one, whichever `ledger` is for.

        `ledger.value` stores and returns the value given, or else returns the stored one.
        """
        self.restarts = ledger.value("restarts", self.restarts, optional=True)
        # A run goes on under the rules that it began with.
        if ledger.lacks("checks_in_pairs"):
            self.checks_in_pairs = False
        self.checks_in_pairs = ledger.value("checks_in_pairs", self.checks_in_pairs, optional=True)

    def by_action(self, rows: Floats) -> ByPlayer:
        """Wrap an array over the hosted actions, so that a checkpoint can split it by player."""
        return ByPlayer(rows, self.operator.own.sizes)
