"""The commands that one process runs: show, convert, fit and plot."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path
from typing import Any

from mpine.analysis.fit import fit
from mpine.cli.arguments import read_options
from mpine.cli.show import describe
from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.terminal import tell
from mpine.errors import InputError, located, printable
from mpine.files import write_json
from mpine.formats.registry import write_game
from mpine.game.model import Game
from mpine.network.world import World
from mpine.phrases import counted
from mpine.run.loading import load_game
from mpine.run.summary import heading, player_lines


def load_with_notes(
    arguments: argparse.Namespace, stored: dict[str, Any], players: int = 2
) -> Game:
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
    size = f"{counted(game.n_players, 'player')}, {counted(sum(game.action_counts), 'action')}"
    read_as = f", read as {game.outline.layout}" if game.outline.layout else ""
    print(printable(f"wrote {arguments.file}: {size}{read_as}"))
    return 0


def run_fit(arguments: argparse.Namespace) -> int:
    from mpine.experiments.figures import EXTENSIONS
    from mpine.experiments.fit_figure import draw_fit

    game = load_with_notes(arguments, {})
    found = fit(game, arguments.counts, arguments.time_limit)
    if arguments.json:
        print(json.dumps(found.to_dict()), flush=True)
    else:
        names = zip(game.player_names, game.action_names, strict=True)
        players = [{"name": name, "actions": actions} for name, actions in names]
        seen = [i for i, counts in enumerate(found.counts) if counts.any()]
        shares = [found.counts[i] / found.counts[i].sum() for i in seen]
        lines = [
            heading(game.identity(), game.action_counts),
            f"shares in {sum(map(sum, found.counts)):,.10g} observed actions:",
            *player_lines([players[i] for i in seen], {"strategies": shares}),
            f"most likely: tau = {found.tau:.8g}, lambda = {found.lam:.8g}, with log-likelihood "
            f"{found.log_likelihood:.10g}",
            *player_lines(players, {"strategies": found.strategies}),
            *(f"note: {note}" for note in found.notes),
        ]
        print("\n".join(lines), flush=True)
    if arguments.out is not None:
        target = Path(arguments.out)
        if target.suffix.lower() not in EXTENSIONS:
            with located(f"cannot write to {target}"):
                target.mkdir(parents=True, exist_ok=True)
                write_json(target / "fit.json", found.to_dict())
            target /= "fit.png"
        draw_fit(game, found, target)
        tell(f"wrote {target}")
    return 0 if found.complete else NOT_CONVERGED


def run_plot(arguments: argparse.Namespace) -> int:
    from mpine.experiments.plots import plot_folders

    folders = [Path(folder) for folder in arguments.folders]
    target = Path(arguments.out or folders[0] / f"plot.{arguments.format}")
    plot_folders(folders, target)
    print(printable(f"wrote {target}"))
    return 0
