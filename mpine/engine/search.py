"""Solvers that list equilibria. A search is a generator, and each of its steps is a check.

A *trial* is a run of another solver that a search asks for, by yielding a `Trial`. A *bookmark* is
a function that returns the state from which the search can resume after a checkpoint. A resumed
search yields the bookmarked step again, and that step's rounds are not counted twice.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from mpine.arrays import Floats
from mpine.engine.monitor import COMPLETE, Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress, Solver
from mpine.kernels.blocks import Regrets
from mpine.state import Ledger, State, restore

SEARCH = "search"  # in a result, the method that found a pure equilibrium


class Step(NamedTuple):
    """What a search yields so that the driver can test the limits. All ranks yield together."""

    doing: str
    rounds: int = 0  # that it has used since the last step
    held: float = 0.0  # bytes, on this rank
    may_be_last: bool = False  # if so, only a lack of memory stops the search here
    gives_up: bool = False
    # Returns a state from which the search can resume, by yielding this step again. It is called
    # only at a checkpoint, which may come at any later step that has no bookmark of its own.
    bookmark: Callable[[], State] | None = None


class Trial(NamedTuple):
    """What a search yields in order to run a solver, whose rounds count as the search's own.

    The search is sent everyone's strategies if the solver converged, and None if it stalled. The
    step before a trial must have a bookmark.
    """

    doing: str
    solver: Solver
    seed: int


class OutOfBudget(Exception):
    """Raised in a search, on every rank, at a step after which it cannot go on."""


Steps: TypeAlias = Generator[Step | Trial, Any, None]


class Search(Solver):
    """A solver that lists equilibria, by adding them to `problem.findings`."""

    @abstractmethod
    def steps(
        self, problem: Problem, rounds_left: Callable[[], int], bookmark: State | None
    ) -> Steps: ...

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        return _Searching(self, problem, saved)


class _Searching(Iteration):
    """Runs a search's generator, one step or one stretch of a trial at a time.

    `_trial` is the iteration of the trial that is running, if any, and `_reply` is its result,
    which the generator is sent next. At a step that `may_be_last`, only a lack of memory stops the
    search.
    """

    def __init__(self, search: Search, problem: Problem, saved: State | None) -> None:
        super().__init__(problem)
        found = problem.findings.equilibria
        problem.findings.search_is_complete = False
        self._bookmark: Callable[[], State] | None = None
        self._listed_at_bookmark = len(found)
        self._trial: Iteration | None = None
        self._saved_trial: State | None = None
        self._trial_began = 0
        restore(self, saved)
        bookmark = None if self._bookmark is None else self._bookmark()
        self._repeats_a_step = bookmark is not None
        del found[self._listed_at_bookmark :]  # it will find those again
        self._rounds_left = 1
        self._steps = search.steps(problem, lambda: self._rounds_left, bookmark)
        self._step = Step("starting a search", may_be_last=True)
        self._is_complete = False
        self._reply: Floats | None = None

    def advance(self, done: int, last: int) -> Progress:
        """Advance the running trial, or else take the search's next step and ask for a check.

        A trial counts its rounds from its own beginning. A search's messages do not stand for any
        between players, so from its first step on the run reports no count of bits.
        """
        if self._trial is not None:
            began = self._trial_began
            progress = self._trial.advance(done - began, last - began)
            return progress._replace(round=began + progress.round)
        self._rounds_left = max(last - done, 1)
        reply, self._reply = self._reply, None
        try:
            wanted = self._steps.send(reply)
        except StopIteration:
            self._is_complete = True
            return Progress(done, True)
        self._step = self._begin_trial(wanted, done) if isinstance(wanted, Trial) else wanted
        if self._step.bookmark is not None:
            self._bookmark = self._step.bookmark
            self._listed_at_bookmark = len(self.problem.findings.equilibria)
            if self._repeats_a_step:
                self._step, self._repeats_a_step = self._step._replace(rounds=0), False
        self.problem.net.traffic.lose_count()
        return Progress(done + self._step.rounds, True)

    def _begin_trial(self, trial: Trial, done: int) -> Step:
        problem = self.problem._replace(seed=trial.seed, net=self.problem.net.scope())
        if self._saved_trial is None:
            self._trial_began = done
        self._trial, self._saved_trial = trial.solver.begin(problem, self._saved_trial), None
        return Step(trial.doing)

    def candidate(self) -> Candidate:
        if self._trial is not None:
            self._tried = self._trial.candidate()
            return self._tried._replace(doing=self._step.doing)
        if self.problem.findings.best is None:  # a run always has a point to report
            own = self.problem.payoffs.own
            return Candidate(own.spread(1 / own.sizes), None)
        step = self._step
        return Candidate(
            None,
            None,
            stalled=step.gives_up,
            is_complete=self._is_complete,
            held=step.held,
            doing=step.doing,
        )

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        if self._trial is not None:
            return self._trial.observe(profile, found)
        return super().observe(profile, found)

    def review(self, check: Check, ending: str | None) -> str | None:
        """Return the ending, if any. A search that must stop early is first sent `OutOfBudget`.

        It is sent that at every further step, until its generator ends.
        """
        if self._trial is not None:
            ending = self._review_trial(self._trial, check, ending)
        if ending == COMPLETE:
            self.problem.findings.search_is_complete = True
            return ending
        if ending is None or (self._step.may_be_last and ending != "memory_limit"):
            return None
        with suppress(OutOfBudget, StopIteration):
            while True:  # it may take further steps, to keep what it has
                self._steps.throw(OutOfBudget())
        return ending

    def _review_trial(self, trial: Iteration, check: Check, ending: str | None) -> str | None:
        """Pass a check to the trial, and close the trial if it has ended.

        Returns an ending only if it concerns the whole search, as a time limit does.
        """
        ending = trial.review(check, ending)
        if ending is None:
            return None
        if ending == "converged":
            assert self._tried.strategies is not None
            self._reply = trial.problem.net.whole_profile(self._tried.strategies)
        trial.problem.net.close()
        self._trial = None
        return None if ending in ("converged", "stalled") else ending

    def keep(self, ledger: Ledger) -> None:
        self._listed_at_bookmark = ledger.value("listed", self._listed_at_bookmark, optional=True)
        self._trial_began = ledger.value("trial_began", self._trial_began, optional=True)
        bookmark = None if self._bookmark is None else self._bookmark()
        bookmark = ledger.later_part("bookmark", None, bookmark)
        if ledger.is_restoring and bookmark is not None:
            self._bookmark = lambda: bookmark
        self._saved_trial = ledger.later_part("trial", self._trial, self._saved_trial)
