"""The commands that one process runs: show, convert and plot."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import Any

from mpine.cli.arguments import read_options
from mpine.cli.experiment_arguments import view_of
from mpine.cli.show import describe
from mpine.cli.terminal import tell
from mpine.errors import InputError, printable
from mpine.formats.registry import write_game
from mpine.game.model import Game
from mpine.network.world import World
from mpine.phrases import counted
from mpine.run.loading import load_game


def load_with_notes(
    arguments: argparse.Namespace, stored: dict[str, Any], players: int = 2
) -> Game:
    """Load GAME, and print the notes on how it was read.

    `stored` are an earlier run's options for reading. `players` is for a family that gives none.
    """
    game = load_game(World(), arguments.game, read_options(arguments, stored), players)
    for note in game.notes:
        tell(f"note: {note}")
    return game


def run_show(arguments: argparse.Namespace) -> int:
    print(describe(load_game(World(), arguments.game, read_options(arguments), 2)))
    return 0


def run_convert(arguments: argparse.Namespace) -> int:
    if os.path.lexists(arguments.file) and not arguments.overwrite:
        raise InputError(f"{arguments.file} exists; add --overwrite to replace it")
    game = load_with_notes(arguments, {})
    write_game(game, arguments.file)
    unit = "variable" if game.outline.is_continuous else "action"
    size = f"{counted(game.n_players, 'player')}, {counted(sum(game.action_counts), unit)}"
    read_as = f", read as {game.outline.layout}" if game.outline.layout else ""
    print(printable(f"wrote {arguments.file}: {size}{read_as}"))
    return 0


def run_plot(arguments: argparse.Namespace) -> int:
    from mpine.experiments.plots import plot_folders

    folders = [Path(folder) for folder in arguments.folders]
    target = Path(arguments.out or folders[0] / f"plot.{arguments.format}")
    plot_folders(folders, target, view_of(arguments))
    print(printable(f"wrote {target}"))
    return 0
