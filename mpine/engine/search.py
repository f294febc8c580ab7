"""Solvers that list equilibria. A search is a generator, and each of its steps is a check."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from mpine.arrays import Floats
from mpine.engine.monitor import COMPLETE, Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress, Solver
from mpine.state import State

SEARCH = "search"  # in a result, the method that found a pure equilibrium


class Step(NamedTuple):
    """What a search yields in order to hear the budget. All ranks yield together."""

    doing: str
    rounds: int = 0  # that it has used since the last step
    held: float = 0.0  # bytes, on this rank
    may_be_last: bool = False  # if so, only a lack of memory stops the search here
    gives_up: bool = False


class Trial(NamedTuple):
    """What a search yields in order to run a solver, whose rounds count as its own.

    It is sent everyone's strategies if that converged, and None if it stalled.
    """

    doing: str
    solver: Solver
    seed: int


class OutOfBudget(Exception):
    """Raised in a search, on every rank, at a step after which it cannot go on."""


Steps: TypeAlias = Generator[Step | Trial, Any, None]


class Search(Solver):
    """It adds what it finds to `problem.findings`. A resumed search starts again."""

    @abstractmethod
    def steps(self, problem: Problem, rounds_left: Callable[[], int]) -> Steps: ...

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        return _Searching(self, problem)


class _Searching(Iteration):
    def __init__(self, search: Search, problem: Problem) -> None:
        super().__init__(problem)
        problem.findings.search_is_complete = False
        self._rounds_left = 1
        self._steps = search.steps(problem, lambda: self._rounds_left)
        self._step = Step("starting a search", may_be_last=True)
        self._is_complete = False
        self._trial: Iteration | None = None
        self._trial_began = 0
        self._reply: Floats | None = None

    def advance(self, done: int, last: int) -> Progress:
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
        if isinstance(wanted, Trial):
            problem = self.problem._replace(seed=wanted.seed, net=self.problem.net.scope())
            self._trial, self._trial_began = wanted.solver.begin(problem), done
            wanted = Step(wanted.doing)
        self._step = wanted
        return Progress(done + wanted.rounds, True)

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

    def observe(self, profile: Floats, values: Floats) -> Observation:
        if self._trial is not None:
            return self._trial.observe(profile, values)
        return super().observe(profile, values)

    def review(self, check: Check, ending: str | None) -> str | None:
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
        """Returns only an ending that concerns the whole search."""
        ending = trial.review(check, ending)
        if ending is None:
            return None
        if ending == "converged":
            assert self._tried.strategies is not None
            self._reply = trial.problem.net.whole_profile(self._tried.strategies)
        trial.problem.net.close()
        self._trial = None
        return None if ending in ("converged", "stalled") else ending

    def state(self) -> State:
        return State()
