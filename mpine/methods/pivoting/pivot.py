"""Anneal, then trace a path from that guess to an exact equilibrium."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from mpine import tuning
from mpine.arrays import Floats
from mpine.engine.monitor import Check
from mpine.engine.problem import Facts, Problem
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.methods.pivoting.repair import Repair, is_large_and_sparse
from mpine.methods.pivoting.rounds import CHECK, PAUSE, ROUND, Allowance, Used, decimal_work
from mpine.methods.pivoting.tableau import Outcome, Tableau
from mpine.methods.pivoting.tracing import Path, Tracer
from mpine.methods.pivoting.two_players import LemkeHowson, pure_equilibrium
from mpine.methods.zero_sum import is_zero_sum
from mpine.state import Ledger, State

_REFINEMENTS = 2
# Ends of paths that fail the certificate, before the tolerance is taken to be out of reach.
_MOST_FAILED_ENDS = 20
_LOOSE_EPS = 1e-6  # above this, the guess itself may do


class Phase(StrEnum):
    """Where a resumed run goes on."""

    PURE = "pure"  # two players have yet to look for a pure equilibrium
    GUESSING = "guessing"  # by Lemke-Howson, or by annealing
    PATH = "path"
    REPAIR = "repair"
    UNCAPPED_PATH = "uncapped path"


@dataclass(frozen=True)
class Pivot(Method):
    name = "pivot"
    traits = Traits(20_000_000, exact=True, most_taus=0, narrows=True, counts_bits=False)

    looks_for_pure: bool = True  # if not, the answer depends on the seed
    from_best_point: bool = False  # whether the best point so far replaces the first annealing
    # Whether to use only Lemke-Howson or repair, whose memory is linear in the game's size.
    lean: bool = False

    def starts_at_best_point(self) -> bool:
        return self.from_best_point

    def memory(self, shape: Shape) -> float:
        return 8.0 * (int(shape.everyone.sum()) + 200) * (int(shape.hosted.sum()) + 200)

    def new_iteration(self, problem: Problem) -> Rounds:
        return _Pivoting(self, problem)


def can_be_lean(facts: Facts) -> bool:
    """Whether Lemke-Howson or repair applies, so that no tableau of the whole game is needed."""
    return facts.is_bimatrix or is_large_and_sparse(facts)


class _Pivoting(Rounds):
    """Attempts follow one another, each from a new guess, until one passes the certificate.

    The parts are generators, which yield the rounds that they have used and whether they want a
    check. `PAUSE` uses none, and warns that slower rounds follow. `_tries_labels` is whether
    Lemke-Howson is used. A `lean` method uses only that or *repair*, which solves a large sparse
    game one window of players at a time, and so needs no tableau of the whole game.

    The *capped* game has its outlying payoffs cut down. `_depth` is the logarithm of the largest
    ratio of a payoff range to that range without outliers, or to the payoffs in play if a check has
    shown those to be smaller. Where it is above 0, float64 may have too few digits.
    """

    def __init__(self, method: Pivot, problem: Problem) -> None:
        super().__init__(method, problem)
        self._method, self._is_sparse = method, is_large_and_sparse(problem.facts)
        self._tries_labels = problem.facts.is_bimatrix and not method.from_best_point
        self._phase = Phase.PURE if method.looks_for_pure else Phase.GUESSING
        self._failed_ends = 0
        self._depth = problem.facts.depth  # or more, once a point has shown the payoffs in play
        if method.from_best_point:
            assert problem.findings.best is not None
            self._point = problem.findings.best.strategies.copy()
        else:
            self._point = self.payoffs.own.spread(1 / self.payoffs.own.sizes)
        # Each part is made when it is first needed, and then takes up where a checkpoint left it.
        self._label_paths = self._label_pivots = self._windows = 0
        self._saved_path: State | None = None
        self._labels: LemkeHowson | None = None
        self._tracer: Tracer | None = None
        self._repair: Repair | None = None
        self._allowance = Allowance()
        self._attempts = self._all_attempts()

    def work(self) -> float:
        actions = self.payoffs.everyone.total
        if self._phase is Phase.UNCAPPED_PATH and self._digits:
            return decimal_work(actions, self._digits)
        if self._is_sparse:
            # A round of a repair is on one window, and reads little of the rest.
            return 1.5e5 + self.problem.facts.entries / (200 if self._phase is Phase.REPAIR else 5)
        return 1e3 + (actions**2 / 3 if self._tracer else 20 * actions)

    def interval(self, done: int) -> int:
        """The rounds between checks: about 0.1 s, since a check costs as much as several pivots."""
        return int(min(max(5 * tuning.Checks.work_between / self.work(), 1), 4000))

    def step(self, round_number: int) -> bool:
        return self.run_rounds(round_number - 1, round_number)[1]

    def run_rounds(self, done: int, last: int) -> tuple[int, bool]:
        allowance, attempts, asked = self._allowance, self._attempts, False
        while done < last and not asked:
            allowance.rounds = last - done
            used, asked = step = next(attempts)
            done += used
            if step == PAUSE:
                break
        return done, asked

    def adapt(self, check: Check) -> None:
        """Raise the depth, which sets the digits to use, if this check shows a greater one.

        A point that fails only on the payoffs in play shows that float64 may be too short.
        """
        self._depth = max(self._depth, self.problem.depth_shown(check))

    def strategies(self) -> Floats:
        if self._tracer is not None and self._tracer.path is not None:
            return self._tracer.path.point()
        return self._point

    def _all_attempts(self) -> Iterator[Used]:
        """Yield the rounds of the whole run, which ends only when the caller stops asking.

        Two players first look for a pure equilibrium and try Lemke-Howson. Then paths are traced
        from one guess after another, in the game with its outlying payoffs capped.
        """
        if self._phase is Phase.PURE:
            self._phase = Phase.GUESSING
            if self._tries_labels:
                pure = pure_equilibrium(self.problem.pairwise, self.net)
                self._point = self._point if pure is None else pure
                yield ROUND if pure is None else CHECK
        capped = self.problem.capped(tuning.Outliers.cap_for_pivoting)
        actions = self.payoffs.everyone.total
        first_pivots = tuning.Pivot.first_pivots * actions
        if self._tries_labels and self._phase is Phase.GUESSING and not self._is_large_zero_sum:
            yield from self._follow_labels(capped, first_pivots - self._label_pivots)
        while self._tries_labels and self._method.lean:
            yield from self._follow_labels(capped, first_pivots)
        self._tracer = tracer = Tracer(
            capped.pairwise,
            self.net,
            self.net.share.among_everyone,
            [self.problem.seed],
            self._point,
            self._allowance,
            self._is_sparse,
            is_steep=self.problem.facts.is_uneven and not self.problem.facts.has_outliers,
        )
        tracer.resumed = self._saved_path
        if self._is_sparse:
            self._repair = Repair(capped, self._allowance)
            self._repair.windows = self._windows
        while True:
            yield from self._attempt(tracer)
            self.restarts += 1
            if self._tries_labels and not self._is_large_zero_sum:
                yield from self._follow_labels(capped, tuning.Pivot.later_pivots * actions)

    @cached_property
    def _is_large_zero_sum(self) -> bool:
        """Whether the game is large and zero-sum. Its large supports make Lemke-Howson slow."""
        if self.payoffs.everyone.total <= tuning.Pivot.large_zero_sum:
            return False
        return is_zero_sum(self.payoffs, self.net, self.problem.facts)

    def _follow_labels(self, capped: Problem, pivots: int) -> Iterator[Used]:
        """Run Lemke-Howson for about `pivots` pivots, and ask for a check when a path arrives."""
        if self._labels is None:
            self._labels = LemkeHowson(capped.pairwise, self.net, capped.seed, self._allowance)
            self._labels.paths, self._labels.pivots = self._label_paths, self._label_pivots
        for rounds, arrived in self._labels.search(pivots):
            self._point = self._labels.point if arrived else self._point
            yield rounds, arrived
            if arrived and not self._method.lean:  # it failed the certificate: try a surer way
                return

    def _attempt(self, tracer: Tracer) -> Iterator[Used]:
        """Make one attempt, from the present phase on: guess, trace, repair, and trace uncapped.

        Each later phase is reached only if no check has passed.

        The guess itself is checked if the tolerance is loose. A path's end that failed its check is
        refined, unless the path was in a game with capped outliers. If float64 may be too short,
        every `_attempts_in_float64`-th attempt ends with a path on the original payoffs.
        """
        if self._phase is Phase.UNCAPPED_PATH:
            yield from self._trace_uncapped(tracer)
            return
        has_a_guess = self._method.from_best_point and self.restarts == 0
        if self._phase is Phase.GUESSING and not has_a_guess:
            yield from tracer.anneal(self.restarts)
            self._point = tracer.point
            if self.problem.relative_eps > _LOOSE_EPS:
                yield 0, True
        guess, outcome = tracer.point, Outcome.GOING
        if self._phase is not Phase.REPAIR and not self._method.lean:
            patience = tuning.Repair.path_patience if self._is_sparse else None
            outcome = yield from self._trace(tracer, Phase.PATH, patience)
        if outcome is not Outcome.ARRIVED and self._repair is not None:
            self._phase = Phase.REPAIR
            for used in self._repair.run(guess, self.restarts):
                self._point = self._repair.point
                yield used
            self._phase = Phase.GUESSING
        facts = self.problem.facts
        if outcome is Outcome.ARRIVED and not facts.has_outliers:
            yield from self._refine(tracer.last_path, is_last_resort=self._depth == 0)
        is_due = (self.restarts + 1) % self._attempts_in_float64 == 0
        if self._depth > 0 and is_due and not self._method.lean:
            yield from self._trace_uncapped(tracer)

    @property
    def _attempts_in_float64(self) -> int:
        """How many attempts are made in float64 for each far costlier one in more digits.

        Where outliers are capped, a failure shows that the size of one matters. Otherwise the
        number is even, since only a path from a random bonus is likely to be short.
        """
        if self.problem.facts.has_outliers:
            return 1
        return 2 * (1 + self.payoffs.everyone.total // tuning.Pivot.actions_for_two_attempts)

    def _trace(
        self, tracer: Tracer, phase: Phase, patience: int | None = None, path: Path | None = None
    ) -> Generator[Used, None, Outcome]:
        """Trace one path in this phase, and ask for a check unless the path was dropped."""
        self._phase = phase
        outcome = yield from tracer.trace(self.restarts, patience, path)
        self._phase = Phase.GUESSING
        if outcome is not Outcome.GOING:
            self._point = tracer.point
            yield CHECK
        return outcome

    @property
    def _digits(self) -> int | None:
        """The decimal digits of the uncapped path, which grow after failures. None is float64."""
        from mpine.methods.pivoting.precise import MOST_ACTIONS, digits_for

        actions = self.payoffs.everyone.total
        # What was capped may not have been outliers at all, and float64 is then enough.
        is_floats_turn = self.problem.facts.has_outliers and self.restarts % 2 == 0
        if actions > (tuning.Pivot.quick_in_decimals if is_floats_turn else MOST_ACTIONS):
            return None
        return digits_for(actions, self._depth, self.restarts // self._attempts_in_float64)

    def _trace_uncapped(self, tracer: Tracer) -> Iterator[Used]:
        """Trace a path on the original payoffs, in decimals if `_digits` asks for them."""
        from mpine.methods.pivoting.precise import PreciseTableau

        payoffs, net, digits = self.problem.pairwise, self.net.scope(), self._digits
        path = (
            PreciseTableau(payoffs, net, digits)
            if digits
            else Tableau(payoffs, net, net.share.among_everyone)
        )
        tracer.point, self._phase = self._point, Phase.UNCAPPED_PATH
        yield PAUSE
        patience = None if self.problem.facts.has_outliers else payoffs.everyone.total // 2 + 16
        outcome = yield from self._trace(tracer, Phase.UNCAPPED_PATH, patience, path)
        if outcome is Outcome.ARRIVED:
            yield from self._refine(path)
        net.close()

    def _refine(self, path: Path | None, is_last_resort: bool = True) -> Iterator[Used]:
        """Correct the round-off that made a path's end fail the certificate, and check again.

        If `is_last_resort`, the end counts as failed, and too many failed ends stall the run.
        """
        if isinstance(path, Tableau):
            for _ in range(_REFINEMENTS):
                path.refine(self._point)
                self._point = path.point()
                yield CHECK
        if is_last_resort:
            self._failed_ends += 1
        # With `nearest`, paths are traced in a polymatrix game that only approximates the real full
        # table, so no other end would pass either.
        self.stalled = self._failed_ends >= _MOST_FAILED_ENDS or self.problem.nearest is not None

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        if self._labels is not None:  # the path that it is on will be followed again
            self._label_paths = max(self._labels.paths - 1, 0)
            self._label_pivots = self._labels.pivots
        if self._repair is not None:
            self._windows = self._repair.windows
        self._label_paths = ledger.value("label_paths", self._label_paths)
        self._label_pivots = ledger.value("label_pivots", self._label_pivots)
        self._windows = ledger.value("windows", self._windows)
        self._failed_ends = ledger.value("failed_ends", self._failed_ends)
        self._phase = Phase(ledger.value("phase", self._phase.value))
        self._depth = ledger.value("depth", self._depth, optional=True)
        ledger.rows("point", self.by_action(self._point))
        path = self._saved_path if self._tracer is None else self._tracer.bookmark()
        self._saved_path = ledger.later_part("path", None, path)
