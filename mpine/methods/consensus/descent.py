"""Descent on the l_ij with a falling tau: which step rule runs on which source of profiles.

The *polish* takes over near an answer, and finds the last digits by steps in probabilities. A
tolerance is *rough* if it is `tuning.Polish.rough_eps` or more. A *false trail* is an attempt near
which the polish found no equilibrium.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from mpine import tuning
from mpine.engine.interleave import Interleave, Member
from mpine.engine.problem import Problem
from mpine.engine.solver import Iteration
from mpine.errors import InputError
from mpine.game.features import Feature
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.methods.consensus.adaptation import AdaptiveOnRealPlay
from mpine.methods.consensus.cooling import Cooled
from mpine.methods.consensus.estimates import Consensus, MayBeDirect, Restarting
from mpine.methods.consensus.local_descent import OnLocalEstimates
from mpine.methods.consensus.polish import Polished
from mpine.methods.consensus.regimes import RegimesOverGraph, direct_regime, has_low_degree
from mpine.methods.consensus.sources import OnEstimates, OnRealPlay, work_on_real_play
from mpine.methods.consensus.start import TakesStart, start_as_given
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.options import flag, options_of, values_of
from mpine.state import State, restore


@dataclass(frozen=True)
class _DescentOptions(Restarting, MayBeDirect, TakesStart):
    name = "descent"


@dataclass(frozen=True)
class Descent(_DescentOptions, Consensus):
    traits = Traits(200_000, needs=Feature.LOTTERIES, narrows=True)

    def may_be_local(self) -> bool:
        if self.estimates is None:
            return not self.record_estimates
        return super().may_be_local()

    def mixes_along_trees(self, problem: Problem) -> bool:
        """Whether local copies mix only along trees, which a polish or user's weights prevent."""
        is_rough = problem.relative_eps >= tuning.Polish.rough_eps or problem.goal.tau is not None
        return is_rough and not problem.net.topology.wiring.has_users_weights

    def notes_in(self, problem: Problem) -> list[str]:
        is_idle = problem.local is not None and self.restart_after is not None
        idle = (
            f"{flag('restart_after')} has no effect with local estimates, which never start again"
        )
        return super().notes_in(problem) + [idle] * is_idle

    def variant(self) -> Method:
        """With --direct, return `DirectDescent`, and refuse any option that acts on W'."""
        if not self.direct:
            return self
        for name, value in values_of(self).items():
            declared = options_of(Descent)[name]
            is_kept = declared.tolerated or name in options_of(DirectDescent)
            if value != declared.default and not is_kept:
                raise InputError(f"{flag(name)} acts on W', which --direct does not use; drop one")
        return DirectDescent(start=self.start, restart_after=self.restart_after, direct=True)

    def new_iteration(self, problem: Problem) -> Rounds:
        # With local estimates, a rough tolerance is reached just as soon without the polish.
        gains = problem.local is None or problem.relative_eps < tuning.Polish.rough_eps
        iteration = self._iteration(problem, is_polished=gains and problem.goal.tau is None)
        iteration.shown_at_first = start_as_given(problem)
        return iteration

    def begin_on_its_blocks(self, problem: Problem, saved: State | None) -> Iteration:
        if saved is None:
            return self.new_iteration(problem)
        # A run goes on under the rules that it began with.
        iteration = self._iteration(problem, is_polished="polish" in saved.children)
        restore(iteration, saved)
        return iteration

    def _iteration(self, problem: Problem, is_polished: bool) -> Rounds:
        if problem.local is None:
            return self._on_estimates_of_everyone(problem, is_polished)
        descent = OnLocalEstimates(self, problem)
        return Polished(self, descent, descent.step_limits()) if is_polished else descent

    def _on_estimates_of_everyone(self, problem: Problem, is_polished: bool) -> Rounds:
        regimes = RegimesOverGraph(problem, self.mixing_in(problem))
        rule = Cooled(problem, self.restart_after, regimes, sees_everyone=True)
        descent = OnEstimates(self, problem, lambda source: rule)
        descent.longest_interval = tuning.Descent.check_every
        descent.start_attempt()

        def leave_false_trail(round_number: int) -> None:
            rule.leave_false_trail(round_number)
            descent.start_attempt()

        if is_polished:
            return Polished(self, descent, regimes.step_limits(), leave_false_trail)
        return descent


@dataclass(frozen=True)
class DirectDescent(_DescentOptions):
    """`descent` with --direct: players step at the real strategies, and keep no estimates.

    In a sparse game the `Adaptive` rule runs first. It does badly where nearly everyone mixes, so
    the `Cooled` rule later takes turns with it.

    `adapts` is True for the `Adaptive` rule alone, False for `Cooled` alone, and None to let the
    game decide.
    """

    traits = Traits(200_000, needs=Feature.LOTTERIES, narrows=True)

    adapts: bool | None = None  # whether the rule is `Adaptive`; None lets the game decide

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(20 * shape.hosted.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        iteration = self._iteration(problem)
        iteration.shown_at_first = start_as_given(problem)
        return iteration

    def _iteration(self, problem: Problem) -> Rounds:
        if self.adapts:
            return OnRealPlay(self, problem, AdaptiveOnRealPlay(problem), longest_interval=20)
        cooled = Cooled(
            problem,
            self.restart_after,
            lambda failures, _: direct_regime(failures, problem.facts),
            sees_everyone=False,
        )
        return OnRealPlay(self, problem, cooled, tuning.Descent.check_every)

    def begin_on_its_blocks(self, problem: Problem, saved: State | None) -> Iteration:
        """Begin or resume one rule, or in a sparse polymatrix game both rules in turns.

        `Cooled` waits until `Adaptive` has done the work of a set number of rounds. It then gets a
        `share` of the work, which shrinks at each of its restarts. A checkpoint that has no turns
        was made by one rule alone, and so goes on without them.
        """
        is_sparse = has_low_degree(problem.facts) and isinstance(problem.payoffs, PairwiseOperator)
        # A run goes on under the rules that it began with.
        began_otherwise = saved is not None and "turns" not in saved.shared
        if self.adapts is not None or not is_sparse or began_otherwise:
            return super().begin_on_its_blocks(problem, saved)
        rounds, share = tuning.Adaptive.cooled_turn
        wait = rounds * (work_on_real_play(problem.facts) + tuning.Auto.round_overhead)
        adaptive = Member("adaptive", replace(self, adapts=True))
        cooled = Member("cooled", replace(self, adapts=False), wait, share, fades=True)
        return Interleave((adaptive, cooled)).begin(problem, saved)
