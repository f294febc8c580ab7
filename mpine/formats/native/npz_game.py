"""mpine's binary format: an array for each player or group of them, so a rank reads few others.

A group is a run of consecutive players whose payoffs share an array. In a game of quantities each
player picks one number, and the marginal payoffs are h - Hq. An outline is a game's sizes and
names, without its payoffs.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable, Iterator, Sequence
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
from mpine.formats.native.npz_payoffs import Matrices, StoredBlocks, StoredQuantities
from mpine.formats.numpy_files import read_plain_npz
from mpine.game.boxes import Intervals
from mpine.game.checking import checked_array, checked_bounds
from mpine.game.model import Game
from mpine.game.outline import Outline, Whereabouts
from mpine.game.payoffs import JointPayoffs, PlayerPayoffs
from mpine.game.quantities import with_intervals
from mpine.game.tables import table_size
from mpine.limits import (
    MAX_EDGES,
    MAX_PLAYERS,
)
from mpine.reading.text import ReadOptions

_STRUCTURE = ("format", "version", "actions", "opponent_counts", "opponents")
_OPTIONAL = ("linear", "quantities", "labels", "groups")
_LAYOUT = "mpine's .npz"
_LABEL_BYTES = 1 << 28
_VERSION_WITH_GROUPS = 4
# Each array costs a reader about 0.2 ms, so in a game of many players the small ones share them.
_GROUPED_FROM, _NUMBERS_IN_A_GROUP = 1000, 1 << 16


def read_npz(file: Path | BinaryIO, options: ReadOptions) -> Game:
    """Read a game's structure. A player's payoffs are read and checked when they are needed.

    The arrays' names tell the kind of game: `table_0` means full tables, `variables` a continuous
    game, and `quantities` a game of quantities. Otherwise it is polymatrix. In the last two,
    `opponents` lists each player's opponents end to end, and a player's matrix has a column for
    each opponent's quantity, or for each of its actions.
    """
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
    if "variables" in archive.names:
        from mpine.formats.native.npz_continuous import ARRAYS, read_continuous  # imports scipy

        _require_arrays(archive, ["actions"])
        outline = _outline(archive)
        _require_only(archive, [*_STRUCTURE[:3], *ARRAYS], ["labels"], len(outline.actions))
        return read_continuous(archive, outline, file)
    _require_arrays(archive, _STRUCTURE)
    outline = _outline(archive)
    actions, players = Segments(outline.action_counts), len(outline.action_counts)
    groups = _groups(archive, players)
    members = [f"payoffs_{group}" for group in range(len(groups))]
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
    # Any rank can read any player's payoffs from the file, so none need be sent.
    outline.whereabouts, faced = Whereabouts.EVERYWHERE, Lists(counts, opponents)
    if "quantities" in archive.names:
        matrices = Matrices(archive, file, groups, np.ones_like(counts), counts)
        return _read_quantities(archive, outline, faced, matrices)
    widths = faced.by_owner.totals(actions.sizes[opponents])
    matrices = Matrices(archive, file, groups, actions.sizes, widths)
    linear = np.zeros(actions.total)
    if "linear" in archive.names:
        linear = checked_array(
            archive.whole("linear", "biuf", 1, actions.total), 1, "array 'linear'"
        )
        if len(linear) != actions.total:
            raise InputError(f"array 'linear' has {len(linear)} numbers; expected {actions.total}")
    return Game.on_demand(outline, StoredBlocks(faced, matrices, linear, actions))


def _groups(archive: Archive, players: int) -> Segments:
    if "groups" not in archive.names:
        return Segments(np.ones(players, np.intp))
    groups = Segments(archive.integers("groups", MAX_PLAYERS, players))
    if groups.total != players or not groups.sizes.all():
        raise InputError(f"'groups' must divide the {players} players, with at least one in each")
    return groups


def _read_quantities(
    archive: Archive, outline: Outline, opponents: Lists, matrices: Matrices
) -> Game:
    """Read a game of quantities. The array `quantities` has h and the bounds of each player."""
    players = len(opponents)
    stored = archive.whole("quantities", "biuf", 2, 3 * players)
    terms = checked_bounds(stored, 2, "array 'quantities'")
    if (
        terms.shape != (players, 3)
        or set(outline.action_counts) not in ({1}, {2})
        or "linear" in archive.names
    ):
        raise InputError(
            "array 'quantities' must have h, lower and upper for each player, with 2 actions each "
            "(or 1, if a bound is infinite) and no array 'linear'"
        )
    checked_array(terms[:, 0], 1, "h in array 'quantities'")
    if np.count_nonzero(opponents.owners() == opponents.items) < players:
        raise InputError("in a game of quantities, 'opponents' must list each player among its own")

    intervals = Intervals(terms[:, 1].copy(), terms[:, 2].copy())
    payoffs = StoredQuantities(opponents, matrices, terms[:, 0].copy(), intervals)
    return Game.on_demand(with_intervals(outline, intervals), payoffs)


def _read_tables(archive: Archive, file: Path | BinaryIO) -> Game:
    """Read a game of full tables, each with own actions as rows and others' profiles as columns.

    The tables stay in the archive until they are needed. But if the game has under three players or
    is marked as polymatrix, they are all read now, and split into pairwise terms.
    """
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
    """Write a game as .npz. Pairwise payoffs are held for only one group of players at a time."""
    with zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Any) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)

        version = version_for(game, has_own_terms=False)
        if game.outline.needs_tables:
            for player, count in enumerate(game.action_counts):
                table = game.payoffs_of(player).whole_table(game.action_counts)
                write(f"table_{player}", table.reshape(count, -1))
            write("polymatrix", game.is_polymatrix)
        elif game.outline.is_continuous:
            from mpine.formats.native.npz_continuous import arrays_of  # imports scipy
            from mpine.game.continuous.stating import in_numbers

            for name, array in arrays_of(in_numbers(game.payoffs_of)):
                write(name, array)
        else:
            version = _write_pairwise(game, write)
        given = game.outline.action_names or [None] * game.n_players
        actions = [
            None if old is None else new for old, new in zip(given, game.action_names, strict=True)
        ]
        labels = {"title": game.title, "players": game.player_names, "actions": actions}
        write("format", GAME_FORMAT)
        write("version", version)
        write("actions", game.action_counts)
        write("labels", np.frombuffer(json.dumps(labels).encode(), np.uint8))


def _in_groups(game: Game) -> Iterator[list[PlayerPayoffs]]:
    """Yield the payoffs of consecutive players, grouped as they will share an array.

    Each array takes time to open, so in a game of many players the small matrices share one. In a
    game of few, the limit of -1 gives each player its own.
    """
    most = _NUMBERS_IN_A_GROUP if game.n_players >= _GROUPED_FROM else -1
    group: list[PlayerPayoffs] = []
    numbers = 0
    for player in range(game.n_players):
        payoffs = game.payoffs_of(player).held()
        size = sum(strip.size for strip in payoffs.strips())
        if group and numbers + size > most:
            yield group
            group, numbers = [], 0
        group.append(payoffs)
        numbers += size
    yield group


def _write_pairwise(game: Game, write: Callable[[str, Any], None]) -> int:
    """Write the arrays of pairwise payoffs, and return the format version that they need."""
    opponents, linear, groups = [], [], []
    for number, group in enumerate(_in_groups(game)):
        matrices = [matrix for each in group for matrix in each.strips()]
        is_alone = len(group) == 1
        write(f"payoffs_{number}", matrices[0] if is_alone else np.concatenate(matrices, None))
        opponents += [each.opponents for each in group]
        linear += [each.linear for each in group]
        groups.append(len(group))
    write("opponent_counts", [len(each) for each in opponents])
    write("opponents", np.concatenate(opponents))
    if game.outline.intervals is None:
        write("linear", np.concatenate(linear))
    else:
        write("quantities", linear)
    if len(groups) < game.n_players:
        write("groups", groups)
        return _VERSION_WITH_GROUPS
    return version_for(game, any(player in its for player, its in enumerate(opponents)))
