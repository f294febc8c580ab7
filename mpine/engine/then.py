"""Solvers that follow one another. Every plan is a `Then`, if only of one stage.

A *finishing* stage takes the best point so far to a stricter goal, in rounds of its own. Any other
stage after the first begins with a check of its own starting point.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mpine.arrays import Floats
from mpine.engine.findings import Findings
from mpine.engine.goal import Goal
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress, Solver
from mpine.kernels.blocks import Regrets
from mpine.state import Ledger, State, restore


class Finishing(NamedTuple):
    """A stage that takes the best point so far to a stricter goal, in rounds of its own."""

    name: str
    goal: Goal
    rounds: int


class Stage(NamedTuple):
    solver: Solver
    # Decides from the previous stage's ending whether this one runs. If not, the plan ends there.
    runs_if: Callable[[str, Findings], bool] | None = None
    time_share: float = 1.0  # the fraction of the time limit at which this stage ends
    finishing: Finishing | None = None


@dataclass(frozen=True)
class Then(Solver):
    """Runs its stages in order, with one count of rounds and one clock for all of them."""

    stages: tuple[Stage, ...]

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        return _Sequence(self.stages, problem, saved)


class _Sequence(Iteration):
    def __init__(self, stages: tuple[Stage, ...], problem: Problem, saved: State | None) -> None:
        super().__init__(problem)
        self._stages = stages
        self._needs_first_check = False
        self._reported: dict[str, Any] = {}  # by the stages that have ended
        self._number = self._first_round = 0  # of the present stage
        self._active: Iteration
        self._saved: State | None = None  # of that stage, until it is begun
        restore(self, saved)
        self._begin_stage()

    def _begin_stage(self) -> None:
        stage, problem = self._stages[self._number], self.problem
        limits = problem.limits
        if stage.time_share < 1:
            limits = limits._replace(seconds=stage.time_share * limits.seconds)
        if stage.finishing is not None:
            limits = limits._replace(max_rounds=self._first_round + stage.finishing.rounds)
            problem = problem._replace(goal=stage.finishing.goal)
        self.limits = limits
        self._active, self._saved = stage.solver.begin(problem, self._saved), None

    def advance(self, done: int, last: int) -> Progress:
        if self._needs_first_check:
            self._needs_first_check = False
            return Progress(done, True)
        return self._active.advance(done, last)

    def candidate(self) -> Candidate:
        return self._active.candidate()

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self._active.observe(profile, found)

    def review(self, check: Check, ending: str | None) -> str | None:
        """Pass the check to the present stage. If that ends it, begin the next one that applies."""
        ending = self._active.review(check, ending)
        if ending is None or self._number + 1 == len(self._stages):
            return ending
        stage, findings = self._stages[self._number + 1], self.problem.findings
        if stage.runs_if is not None and not stage.runs_if(ending, findings):
            return ending
        self._reported = self.report()
        if stage.finishing is not None:
            assert findings.best is not None
            self._reported.update(method=findings.best.finder, finished_by=stage.finishing.name)
        # The point that a finishing stage starts from has had its check.
        self._needs_first_check = stage.finishing is None
        self._number, self._first_round = self._number + 1, check.round
        self._begin_stage()
        return None

    def keep(self, ledger: Ledger) -> None:
        self._number = ledger.value("stage", self._number)
        self._first_round = ledger.value("first_round", self._first_round)
        self._reported = ledger.value("reported", self._reported)
        self._saved = ledger.later_part(
            "stage", None if ledger.is_restoring else self._active, None
        )

    def report(self) -> dict[str, Any]:
        """Where two stages report a field, the earlier one's stands."""
        return {**self._active.report(), **self._reported}
