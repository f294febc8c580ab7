"""Whether a stored answer meets its tolerance, and whether what it claims is true.

A *point* is the result itself, or one of the equilibria that it lists, as JSON has it. Its *claims*
are the regrets that it states, and a *fault* is a sentence on something false in it.

A `Standard` holds the tolerance, which is in payoff units if it is `absolute`. `own_game` is False
with --any-game, and then only the strategies are judged. `is_first_edition` marks a result of an
earlier release's certificate, whose regret in play is allowed to be larger.

A game has `intervals` if each player picks one quantity between two bounds. If those are finite,
its strategy is the pair of weights on the bounds whose mean is that quantity.
"""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from mpine.errors import InputError, quoted
from mpine.game.by_action import of_result
from mpine.game.checking import checked_array
from mpine.game.model import Game
from mpine.run.result import market_as_text
from mpine.run.verify import Certificate, verify
from mpine.run.verify_fractions import faults_in_fractions
from mpine.storage.identity import agree_to_round_off

# The solver and the verifier add in different orders; this much of the range is round-off.
_ROUND_OFF = 1e-13
# The first edition of the certificate took the payoffs in play to be the whole range in most games.
# A sound result of that edition seldom has a regret in play of over so many tolerances.
_ALLOWED_TO_FIRST_EDITION = 100


class Standard(NamedTuple):
    """What each point is held to."""

    tolerance: float
    absolute: bool
    tau: float | None
    own_game: bool  # whether the figures that the result claims are about this game
    players: Any  # as the result names them
    is_first_edition: bool  # of the certificate


class Verdict(NamedTuple):
    figures: dict[str, Any]
    name: str  # of the figure that the tolerance bounds
    within: bool
    faults: list[str]


def stored_in(container: Any, key: str, kind: Any) -> Any:
    """The value of `key` in a JSON object, or None. It must be a `kind`, and not negative."""
    if not isinstance(container, dict):
        raise InputError(f"expected an object with '{key}', found {quoted(container)}")
    value = container.get(key)
    if value is not None and not (
        isinstance(value, kind) and (kind in (dict, list) or 0 <= value <= 1e308)
    ):
        raise InputError(f"'{key}' cannot be {quoted(value)}")
    return value


def _round_off(game: Game) -> float:
    """The round-off to allow in a regret, as a fraction of the payoff range.

    It is larger for a narrow interval far from 0, which holds its quantity to fewer digits.
    """
    intervals = game.outline.intervals
    if intervals is None or not intervals.are_finite:
        return _ROUND_OFF
    reach, is_wide = np.abs(intervals).max(axis=0), intervals.widths > 0
    return _ROUND_OFF * float((reach[is_wide] / intervals.widths[is_wide]).max(initial=1))


def _payoff_unit(point: Any, found: Certificate) -> float:
    """The largest payoff range or, if that is infinite, the largest payoff."""
    if math.isfinite(found.largest_range):
        return found.largest_range
    payoffs = stored_in(point, "payoffs", list) or []
    if None in payoffs:  # the game has no function for them
        return 1.0
    return float(np.abs(checked_array(payoffs, 1, "'payoffs'")).max())


def _quantities_agree(game: Game, point: Any) -> bool:
    """Whether a point's quantities are those that its strategies stand for.

    Between bounds that are far apart, a strategy holds its quantity to fewer digits. So it is also
    enough if the quantities give exactly the strategies.
    """
    sets, stored = game.outline.sets, point.get("quantities")
    strategies = checked_array(np.concatenate(point["strategies"]), 1, "'strategies'")
    meant = sets.from_strategies(strategies)
    if agree_to_round_off(stored, meant, float(np.abs(meant).max())):
        return True
    if np.shape(stored) != meant.shape:
        return False
    return np.array_equal(sets.as_strategies(checked_array(stored, 1, "'quantities'")), strategies)


def _matching_agrees(game: Game, point: Any) -> bool:
    """Whether a point's matching and blocking pairs, if any, are those of its strategies."""
    if game.outline.market is None or point.get("matching") is None:
        return True
    true = market_as_text(game.outline.market.described(np.concatenate(point["strategies"])))
    return all(point.get(name) == value for name, value in true.items())


def _false_claims(game: Game, point: Any, found: Certificate, standard: Standard) -> list[str]:
    """The faults in a point's stated regret and relative regret, given those that `verify` found.

    A claim must match to round-off. But in a continuous game it may be too high, or up to 1% too
    low, and a first edition's claim for a game of quantities may be too high.
    """
    # The first edition gave a quantity's gain to first order, which is an upper bound.
    may_overstate = standard.is_first_edition and game.outline.intervals is not None
    faults = []
    for key, unit in (("regret", _payoff_unit(point, found)), ("relative_regret", 1)):
        claim, truth = stored_in(point, key, int | float), getattr(found, key)
        if claim is None or not standard.own_game or (may_overstate and claim > truth):
            continue
        if game.outline.is_continuous and 1.01 * claim >= truth:  # slopes may be by differences
            continue
        if not math.isclose(claim, truth, rel_tol=1e-6, abs_tol=_round_off(game) * unit):
            name = key.replace("_", " ")
            faults.append(f"the result claims a {name} of {claim:.6g}, which is wrong")
    return faults


def verdict_on(game: Game, point: Any, standard: Standard) -> Verdict:
    """Recompute a point's figures, hold the one that counts to the tolerance, and list its faults.

    Which figure counts depends on the run: the logit gap with a tau, the regret or the violation
    with an absolute tolerance, and otherwise the larger of the relative regret and that in play.
    """
    strategies = stored_in(point, "strategies", list) or []
    if not standard.own_game:
        strategies = of_result(standard.players, strategies, game.outline)
    prices = stored_in(point, "prices", list) if standard.own_game else None
    found, faults = verify(game, strategies, standard.tau, prices), []
    if standard.own_game and game.outline.is_continuous and not _quantities_agree(game, point):
        faults.append("its quantities are not those of its strategies")
    if standard.own_game and game.outline.intervals is not None:
        # Judge the quantities themselves, which may hold more digits than weights on the bounds do.
        if _quantities_agree(game, point):
            lower, upper = game.outline.intervals
            found = verify(game, np.clip(point["quantities"], lower, upper).tolist(), standard.tau)
        else:
            faults.append("its quantities are not those of its strategies")
    if standard.own_game and not _matching_agrees(game, point):
        faults.append("its matching or its blocking pairs are not those of its strategies")
    name = "logit_gap" if standard.tau else "regret" if standard.absolute else "relative_regret"
    tolerance, in_play = standard.tolerance, found.regret_in_play or 0
    is_excused = standard.is_first_edition and in_play <= _ALLOWED_TO_FIRST_EDITION * tolerance
    if name == "relative_regret" and in_play > found.relative_regret and not is_excused:
        name = "regret_in_play"
    # A figure may exceed the tolerance by round-off, but never by more than 1% of the tolerance.
    slack = {
        "regret_in_play": _ROUND_OFF,
        "regret": _ROUND_OFF * _payoff_unit(point, found),
        "relative_regret": _ROUND_OFF,
        "logit_gap": 1e-12,
    }
    figures, faults = asdict(found), _false_claims(game, point, found, standard) + faults
    if found.violation is None:
        del figures["violation"]
    elif standard.absolute and found.violation > found.regret:
        name, slack["violation"] = "violation", 0
    if standard.own_game and (exact := stored_in(point, "exact", dict)):
        faults += faults_in_fractions(game, exact)
    return Verdict(
        figures, name, figures[name] <= tolerance + min(slack[name], tolerance / 100), faults
    )
