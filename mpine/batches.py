"""Many games at once. With a communicator, the ranks divide the games and not their players."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.api import solve
from mpine.arrays import Bools, Floats
from mpine.errors import InputError, MpineError, OutputError, quoted
from mpine.files import no_collection
from mpine.game.checking import checked_array
from mpine.game.hashes import checksum_of
from mpine.game.model import Game
from mpine.methods.pivoting.stacks import certified_equilibria
from mpine.network.world import World
from mpine.planning.request import request_of
from mpine.run.result import Result
from mpine.settings import EXACT_EPS, Settings, patience

# The keywords of `solve` that are no options of the command.
_OTHER_KEYWORDS = ("out", "overwrite", "on_check", "should_stop", "on_stage", "mention_others")


class Bimatrices(NamedTuple):
    """What `solve_bimatrices` returns. The first axis of each array is the game."""

    x: Floats  # the row player's strategy
    y: Floats  # the column player's
    regrets: Floats  # the most that either player could gain
    converged: Bools  # whether the answer passed the certificate, at 1e-9


def solve_many(games: Iterable[Game], comm: Any = None, **options: Any) -> list[Result]:
    """Solve each game as `solve` would in one process.

    A game that `solve` refuses does not end the call. Its result has the status "failed", no
    strategies, and the reason as its note.

    Parameters
    ----------
    games : list of Game
    comm : mpi4py communicator, optional
        With one, the call is collective. The games are dealt to the ranks in turn, and every rank
        gets all results.
    **options
        Those of `solve`, except `resume` and `root_only`. With `out`, game k is written to the
        folder k inside it.

    Examples
    --------
    >>> games = [mpine.family(f"random:seed={seed}") for seed in range(3)]
    >>> [result.status for result in mpine.solve_many([*games, "no game"])]
    ['converged', 'converged', 'converged', 'failed']
    """
    with World(comm, patience(options.get("peer_timeout"))) as world:
        asked = {name: value for name, value in options.items() if name not in _OTHER_KEYWORDS}
        settings = world.each(lambda: request_of(asked)).settings
        listed = world.each(lambda: _as_list(games))
        _require_same(world, len(listed), "number of games")
        dealt = range(world.rank, len(listed), world.size)
        _allow_for(world, settings, len(listed))
        mine = world.each(lambda: [_solved(listed[k], k, options) for k in dealt])
        by_rank = [mine] if world.size == 1 else _exchanged(world, mine)
    return [by_rank[k % world.size][k // world.size] for k in range(len(listed))]


def _exchanged(world: World, mine: list[Result]) -> list[list[Result]]:
    """Every rank's results. For small games, copying them would rival solving them."""
    with no_collection():
        packed = world.together(lambda: pickle.dumps(mine, pickle.HIGHEST_PROTOCOL))
        return [mine if k == world.rank else pickle.loads(each) for k, each in enumerate(packed)]


def _as_list(games: Any) -> list[Any]:
    if not isinstance(games, Iterable) or isinstance(games, str | dict):
        raise InputError(f"games must be a list of games, not {quoted(type(games).__name__)}")
    return list(games)


def _solved(game: Game, number: int, options: dict[str, Any]) -> Result:
    """Solve game `number` of the list. An error is reported in the result instead of raised."""
    if options.get("out") is not None:
        options = {**options, "out": Path(options["out"], str(number))}
    try:
        return solve(game, **options)
    except OutputError as error:
        result: Result = error.result
        result.notes.append(str(error))
        return result
    except MpineError as error:
        return Result.of_failure(f"game {number}: {error}")
    except Exception as error:  # from a function of the user's that gives payoffs, say
        return Result.of_failure(f"game {number}: {type(error).__name__}: {error}")


def _require_same(world: World, value: object, what: str) -> None:
    values = world.gather_all(value)
    for rank, other in enumerate(values):
        if other != values[0]:
            raise InputError(f"ranks 0 and {rank} differ in the {what}; give all ranks the same")


def _allow_for(world: World, settings: Settings, games: int) -> None:
    """Lengthen the wait for other ranks, since one may use the time limit of each of its games."""
    world.patience += settings.time_limit * (games // world.size + 1)


def solve_bimatrices(A: Any, B: Any, comm: Any = None) -> Bimatrices:
    """A certified equilibrium of each of many small two-player games, in microseconds a game.

    Parameters
    ----------
    A, B : arrays of one shape (games, m, n)
        In game g, row j against column l pays A[g, j, l] and B[g, j, l].
    comm : mpi4py communicator, optional
        With one, the call is collective. Each rank solves a part, and gets all answers.

    Examples
    --------
    >>> pennies, stag_hunt = np.array([[1, -1], [-1, 1]]), np.array([[4, 0], [3, 3]])
    >>> found = mpine.solve_bimatrices([pennies, stag_hunt], [-pennies, stag_hunt.T])
    >>> found.x.round(9).tolist(), found.converged.tolist()
    ([[0.5, 0.5], [1.0, 0.0]], [True, True])
    """
    with World(comm) as world:
        rows, columns = world.each(lambda: _checked_stacks(A, B))
        if world.size == 1:
            return _solved_stack(rows, columns)
        _require_same(world, (rows.shape, checksum_of([rows, columns])), "payoffs")
        _allow_for(world, Settings(), len(rows))
        first, last = (len(rows) * (world.rank + k) // world.size for k in (0, 1))
        parts = world.together(lambda: _solved_stack(rows[first:last], columns[first:last]))
    return Bimatrices(*map(np.concatenate, zip(*parts, strict=True)))


def _checked_stacks(A: Any, B: Any) -> tuple[Floats, Floats]:
    # A stack of no games is allowed, although `checked_array` would refuse it as empty.
    rows, columns = (
        stack
        if isinstance(stack, np.ndarray) and stack.shape[:1] == (0,) and stack.ndim == 3
        else checked_array(stack, 3, name)
        for stack, name in ((A, "A"), (B, "B"))
    )
    if rows.shape != columns.shape or 0 in rows.shape[1:]:
        raise InputError(
            f"A has shape {rows.shape} and B {columns.shape}; both must be (games, rows, columns), "
            "with at least one row and one column"
        )
    return rows, columns


def _solved_stack(A: Floats, B: Floats) -> Bimatrices:
    """Solve all the games at once, and then by `solve` each one that missed the tolerance."""
    x, y, regrets, regrets_in_play = certified_equilibria(A, B)
    converged = regrets_in_play <= EXACT_EPS
    for game in np.flatnonzero(~converged):
        result = solve(Game.from_bimatrix(A[game], B[game]))
        x[game], y[game] = result.strategies
        regrets[game], converged[game] = result.regret, result.converged
    return Bimatrices(x, y, regrets, converged)
