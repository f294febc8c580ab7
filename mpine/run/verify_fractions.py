"""A second opinion on the fractions of a result: is their regret exactly 0?"""

from __future__ import annotations

from fractions import Fraction
from functools import singledispatch
from typing import Any

import numpy as np

from mpine.errors import InputError
from mpine.game.boxes import Quantities
from mpine.game.model import Game
from mpine.game.rational import RationalPlayer
from mpine.game.sets import Sets
from mpine.game.spellings import Typed, read_written, written

_NO_LOTTERIES = "its fractions are not a probability for each action"


class _Fault(Exception):
    pass


def faults_in_fractions(game: Game, exact: dict[str, Any]) -> list[str]:
    """Say what is wrong with a result's `exact` field. The list is empty if nothing is."""
    try:
        strategies = [list(map(read_written, each)) for each in exact["strategies"]]
        payoffs = list(map(read_written, exact["payoffs"]))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        raise InputError(
            "'exact' must hold strategies and payoffs as text, such as \"1/3\""
        ) from None
    if tuple(map(len, strategies)) != tuple(game.action_counts):
        return [_NO_LOTTERIES]
    try:
        earned = _earned_without_regret(game.outline.sets, game, strategies, exact)
    except _Fault as fault:
        return [str(fault)]
    return [] if payoffs == earned else ["its exact payoffs are wrong"]


def _require_lotteries(strategies: list[list[Fraction]]) -> None:
    if any(min(x) < 0 or sum(x) != 1 for x in strategies):
        raise _Fault(_NO_LOTTERIES)


@singledispatch
def _earned_without_regret(
    sets: Sets, game: Game, strategies: list[list[Fraction]], exact: dict[str, Any]
) -> list[Fraction]:
    """Each player's exact payoff. Raises `_Fault` unless the strategies have no regret at all."""
    _require_lotteries(strategies)
    profile = [{j: p for j, p in enumerate(x) if p} for x in strategies]
    typed = Typed(game.outline.spellings)
    players = (RationalPlayer(game, i, typed) for i in range(game.n_players))
    found = [
        player.regret_and_payoff(player.values(profile), x)
        for player, x in zip(players, profile, strict=True)
    ]
    if regret := max(regret for regret, _ in found):
        raise _Fault(f"its fractions have a regret of {float(regret):.3g}, not 0")
    return [payoff for _, payoff in found]


@_earned_without_regret.register(Quantities)
def _(
    sets: Quantities, game: Game, strategies: list[list[Fraction]], exact: dict[str, Any]
) -> list[Fraction]:
    """Each player's exact payoff in a game of quantities. Raises `_Fault` if any could gain.

    Between finite bounds, a strategy is the weights on the two bounds, and otherwise the quantity.
    `typed` turns floats into the fractions that the user wrote.
    """
    typed, bounds = Typed(game.outline.spellings), np.column_stack(sets.intervals)
    ends = np.where(np.isinf(bounds), bounds, typed(np.nan_to_num(bounds, posinf=0, neginf=0)))
    q = [x[0] for x in strategies]
    if sets.intervals.are_finite:
        _require_lotteries(strategies)
        q = [Fraction(its_ends @ x) for its_ends, x in zip(ends, strategies, strict=True)]
    earned = []
    for player, (lower, upper) in enumerate(ends):
        payoffs, own = game.payoffs_of(player), q[player]
        slopes = dict(zip(payoffs.opponents.tolist(), typed(payoffs.matrix()[0]), strict=True))
        marginal = typed(payoffs.linear[:1])[0] - sum(s * q[k] for k, s in slopes.items())
        may_move = own < upper if marginal > 0 else own > lower
        if not lower <= own <= upper or (marginal != 0 and may_move):
            raise _Fault(f"its fractions leave {game.outline.called(player)} a regret, not 0")
        earned.append(own * (marginal + slopes[player] * own / 2))
    if exact.get("quantities") != list(map(written, q)):
        raise _Fault("its exact quantities are wrong")
    return earned
