"""`mpine verify`: a stored result against its game."""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

import numpy as np

from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.tools import load_with_notes
from mpine.errors import InputError, located
from mpine.formats.documents import read_document
from mpine.planning.catalogue import default_eps
from mpine.run.result import RESULT_FORMAT, RESULT_VERSION
from mpine.run.verify import verify
from mpine.settings import EXACT_EPS
from mpine.storage.folder import RESULT
from mpine.storage.identity import agree_to_round_off, is_same_game
from mpine.storage.verdict import Standard, stored_in, verdict_on


def run_verify(arguments: argparse.Namespace) -> int:
    """Recompute the certificate of a stored answer, and of each equilibrium listed with it.

    A point is verified if it is `within` the tolerance and has no *faults*, which are false claims
    in the result. The figures printed are the worst point's; `name` says which the tolerance
    bounds. Returns the exit status. A result `is_first_edition` if an earlier release's certificate
    passed it, and its regret in play may then exceed the tolerance.
    """
    path = Path(arguments.result)
    path = path / RESULT if path.is_dir() else path
    with located(path):
        result = read_document(path, RESULT_FORMAT, RESULT_VERSION)
        identity, settings = (stored_in(result, key, dict) or {} for key in ("game", "settings"))
        players = len(stored_in(result, "strategies", list) or [])
        options = stored_in(identity, "options", dict)
        eps, abs_eps = (stored_in(settings, key, int | float) for key in ("eps", "abs_eps"))
        # gradient and fixed-point report a tau even where none was asked for.
        tau = stored_in(result, "tau", int | float) if settings.get("tau", True) else None
        listed = stored_in(result, "equilibria", list) or []
    options = dict(options or {})
    solved = str(identity.get("file") or identity.get("family"))
    if Path(arguments.game).name.partition(":")[0] != Path(solved).name.partition(":")[0]:
        options.pop("on", None)  # this may be the whole game, as `convert` wrote it
    game = load_with_notes(arguments, options, players)

    # The fallback for a full table, whose fingerprint may differ by another NumPy's round-off.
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
    if arguments.eps or not (eps or abs_eps):
        eps, abs_eps = arguments.eps or default_eps(str(result.get("method"))), None
    # The stored tolerance is that of the first method, and --finish goes on to a stricter one.
    if result.get("finished_by") and settings.get("finish", True) and not arguments.eps:
        eps, abs_eps = min(eps or EXACT_EPS, EXACT_EPS), None
    standard = Standard(
        tolerance=abs_eps or eps,
        absolute=bool(abs_eps),
        tau=tau or None,
        own_game=not arguments.any_game,
        players=result.get("players"),
        is_first_edition=is_named and result.get("certificate", 1) == 1,
    )

    with located(path):
        verdicts = {"": verdict_on(game, result, standard)}
        for number, point in enumerate(listed, 1):
            with located(f"equilibrium {number}"):
                verdicts[f"equilibrium {number}: "] = verdict_on(game, point, standard)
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
