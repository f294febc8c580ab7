"""The commands that one process runs: show, verify, convert and plot."""

from __future__ import annotations

import argparse
import json
import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mpine.cli.arguments import read_options
from mpine.cli.show import describe
from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.terminal import tell
from mpine.errors import InputError, located, printable, quoted
from mpine.formats.documents import read_document
from mpine.formats.registry import write_game
from mpine.game.model import Game
from mpine.methods.base import Method
from mpine.methods.registry import METHODS
from mpine.network.world import World
from mpine.run.folder import RESULT
from mpine.run.loading import load_game
from mpine.run.result import RESULT_FORMAT, RESULT_VERSION
from mpine.run.summary import counted
from mpine.run.verify import verify

# The solver and the verifier add in different orders; this much of the range is round-off.
_ROUND_OFF = 1e-13


def _load(arguments: argparse.Namespace, stored: dict[str, Any], players: int = 2) -> Game:
    game = load_game(World(), arguments.game, read_options(arguments, stored), players)
    for note in game.notes:
        tell(f"note: {note}")
    return game


def _stored(container: dict[str, Any], key: str, kind: Any) -> Any:
    value = container.get(key)
    if value is not None and not (
        isinstance(value, kind) and (kind in (dict, list) or 0 <= value <= 1e308)
    ):
        raise InputError(f"'{key}' cannot be {quoted(value)}")
    return value


def run_show(arguments: argparse.Namespace) -> int:
    print(describe(load_game(World(), arguments.game, read_options(arguments), 2)))
    return 0


def run_verify(arguments: argparse.Namespace) -> int:
    path = Path(arguments.result)
    path = path / RESULT if path.is_dir() else path
    with located(path):
        result = read_document(path, RESULT_FORMAT, RESULT_VERSION)
        identity, settings = (_stored(result, key, dict) or {} for key in ("game", "settings"))
        strategies, options = (
            _stored(result, "strategies", list) or [],
            _stored(identity, "options", dict),
        )
        eps, abs_eps = (_stored(settings, key, int | float) for key in ("eps", "abs_eps"))
        claims = {key: _stored(result, key, int | float) for key in ("regret", "relative_regret")}
        # gradient and fixed-point report a tau even where none was asked for.
        tau = _stored(result, "tau", int | float) if settings.get("tau", True) else None
    game = _load(arguments, options or {}, len(strategies))
    expected = None if arguments.any_game else identity.get("fingerprint")
    if expected is not None and expected != game.fingerprint():
        raise InputError(
            f"{path} is the result of a different game: the payoffs' fingerprints differ. "
            "To check its strategies against this one all the same, add --any-game"
        )
    with located(path):
        found = verify(game, strategies, tau or None)

    if arguments.eps or result.get("finished_by") or not (eps or abs_eps):
        method = METHODS.get(str(result.get("finished_by") or result.get("method")), Method)
        eps, abs_eps = arguments.eps or method.default_eps, None
    name = "logit_gap" if tau else "regret" if abs_eps else "relative_regret"
    if name == "relative_regret" and found.regret_in_play is not None:
        name = "regret_in_play"
    slack = {
        "regret_in_play": _ROUND_OFF,
        "regret": _ROUND_OFF * found.largest_range,
        "relative_regret": _ROUND_OFF,
        "logit_gap": 1e-12,
    }
    tolerance, figures = abs_eps or eps, asdict(found)
    within = figures[name] <= tolerance + min(slack[name], tolerance / 100)
    false = [
        key
        for key, claim in claims.items()
        if claim is not None
        and not arguments.any_game
        and not math.isclose(claim, figures[key], rel_tol=1e-6, abs_tol=slack[key])
    ]
    if arguments.json:
        print(json.dumps({"verified": within and not false, **figures, "tolerance": tolerance}))
    else:
        print(f"regret {found.regret:.6g} ({found.relative_regret:.6g} of the payoff range)")
        for key in false:
            print(
                f"the result claims a {key.replace('_', ' ')} of {claims[key]:.6g}, which is wrong"
            )
        verdict = "verified" if within and not false else "not verified"
        side = "within" if within else "above"
        print(f"{verdict}: {name.replace('_', ' ')} {figures[name]:.3g} is {side} {tolerance:g}")
    return 0 if within and not false else NOT_CONVERGED


def run_convert(arguments: argparse.Namespace) -> int:
    if os.path.lexists(arguments.file) and not arguments.overwrite:
        raise InputError(f"{arguments.file} exists; add --overwrite to replace it")
    game = _load(arguments, {})
    write_game(game, arguments.file)
    size = f"{counted(game.n_players, 'player')}, {counted(sum(game.action_counts), 'action')}"
    read_as = f", read as {game.outline.layout}" if game.outline.layout else ""
    print(printable(f"wrote {arguments.file}: {size}{read_as}"))
    return 0


def run_plot(arguments: argparse.Namespace) -> int:
    from mpine.experiments.plots import plot_folders

    folders = [Path(folder) for folder in arguments.folders]
    target = Path(arguments.out or folders[0] / f"plot.{arguments.format}")
    plot_folders(folders, target)
    print(printable(f"wrote {target}"))
    return 0
