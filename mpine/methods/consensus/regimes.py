"""The step lengths, momentum and pace of each attempt of a cooled `descent`.

A *regime* is (a, b, m, pace): the step towards the logit response, the step along the gradient, the
momentum, and the rounds in which tau falls by a factor of e. A *false trail* is an attempt that
came near enough to be polished, but had no equilibrium nearby. A *failure* is one that stalled.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mpine import tuning
from mpine.engine.problem import Facts, Problem
from mpine.network.agree import largest
from mpine.network.schedule import Mixing, Schedule
from mpine.network.weights import most_momentum, spectrum
from mpine.tuning import Regime

_MOST_PLAYERS_FOR_GAP = 1000  # the eigenvalues cost the cube of this


class StepLimits(NamedTuple):
    """The longest steps and the most momentum with which mixing over W' stays stable."""

    step: float  # a factor on the steps
    momentum: float


class RegimesOverGraph:
    """Gives each attempt its regime, according to how well W' mixes."""

    def __init__(self, problem: Problem, mixing: Mixing) -> None:
        """Find the spectral gap of W'. Collective.

        Rank 0 alone finds the spectrum, so that all ranks have the same gap to the last bit.

        Outages shrink the gap, and links that take turns add their wait to the mixing time 1 / gap.
        With too many players to find the spectrum, the gap takes its least value, and one-way links
        are assumed to bear a momentum of 0.5.
        """
        self._facts, net = problem.facts, problem.net
        players, wiring, found = self._facts.players, net.topology.wiring, net.agree(2, largest)
        if net.rank == 0:
            found.buffer[1] = 0.5 if wiring.directed else 1
            if players <= _MOST_PLAYERS_FOR_GAP:
                values = spectrum(wiring, np.ones(players, dtype=np.intp), mixing.beta)
                found.buffer[0] = 1 - np.abs(values).max(initial=0)
                found.buffer[1] = most_momentum(values) if wiring.directed else 1
        gap, self._most_momentum = found().tolist()
        gap *= float(Schedule(wiring, mixing, net.hosted).shares_free_of_outages().min(initial=1))
        wait = (mixing.switch_every - 1) * len(wiring.turns)  # for a link's turn to come round
        self._spectral_gap = max(gap / (1 + gap * wait), 1e-4)

    def step_limits(self) -> StepLimits:
        """Return the factor on the steps of the final polish, and the cap on its momentum.

        More players dilute a step over more estimates, so the factor grows with their number. A
        small spectral gap lowers it. Only one-way links cap the momentum below 1.
        """
        momentum = self._most_momentum
        margin = tuning.Descent.momentum_margin if momentum < 1 else 1
        diluted = min((self._facts.players / 2) ** (1 / 3), tuning.Polish.most_step_factor)
        return StepLimits(diluted * _quality_of_mixing(self._spectral_gap), margin * momentum)

    def __call__(self, failures: int, false_trails: int) -> Regime:
        # A regime that led to a false trail came near, so it has several in a row: more in a
        # larger game, which has more local minima.
        turn = failures + false_trails // math.isqrt(self._facts.actions.total)
        return regime_over_graph(
            turn, self._facts, self._spectral_gap, self._most_momentum, false_trails > 0
        )


def _in_turn(regimes: list[Regime], attempt: int) -> Regime:
    """Return the attempt's regime. Later passes through the list vary the step and cool slower."""
    constants = tuning.Descent
    passes, place = divmod(attempt, len(regimes))
    a, b, m, pace = regimes[place]
    factor = constants.step_factors[passes % len(constants.step_factors)]
    return Regime(a, b * factor, m, pace * constants.slower ** min(passes, constants.most_passes))


def has_low_degree(facts: Facts) -> bool:
    if facts.players < tuning.Descent.fewest_players_of_low_degree:
        return False
    return facts.has_mean_degree_up_to(tuning.Descent.low_degree)


def _quality_of_mixing(spectral_gap: float) -> float:
    """Return a factor on the steps: 1 if the spectral gap is good, and less if it is small."""
    return min(math.sqrt(spectral_gap / tuning.Descent.good_spectral_gap), 1)


def regime_over_graph(
    attempt: int, facts: Facts, gap: float, most_momentum: float, was_misled: bool
) -> Regime:
    """Return the regime of an attempt on estimates of everyone.

    Mixing dilutes each player's step over all N estimates, which more momentum makes up for. Where
    W' has a small spectral `gap`, steps are shorter, so that the estimates stay together.
    `was_misled` means that an earlier attempt came near a point that was no equilibrium.

    The *friction* is 1 less the momentum. `most_momentum` is the most at which mixing still
    converges, which is under 1 only on one-way links. A regime whose momentum has to be cut for
    that reason cools more slowly. The constants and their scaling were found by trial.
    """
    constants, root = tuning.Descent, math.sqrt(max(facts.actions.total, 16))
    mixing = _quality_of_mixing(gap)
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
    regime, highest = _in_turn(regimes, attempt), constants.momentum_margin * most_momentum
    if most_momentum == 1 or regime.momentum <= highest:
        return regime
    slower = math.sqrt((1 - highest) / (1 - regime.momentum))
    return regime._replace(momentum=highest, pace=regime.pace * slower)


def direct_regime(attempt: int, facts: Facts) -> Regime:
    constants = tuning.Descent
    factor = constants.direct_step_at_low_degree if has_low_degree(facts) else 1.0
    regimes = [each._replace(step=each.step * factor) for each in constants.direct_regimes]
    return _in_turn(regimes, attempt)
