"""The one loop that runs every solver: the budget, the checks, the best point, and why it stops."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.budget import Budget
from mpine.engine.findings import Point
from mpine.engine.monitor import (
    BROKEN,
    COMPLETE,
    Check,
    Decision,
    Monitor,
    Observation,
    Spent,
    Stop,
)
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Solver
from mpine.engine.threads import BlasThreads
from mpine.errors import UserCodeError
from mpine.game.interfaces import regrets_at
from mpine.state import ByPlayer, State, state_of


class Journal(Protocol):
    """Where a run is written down. Every rank makes each call."""

    checkpoint_every: float  # seconds

    def record(self, number: int, check: Check, strategies: Floats, seen: Observation) -> None: ...
    def save(self, state: State) -> None: ...


class Listeners(NamedTuple):
    on_check: Callable[[Check], None] | None = None  # called on rank 0
    on_stage: Callable[[str], None] | None = None


NO_LISTENERS = Listeners()
WARNING = "warning: "  # marks a message to `on_stage` that should be shown at once


class Driver:
    """Runs a solver from check to check, and decides when the run ends.

    At a check the solver offers a `Candidate`: strategies, with the goal that they aim at. Its
    `finder` is the method's name, or None for the uniform play that stands in until a method has
    run. Its `doing` is set only by a search, whose checks stay out of the history, and `held` is
    the bytes that the search holds. If its `is_final` says no, the run goes on for a better answer.

    An *ending* is the reason why the run stops. With `limits.fixed_rounds`, a run uses all its
    rounds even if it has converged or stalled.
    """

    iteration: Iteration
    _candidate: Candidate

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        journal: Journal | None = None,
        listeners: Listeners = NO_LISTENERS,
        reference: Floats | None = None,
    ) -> None:
        """`reference` is the hosted players' part of the point that distances are measured to."""
        self._problem, self._budget = problem._replace(overdue=self._overdue), budget
        self._journal, self._listeners = journal, listeners
        self._monitor = Monitor(
            problem.sets,
            problem.operator,
            problem.certifier,
            problem.net,
            problem.facts.is_uneven,
            budget.clock,
            self._decide,
        )
        self._monitor.reference = reference
        self.last: Floats | None = None  # the hosted players' decisions at the last check
        self.bits: int | None = None
        self.round = 0
        self.seconds = self._saved_at = 0.0
        self.checks: list[Check] = []  # since the run began or was last resumed
        self.earlier_checks = 0
        self._waited_in_set_up = self.first_check_at = 0.0
        self._check_is_due = True
        self._warnings_told = 0

    def run(self, solver: Solver, saved: State | None = None, shares_node: bool = True) -> str:
        """Solve, and say why the run stopped. After `BROKEN`, call `raise_failure` on all ranks.

        `saved` is a checkpoint to resume from. `shares_node` is whether other ranks run on this
        rank's machine, in which case BLAS is held to one thread.
        """
        if saved is None:
            iteration = self.iteration = solver.begin(self._problem)
        else:
            iteration = self.iteration = self._resume(solver, saved)
        with BlasThreads(shares_node, self._problem.facts.actions.total):
            while True:
                if self._check_is_due or self.round >= iteration.limits.max_rounds:
                    ending = self._check()
                    if ending is not None:
                        return ending
                progress = iteration.advance(self.round, iteration.limits.max_rounds)
                self.round, self._check_is_due = progress.round, progress.wants_check

    @property
    def reference(self) -> Floats | None:
        """The hosted players' part of the point that distances are measured to, if any."""
        return self._monitor.reference

    def _overdue(self) -> float:
        return self._budget.overdue(self.iteration.limits.seconds)

    def raise_failure(self) -> None:
        if (failure := self._failure()) is not None:
            raise failure

    def _failure(self) -> UserCodeError | None:
        return self._problem.operator.failure or self._candidate.failure

    def _check(self) -> str | None:
        """Certify the candidate, save and record it, and return why the run ends, or None.

        Every rank takes part.
        """
        iteration, monitor, traffic = self.iteration, self._monitor, self._problem.net.traffic
        stop = Stop.ASKED if self._budget.is_asked_to_stop() else Stop.NO
        spent = Spent(traffic.messages, traffic.bytes, traffic.bits, self.waited())
        candidate = self._candidate = iteration.candidate()
        if candidate.strategies is None:
            seen = monitor.certify_nothing()
        else:
            tau = self._tau_sought()
            seen = monitor.certify(candidate.strategies, candidate.prices, tau, iteration)
        if self._failure() is not None:
            stop = Stop.BROKEN
        elif candidate.held > iteration.limits.memory:
            stop = Stop.OUT_OF_MEMORY
        check, (ending, save) = monitor.conclude(self.round, candidate.restarts, spent, stop)
        if ending == BROKEN:
            return ending
        if not self.checks:
            self._start_timing()
        self.seconds, self.bits = check.seconds, check.bits
        # Saved before this check has any effect, so a resumed run repeats it and is then in step.
        if save and self._journal is not None:
            self._journal.save(self._state(check))
            self._saved_at = self._budget.clock()
        if candidate.doing is None:
            self._record(candidate, check, seen, ending)
        elif self._listeners.on_stage is not None:
            self._tell(self._listeners.on_stage, candidate.doing)
        return iteration.review(check, ending)

    def _tell(self, on_stage: Callable[[str], None], doing: str) -> None:
        """Pass any new warnings to `on_stage`, and then what the search is doing."""
        warnings = self._problem.findings.warnings
        for warning in warnings[self._warnings_told :]:
            on_stage(WARNING + warning)
        self._warnings_told = len(warnings)
        on_stage(f"round {self.round:,}: {doing}")

    def _start_timing(self) -> None:
        """Start timing at the first check, so that waiting for other ranks' set-up is left out."""
        self._budget.clock()
        self.first_check_at = time.perf_counter()
        self._waited_in_set_up = self._problem.net.seconds_waited()

    def waited(self) -> float:
        """The seconds that this rank has waited for others since its first check."""
        if not self.first_check_at:
            return 0.0
        return self._problem.net.seconds_waited() - self._waited_in_set_up

    def _decide(self, check: Check, stop: Stop) -> Decision:
        """Decide, on rank 0, whether the run ends and whether to save a checkpoint."""
        if stop is Stop.BROKEN:
            return Decision(BROKEN, False)
        ending, journal = self._ending(check, stop), self._journal
        if journal is None:
            return Decision(ending, False)
        is_due = check.seconds - self._saved_at >= journal.checkpoint_every
        return Decision(ending, is_due or ending is not None)

    def _ending(self, check: Check, stop: Stop) -> str | None:
        """The first reason to stop that holds. Nothing else can call a run converged."""
        candidate, limits = self._candidate, self.iteration.limits
        seconds_to_list = candidate.held / tuning.Checks.bytes_listed_in_a_second
        out_of_rounds = check.round >= limits.max_rounds
        may_end = out_of_rounds or not limits.fixed_rounds
        is_final = candidate.is_final is None or candidate.is_final(check)
        if may_end and is_final and self._is_answer(check):
            return "converged"
        if candidate.is_complete:
            return COMPLETE
        if stop is Stop.OUT_OF_MEMORY:
            return "memory_limit"
        if stop is Stop.ASKED:
            return "interrupted"
        if out_of_rounds:
            ending = "max_rounds"
        elif may_end and candidate.stalled:
            ending = "stalled"
        elif check.seconds + seconds_to_list >= limits.seconds:
            ending = "time_limit"
        else:
            return None
        return "converged" if may_end and self._has_answer(check) else ending

    def _is_answer(self, check: Check) -> bool:
        """Whether the check meets the candidate's goal, with no later tau left to reach."""
        goal = self._candidate.goal
        return goal is not None and not goal.later_taus and goal.is_met(check)

    def _has_answer(self, check: Check) -> bool:
        """Whether this check is an answer, or else the best point of an earlier check is one."""
        if self._is_answer(check):
            return True
        best, candidate = self._problem.findings.best, self._candidate
        if (
            best is None
            or best.finder is None
            or candidate.doing
            or self.iteration.limits.fixed_rounds
        ):
            return False
        return best.tau == self._tau_sought() and self._is_answer(best.check)

    def _tau_sought(self) -> float | None:
        goal = self._candidate.goal
        return None if goal is None else goal.tau

    def _record(
        self, candidate: Candidate, check: Check, seen: Observation, ending: str | None
    ) -> None:
        """Add the check to the history, and keep its point if it is the best or meets a tau."""
        strategies, goal, findings = candidate.strategies, candidate.goal, self._problem.findings
        assert strategies is not None
        if self._journal is not None:
            self._journal.record(self.earlier_checks + len(self.checks), check, strategies, seen)
        self.checks.append(check)
        self.last = strategies
        if self._listeners.on_check is not None and self._problem.net.rank == 0:
            self._listeners.on_check(check)
        tau, regrets = self._tau_sought(), self._monitor.regrets
        point = Point(strategies, check, tau, candidate.finder, candidate.prices, regrets)
        if (ending == "converged" and self._is_answer(check)) or self._is_better(point):
            findings.best = point
        if ending is None and goal is not None and goal.later_taus and goal.is_met(check):
            findings.reached.append(point)

    def _is_better(self, point: Point) -> bool:
        """Whether `point` should replace the run's best point.

        It always replaces the uniform stand-in, or a point that was sought at another tau.
        Otherwise a candidate without a goal, which is not meant as an answer, never does. A
        certified point beats one that is not, and between two of a kind the lower `badness` wins.
        """
        best, goal = self._problem.findings.best, self._candidate.goal
        badness = self._problem.badness
        if best is None or best.finder is None or best.tau != point.tau:
            return True
        if self.iteration.limits.fixed_rounds:  # the luckiest of noisy rounds would flatter a run
            return True
        if goal is None:
            return False
        if goal.is_certified(point.check) != goal.is_certified(best.check):
            return goal.is_certified(point.check)
        return badness(point.check, goal) < badness(best.check, goal)

    def _state(self, check: Check) -> State:
        """Return all that a checkpoint must hold for the run to resume at this check."""
        shared = {
            "round": self.round,
            "checks": self.earlier_checks + len(self.checks),
            "check_is_due": self._check_is_due,
            "seconds": check.seconds,
            "sent": [check.messages, check.bytes],
            "bits": check.bits,
        }
        operator, reference = self._problem.operator, self._monitor.reference
        arrays = {} if reference is None else {"reference": ByPlayer(reference, operator.own.sizes)}
        findings = self._problem.findings.state(operator)
        return State(shared, arrays, {"findings": findings, "solver": state_of(self.iteration)})

    def _certified_again(self, point: Point) -> Point:
        """Return a stored point with its regrets computed afresh. Collective.

        The release that stored the point may have held it to a looser rule.
        """
        problem, decisions = self._problem, point.strategies
        if len(decisions) != problem.operator.own.total:  # it stored them as strategies
            decisions = problem.sets.of(problem.operator.players).from_strategies(decisions)
        found = regrets_at(problem.certifier, problem.net.share(decisions), point.prices)
        figures = np.array([found.regret, found.relative, found.in_play])
        regret, relative, in_play = problem.net.greatest(figures).tolist()
        check = replace(
            point.check, regret=regret, relative_regret=relative, regret_in_play=in_play
        )
        return point._replace(strategies=decisions, check=check, regrets=found.by_player)

    def _resume(self, solver: Solver, saved: State) -> Iteration:
        """Restore the counters and the findings from a checkpoint, and resume the solver."""
        shared, net = saved.shared, self._problem.net
        self.round, self.earlier_checks = shared["round"], shared["checks"]
        self._check_is_due = shared["check_is_due"]
        self.seconds = self._saved_at = shared["seconds"]
        problem = self._problem
        findings = saved.children["findings"]
        problem.findings.restore(findings, problem.certified, problem.facts.actions.total)
        if problem.findings.best is not None:
            problem.findings.best = self._certified_again(problem.findings.best)
        problem.findings.reached[:] = map(self._certified_again, problem.findings.reached)
        iteration = solver.begin(problem, saved.children["solver"])
        self._budget.clock()
        # The stored counts are sums over the ranks, so rank 0 alone takes them on.
        net.traffic.messages, net.traffic.bytes = shared["sent"] if net.rank == 0 else (0, 0)
        if shared.get("bits") is None:
            net.traffic.lose_count()
        elif net.rank == 0:
            net.traffic.bits = shared["bits"]
        if "reference" in saved.arrays:
            self._monitor.reference = saved.rows("reference")
        return iteration
