"""mpine's binary format: a member per player, so that a rank reads only its own."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from mpine.arrays import Lists, Segments
from mpine.errors import InputError, quoted, unpacking
from mpine.formats.archives import Archive
from mpine.formats.documents import Misplaced, check_format, parse_json
from mpine.formats.native.json_game import GAME_FORMAT, GAME_VERSION, version_for
from mpine.formats.numpy_files import read_plain_npz
from mpine.game.model import Game
from mpine.game.outline import Intervals, Outline, Whereabouts
from mpine.game.payoffs import JointPayoffs, PlayerPayoffs, checked_array
from mpine.game.quantities import QuantityPayoffs, with_intervals
from mpine.game.tables import table_size
from mpine.limits import (
    MAX_EDGES,
    MAX_PLAYERS,
)
from mpine.reading.text import ReadOptions

_STRUCTURE = ("format", "version", "actions", "opponent_counts", "opponents")
_OPTIONAL = ("linear", "quantities", "labels")
_LAYOUT = "mpine's .npz"
_LABEL_BYTES = 1 << 28


def read_npz(file: Path | BinaryIO, options: ReadOptions) -> Game:
    """Reads the structure. A player's payoffs are read, and checked, when they are asked for."""
    archive = Archive(file)
    if "format" not in archive.names:
        return read_plain_npz(archive, options)
    _require_arrays(archive, _STRUCTURE[:2])
    try:
        name, version = archive.whole("format", "U", 0, 1), archive.whole("version", "iu", 0, 1)
        with unpacking("the format's name"):
            check_format(name.item(), version.item(), GAME_FORMAT, GAME_VERSION)
    except Misplaced as error:
        raise InputError(f"{error.place[0]}: {error}") from None
    if "table_0" in archive.names:
        return _read_tables(archive, file)
    _require_arrays(archive, _STRUCTURE)
    outline = _outline(archive)
    actions, players = Segments(outline.action_counts), len(outline.action_counts)
    members = [f"payoffs_{player}" for player in range(players)]
    _require_only(archive, [*_STRUCTURE, *members], _OPTIONAL, players)

    counts = archive.integers("opponent_counts", MAX_PLAYERS, players)
    opponents = archive.integers("opponents", 2 * MAX_EDGES, players - 1)
    if len(counts) != players or counts.sum() != len(opponents):
        raise InputError("'opponent_counts' must give each player's share of 'opponents'")
    owners = np.arange(players).repeat(counts)
    if (np.diff(owners * players + opponents) <= 0).any():
        raise InputError("'opponents' must list each player's in rising order")
    if version.item() < 3 and (owners == opponents).any():
        raise InputError("'opponents' must list each player's in rising order, without the player")
    outline.whereabouts, outline.checksum = Whereabouts.EVERYWHERE, archive.checksum()
    if "quantities" in archive.names:
        return _read_quantities(archive, file, outline, Lists(counts, opponents))
    entries = np.bincount(owners, actions.sizes[opponents], players) * actions.sizes
    for member, count in zip(members, entries.tolist(), strict=True):
        if archive.size(member) < count:
            raise InputError(f"array '{member}' is too short for its {count:,.0f} payoffs")
    linear = np.zeros(actions.total)
    if "linear" in archive.names:
        linear = checked_array(
            archive.whole("linear", "biuf", 1, actions.total), 1, "array 'linear'"
        )
        if len(linear) != actions.total:
            raise InputError(f"array 'linear' has {len(linear)} numbers; expected {actions.total}")
    ends = counts.cumsum()

    def payoffs_of(player: int) -> PlayerPayoffs:
        others = opponents[ends[player] - counts[player] : ends[player]]
        shape = int(actions.sizes[player]), int(actions.sizes[others].sum())
        terms = linear[actions.span(range(player, player + 1))]
        return PlayerPayoffs(others, terms, partial(archive.strips, file, members[player], shape))

    return Game.on_demand(outline, payoffs_of)


def _read_quantities(
    archive: Archive, file: Path | BinaryIO, outline: Outline, opponents: Lists
) -> Game:
    """`quantities` has h and the interval of each player, whose payoffs are its row of H."""
    players = len(opponents)
    stored = archive.whole("quantities", "biuf", 2, 3 * players)
    terms = checked_array(stored, 2, "array 'quantities'")
    if (
        terms.shape != (players, 3)
        or set(outline.action_counts) != {2}
        or "linear" in archive.names
    ):
        raise InputError(
            "array 'quantities' must have h, lower and upper for each player, with 2 actions each "
            "and no array 'linear'"
        )
    if np.count_nonzero(opponents.owners() == opponents.items) < players:
        raise InputError("in a game of quantities, 'opponents' must list each player among its own")

    def payoffs_of(player: int) -> PlayerPayoffs:
        others = opponents[player]
        strips = partial(archive.strips, file, f"payoffs_{player}", (1, len(others)))
        return QuantityPayoffs(others, terms[player], strips)

    intervals = Intervals(terms[:, 1].copy(), terms[:, 2].copy())
    return Game.on_demand(with_intervals(outline, intervals), payoffs_of)


def _read_tables(archive: Archive, file: Path | BinaryIO) -> Game:
    """Each table has the player's own actions as rows, and the others' profiles as columns."""
    _require_arrays(archive, ["actions", "polymatrix"])
    outline = _outline(archive)
    counts = outline.action_counts
    players, profiles = len(counts), table_size(counts) // len(counts)
    members = [f"table_{player}" for player in range(players)]
    _require_only(archive, [*_STRUCTURE[:3], "polymatrix", *members], ["labels"], players)

    def payoffs_of(player: int) -> PlayerPayoffs:
        shape, others = (
            (counts[player], profiles // counts[player]),
            np.delete(range(players), player),
        )
        strips = partial(archive.strips, file, members[player], shape)
        return JointPayoffs(others, np.zeros(counts[player]), strips)

    outline.whereabouts, outline.checksum = Whereabouts.EVERYWHERE, archive.checksum()
    outline.needs_tables = True
    outline.polymatrix = players < 3 or bool(archive.whole("polymatrix", "biu", 0, 1))
    game = Game.on_demand(outline, payoffs_of)
    if not outline.polymatrix:
        return game
    return Game.of_tables(
        list(map(game.table, range(players))), replace(outline, needs_tables=False)
    )


def _require_only(
    archive: Archive, names: Sequence[str], optional: Sequence[str], players: int
) -> None:
    _require_arrays(archive, names)
    for extra in sorted(archive.names - {*names, *optional}):
        raise InputError(f"unknown array {quoted(extra)} in a game of {players} players")


def _require_arrays(archive: Archive, names: Sequence[str]) -> None:
    for name in names:
        if name not in archive.names:
            raise InputError(f"expected an array '{name}', but there is none")


def _outline(archive: Archive) -> Outline:
    counts = archive.integers("actions", MAX_PLAYERS, 2**31).tolist()
    if "labels" not in archive.names:
        return Outline(counts, layout=_LAYOUT)
    with unpacking("JSON with title, players and actions in array 'labels'"):
        labels = parse_json(archive.whole("labels", "iu", 1, _LABEL_BYTES).tobytes().decode())
        actions = [None if each is None else list(map(str, each)) for each in labels["actions"]]
        return Outline(
            counts, list(map(str, labels["players"])), actions, str(labels["title"]), layout=_LAYOUT
        )


def write_npz(game: Game, file: BinaryIO) -> None:
    """One player's payoffs are in memory at a time."""
    with zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Any) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)

        has_own_terms = False
        if game.outline.needs_tables:
            for player, count in enumerate(game.action_counts):
                table = game.payoffs_of(player).whole_table(game.action_counts)
                write(f"table_{player}", table.reshape(count, -1))
            write("polymatrix", game.is_polymatrix)
        else:
            has_own_terms = _write_pairwise(game, write)
        given = game.outline.action_names or [None] * game.n_players
        actions = [
            None if old is None else new for old, new in zip(given, game.action_names, strict=True)
        ]
        labels = {"title": game.title, "players": game.player_names, "actions": actions}
        write("format", GAME_FORMAT)
        write("version", version_for(game, has_own_terms))
        write("actions", game.action_counts)
        write("labels", np.frombuffer(json.dumps(labels).encode(), np.uint8))


def _write_pairwise(game: Game, write: Callable[[str, Any], None]) -> bool:
    """Returns whether the game has own terms."""
    opponents, linear = [], []
    for player in range(game.n_players):
        payoffs = game.payoffs_of(player)
        write(f"payoffs_{player}", payoffs.matrix())
        opponents.append(payoffs.opponents)
        linear.append(payoffs.linear)
    write("opponent_counts", [len(each) for each in opponents])
    write("opponents", np.concatenate(opponents))
    if game.outline.intervals is None:
        write("linear", np.concatenate(linear))
    else:
        write("quantities", linear)
    return any(player in its for player, its in enumerate(opponents))
