"""Getting a game onto the ranks, so that each holds only its own players' payoffs."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from mpine.errors import InputError, unknown
from mpine.formats.registry import format_of, read_file, with_reading_options
from mpine.formats.text import ReadOptions
from mpine.game.families import FAMILIES, family, is_family
from mpine.game.model import Game, HeldPayoffs
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs
from mpine.game.spellings import Spellings, spellings_of
from mpine.network.topology import players_of
from mpine.network.world import World


def load_game(world: World, spec: str, options: ReadOptions, players: int) -> Game:
    """A family or a file. `players` applies to a family that gives none. Collective."""
    if is_family(spec):
        return world.each(lambda: with_reading_options(family(spec, players), options))
    if not Path(spec).suffix[1:].isalpha() and not world.from_root(lambda: os.path.lexists(spec)):
        raise InputError(
            f"no such file, and an {unknown('family', spec.partition(':')[0], FAMILIES)}"
        )
    return load_file(world, Path(spec), options)


def load_file(world: World, path: Path, options: ReadOptions) -> Game:
    if world.size == 1 or world.from_root(lambda: format_of(path, options)) == "npz":
        return world.each(lambda: read_file(path, options))
    parcels: list[tuple[dict[int, PlayerPayoffs], Spellings]] = []

    def parse() -> Outline:
        game = read_file(path, options)
        for rank in range(world.size):
            hosted = players_of(rank, game.n_players, world.size)
            payoffs = {player: game.payoffs_of(player) for player in hosted}
            parcels.append((payoffs, spellings_of(payoffs.values(), game.outline.spellings)))
        return replace(game.outline, spellings={})

    outline = world.from_root(parse)
    held, outline.spellings = world.hand_out(parcels)
    return Game.on_demand(outline, HeldPayoffs(held))
