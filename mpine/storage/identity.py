"""Whether a stored run is of a given game."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpine.engine.findings import Findings
from mpine.engine.problem import Problem
from mpine.errors import InputError
from mpine.game.model import Game
from mpine.network.world import World
from mpine.state import State
from mpine.storage.checkpoint import MANIFEST, Manifest
from mpine.storage.folder import RESULT
from mpine.storage.stored import read_result

_ROUND_OFF = 1e-12


def is_same_game(
    stored: Mapping[str, Any], game: Game, fingerprint: str, figures_agree: Callable[[], bool]
) -> bool:
    """Whether the `stored` identity of a run's game is that of `game`.

    Equal fingerprints settle it. But where payoffs are means over full tables, another NumPy may
    round them differently. The tables' fingerprint then decides or, if the run stored none,
    `figures_agree`, which says whether the run's stored figures are this game's.
    """
    if stored.get("fingerprint") == fingerprint:
        return True
    if "tables_fingerprint" in stored:
        return bool(stored["tables_fingerprint"] == game.outline.tables_fingerprint)
    return bool(game.outline.tables_fingerprint) and figures_agree()


def agree_to_round_off(stored: Any, found: Any, scale: float) -> bool:
    try:
        return np.shape(stored) == np.shape(found) and np.allclose(
            stored, found, _ROUND_OFF, _ROUND_OFF * scale
        )
    except (TypeError, ValueError):
        return False


def require_same_game(
    world: World,
    manifest: Manifest,
    folder: Path,
    fingerprint: str,
    problem: Problem,
    load: Callable[[], State],
) -> None:
    """Raise an error unless the checkpoint is of the problem's game. Collective.

    `load` returns the checkpoint's state. If the fingerprints cannot decide, the regret at the
    stored best point is computed again in this game, and must agree to round-off. So must the
    payoffs in any stored result, if the game has pairwise terms.
    """
    game, scale = problem.game, float(problem.facts.ranges.max())

    def figures_agree() -> bool:
        if manifest.game["players"] != game.n_players:
            return False
        # The release that had no fingerprint of the tables took its figures from pairwise terms.
        payoffs, placement = problem.in_pairwise_terms().payoffs, problem.net.topology.placement
        stored = Findings()
        stored.restore_points(load().children["findings"])
        if stored.best is None:
            return False
        if not all(world.gather_all(len(stored.best.strategies) == payoffs.own.total)):
            return False
        x = placement.gathered(world, stored.best.strategies, payoffs.everyone)
        regret = max(world.gather_all(payoffs.regrets(x).regret))
        result = world.from_root(
            lambda: read_result(folder) if (folder / RESULT).exists() else None
        )
        if result is not None and (game.outline.approximate or not game.outline.needs_tables):
            reported = np.concatenate(result["strategies"])
            if len(reported) != len(x):
                return False
            earned = placement.gathered(world, payoffs.expected_payoffs(reported))
            if not agree_to_round_off(result["payoffs"], earned, scale):
                return False
        return agree_to_round_off(stored.best.check.regret, regret, scale)

    origin = manifest.game
    if not is_same_game(origin, game, fingerprint, figures_agree):
        name = origin.get("family") or origin.get("file") or origin["title"] or "untitled"
        raise InputError(
            f"{folder / MANIFEST} is the checkpoint of another game: its payoffs were those of "
            f"{name} at the time, and these differ"
        )
