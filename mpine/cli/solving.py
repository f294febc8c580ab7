"""`mpine solve`: the one command that all ranks run."""

from __future__ import annotations

import argparse
import json
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpine.api import solve
from mpine.cli.arguments import read_options, settings_given
from mpine.cli.signals import INTERRUPTED, StopRequest
from mpine.cli.terminal import ProgressLines, tell
from mpine.errors import InputError, OutputError
from mpine.game.families import graph_file, is_family, parse_family
from mpine.network.world import World
from mpine.planning.catalogue import WITHOUT_A_GAME
from mpine.planning.request import request_of
from mpine.reading.text import ReadOptions
from mpine.run.loading import load_game, python_game
from mpine.run.result import Result
from mpine.settings import AUTO, patience

NOT_CONVERGED = 3


def run_solve(arguments: argparse.Namespace, comm: Any, stop: StopRequest) -> int:
    stop.begin_set_up()
    speaks = not arguments.quiet and (comm is None or comm.Get_rank() == 0)
    with ProgressLines(speaks) as progress:
        return _solve(arguments, comm, stop, progress)


def _solve(
    arguments: argparse.Namespace, comm: Any, stop: StopRequest, progress: ProgressLines
) -> int:
    """Load the game, solve it, print the result, and return the exit status. Collective.

    With --usable-ranks N, it only prints how many of N ranks the game can use.
    """
    options = settings_given(arguments)
    with World(comm, patience(arguments.peer_timeout)) as world:
        stored: dict[str, Any] = {}
        spec = arguments.game
        if arguments.resume is not None:
            from mpine.storage.checkpoint import Manifest

            stored = world.from_root(lambda: Manifest.read(Path(arguments.resume)).game)
            spec = spec or stored_game(stored)
        else:
            if spec is None:
                spec, options["method"] = "intersection", options["method"] or WITHOUT_A_GAME
            # A bad option is refused before a large game is read.
            world.each(lambda: request_of(options))
        reading = read_options(arguments, stored.get("options"))
        reading = _share_graph_options(spec, reading, options)
        progress.stage("setting up: reading the game")
        ranks = arguments.usable_ranks or world.size
        game = load_game(world, spec, reading, stored.get("players", ranks))
        game.outline.reading_seconds = time.perf_counter() - world.began_at
        is_root = world.rank == 0

    if arguments.usable_ranks:
        if is_root:
            print(min(ranks, game.n_players))
        return 0

    def report(result: Result) -> None:
        if not is_root:
            return
        print(json.dumps(result.to_dict()) if arguments.json else result, flush=True)
        if arguments.json and not arguments.quiet:
            for note in result.notes:
                tell(note)
            if result.advice:
                tell(f"what to try: {result.advice}")

    try:
        result = solve(
            game,
            comm=comm,
            out=arguments.out,
            overwrite=arguments.overwrite,
            resume=arguments.resume,
            on_check=None if arguments.quiet else progress,
            on_stage=progress.stage,
            should_stop=stop,
            root_only=True,
            mention_others=options["method"] in (None, AUTO) and not arguments.fixed_rounds,
            **options,
        )
    except OutputError as error:
        report(error.result)
        raise
    report(result)
    return {"converged": 0, "interrupted": INTERRUPTED}.get(result.status, NOT_CONVERGED)


def _share_graph_options(spec: str, reading: ReadOptions, options: dict[str, Any]) -> ReadOptions:
    """Give --columns and --repeated to the game's graph if that has a file, and else to --graph.

    Both get them if they are one file. This returns the options for reading the game, and changes
    the solver's `options` in place.
    """
    file = reading.on or (graph_file(parse_family(spec)[1]) if is_family(spec) else None)
    if file is None:
        return replace(reading, columns=None, repeated=None)
    if os.path.realpath(options["graph"] or "") != os.path.realpath(file):
        options.update(columns=None, repeated=None)
    return reading


def stored_game(identity: dict[str, Any]) -> str:
    """The family or file from which a stored run's game can be loaded again."""
    spec: str | None = identity.get("family") or identity.get("file")
    if spec is None or python_game(spec):  # no stored file makes mpine run code
        raise InputError(
            "this run's game was built in Python; give it as GAME, or resume in Python"
        )
    return spec
