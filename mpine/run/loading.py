"""Getting a game onto the ranks, so that each holds only its own players' payoffs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpine.errors import InputError, located, unknown
from mpine.formats.matrices import SINGLE_TABLE
from mpine.formats.registry import format_of, read_file, with_reading_options
from mpine.game.families import FAMILIES, family_on, is_family, parse_family, read_graph_of
from mpine.game.model import Game, HeldPayoffs
from mpine.game.outline import Outline, Whereabouts
from mpine.game.payoffs import PlayerPayoffs
from mpine.game.spellings import Spellings, spellings_of
from mpine.network.placement import players_of
from mpine.network.world import World
from mpine.options import Given
from mpine.reading.python_files import Reference, raised_in
from mpine.reading.text import ReadOptions


def load_game(world: World, spec: str, options: ReadOptions, players: int) -> Game:
    """Load the game that `spec` names: a family, a file, or FILE.py:NAME. Collective.

    `players` applies to a family that gives no number of players. Since FILE.py is run, such a
    `spec` must be one that the user has just typed.
    """
    if options.on is not None:
        return _on_graph(world, lambda reading: load_game(World(), spec, reading, 2), options)
    if is_family(spec):
        name, keys = parse_family(spec)
        graph = world.from_root(lambda: read_graph_of(name, keys, options))
        game = world.each(lambda: family_on(name, keys, players, graph))
        if graph is not None and (options.columns or options.repeated):  # for reading it again
            game.outline.source["options"] = options.given()
        return with_reading_options(game, options, () if graph is None else ("columns", "repeated"))
    if (reference := python_game(spec)) is not None and options.format is None:
        return with_reading_options(world.each(lambda: _game_in(reference)), options)
    if not Path(spec).suffix[1:].isalpha() and not world.from_root(lambda: os.path.lexists(spec)):
        raise InputError(
            f"no such file, and an {unknown('family', spec.partition(':')[0], FAMILIES)}"
        )
    return load_file(world, Path(spec), options)


def python_game(spec: str) -> Reference | None:
    """The Python file and name that `spec` refers to, or None if it is no FILE.py:NAME."""
    return None if is_family(spec) else Reference.of(spec)


def _game_in(reference: Reference) -> Game:
    """Run the user's Python file, and return the game that it defines. Every rank does this."""
    path = Path(reference.file).resolve()
    with located(reference.file):
        defined = reference.run()
        games = [name for name, value in defined.items() if isinstance(value, Game)]
        name = reference.name or (games[0] if len(games) == 1 else "")
        found = defined.get(name)
        if callable(found):
            try:
                found = found(**reference.parameters)
            except (Exception, SystemExit) as error:
                raise raised_in(path, error) from None
        elif reference.parameters and found is not None:
            raise InputError(f"{name} is no function, so it takes no parameters")
        if found is None and reference.name and name not in defined:
            functions = [
                key
                for key, value in defined.items()
                if getattr(value, "__globals__", None) is defined
            ]
            raise unknown("name", name, [*games, *functions])
        if not isinstance(found, Game):
            raise InputError(
                "expected FILE.py:NAME, where NAME is an mpine.Game or a function that returns "
                f"one; this file has {', '.join(games) or 'no game by itself'}"
            )
    # The file's own object stays as it is, since a later run may ask for it again.
    outline = replace(found.outline, notes=[*found.notes])
    outline.source = {"python": str(reference._replace(file=str(path), name=name))}
    outline.title = outline.title or str(reference._replace(file=path.name, name=name))
    return Game.on_demand(outline, found.payoffs_of)


def load_file(world: World, path: Path, options: ReadOptions) -> Game:
    """Read a game from a file. Collective.

    Every rank reads an npz file itself. Rank 0 parses any other, and hands each rank the payoffs of
    its own players.

    With them go their *spellings*: the text of those numbers in the file, from which exact
    fractions are made. A continuous game is instead handed out as one `Game` for each rank.
    """
    if options.on is not None:
        return _on_graph(world, lambda reading: load_file(World(), path, reading), options)
    if world.size == 1 or world.from_root(lambda: format_of(path, options)) == "npz":
        return world.each(lambda: read_file(path, options))
    parcels: list[tuple[dict[int, PlayerPayoffs], Spellings]] = []
    parts: list[Game] = []  # of a continuous game

    def parse() -> Outline | None:
        game = read_file(path, options)
        if game.outline.is_continuous:
            parts.extend(_by_rank(game, world.size))
            return None
        for rank in range(world.size):
            hosted = players_of(rank, game.n_players, world.size)
            payoffs = {player: game.payoffs_of(player) for player in hosted}
            parcels.append((payoffs, spellings_of(payoffs.values(), game.outline)))
        return replace(game.outline, spellings={})

    outline = world.from_root(parse)
    if outline is None:
        return world.hand_out(parts)
    held, outline.spellings = world.hand_out(parcels)
    return Game.on_demand(outline, HeldPayoffs(held))


def _by_rank(game: Game, ranks: int) -> Iterator[Game]:
    """Split a continuous game into one game per rank, which holds only that rank's payoffs."""
    from mpine.game.continuous.stating import in_numbers  # imports scipy

    outline = replace(game.outline, whereabouts=Whereabouts.STAYING)
    for rank in range(ranks):
        hosted = np.array(players_of(rank, game.n_players, ranks), np.intp)
        yield Game.on_demand(outline, in_numbers(game.payoffs_of).holding_only(hosted))


def _on_graph(world: World, load: Callable[[ReadOptions], Game], options: ReadOptions) -> Game:
    """Build the game of --on, in which one two-player game is played on every edge of a graph.

    Rank 0 reads the graph and the game of an edge, and every rank gets both.
    """
    from mpine.graphs.graph_files import read_graph

    file = options.on
    if not isinstance(file, str) or isinstance(file, Given):
        raise InputError("on must name a file; for a graph in Python, see Game.from_graph")
    for_the_edge = replace(options, on=None, columns=None, repeated=None)
    of_edge = world.from_root(lambda: _game_of_an_edge(load, for_the_edge))
    graph = world.from_root(lambda: read_graph(file, options=options))
    game = world.each(lambda: of_edge.on_graph(graph))
    name = of_edge.title or Path(of_edge.outline.source["file"]).name
    game.outline.title, game.outline.layout = f"{name} on {Path(file).name}", of_edge.outline.layout
    stored = replace(options, on=os.path.abspath(file)).given()
    game.outline.source = {**of_edge.outline.source, "options": stored}
    return game


def _game_of_an_edge(load: Callable[[ReadOptions], Game], options: ReadOptions) -> Game:
    """Load the game played on each edge. A file with only one table is read as symmetric."""
    try:
        return load(options)
    except InputError as error:
        if options.one_table or f": {SINGLE_TABLE} of " not in str(error):
            raise
    game = load(replace(options, symmetric=True))
    game.notes.append("there is one table, so both ends of an edge face it, as with --symmetric")
    return game
