"""The schedule of `descent`: how tau falls within an attempt, and when an attempt is given up."""

from __future__ import annotations

import math

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.engine.monitor import Check
from mpine.engine.problem import Facts, Problem
from mpine.game.operator import PayoffOperator
from mpine.methods.stall import StallRule
from mpine.network.agree import largest
from mpine.state import State
from mpine.tuning import Regime


class Temperatures:
    """Each player's tau is in units of its scale, and falls no lower than its own floor.

    The floor is the tau that was asked for, or else one that is cold enough for the tolerance. That
    depends on the payoffs in play, so near the end it follows them from check to check.
    """

    def __init__(
        self, problem: Problem, payoffs: PayoffOperator, first_tau: float, last_taus: Floats
    ) -> None:
        """`last_taus` are in payoff units, and the warmest that floors get. Collective."""
        self._problem, goal = problem, problem.goal
        self.scales: Floats = payoffs.deviations()  # by player
        if goal.tau:
            # A tau above the payoffs would otherwise make the response overshoot.
            self.scales = np.maximum(self.scales, goal.tau / first_tau)
            last_taus = np.full_like(self.scales, goal.tau)
        self._first_tau, self._actions = first_tau, payoffs.own.sizes
        self._warmest = self._scaled(last_taus)
        self.floors = self._warmest.copy()  # by player
        self.gains, self._softmax = 1 / self.scales, kernels.Softmax(payoffs.own.sizes)
        extremes = problem.net.agree(3, largest)
        scales = np.where(payoffs.indifferent, 0, self.scales)
        extremes.buffer[:] = -self.floors.min(), scales.max(), (self.floors * scales).max()
        lowest_floor, self._largest_scale, self._last_tau = extremes().tolist()
        self.lowest_floor: float = -lowest_floor

    def _scaled(self, taus: Floats) -> Floats:
        logarithms = np.log(taus + 1e-300) - np.log(self.scales)
        scaled: Floats = np.exp(np.clip(logarithms, -35, math.log(self._first_tau)))
        return scaled

    def follow(self, check: Check, in_play: Floats) -> None:
        """Set the floors, in place, from the size of each player's payoffs in play."""
        if self._problem.is_roughly_met(check):
            needed = self._scaled(self._problem.goal.cold_enough(in_play, self._actions))
            np.minimum(self._warmest, needed, out=self.floors)

    def extra_cooling(self) -> Floats:
        """The factor by which each floor is now under its warmest."""
        return self._warmest / self.floors

    def largest(self, tau: float) -> float:
        """In payoff units, when each player is at `tau` or at its warmest floor."""
        return float(max(tau * self._largest_scale, self._last_tau))

    def figures(
        self, x: Floats, logits: Floats, values: Floats, taus: Floats
    ) -> tuple[float, float]:
        """The largest weighted l_ij, in payoff units, and the logit gap, at each player's tau."""
        root, gap = self._softmax.figures(x, logits, values, self.gains, taus)
        return min(root, 1e154) ** 2, gap


def shortfall(problem: Problem, check: Check) -> float:
    """By what factor the check misses the goal."""
    goal = problem.goal
    return max(
        problem.distance(check, goal) / goal.tolerance,
        (check.disagreement or 0) / goal.consensus_tol,
    )


class Cooling:
    """Within an attempt, tau falls geometrically at the pace of its regime."""

    def __init__(self, problem: Problem, restart_after: int | None) -> None:
        self._problem = problem
        self._stall = StallRule(tuning.Descent.progress, 2, restart_after)

    def begin(self, regime: Regime, round_number: int) -> None:
        self.regime = regime
        self._origin = float(round_number)  # speeding up moves it back
        self._stall.begin(round_number)

    def tau(self, round_number: int) -> float:
        return tuning.Descent.first_tau * math.exp((self._origin - round_number) / self.regime.pace)

    def has_failed(self, check: Check, lowest_floor: float) -> bool:
        """Take note of a check, and speed up if the strategies keep up with tau."""
        constants, goal = tuning.Descent, self._problem.goal
        is_cooling = self.tau(check.round) > lowest_floor
        if is_cooling and check.round > self._stall.started:
            speed_up = min(constants.easy_gap / (check.gauge + 1e-300), constants.most_speed_up)
            self._origin -= constants.check_every * max(speed_up - 1, 0)
        patience = int(constants.patience * self.regime.pace)
        # The gap at a tau that was asked for says nothing until that tau is reached.
        too_early = is_cooling and goal.tau is not None
        return self._stall.has_stalled(
            check.round, [shortfall(self._problem, check)], patience, too_early
        )

    def state(self) -> State:
        return State({"origin": self._origin}, children={"stall": self._stall.state()})

    def restore(self, regime: Regime, state: State) -> None:
        self.regime, self._origin = regime, state.shared["origin"]
        self._stall.restore(state.children["stall"])


def _in_turn(regimes: list[Regime], attempt: int) -> Regime:
    constants = tuning.Descent
    passes, place = divmod(attempt, len(regimes))
    a, b, m, pace = regimes[place]
    factor = constants.step_factors[passes % len(constants.step_factors)]
    return Regime(a, b * factor, m, pace * constants.slower ** min(passes, constants.most_passes))


def has_low_degree(facts: Facts) -> bool:
    if facts.players < tuning.Descent.fewest_players_of_low_degree:
        return False
    return facts.has_mean_degree_up_to(tuning.Descent.low_degree)


def quality_of_mixing(spectral_gap: float) -> float:
    return min(math.sqrt(spectral_gap / tuning.Descent.good_spectral_gap), 1)


def regime_over_graph(
    attempt: int, facts: Facts, gap: float, most_momentum: float, was_misled: bool
) -> Regime:
    """Mixing dilutes each player's step over all N estimates, which more momentum makes up for.

    Where W' has a small spectral `gap`, steps are shorter, so that the estimates stay together.
    """
    constants, root = tuning.Descent, math.sqrt(max(facts.actions.total, 16))
    mixing = quality_of_mixing(gap)
    step = mixing * min(constants.longest_step, constants.step_of_one_player / facts.players**0.25)
    friction = constants.friction / root * math.sqrt(mixing)
    pace = constants.pace * root / math.sqrt(mixing)
    scaled_regimes = constants.scaled_regimes
    if was_misled:
        scaled_regimes, pace = tuning.Polish.scaled_regimes, tuning.Polish.slower * pace
    regimes = [
        Regime(response * mixing, of_step * step, 1 - of_friction * friction, pace)
        for response, of_step, of_friction in scaled_regimes
    ]
    if has_low_degree(facts):
        regimes = [*(Regime(*each, pace) for each in constants.low_degree_regimes), regimes[0]]
    else:
        response, of_step, momentum = constants.sliding_regime
        regimes.append(Regime(response, of_step * step, momentum, pace))
    regime, bearable = _in_turn(regimes, attempt), constants.momentum_margin * most_momentum
    if most_momentum == 1 or regime.momentum <= bearable:
        return regime
    slower = math.sqrt((1 - bearable) / (1 - regime.momentum))
    return regime._replace(momentum=bearable, pace=regime.pace * slower)


def direct_regime(attempt: int, facts: Facts) -> Regime:
    constants = tuning.Descent
    factor = constants.direct_step_at_low_degree if has_low_degree(facts) else 1.0
    regimes = [each._replace(step=each.step * factor) for each in constants.direct_regimes]
    return _in_turn(regimes, attempt)
