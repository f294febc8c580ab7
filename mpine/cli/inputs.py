"""The files that an experiment's runs read, so that an edit to one is noticed.

A *cell* is one combination of an experiment's values, such as a method and a seed. An *agent* is a
user's method, named as FILE.py:NAME.
"""

from __future__ import annotations

import argparse
import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpine.cli.arguments import read_options
from mpine.errors import InputError
from mpine.experiments.plans import Row
from mpine.game.families import graph_file, is_family, parse_family
from mpine.graphs.shapes import GRAPH_NAMES
from mpine.network.world import World
from mpine.reading.python_files import Reference
from mpine.run.loading import load_game, python_game
from mpine.settings import EXACT
from mpine.storage.folder import RESULT
from mpine.storage.identity import is_same_game
from mpine.storage.stored import read_result


class FilesOfCells:
    """A file is hashed when it is first asked for, which is before any run reads it."""

    def __init__(self, solving: Callable[[Row], argparse.Namespace]) -> None:
        """`solving` gives the arguments of a cell's `mpine solve`."""
        self._solving, self._digest = solving, cache(_digest)
        self._agent_files = cache(_agent_files)

    def digests(self, cell: Row) -> dict[str, str]:
        arguments = self._solving(cell)
        graphs = [arguments.graph, *(arguments.switching or "").split(",")]
        names = [
            *_game_files(arguments),
            *(graph.strip() for graph in graphs if graph not in (None, "game", *GRAPH_NAMES)),
            arguments.weights,
            arguments.start,
            arguments.reference != EXACT and arguments.reference,
            *self._agent_files(arguments.method or ""),
        ]
        return {name: self._digest(name) for name in names if name}

    def changed_since(self, cell: Row, place: Path) -> list[str]:
        """The game's files if a result in the folder `place` is of another game, and else none."""
        arguments = self._solving(cell)
        files = _game_files(arguments)
        for path in sorted(place.rglob(RESULT))[:1] if files else ():
            with suppress(InputError):
                stored = read_result(path.parent)["game"]
                game = load_game(World(), arguments.game, read_options(arguments), 2)
                if not is_same_game(stored, game, game.fingerprint(), lambda: False):
                    return files
        return []


def _game_files(arguments: argparse.Namespace) -> list[str]:
    """The files that define the game, including the graph that --on plays it on."""
    game = arguments.game
    if python_game(game):
        return [*_agent_files(game), *filter(None, [arguments.on])]
    return list(
        filter(None, [graph_file(parse_family(game)[1]) if is_family(game) else game, arguments.on])
    )


def _agent_files(method: str) -> list[str]:
    reference = Reference.of(method)
    return [] if reference is None else list(map(str, reference.files()))


def _digest(name: str) -> str:
    path = Path(name, RESULT) if Path(name).is_dir() else Path(name)
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return "missing"
