"""Whether a stored run is of a given game."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import InputError
from mpine.game.model import Game
from mpine.methods.base import Context, State
from mpine.run.checkpoint import MANIFEST, Manifest
from mpine.run.folder import RESULT
from mpine.run.stored import read_result

_ROUND_OFF = 1e-12


def is_same_game(
    stored: Mapping[str, Any], game: Game, fingerprint: str, figures_agree: Callable[[], bool]
) -> bool:
    """Where payoffs are means over full tables, another NumPy may round them differently.

    The tables then decide; or, if the run has no fingerprint of
    those, whether the figures that it stored are this game's.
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
    manifest: Manifest,
    folder: Path,
    game: Game,
    fingerprint: str,
    context: Context,
    load: Callable[[], State],
) -> None:
    """Collective. `load` gives the checkpoint's state."""
    hosted, world, scale = context.game, context.net.links.world, float(context.ranges.max())

    def figures_agree() -> bool:
        points = manifest.shared["points"]
        if manifest.game["players"] != game.n_players or not points:
            return False
        x = world.joined(load().by_action[f"point{len(points) - 1}"])
        if len(x) != hosted.everyone.total:
            return False
        regret = max(
            world.gather_all(
                hosted.blocks.regrets(x[hosted.rows], hosted.values(x), hosted.ranges)[0]
            )
        )
        result = world.from_root(
            lambda: read_result(folder) if (folder / RESULT).exists() else None
        )
        if result is not None and not game.outline.needs_tables:
            reported = np.concatenate(result["strategies"])
            if len(reported) != len(x) or not agree_to_round_off(
                result["payoffs"], world.joined(hosted.payoffs(reported)), scale
            ):
                return False
        return agree_to_round_off(points[-1][0]["regret"], regret, scale)

    if not is_same_game(stored := manifest.game, game, fingerprint, figures_agree):
        name = stored.get("family") or stored.get("file") or stored["title"] or "untitled"
        raise InputError(
            f"{folder / MANIFEST} is the checkpoint of another game: its payoffs were those of "
            f"{name} at the time, and these differ"
        )
