"""The collective entry points, above all the rest: from a file to a game, and on to a result.

Every rank pays for every import, so what a plain solve does not need is imported late.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpine import tuning
from mpine.engine.budget import Budget
from mpine.engine.driver import Driver, Listeners
from mpine.engine.monitor import BROKEN, Check
from mpine.errors import InputError, OutputError, quoted
from mpine.formats.registry import read_frame
from mpine.game.model import Game
from mpine.keywords import in_callers_words
from mpine.methods.consensus.agent import Agent
from mpine.network.world import World
from mpine.planning.request import Request, request_of, resumed_request
from mpine.reading.labelled import is_labelled
from mpine.reading.text import ReadOptions
from mpine.run.gathering import result_fields
from mpine.run.loading import load_file
from mpine.run.reference import distance_of_answer, hosted_reference
from mpine.run.result import Result, history_row
from mpine.run.setup import Setup, set_up
from mpine.settings import Settings, patience

if TYPE_CHECKING:
    from mpine.storage.checkpoint import Manifest


def read_game(
    path: str | os.PathLike[str],
    *,
    comm: Any = None,
    peer_timeout: float | None = None,
    **options: Any,
) -> Game:
    """Read a game from a file.

    Parameters
    ----------
    path : str, path or pandas frame
        In any format of docs/reference/formats.md. A frame is read as its CSV file would be.
    comm : mpi4py communicator, optional
        With one, the call is collective: rank 0 alone parses a text file, and each rank's game
        holds only the payoffs that it needs for a solve on that communicator.
    peer_timeout : float, optional
        The seconds that a rank waits for the others, as in `solve`.
    **options
        The command line's for reading: `zero_sum`, `symmetric`, `costs`, `on`, `layout`,
        `header`, `row_labels`, `format`, `encoding`, `delimiter`, `decimal` and `sheet`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("pennies.csv").write_text("1,-1\\n-1,1\\n")
    >>> mpine.read_game("pennies.csv", zero_sum=True).blocks(1)[0].tolist()
    [[-1.0, 1.0], [1.0, -1.0]]
    """
    reading = ReadOptions.of(options)
    with World(comm, patience(peer_timeout)) as world:
        if is_labelled(path):
            return world.each(lambda: read_frame(path, reading))
        return load_file(world, Path(path), reading)


def solve(
    game: Game,
    method: str | type[Agent] | None = "auto",
    eps: float | None = None,
    seed: int | None = None,
    comm: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: str | os.PathLike[str] | None = None,
    on_check: Callable[[Check], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_stage: Callable[[str], None] | None = None,
    mention_others: bool = False,
    root_only: bool = False,
    **options: Any,
) -> Result:
    """Find a certified equilibrium, or the best point within the budgets.

    Parameters
    ----------
    game : Game
    method : str or subclass of Agent
        A name such as "descent", or "FILE.py:NAME".
    eps : float, optional
        The most regret allowed, over the payoff range. The default depends on the method.
    seed : int, optional
        0 unless it is given or resumed.
    comm : mpi4py communicator, optional
        With one, the call is collective and every rank gets the result.
    out, resume : str or path, optional
        A folder to write the run to; or one whose checkpoint to go on from.
    overwrite : bool
        Whether `out` may replace a run that it holds.
    on_check : function of a Check, optional
        Called on rank 0 at each check.
    should_stop : function, optional
        The run ends as `interrupted` once it returns True on any rank.
    on_stage : function of a str, optional
        Hears how a set-up or a search is getting on.
    mention_others : bool
        Whether a note is to say that a small two-player game has other equilibria.
    root_only : bool
        Whether rank 0 alone gets `strategies`, `payoffs` and `players`, which saves memory.
    **options
        The command line's, such as `tau=0.1`, `graph="ring"` or `max_rounds=100`.

    Returns
    -------
    Result
        Its `strategies` are an array of probabilities for each player.

    Examples
    --------
    >>> game = mpine.Game.from_bimatrix([[2, 0], [0, 1]], [[0, 1], [3, 0]])
    >>> result = mpine.solve(game)
    >>> result.status, result.strategies[0].round(6).tolist()
    ('converged', [0.75, 0.25])
    >>> mpine.solve(game, "descent", eps=1e-4).relative_regret <= 1e-4
    True
    """
    if not isinstance(game, Game):
        raise InputError(
            f"solve needs an mpine.Game, not {quoted(type(game).__name__)}; "
            "see mpine.read_game, mpine.family and Game.from_bimatrix"
        )
    options = {"method": method, "eps": eps, "seed": seed, **options}
    with World(comm, patience(options.get("peer_timeout"))) as world, ExitStack() as closing:
        manifest = None
        if resume is not None:
            if overwrite or (out is not None and Path(out).resolve() != Path(resume).resolve()):
                raise InputError("--resume goes on in its own folder; drop --out and --overwrite")
            out, manifest = resume, _manifest_in(world, Path(resume))
        request = world.each(lambda: _request(options, manifest))
        world.patience = request.settings.peer_timeout
        resumed = None if manifest is None else manifest.resumed()
        setup = set_up(world, game, request, resumed, out is not None, on_stage)
        closing.callback(setup.problem.net.close)
        reference = None
        if request.settings.reference is not None and manifest is None:
            exactly = partial(_default_answer, game, request.settings, comm, should_stop)
            reference, notes = hosted_reference(
                world, request.settings.reference, setup.problem, exactly
            )
            setup.notes.extend(notes)

        identity = {**game.identity(), "fingerprint": setup.common.fingerprint}
        stop_requests = [] if should_stop is None else [should_stop]
        folder, saved, history = None, None, list[Any]()
        if out is not None:
            from mpine.storage.opening import open_folder

            folder, saved, history = open_folder(
                world, Path(out), overwrite, manifest, identity, setup, closing
            )
            stop_requests.append(folder.asks_to_stop)

        budget = Budget(stop_requests, 0 if saved is None else saved.shared["seconds"])
        driver = Driver(setup.problem, budget, folder, Listeners(on_check, on_stage), reference)
        ending = driver.run(setup.plan.solver, saved, setup.common.shares_node)
        if ending == BROKEN:
            world.together(driver.raise_failure)

        # Lists and fractions are worked out from whole profiles, on every rank.
        may_change_answer = request.settings.lists or request.settings.exact
        root_only = root_only and not may_change_answer
        fields = result_fields(world, setup, driver, ending, identity, root_only)
        fields = _with_analysis(fields, world, setup, budget, ending, mention_others)
        if may_change_answer and driver.reference is not None:
            fields["distance"] = distance_of_answer(world, fields, setup.problem, driver.reference)
        fields["history_rows"] = [*history, *map(history_row, driver.checks)]
        fields["notes"] = list(map(in_callers_words, fields["notes"]))
        fields["advice"] = fields["advice"] and in_callers_words(fields["advice"])
        result = Result(**fields)
        if folder is not None and (failure := folder.finish(result)):
            raise OutputError(failure, result)
        return result


def _default_answer(
    game: Game, settings: Settings, comm: Any, should_stop: Callable[[], bool] | None
) -> Result:
    """Solve the game by the default method, for `--reference exact`. Collective."""
    kept = ("tau", "time_limit", "memory_limit", "peer_timeout")
    options = {name: getattr(settings, name) for name in kept}
    return solve(game, comm=comm, should_stop=should_stop, **options)


def _manifest_in(world: World, folder: Path) -> Manifest:
    from mpine.storage.checkpoint import Manifest

    return world.from_root(lambda: Manifest.read(folder))


def _request(options: dict[str, Any], resumed: Manifest | None) -> Request:
    """The request that the options make, on top of the settings of any `resumed` checkpoint."""
    if resumed is None:
        return request_of(options)
    if resumed.is_finishing:  # there is no way back to the method before
        options = {**options, "finish": True}
    return resumed_request(resumed.settings, options, resumed.progress["seconds"])


def _with_analysis(
    fields: dict[str, Any],
    world: World,
    setup: Setup,
    budget: Budget,
    ending: str,
    mention_others: bool,
) -> dict[str, Any]:
    """Add to a result's `fields` any notes, list of equilibria or exact fractions that are due.

    `ending` is why the driver stopped. `mention_others` asks for a note if a two-player game has
    other equilibria. A run that gave up may get a note on whether an equilibrium exists.
    """
    problem, settings = setup.problem, setup.request.settings
    has_one_answer = ending == "converged" and not (settings.lists or settings.tau)
    if mention_others and has_one_answer and problem.facts.is_bimatrix:
        from mpine.analysis.others import note_on_others

        fields["notes"] += note_on_others(problem, np.concatenate([[], *fields["strategies"]]))
    if ending in ("stalled", "max_rounds", "time_limit") and not settings.fixed_rounds:
        from mpine.analysis.existence import NO_EQUILIBRIUM, notes_on_existence

        seconds = min(problem.limits.seconds - fields["seconds"], tuning.Checks.for_existence)
        fields["notes"] += notes_on_existence(problem.operator, problem, seconds)
        if NO_EQUILIBRIUM in fields["notes"]:
            fields["advice"] = "give the quantities finite bounds"
    if not (settings.lists or settings.exact):
        return fields
    from mpine.analysis.listing import Listing

    listing = Listing(world, problem, settings, budget, ending)
    return listing.with_list(fields) if settings.lists else listing.with_fractions(fields)
