"""The commands that run many solves: scale and compare."""

from __future__ import annotations

import argparse
from pathlib import Path

from mpine.cli.arguments import parse, read_options, settings_given
from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.terminal import tell
from mpine.errors import InputError, UserCodeError
from mpine.experiments import compare, scale, scale_report
from mpine.experiments.cells import Row, solve_as_job
from mpine.experiments.jobs import find_launcher
from mpine.methods.registry import method_of, method_options, settings_of
from mpine.network.world import World
from mpine.run.loading import load_game
from mpine.run.solve import solve
from mpine.settings import AUTO, flag


def _solving(words: list[str]) -> argparse.Namespace:
    arguments = parse(["solve", *words])
    if arguments.out or arguments.resume:
        raise InputError("each run's folder is chosen for it; drop --resume")
    return arguments


def run_scale(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    if not arguments.gather:
        if arguments.game is None or arguments.ranks is None:
            raise InputError("scale needs a GAME and --ranks, such as --ranks 1,2,4")
        plan = scale.Scaling.of(vars(arguments))
        # Refuse now what every launch would refuse.
        solving = _solving([plan.game, *plan.passed_on])
        load_game(World(), plan.game, read_options(solving), 2)
        for method in plan.methods:
            settings_of({**settings_given(solving), "method": method, "seed": max(plan.seeds)})
        if arguments.count:
            print(len(plan.cells()))
            return 0
        measure = scale.Measure(plan, find_launcher(arguments.launcher), arguments.timeout)
        failed = plan.run(
            folder, measure, tell, arguments.retry_failed, arguments.cell, arguments.share
        )
        if arguments.cell is not None or arguments.share:
            return NOT_CONVERGED if failed else 0
    return NOT_CONVERGED if scale_report.report(folder, print) else 0


def _shared_options(plan: compare.Comparison) -> dict[str, list[str]]:
    """For each method, the options that are passed on, less those that only others have."""
    given, declared = _solving([plan.game, *plan.passed_on]), method_options()
    owned = {name: value for name in declared if (value := getattr(given, name)) is not None}
    common, skip = [], False
    for word in plan.passed_on:
        name = word.partition("=")[0].removeprefix("--").replace("-", "_")
        is_owned = word.startswith("--") and name in owned
        common += [word] * (not is_owned and not skip)
        skip = is_owned and "=" not in word and declared[name].rule.kind is not bool
    words, used = {}, set()
    for cell in plan.cells()[: len(plan.cells()) // len(plan.seeds)]:
        settings = settings_of(settings_given(_solving([*common, *plan.arguments(cell)])))
        options = () if settings.method == AUTO else method_of(settings).options
        mine = [option.name for option in options if option.name in owned]
        words[cell["method"]] = common + [
            flag(name) + ("" if owned[name] is True else f"={owned[name]}") for name in mine
        ]
        settings_of(settings_given(_solving([*words[cell["method"]], *plan.arguments(cell)])))
        used.update(mine)
    for name in owned.keys() - used:
        raise InputError(f"none of these methods takes {flag(name)}")
    return words


def run_compare(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.out)
    plan = compare.Comparison(
        **{name: getattr(arguments, name) for name in compare.Comparison.__match_args__}
    )
    shared = _shared_options(plan)
    load_game(World(), plan.game, read_options(_solving([plan.game, *plan.passed_on])), plan.ranks)
    launcher = find_launcher(arguments.launcher) if plan.ranks > 1 else []

    def measure(cell: Row, place: Path) -> Row:
        words = [*shared[cell["method"]], *plan.arguments(cell)]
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

    plan.run(folder, measure, tell, arguments.retry_failed)
    return NOT_CONVERGED if compare.report(folder, print) else 0
