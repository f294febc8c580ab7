"""Solvers that take turns, each for its share of the work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.goal import Goal
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress, Solver, next_multiple
from mpine.kernels.blocks import Regrets
from mpine.state import Ledger, State, restore


class Member(NamedTuple):
    """One of the solvers that take turns, with the terms on which it does."""

    name: str  # no two are the same
    solver: Solver
    wait: float = 0.0  # the work that the first member does before this one starts
    share: float = 1.0  # its share of the work, relative to the others' shares
    fades: bool = False  # whether its share shrinks at each of its restarts
    aims_at: Goal | None = None  # in place of the run's goal, for its own schedule
    held_to: Goal | None = None  # a stricter goal than the run's, for ending it early
    is_essential: bool = False  # once all such members have stalled, so has the whole


@dataclass(frozen=True)
class Interleave(Solver):
    """Turns change only at checks, and by work rather than by the clock, so a run is repeatable.

    Each member counts its own rounds, and is begun at its first turn.
    """

    members: tuple[Member, ...]

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        return _Turns(self.members, problem, saved)


class _Turn:
    """The progress of one of the solvers that take turns."""

    def __init__(self, member: Member) -> None:
        self.member = member
        self.work = member.wait  # work done divided by share; the solver with the least goes next
        self.rounds = 0
        self.stalled = False
        self.iteration: Iteration | None = None
        self.saved: State | None = None  # its state from a checkpoint, until it is begun


class _Turns(Iteration):
    """Runs the members one at a time. A member's `work` is its arithmetic divided by its share.

    The share of a member that `fades` shrinks at each of its restarts. A member's `held_to` is a
    stricter goal, which it must meet to end the run early. Once all members that are *essential*
    have stalled, so has the whole.
    """

    def __init__(self, members: tuple[Member, ...], problem: Problem, saved: State | None) -> None:
        super().__init__(problem)
        self._turns = list(map(_Turn, members))
        self._turn = self._turns[0]
        restore(self, saved)
        self._take(self._turn)

    def _take(self, turn: _Turn) -> None:
        """Make this turn's solver the active one, and begin it if this is its first turn.

        A member's `aims_at` replaces the run's goal. No member is given `check_every`: it counts
        only its own rounds, so `advance` schedules those checks by the rounds of the whole run.
        """
        if turn.iteration is None:
            problem, goal = self.problem, turn.member.aims_at
            if goal is not None or problem.check_every:
                problem = problem._replace(goal=goal or problem.goal, check_every=None)
            turn.iteration = turn.member.solver.begin(problem, turn.saved)
        self._turn, self._active = turn, turn.iteration

    def advance(self, done: int, last: int) -> Progress:
        """Advance the active member, and charge it for the work, divided by its share.

        `done` and `last` count the rounds of the whole run, but the member counts only its own.
        `progress.work` is the arithmetic in one round.
        """
        turn, every = self._turn, self.problem.check_every
        if every:
            last = min(last, next_multiple(done, every))
        progress = self._active.advance(turn.rounds, turn.rounds + last - done)
        rounds, share = progress.round - turn.rounds, turn.member.share
        if turn.member.fades:
            share = max(share * tuning.Auto.fading**self._active.restarts, tuning.Auto.least_share)
        turn.work += rounds * (progress.work + tuning.Auto.round_overhead) / share
        turn.rounds, done = progress.round, done + rounds
        is_scheduled = every is not None and done % every == 0
        return Progress(done, progress.wants_check or is_scheduled, progress.work)

    def candidate(self) -> Candidate:
        own = self._active.candidate()
        held_to = self._turn.member.held_to

        def is_final(check: Check) -> bool:
            is_content = own.is_final is None or own.is_final(check)
            return is_content and (held_to is None or held_to.is_met(check))

        return own._replace(goal=self.problem.goal, stalled=self.stalled, is_final=is_final)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self._active.observe(profile, found)

    def review(self, check: Check, ending: str | None) -> str | None:
        """Pass the check to the active solver, then give the turn to the one furthest behind."""
        if ending is not None:
            return ending
        turn = self._turn
        if turn.rounds:
            self._active.review(replace(check, round=turn.rounds), None)
        turn.stalled = self._active.stalled
        self.restarts = max(self.restarts, self._active.restarts)
        essential = [each.stalled for each in self._turns if each.member.is_essential]
        going = [each for each in self._turns if not each.stalled]
        if essential and all(essential):
            self.stalled = True
        elif going:
            self._take(min(going, key=lambda each: each.work))
        return None

    def keep(self, ledger: Ledger) -> None:
        """Save or restore whose turn it is, and each member's counts and state.

        On a restore, a member's state waits in `saved` until that member next takes a turn.
        """
        turns = self._turns
        self._turn = turns[ledger.value("active", turns.index(self._turn))]
        self.restarts = ledger.value("restarts", self.restarts, optional=True)
        counts = ledger.value("turns", [(each.work, each.rounds, each.stalled) for each in turns])
        for turn, (work, rounds, stalled) in zip(turns, counts, strict=True):
            turn.work, turn.rounds, turn.stalled = work, rounds, stalled
            turn.saved = ledger.later_part(turn.member.name, turn.iteration, turn.saved)

    def report(self) -> dict[str, Any]:
        """Return the active solver's restarts, and the fields on which all begun solvers agree."""
        others = [turn.iteration.report() for turn in self._turns if turn.iteration is not None]
        return {
            name: value
            for name, value in self._active.report().items()
            if name == "restarts" or all(other.get(name) == value for other in others)
        }
