"""A second opinion on a result: its regret again, in one process, by plain loops over blocks.

The solver's stacked arrays and network are deliberately not used here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import TINY, Floats
from mpine.errors import InputError
from mpine.game.model import Game
from mpine.game.payoffs import checked_array

_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Certificate:
    """Each is the largest over the players. `logit_gap` is None without a tau."""

    regret: float
    relative_regret: float
    logit_gap: float | None
    largest_range: float


def _centred(values: Floats) -> Floats:
    differences = values - values[0]
    centred: Floats = differences - differences.mean(axis=0)
    return centred


def _checked_strategies(game: Game, strategies: Sequence[ArrayLike]) -> list[Floats]:
    if len(strategies) != game.n_players:
        raise InputError(f"{len(strategies)} strategies for a game of {game.n_players} players")
    checked = []
    for player, count in enumerate(game.action_counts):
        what = f"the strategy of player {player}"
        x = checked_array(strategies[player], 1, what)
        if len(x) != count:
            raise InputError(f"{what} has {len(x)} probabilities for {count} actions")
        if x.min() < 0 or abs(x.sum() - 1) > _SUM_TOLERANCE:
            raise InputError(f"{what} is no distribution: least {x.min():g}, sum {x.sum():.12g}")
        checked.append(x)
    return checked


def verify(game: Game, strategies: Sequence[ArrayLike], tau: float | None = None) -> Certificate:
    """Recompute the regret of any strategies, and with `tau` their logit gap. Not collective."""
    profile = _checked_strategies(game, strategies)
    regret = relative = gap = largest_range = 0.0
    for player, x in enumerate(profile):
        payoffs = game.payoffs_of(player)
        values = highest = lowest = _centred(payoffs.linear)
        for opponent, block in payoffs.blocks(game.action_counts):
            block = _centred(block)
            values = values + block @ profile[opponent]
            highest, lowest = highest + block.max(axis=1), lowest + block.min(axis=1)
        shortfall = values.max() - values
        gain = float(x @ shortfall)
        payoff_range = max(float(highest.max() - lowest.min()) or 1.0, TINY)
        regret, relative = max(regret, gain), max(relative, gain / payoff_range)
        largest_range = max(largest_range, payoff_range)
        if tau is not None:
            response = np.exp(-np.minimum(shortfall, 800 * tau) / tau)
            gap = max(gap, float(np.abs(x - response / response.sum()).max()))
    return Certificate(regret, relative, None if tau is None else gap, largest_range)
