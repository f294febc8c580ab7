"""The constants that the attempts of `descent` take in turn. They come from searches over games."""

from __future__ import annotations

import math

from mpine.methods.base import Context
from mpine.methods.consensus.cooling import Regime

# After each pass through the regimes, cooling is slower, and the step takes the next factor.
_SLOWER, _MOST_PASSES = 1.6, 8
_STEP_FACTORS = (1.0, 0.6, 0.3)
_SPARSE_DEGREE = 4.5
_MARGIN = 0.9  # of the most momentum that one-way links bear


def _in_turn(regimes: list[Regime], attempt: int) -> Regime:
    passes, place = divmod(attempt, len(regimes))
    a, b, m, pace = regimes[place]
    factor = _STEP_FACTORS[passes % len(_STEP_FACTORS)]
    return Regime(a, b * factor, m, pace * _SLOWER ** min(passes, _MOST_PASSES))


def _is_sparse(context: Context) -> bool:
    players = len(context.opponents)
    return players >= 8 and sum(map(len, context.opponents)) <= _SPARSE_DEGREE * players


def regime_over_graph(attempt: int, context: Context, gap: float, most_momentum: float) -> Regime:
    """Mixing dilutes each player's step over all N estimates, which more momentum makes up for.

    Where W' has a small spectral `gap`, steps are shorter, so that the estimates stay together.
    Sparse games do better with more of the logit response and less of the gradient.
    """
    players, root = len(context.opponents), math.sqrt(max(context.game.everyone.total, 16))
    mixing = min(math.sqrt(gap / 0.5), 1)
    step = mixing * min(1.5, 2 / players**0.25)
    friction, pace = 0.16 / root * math.sqrt(mixing), 80 * root / math.sqrt(mixing)
    dense = [
        Regime(0.03 * mixing, step, 1 - friction, pace),
        Regime(0.03 * mixing, 0.6 * step, 1 - 0.6 * friction, pace),
        Regime(0.1 * mixing, step, 1 - 1.4 * friction, pace),
        Regime(0.15, 0.1 * step, 0.85, pace),  # slides out of the local minima of small games
    ]
    sparse = [Regime(0.1, 0.2, 0.95, pace), Regime(0.045, 0.1, 0.965, pace), dense[0]]
    regime = _in_turn(sparse if _is_sparse(context) else dense, attempt)
    if most_momentum == 1 or regime.momentum <= _MARGIN * most_momentum:
        return regime
    momentum = _MARGIN * most_momentum
    slower = math.sqrt((1 - momentum) / (1 - regime.momentum))
    return regime._replace(momentum=momentum, pace=regime.pace * slower)


def direct_regime(attempt: int, context: Context) -> Regime:
    step = 0.55 if _is_sparse(context) else 1.0
    regimes = [
        Regime(0.02, step, 0.975, 400),
        Regime(0.008, 0.7 * step, 0.987, 400),
        Regime(0.08, 0.5 * step, 0.95, 400),
    ]
    return _in_turn(regimes, attempt)
