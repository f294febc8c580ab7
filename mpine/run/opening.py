"""Taking an output folder for a run, and what a resumed run finds in it."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpine.arrays import Segments
from mpine.game.model import Game
from mpine.methods.base import State
from mpine.run.checkpoint import Manifest
from mpine.run.folder import RunFolder
from mpine.run.identity import require_same_game
from mpine.run.setup import Setup
from mpine.run.stored import read_history


def open_folder(
    path: Path,
    overwrite: bool,
    resumed: Manifest | None,
    game: Game,
    identity: dict[str, Any],
    setup: Setup,
    closing: ExitStack,
) -> tuple[RunFolder, State | None, list[Any]]:
    """The folder, the state to go on from, and the history so far. Collective."""
    context, hosted, world = setup.context, setup.context.game, setup.context.net.links.world
    folder, saved = RunFolder(path, world), None
    closing.callback(folder.close)
    folder.claim(may_hold_a_run=overwrite or resumed is not None)
    if resumed is not None:
        estimates = Segments(setup.method.estimate_counts(hosted.everyone.sizes))

        def load() -> State:
            return world.each(
                lambda: resumed.load(path, hosted.everyone, estimates, hosted.players)
            )

        require_same_game(resumed, path, game, identity["fingerprint"], context, load)
        saved = None if context.settings.lists else load()  # a search starts again
    folder.begin(setup, game, identity, resumed if saved else None)
    return folder, saved, world.from_root(lambda: read_history(path).tolist()) if saved else []
