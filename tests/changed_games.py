"""Structured games under changes of their payoffs, and a judge of answers in rational arithmetic.

The judge shares no code with mpine, and knows nothing of its floor.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

import mpine
from tests.rational import fractions, pure_equilibria

STEEPNESS = 25  # from the least payoff to the greatest, utility changes by e to this power
CHANGES = {
    "plain": lambda u, low, span: u,
    "convex": lambda u, low, span: np.exp(STEEPNESS * (u - low) / span),
    "concave": lambda u, low, span: -np.exp(-STEEPNESS * (u - low) / span),
    "money": lambda u, low, span: (10_000.1 + 7.3 * u).round(2),
}


class Changed(NamedTuple):
    """A table for each player; or for a game on a graph, blocks and linear terms."""

    change: str
    tables: list | None
    blocks: dict | None = None
    linear: list | None = None
    pure: set | None = None  # the pure equilibria of tables

    def game(self):
        if self.tables is None:
            return mpine.Game(self.blocks, self.linear)
        return mpine.Game.from_tables(self.tables)


def changed(game, change):
    """On a graph, each term is changed by itself, so that the game stays polymatrix."""
    players = range(game.n_players)
    if game.n_players > 2 and game.is_polymatrix and game.payoffs_of(0).table is None:
        blocks = {(i, k): q for i in players for k, q in game.blocks(i).items()}
        terms = _changed([*blocks.values(), *map(game.linear, players)], change)
        return Changed(change, None, dict(zip(blocks, terms, strict=False)), terms[len(blocks) :])
    plain = [game.table(i) for i in players]
    tables = _changed(plain, change)
    # A rising function keeps the pure equilibria, and rounding restores the ties that were meant.
    meant = tables if change == "money" else [each.round(9) for each in plain]
    return Changed(change, tables, pure=pure_equilibria(meant))


def _changed(arrays, change):
    low, high = min(map(np.min, arrays)), max(map(np.max, arrays))
    return [CHANGES[change](each, low, high - low) for each in arrays]


def _terms(case, player, profile):
    """Each term of the player's payoff: all its columns, and the probability of each."""
    if case.tables is None:
        terms = [(q, profile[k]) for (i, k), q in case.blocks.items() if i == player]
        return [*terms, (case.linear[player][:, None], np.array([Fraction(1)]))]
    weights = np.array([Fraction(1)])
    for other in profile[:player] + profile[player + 1 :]:
        weights = np.multiply.outer(weights, other).ravel()
    return [(np.moveaxis(case.tables[player], player, 0).reshape(-1, len(weights)), weights)]


def _shortened(strategy):
    """Without probabilities under 1e-150, which would only make the fractions long."""
    exact = fractions(np.where(strategy > 1e-150, strategy, 0))
    return exact / exact.sum()


def worst_gain(case, strategies):
    """The most that a switch gains, over what is at stake in it or else the player's unit.

    The unit is the payoff range. On an exponential scale it is what that range would be with the
    slope of the player's utility at this answer, if that is less. No stake counts as more than
    the range.
    """
    profile, worst = list(map(_shortened, strategies)), 0
    for player, x in enumerate(profile):
        gains = stakes = size = span = 0
        for matrix, weights in _terms(case, player, profile):
            span += np.ptp(matrix - matrix.mean(axis=0))
            met, weights = fractions(matrix[:, weights > 0]), weights[weights > 0]
            changes = met - x[x > 0] @ met[x > 0]
            gains += changes @ weights
            rough = weights.astype(float)
            stakes += np.abs(changes.astype(float)) @ rough
            size += x.astype(float) @ np.abs(met.astype(float)) @ rough
        unit = min(span, STEEPNESS * size) if case.change in ("convex", "concave") else span
        scales = np.clip(stakes, unit or 1, span or 1)
        worst = max(worst, *(gains.astype(float) / scales))
    return worst
