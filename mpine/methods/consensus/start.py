"""Where estimates start: as the user gave them, or at random."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Places, as_places, positions
from mpine.engine.problem import Problem
from mpine.game.interfaces import Operator
from mpine.game.operator import PayoffOperator
from mpine.methods.consensus.columns import Columns
from mpine.methods.method import Method
from mpine.options import DATA, option
from mpine.randomness import Stream, normal_at, uniform_at
from mpine.settings import ROUGH_EPS

LEAST_PROBABILITY = 1e-12  # that a method with logits starts from


@dataclass(frozen=True)
class TakesStart(Method):
    start: str | None = option(
        None, DATA, "a line for each player's strategy, or for each estimate", "FILE"
    )


def random_start(key: list[int], columns: Columns) -> Floats:
    """Every estimate at its own point, uniform on the product of simplices."""
    draws = uniform_at(Stream.START, key, columns.among_all_estimates())
    return columns.blocks.normalise(-np.log(draws).reshape(columns.shape))


def start_as_given(problem: Problem) -> Floats | None:
    """Return the hosted players' part of the user's start, or None if there is no start.

    Unlike the logits that a method starts from, it has tiny probabilities raised only to
    `LEAST_PROBABILITY`.
    """
    if problem.start is None:
        return None
    return problem.payoffs.own.softmax(first_logits(problem, 0, least=LEAST_PROBABILITY))


def depth_needed(problem: Problem) -> float:
    """Return a depth d such that a total probability of exp(-d) on bad actions meets the tolerance.

    Estimates must agree to 1e-3 as a rule, so exp(-d) is never more than that.

    `facts.depth` is the logarithm of the factor by which outliers widen a payoff range, and bad
    actions must be rarer by that factor. The cap of 650 keeps exp(-d) from underflowing.
    """
    return min(problem.facts.depth - math.log(min(problem.relative_eps, ROUGH_EPS)), 650)


def first_logits(
    problem: Problem, attempt: int, columns: Columns | None = None, least: float | None = None
) -> Floats:
    """Return the logits that an attempt starts from.

    They come from the user's start on the first attempt, with probabilities raised to `least`, and
    otherwise from one random draw that all players share. They are laid out as the estimates in
    `columns`, or without `columns` as the hosted actions.
    """
    payoffs = problem.payoffs

    def drawn(actions: Places) -> Floats:
        key = [problem.seed, attempt]
        return tuning.Descent.start_deviation * normal_at(Stream.START, key, actions)

    if problem.start is None or attempt > 0:
        return drawn(payoffs.rows) if columns is None else columns.filled_by(drawn)
    if least is None:  # an action that is not played starts no deeper than the rounds would push it
        least = math.exp(-depth_needed(problem)) / int(problem.facts.actions.sizes.max())
    logits = np.log(np.maximum(problem.start, least))
    if problem.newcomers is not None:
        actions = payoffs.everyone.indices(problem.newcomers)
        logits[..., actions] = drawn(as_places(actions))
    return own_part(logits, payoffs) if columns is None else columns.taken_from(logits)


class WarmStart(NamedTuple):
    """How warm the players begin, as fractions of `Descent.first_tau`."""

    warmth: Floats  # of each hosted player
    warmest: float  # of any player
    values: Floats  # the hosted actions' scaled payoffs at the start


def warm_start(problem: Problem, payoffs: PayoffOperator, gains: Floats) -> WarmStart:
    """Find the tau at which each player begins. `gains` scale the players' payoffs. Collective.

    A player who is as far from a best response as in a logit response at the first tau begins
    there, as everyone does if the user gave no start. One who is nearly content begins cold.

    The `newcomers` are the players whom the user's start lacked. They begin at the first tau.
    """
    own = payoffs.own
    x = own.softmax(first_logits(problem, 0))
    values = own.spread(gains) * payoffs.near.values(problem.net.share(x))
    warmth = np.ones(len(own))
    if problem.start is not None:
        regrets = -own.sum(x * own.below_max(values))
        warmth = np.minimum(regrets / tuning.Descent.first_tau, 1) ** 2
    if problem.newcomers is not None:
        warmth[np.isin(payoffs.players, problem.newcomers)] = 1
    return WarmStart(warmth, float(problem.net.greatest(warmth.max(keepdims=True))[0]), values)


def own_part(start: Floats, payoffs: Operator) -> Floats:
    """Return the hosted actions' entries of `start`: one row, or a row per hosted player."""
    own, actions = payoffs.own, positions(payoffs.rows)
    return start[actions] if start.ndim == 1 else start[own.spread(np.arange(len(own))), actions]
