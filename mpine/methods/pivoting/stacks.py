"""The steps of `two_players.py`, for a stack of small games in one process."""

from __future__ import annotations

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats, Lists, Segments
from mpine.kernels.blocks import Layout
from mpine.methods.pivoting.tableau import NEGLIGIBLE
from mpine.methods.pivoting.two_players import NOISE
from mpine.randomness import Stream, uniform

_PAYOFFS_AT_ONCE = 1 << 15  # of each player, so that they stay in the cache


def certified_equilibria(A: Floats, B: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return both strategies of each game, then its regret and its regret in play.

    Where no path arrived, the strategies are uniform. The caller judges the regrets.
    """
    games, m, n = A.shape
    x, y, figures = np.empty((games, m)), np.empty((games, n)), np.empty((2, games))
    noise = NOISE * uniform(Stream.BONUS, [0], 0, m + n)
    at_once = max(_PAYOFFS_AT_ONCE // (m * n), 1)
    for first in range(0, games, at_once):
        some = slice(first, first + at_once)
        x[some], y[some], figures[:, some] = _solved_together(A[some], B[some], noise)
    return x, y, figures[0], figures[1]


def _solved_together(A: Floats, B: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Return both strategies of each game, and a row each of regrets and of regrets in play.

    The games are certified as one polymatrix game: all row players, then all column players.

    Centring subtracts an offset from each column of payoffs in place, which changes no regret. Then
    Lemke-Howson runs on each game, with `noise` added to break ties. Its `budget` is the pivots
    that the path from each label gets at first, and the pivots for all labels together.
    """
    games, m, n = A.shape
    data, players = np.empty((2, games * m * n)), np.arange(2 * games)
    rows, columns = data[0].reshape(games, m, n), data[1].reshape(games, n, m)
    rows[:], columns[:] = A, B.transpose(0, 2, 1)
    actions = Segments(np.repeat([m, n], games))
    opponents = Lists(np.ones_like(players), np.roll(players, games))
    layout = Layout(actions.sizes, players, opponents, players * m * n)
    blocks = kernels.Blocks(data.ravel(), np.zeros(actions.total), layout)
    centring = blocks.centre(screens=False)
    ranges = np.where(centring.spans > 0, centring.spans, 1)

    budget = tuning.Pivot.first_label_pivots, tuning.Pivot.first_pivots * (m + n)
    weights = kernels.first_equilibria(rows, columns, ranges.reshape(2, games), noise, *budget)
    x, y = map(_as_strategies, weights)
    found = blocks.regrets(np.concatenate((x.ravel(), y.ravel())), centring.offsets, ranges)
    figures = np.array([found.by_player, found.in_play_by_player])
    return x, y, np.maximum(figures[:, :games], figures[:, games:])


def _as_strategies(weights: Floats) -> Floats:
    """Normalise each row, without its negligible or huge weights. An empty row becomes uniform."""
    weights = np.where((weights > NEGLIGIBLE) & (weights < 1e100), weights, 0)
    totals = weights @ np.ones(weights.shape[1])
    weights[totals == 0], totals[totals == 0] = 1, weights.shape[1]
    strategies: Floats = weights / totals[:, None]
    return strategies
