"""Cooled descent on the l_ij, in the geometry of the simplex."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.goal import lemma_1_tau
from mpine.engine.interleave import Interleave, Member
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Iteration
from mpine.errors import InputError
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.cooling import (
    Cooling,
    Temperatures,
    direct_regime,
    has_low_degree,
    quality_of_mixing,
    regime_over_graph,
)
from mpine.methods.consensus.estimates import Consensus, MayBeDirect, Restarting
from mpine.methods.consensus.local_descent import AdaptiveOnRealPlay, LocalDescent
from mpine.methods.consensus.polish import Bearable, Polishable, Polished
from mpine.methods.consensus.real_play import OnRealPlay, work_on_real_play
from mpine.methods.consensus.start import TakesStart, first_logits
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.network.agree import largest
from mpine.network.weights import most_momentum, spectrum
from mpine.options import flag, options_of, values_of
from mpine.state import ByPlayer, State
from mpine.tuning import Regime

_MOST_PLAYERS_FOR_GAP = 1000  # the eigenvalues cost the cube of this


@dataclass(frozen=True)
class _DescentOptions(Restarting, MayBeDirect, TakesStart):
    name = "descent"


@dataclass(frozen=True)
class Descent(_DescentOptions, Consensus):
    traits = Traits(200_000, mixes=True, needs_pairwise=False)

    def may_be_local(self) -> bool:
        if self.estimates is None:
            return not self.record_estimates
        return super().may_be_local()

    def variant(self) -> Method:
        if not self.direct:
            return self
        for name, value in values_of(self).items():
            declared = options_of(Descent)[name]
            is_kept = declared.tolerated or name in options_of(DirectDescent)
            if value != declared.default and not is_kept:
                raise InputError(f"{flag(name)} acts on W', which --direct does not use; drop one")
        return DirectDescent(start=self.start, restart_after=self.restart_after, direct=True)

    def new_iteration(self, problem: Problem) -> Rounds:
        # Players with local estimates reach a rough tolerance as soon without it.
        gains = problem.local is None or problem.relative_eps < tuning.Polish.rough_eps
        return self._iteration(problem, is_polished=gains and problem.goal.tau is None)

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        if saved is None:
            return self.new_iteration(problem)
        # A run goes on under the rules that it began with.
        iteration = self._iteration(problem, is_polished="polish" in saved.children)
        iteration.restore(saved)
        return iteration

    def _iteration(self, problem: Problem, is_polished: bool) -> Rounds:
        descent: Polishable
        if problem.local is None:
            descent = _DescentOverGraph(self, problem)
        else:
            descent = LocalDescent(self, problem, self.restart_after)
        return Polished(self, problem, descent) if is_polished else descent


@dataclass(frozen=True)
class DirectDescent(_DescentOptions):
    """In a sparse game, players who adapt their own steps come first.

    They do badly where nearly everyone mixes, so cooled attempts later take turns with them.
    """

    traits = Traits(200_000, needs_pairwise=False)

    adapts: bool | None = None  # None for both kinds, where they suit

    def memory(self, shape: Shape) -> float:
        return 8.0 * int(20 * shape.hosted.sum())

    def new_iteration(self, problem: Problem) -> Rounds:
        if self.adapts:
            return AdaptiveOnRealPlay(self, problem, self.restart_after)
        return _DescentOnRealPlay(self, problem)

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        is_sparse = has_low_degree(problem.facts) and isinstance(problem.payoffs, PairwiseOperator)
        # A run goes on under the rules that it began with.
        began_otherwise = saved is not None and "turns" not in saved.shared
        if self.adapts is not None or not is_sparse or began_otherwise:
            return super().begin(problem, saved)
        rounds, share = tuning.Adaptive.cooled_turn
        wait = rounds * (work_on_real_play(problem.facts) + tuning.Auto.round_overhead)
        adaptive = Member("adaptive", replace(self, adapts=True))
        cooled = Member("cooled", replace(self, adapts=False), wait, share, fades=True)
        return Interleave((adaptive, cooled)).begin(problem, saved)


class _CooledDescent(Rounds):
    """Player i holds logits U. With x its own strategy and X everyone's, the residual of l_ij is

        g_j = (Q_i X + r_i)_j / scale_i - tau ln x_j,   less its mean under x

    and the player descends on sum_j x_j g_j^2 / 2. The gradient is taken in probabilities and
    applied to logits, which is a mirror step.
    """

    longest_interval = tuning.Descent.check_every
    logits: Floats
    previous: Floats

    @abstractmethod
    def _regime(self) -> Regime:
        """That of the present attempt."""

    @abstractmethod
    def _start(self) -> None:
        """Put the logits where the present attempt begins."""

    @abstractmethod
    def _products(self) -> kernels.Blocks:
        """Those of `payoffs`, for the profiles that its steps see."""

    def _begin(self, method: _DescentOptions) -> None:
        self.cooling = Cooling(self.problem, method.restart_after)
        self._round = 0
        self._begin_attempt(0)

    def _take_up_payoffs(self) -> None:
        payoffs = self.payoffs = self.problem.payoffs_of_attempt(self.restarts)
        allowed = self.goal.allowed_regrets(payoffs.floors)
        last_taus = lemma_1_tau(allowed, payoffs.own.sizes) / 2
        self.temperatures = Temperatures(self.problem, payoffs, tuning.Descent.first_tau, last_taus)
        gains = payoffs.own.spread(self.temperatures.gains)
        self._floors = payoffs.own.spread(self.temperatures.floors)
        self._steps = kernels.descent_steps(self._products(), gains, self._floors)

    def _begin_attempt(self, round_number: int) -> None:
        if self.restarts == 0 or self.problem.facts.has_outliers:
            self._take_up_payoffs()
        self.cooling.begin(self._regime(), round_number)
        self._start()

    def _figures(
        self, profile: Floats, found: Regrets, own_logits: Floats
    ) -> tuple[float, float, float]:
        """The present tau; and at that tau and the real strategies, the l_ij and the logit gap."""
        payoffs, tau = self.payoffs.near, self.cooling.tau(self._round)
        values, self._in_play = found.values, found.scales
        if self.payoffs is not self.problem.payoffs:
            values = payoffs.values(profile)
        taus = np.maximum(self.temperatures.floors, tau)
        loss, gap = self.temperatures.figures(profile[payoffs.rows], own_logits, values, taus)
        return self.temperatures.largest(tau), loss, gap

    def adapt(self, check: Check) -> None:
        self.temperatures.follow(check, self._in_play)
        self._floors[:] = self.payoffs.own.spread(self.temperatures.floors)
        if self.cooling.has_failed(check, self.temperatures.lowest_floor):
            self._restart(check.round)

    def _restart(self, round_number: int) -> None:
        self.restarts += 1
        self._begin_attempt(round_number)

    def state(self) -> State:
        state = super().state()
        state.shared["round"] = self._round
        state.arrays["floors"] = self.by_action(self._floors)
        state.children["cooling"] = self.cooling.state()
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._round = state.shared["round"]
        if self.problem.facts.has_outliers:
            self._take_up_payoffs()
        if "floors" in state.arrays:  # an earlier release kept them fixed
            self._floors[:] = state.rows("floors")
            self.temperatures.floors[:] = self._floors[self.payoffs.own.starts]
        self.cooling.restore(self._regime(), state.children["cooling"])
        self.logits.flat[:], self.previous.flat[:] = state.rows("logits"), state.rows("previous")


class _DescentOverGraph(_CooledDescent, Polishable):
    """Player i keeps one estimate U_i of everyone's logits, so W' is the paper's with n_i = 1.

    Y_i      = sum_k W'_ik (U_k + m (U_k - U_k_previous)),   X = softmax(Y_i)
    U_i[k]   = Y_i[k] - b Q_ik' (x * g) / scale_i            for each opponent k
    U_i[own] = Y_i[own] + (a + b tau) g
    """

    def __init__(self, method: Descent, problem: Problem) -> None:
        super().__init__(method, problem)
        self.logits, self.previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self._softmax = kernels.Softmax(self.payoffs.everyone.sizes)
        self._spectral_gap, self._most_momentum = self._measure_mixing()
        self._false_trails = 0
        self._begin(method)

    def bearable(self) -> Bearable:
        momentum = self._most_momentum
        margin = tuning.Descent.momentum_margin if momentum < 1 else 1
        diluted = min((self.problem.facts.players / 2) ** (1 / 3), tuning.Polish.most_step_factor)
        return Bearable(diluted * quality_of_mixing(self._spectral_gap), margin * momentum)

    def leave_false_trail(self, round_number: int) -> None:
        self._false_trails += 1
        self._restart(round_number)

    def _measure_mixing(self) -> tuple[float, float]:
        """The spectral gap of W', and the most momentum that it bears.

        Rank 0 alone finds them, so that all have them to the same bit.
        """
        players, found = self.problem.facts.players, self.net.agree(2, largest)
        wiring = self.net.topology.wiring
        if self.net.rank == 0:
            found.buffer[1] = 0.5 if wiring.directed else 1
            if players <= _MOST_PLAYERS_FOR_GAP:
                values = spectrum(wiring, np.ones(players, dtype=np.intp), self.mixing.beta)
                found.buffer[0] = 1 - np.abs(values).max(initial=0)
                found.buffer[1] = most_momentum(values) if wiring.directed else 1
        gap, momentum = found().tolist()
        shares = self.channel.schedule.shares_free_of_outages()
        gap *= float(shares.min(initial=1))
        wait = (self.mixing.switch_every - 1) * len(wiring.turns)  # for a link's turn to come round
        return max(gap / (1 + gap * wait), 1e-4), momentum

    def _regime(self) -> Regime:
        # A regime that led to a false trail came near, so it has several in a row: more in a
        # larger game, which has more local minima.
        in_a_row = math.isqrt(self.payoffs.everyone.total)
        failures = self.restarts - self._false_trails
        turn = failures + self._false_trails // in_a_row
        return regime_over_graph(
            turn,
            self.problem.facts,
            self._spectral_gap,
            self._most_momentum,
            self._false_trails > 0,
        )

    def _start(self) -> None:
        self.logits[:] = self.previous[:] = first_logits(self.problem, self.restarts, self.columns)
        self.channel.forget()

    def _products(self) -> kernels.Blocks:
        return self.payoffs.products

    def move(self, round_number: int) -> None:
        a, b, m, _ = self.cooling.regime
        kernels.look_ahead(self.logits, self.previous, m, self.estimates)
        self.channel.mix(round_number)
        self._steps.over_graph(self.mixed, self.cooling.tau(round_number), a, b, self.previous)
        self._round, self.logits, self.previous = round_number, self.previous, self.logits

    def iterates(self) -> list[ByPlayer]:
        return [self.like_estimates(self.logits), self.like_estimates(self.previous)]

    def probabilities(self) -> Floats:
        return self._softmax(self.logits)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        own_logits = self.logits.take(self.own_entries)
        return self.observation(*self._figures(profile, found, own_logits))

    def state(self) -> State:
        state = super().state()
        state.arrays["logits"] = self.like_estimates(self.logits)
        state.arrays["previous"] = self.like_estimates(self.previous)
        state.shared["false_trails"] = self._false_trails
        return state

    def restore(self, state: State) -> None:
        self._false_trails = state.shared.get("false_trails", 0)
        super().restore(state)


class _DescentOnRealPlay(OnRealPlay, _CooledDescent):
    """The moves are the opponents' gradients.

    Y_i = U_i + m (U_i - U_i_previous),   x_i = softmax(Y_i)
    U_i = Y_i + (a + b tau) g_i - b sum_k Q_ki' (x_k * g_k) / scale_k
    """

    def __init__(self, method: DirectDescent, problem: Problem) -> None:
        super().__init__(method, problem)
        self._begin(method)

    def _regime(self) -> Regime:
        return direct_regime(self.restarts, self.problem.facts)

    def _products(self) -> kernels.Blocks:
        return self.payoffs.near.products

    def step(self, round_number: int) -> bool:
        (a, b, m, _), tau = self.cooling.regime, self.cooling.tau(round_number)
        self._play(m, partial(self._steps.direct, tau, a, b))
        self._round = round_number
        return False

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return Observation(*self._figures(profile, found, self.logits))
