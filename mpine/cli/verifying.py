"""`mpine verify`: a stored result against its game.

A *point* is the result itself, or one of the equilibria that it lists, as JSON has it. Its *claims*
are the regrets that it states, and a *fault* is a sentence on something false in it.

A `_Standard` holds the tolerance, which is in payoff units if it is `absolute`. `own_game` is False
with --any-game, and then only the strategies are judged. `is_first_edition` marks a result of an
earlier release's certificate, whose regret in play is allowed to be larger.

A game has `intervals` if each player picks one quantity between two bounds. If those are finite,
its strategy is the pair of weights on the bounds whose mean is that quantity.
"""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.tools import load_with_notes
from mpine.errors import InputError, located, quoted
from mpine.formats.documents import read_document
from mpine.game.by_action import of_result
from mpine.game.model import Game
from mpine.game.payoffs import checked_array
from mpine.planning.catalogue import default_eps
from mpine.run.result import RESULT_FORMAT, RESULT_VERSION, market_as_text
from mpine.run.verify import Certificate, verify
from mpine.run.verify_fractions import faults_in_fractions
from mpine.storage.folder import RESULT
from mpine.storage.identity import agree_to_round_off, is_same_game

# The solver and the verifier add in different orders; this much of the range is round-off.
_ROUND_OFF = 1e-13
# The first edition of the certificate took the payoffs in play to be the whole range in most games.
# A sound result of that edition seldom has a regret in play of over so many tolerances.
_ALLOWED_TO_FIRST_EDITION = 100


class _Standard(NamedTuple):
    """What each point is held to."""

    tolerance: float
    absolute: bool
    tau: float | None
    own_game: bool  # whether the figures that the result claims are about this game
    players: Any  # as the result names them
    is_first_edition: bool  # of the certificate


class _Verdict(NamedTuple):
    figures: dict[str, Any]
    name: str  # of the figure that the tolerance bounds
    within: bool
    faults: list[str]


def _stored(container: Any, key: str, kind: Any) -> Any:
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
    payoffs = _stored(point, "payoffs", list) or []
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


def _false_claims(game: Game, point: Any, found: Certificate, standard: _Standard) -> list[str]:
    # The first edition gave a quantity's gain to first order, which is an upper bound.
    may_overstate = standard.is_first_edition and game.outline.intervals is not None
    faults = []
    for key, unit in (("regret", _payoff_unit(point, found)), ("relative_regret", 1)):
        claim, truth = _stored(point, key, int | float), getattr(found, key)
        if claim is None or not standard.own_game or (may_overstate and claim > truth):
            continue
        if game.outline.is_continuous and 1.01 * claim >= truth:  # slopes may be by differences
            continue
        if not math.isclose(claim, truth, rel_tol=1e-6, abs_tol=_round_off(game) * unit):
            name = key.replace("_", " ")
            faults.append(f"the result claims a {name} of {claim:.6g}, which is wrong")
    return faults


def _judged(game: Game, point: Any, standard: _Standard) -> _Verdict:
    strategies = _stored(point, "strategies", list) or []
    if not standard.own_game:
        strategies = of_result(standard.players, strategies, game.outline)
    prices = _stored(point, "prices", list) if standard.own_game else None
    found, faults = verify(game, strategies, standard.tau, prices), []
    if standard.own_game and game.outline.is_continuous and not _quantities_agree(game, point):
        faults.append("its quantities are not those of its strategies")
    if standard.own_game and game.outline.intervals is not None:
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
    if standard.own_game and (exact := _stored(point, "exact", dict)):
        faults += faults_in_fractions(game, exact)
    return _Verdict(
        figures, name, figures[name] <= tolerance + min(slack[name], tolerance / 100), faults
    )


def run_verify(arguments: argparse.Namespace) -> int:
    path = Path(arguments.result)
    path = path / RESULT if path.is_dir() else path
    with located(path):
        result = read_document(path, RESULT_FORMAT, RESULT_VERSION)
        identity, settings = (_stored(result, key, dict) or {} for key in ("game", "settings"))
        players = len(_stored(result, "strategies", list) or [])
        options = _stored(identity, "options", dict)
        eps, abs_eps = (_stored(settings, key, int | float) for key in ("eps", "abs_eps"))
        # gradient and fixed-point report a tau even where none was asked for.
        tau = _stored(result, "tau", int | float) if settings.get("tau", True) else None
        listed = _stored(result, "equilibria", list) or []
    options = dict(options or {})
    solved = str(identity.get("file") or identity.get("family"))
    if Path(arguments.game).name.partition(":")[0] != Path(solved).name.partition(":")[0]:
        options.pop("on", None)  # this may be the whole game, as `convert` wrote it
    game = load_with_notes(arguments, options, players)

    def payoffs_agree() -> bool:
        strategies = result.get("strategies") or []
        if [np.size(each) for each in strategies] != list(game.action_counts):
            return False
        scale = verify(game, strategies).largest_range
        profile, earned = [np.array(each, float) for each in strategies], []
        for player, x in enumerate(profile):
            own = game.payoffs_of(player)
            earned.append(
                x @ (own.linear + sum(q @ y for q, y in own.terms(game.action_counts, profile)))
            )
        return agree_to_round_off(result.get("payoffs"), earned, scale)

    is_named = identity.get("fingerprint") is not None and not arguments.any_game
    if is_named and not is_same_game(identity, game, game.fingerprint(), payoffs_agree):
        raise InputError(
            f"{path} is the result of a different game: the payoffs' fingerprints differ. "
            "To check its strategies against this one all the same, add --any-game"
        )
    if arguments.eps or result.get("finished_by") or not (eps or abs_eps):
        method = str(result.get("finished_by") or result.get("method"))
        eps, abs_eps = arguments.eps or default_eps(method), None
    standard = _Standard(
        tolerance=abs_eps or eps,
        absolute=bool(abs_eps),
        tau=tau or None,
        own_game=not arguments.any_game,
        players=result.get("players"),
        is_first_edition=is_named and result.get("certificate", 1) == 1,
    )

    with located(path):
        verdicts = {"": _judged(game, result, standard)}
        for number, point in enumerate(listed, 1):
            with located(f"equilibrium {number}"):
                verdicts[f"equilibrium {number}: "] = _judged(game, point, standard)
    faults = [lead + fault for lead, each in verdicts.items() for fault in each.faults]
    lead, (figures, name, _, _) = max(
        verdicts.items(), key=lambda each: each[1].figures[each[1].name]
    )
    within = all(each.within for each in verdicts.values())
    verified = within and not faults
    if arguments.json:
        figures = {key: None if each == math.inf else each for key, each in figures.items()}
        print(json.dumps({"verified": verified, **figures, "tolerance": standard.tolerance}))
        return 0 if verified else NOT_CONVERGED
    most = f"all {len(listed):,} equilibria were checked; the worst has " if len(listed) > 1 else ""
    regret, relative = figures["regret"], figures["relative_regret"]
    scale = "payoff range" if math.isfinite(figures["largest_range"]) else "payoffs in play"
    print(f"{most}regret {regret:.6g} ({relative:.6g} of the {scale})")
    if "violation" in figures:
        print(f"no constraint is broken by more than {figures['violation']:.3g}")
    for fault in faults[:20]:
        print(fault)
    if name == "relative_regret" and figures["regret_in_play"] > standard.tolerance and within:
        print(
            f"the regret in play is {figures['regret_in_play']:.3g}, which the release that made "
            "this result did not hold to the tolerance; solve again for one that is"
        )
    if result.get("exact") and standard.own_game and not faults:
        print("in fractions the regret is exactly 0")
    figure = f"{'' if within else lead}{name.replace('_', ' ')} {figures[name]:.3g}"
    side = "within" if within else "above"
    print(
        f"{'verified' if verified else 'not verified'}: {figure} is {side} {standard.tolerance:g}"
    )
    return 0 if verified else NOT_CONVERGED
