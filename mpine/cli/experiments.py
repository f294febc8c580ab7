"""The commands that run many solves: scale and compare.

A *plan* lists an experiment's *cells*, each of which is one combination of method, graph, seed and
so on. Its `passed_on` are the words of the command that are meant for `mpine solve`.
"""

from __future__ import annotations

import argparse
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpine.api import solve
from mpine.cli.arguments import parse, read_options, settings_given
from mpine.cli.experiment_arguments import view_of
from mpine.cli.inputs import FilesOfCells
from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.terminal import tell
from mpine.errors import InputError, UserCodeError, printable
from mpine.experiments import compare, compare_figure, scale, scale_report
from mpine.experiments.jobs import find_launcher
from mpine.experiments.plans import Row, solve_as_job
from mpine.game.model import Game
from mpine.network.world import World
from mpine.options import flag, options_of
from mpine.planning.request import request_of
from mpine.run.loading import load_game
from mpine.settings import Settings


def _solving(words: list[str]) -> argparse.Namespace:
    """Parse these words as the arguments of one `mpine solve`."""
    arguments = parse(["solve", *words])
    if arguments.out or arguments.resume:
        raise InputError("each run's folder is chosen for it; drop --resume")
    return arguments


def run_scale(arguments: argparse.Namespace) -> int:
    """Run a scaling experiment and report on it. Returns the exit status.

    --gather only reports, and --count only prints the number of cells. --cell runs one cell, and
    --share those that no other process has taken; neither reports.
    """
    folder = Path(arguments.out)
    if not arguments.gather:
        if arguments.game is None or arguments.ranks is None:
            raise InputError("scale needs a GAME and --ranks, such as --ranks 1,2,4")
        plan = scale.Scaling.of(vars(arguments), lambda note: tell(f"note: {note}"))
        # Refuse now what every launch would refuse.
        solving = _solving([plan.game_on(max(plan.ranks)), *plan.passed_on])
        game = load_game(World(), solving.game, read_options(solving), 2)
        options = {**settings_given(solving), "seed": max(plan.seeds)}
        if not plan.methods:
            methods = _default_methods(None if arguments.overwrite else folder, game, options)
            plan = replace(plan, methods=methods)
        for method in plan.methods:
            request_of({**options, "method": method})
        if arguments.count:
            print(len(plan.cells()))
            return 0
        measure = scale.Measure(plan, find_launcher(arguments.launcher), arguments.timeout)
        if arguments.overwrite and arguments.share:
            raise InputError("with --share, each process would discard the others' runs; drop one")
        if arguments.overwrite:
            plan.discard(folder, arguments.cell)
        inputs = FilesOfCells(lambda cell: _solving(plan.arguments(cell)))
        failed = plan.run(
            folder, measure, tell, inputs, arguments.retry_failed, arguments.cell, arguments.share
        )
        if arguments.cell is not None or arguments.share:
            return NOT_CONVERGED if failed else 0
    return NOT_CONVERGED if scale_report.report(folder, print) else 0


def _default_methods(folder: Path | None, game: Game, options: dict[str, Any]) -> list[str]:
    """The methods to time if the user names none.

    They are those of the experiment that `folder` already holds, or else the first method that
    suits the game and accepts the options.
    """
    if folder is not None and scale.Scaling.path(folder).exists():
        return scale.Scaling.read(folder).methods
    candidates = scale.methods_that_fit(game)
    for method in candidates:
        with suppress(InputError):
            request_of({**options, "method": method})
            return [method]
    return candidates[:1]


def _without(words: list[str], options: dict[str, Any]) -> list[str]:
    """The words of a command, less these options and their values.

    `options` maps names to parsed values. True marks a switch, which no value follows.
    """
    kept, remaining = [], iter(words)
    for word in remaining:
        name = word.partition("=")[0].removeprefix("--").replace("-", "_")
        if not (word.startswith("--") and name in options):
            kept.append(word)
        elif "=" not in word and options[name] is not True:
            next(remaining, None)
    return kept


def _shared_options(plan: compare.Comparison) -> dict[str, list[str]]:
    """For each method, the options that are passed on, less those that only others have.

    An option that is not in `Settings` is *owned* by particular methods. It is an error if none of
    the plan's methods takes it. The cells of the first seed cover every method, graph and tau, so
    their commands are validated here, before any run starts.
    """
    given = settings_given(_solving([plan.game, *plan.passed_on]))
    owned = {
        name: value
        for name, value in given.items()
        if value is not None and name not in options_of(Settings)
    }
    common = _without(plan.passed_on, owned)
    words, used = {}, set()
    for cell in plan.cells()[: len(plan.cells()) // len(plan.seeds)]:
        method = request_of(settings_given(_solving([*common, *plan.arguments(cell)]))).method
        mine = (
            [] if method is None else [name for name in options_of(type(method)) if name in owned]
        )
        words[cell["method"]] = common + [
            flag(name) + ("" if owned[name] is True else f"={owned[name]}") for name in mine
        ]
        request_of(settings_given(_solving([*words[cell["method"]], *plan.arguments(cell)])))
        used.update(mine)
    for name in owned.keys() - used:
        raise InputError(f"none of these methods takes {flag(name)}")
    return words


def run_compare(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    arguments.methods = compare.swept(arguments.methods, arguments.sweep)
    plan = compare.Comparison(
        **{name: getattr(arguments, name) for name in compare.Comparison.__match_args__}
    )
    shared = _shared_options(plan)
    common = _solving([plan.game, *plan.passed_on])
    load_game(World(), plan.game, read_options(common), plan.ranks)
    if "distance" in arguments.y and common.reference is None:
        raise InputError("--y distance needs --reference exact, or --reference FILE")
    if "logit_gap" in arguments.y and not any(plan.taus):
        raise InputError("--y logit_gap needs --taus")
    launcher = find_launcher(arguments.launcher) if plan.ranks > 1 else []

    def words_of(cell: Row) -> list[str]:
        return [*shared[cell["method"]], *plan.arguments(cell)]

    def measure(cell: Row, place: Path) -> Row:
        words = words_of(cell)
        if launcher:
            solve_as_job(launcher, plan.ranks, words, place, arguments.timeout)
        else:
            solving = _solving(words)
            game = load_game(World(), solving.game, read_options(solving), 2)
            try:
                solve(game, out=place, **settings_given(solving))
            except UserCodeError as error:
                for line in error.trace.splitlines():
                    tell(line, lead="")
                raise InputError(str(error)) from None
        return compare.record_of(place)

    if arguments.overwrite:
        plan.discard(folder, None)
    inputs = FilesOfCells(lambda cell: _solving(words_of(cell)))
    plan.run(folder, measure, tell, inputs, arguments.retry_failed)
    unfinished = compare.tabulate(folder, print)
    for name in ("compare.png", "compare.pdf"):
        compare_figure.draw(folder, folder / name, view_of(arguments))
    print(printable(f"wrote compare.csv, summary.csv, compare.png and compare.pdf in {folder}"))
    return NOT_CONVERGED if unfinished else 0
