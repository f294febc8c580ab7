"""Taking an output folder for a run, and what a resumed run finds in it."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from mpine.network.world import World
from mpine.run.setup import Setup
from mpine.state import State
from mpine.storage.checkpoint import Manifest
from mpine.storage.folder import RunFolder
from mpine.storage.identity import require_same_game
from mpine.storage.stored import read_history


def open_folder(
    world: World,
    path: Path,
    overwrite: bool,
    resumed: Manifest | None,
    identity: dict[str, Any],
    setup: Setup,
    closing: ExitStack,
) -> tuple[RunFolder, State | None, list[Any]]:
    """Claim the output folder, and return it with any saved state and history. Collective.

    `resumed` is the manifest of the checkpoint to go on from. If that run looked for something else
    (one equilibrium, all, or the pure ones), the new run starts afresh.
    """
    payoffs = setup.problem.operator
    folder = RunFolder(path, world, setup, identity)
    closing.callback(folder.close)
    folder.claim(may_hold_a_run=overwrite or resumed is not None)

    @cache
    def load() -> State:
        assert resumed is not None
        return world.each(lambda: resumed.load(path, payoffs.everyone, payoffs.players))

    if resumed is not None:
        require_same_game(world, resumed, path, identity["fingerprint"], setup.problem, load)
    if resumed is None or not resumed.can_go_on_to_find(setup.request.settings.find):
        folder.begin(None)
        return folder, None, []
    saved = load()
    folder.begin(resumed)
    return folder, saved, world.from_root(lambda: read_history(path).tolist())
