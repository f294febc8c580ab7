"""mpine's binary format: a member per player, so that a rank reads only its own."""

from __future__ import annotations

import json
import math
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError, located, quoted
from mpine.formats.archives import unpacking
from mpine.formats.documents import Misplaced, check_format, parse_json
from mpine.formats.native.json_game import GAME_FORMAT, GAME_VERSION
from mpine.formats.text import ReadOptions
from mpine.game.model import Game, Outline
from mpine.game.payoffs import PlayerPayoffs, checked_array
from mpine.limits import (
    MAX_EDGES,
    MAX_PLAYERS,
    MAX_TABLE_NUMBERS,
    require_at_most,
    require_memory,
)

_STRUCTURE = ("format", "version", "actions", "opponent_counts", "opponents")
_OPTIONAL = ("linear", "labels")
_STRIP_BYTES = 1 << 20
_LABEL_BYTES = 1 << 28


class _Archive:
    """Reads an array only once its header agrees with what is expected. Nothing is unpickled."""

    def __init__(self, file: Path | BinaryIO) -> None:
        with unpacking("an .npz archive"):
            self.zip = zipfile.ZipFile(file)
        self.names = {name.removesuffix(".npy") for name in self.zip.namelist()}
        if len(self.names) < len(self.zip.namelist()):
            raise InputError("expected each array once, but the archive has a duplicate")

    def size(self, name: str) -> int:
        with unpacking(f"an array '{name}'"):
            return self.zip.getinfo(f"{name}.npy").file_size

    def _header(self, member: IO[bytes], name: str, kinds: str) -> tuple[tuple[int, ...], str, Any]:
        first = npy.read_magic(member) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            member
        )
        if dtype.kind not in kinds or not 0 < dtype.itemsize <= 256:
            expected = {"U": "text", "iu": "whole numbers"}.get(kinds, "real numbers")
            raise InputError(f"array '{name}' holds {quoted(dtype)}; expected {expected}")
        stored = self.size(name) - member.tell()
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != stored:
            raise InputError(f"array '{name}' claims the shape {shape}, but holds {stored:,} bytes")
        return shape, "F" if fortran else "C", dtype

    def whole(self, name: str, kinds: str, dimensions: int, most: int) -> NDArray[Any]:
        with unpacking(f"an array '{name}'"), self.zip.open(f"{name}.npy") as member:
            shape, order, dtype = self._header(member, name, kinds)
            if len(shape) != dimensions:
                raise InputError(f"array '{name}' has shape {shape}; expected {dimensions} axes")
            require_at_most(math.prod(shape), most, f"entries in array '{name}'")
            require_memory(math.prod(shape) * (16 + dtype.itemsize), f"array '{name}'")
            array: NDArray[Any] = np.frombuffer(member.read(), dtype)
            return array.reshape(shape[::-1]).T if order == "F" else array.reshape(shape)

    def integers(self, name: str, most: int, highest: int) -> Ints:
        values = self.whole(name, "iuf", 1, most)
        if not ((values >= 0) & (values <= highest) & (values == np.floor(values))).all():
            raise InputError(f"array '{name}' must hold whole numbers from 0 to {highest:,}")
        return values.astype(np.intp)

    def strips(self, place: object, name: str, wanted: tuple[int, int]) -> Iterator[Floats]:
        with (
            located(place),
            unpacking(f"an array '{name}'"),
            self.zip.open(f"{name}.npy") as member,
        ):
            shape, order, dtype = self._header(member, name, "biuf")
            if shape != wanted:
                raise InputError(f"array '{name}' has shape {shape}; expected {wanted}")
            require_memory(8 * math.prod(wanted), f"array '{name}'")
            rows, row_bytes = wanted[0], wanted[1] * dtype.itemsize
            height = rows if order == "F" else max(_STRIP_BYTES // max(row_bytes, 1), 1)
            for first in range(0, rows, height):
                count = min(height, rows - first)
                flat = np.frombuffer(member.read(count * row_bytes), dtype)
                strip = (
                    flat.reshape(wanted[::-1]).T if order == "F" else flat.reshape(count, wanted[1])
                )
                yield checked_array(strip, 2, f"array '{name}', counting from row {first},")


def read_npz(file: Path | BinaryIO, options: ReadOptions) -> Game:
    """Reads the structure. A player's payoffs are read, and checked, when they are asked for."""
    archive = _Archive(file)
    if "format" not in archive.names:
        return _plain_matrices(archive, options)
    _require_arrays(archive, _STRUCTURE[:2])
    try:
        name, version = archive.whole("format", "U", 0, 1), archive.whole("version", "iu", 0, 1)
        with unpacking("the format's name"):
            check_format(name.item(), version.item(), GAME_FORMAT, GAME_VERSION)
    except Misplaced as error:
        raise InputError(f"{error.place[0]}: {error}") from None
    _require_arrays(archive, _STRUCTURE)
    outline = _outline(archive)
    actions, players = Segments(outline.action_counts), len(outline.action_counts)
    members = [f"payoffs_{player}" for player in range(players)]
    _require_arrays(archive, members)
    for extra in sorted(archive.names - {*_STRUCTURE, *_OPTIONAL, *members}):
        raise InputError(f"unknown array {quoted(extra)} in a game of {players} players")

    counts = archive.integers("opponent_counts", MAX_PLAYERS, players - 1)
    opponents = archive.integers("opponents", 2 * MAX_EDGES, players - 1)
    if len(counts) != players or counts.sum() != len(opponents):
        raise InputError("'opponent_counts' must give each player's share of 'opponents'")
    owners = np.arange(players).repeat(counts)
    if (owners == opponents).any() or (np.diff(owners * players + opponents) <= 0).any():
        raise InputError("'opponents' must list each player's in rising order, without the player")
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


def _require_arrays(archive: _Archive, names: tuple[str, ...] | list[str]) -> None:
    for name in names:
        if name not in archive.names:
            raise InputError(f"expected an array '{name}', but there is none")


def _outline(archive: _Archive) -> Outline:
    counts = archive.integers("actions", MAX_PLAYERS, 2**31).tolist()
    if "labels" not in archive.names:
        return Outline(counts)
    with unpacking("JSON with title, players and actions in array 'labels'"):
        labels = parse_json(archive.whole("labels", "iu", 1, _LABEL_BYTES).tobytes().decode())
        actions = [None if each is None else list(map(str, each)) for each in labels["actions"]]
        return Outline(counts, list(map(str, labels["players"])), actions, str(labels["title"]))


def _plain_matrices(archive: _Archive, options: ReadOptions) -> Game:
    """What `numpy.savez(file, A=A, B=B)` or `numpy.savez(file, A, B)` writes."""
    names = sorted(archive.names, key=str.lower)
    allowed = (["a"], ["arr_0"]) if options.zero_sum else (["a", "b"], ["arr_0", "arr_1"])
    if [name.lower() for name in names] not in allowed:
        raise InputError(
            "expected an mpine game, or the arrays A and B, or A alone with --zero-sum; "
            f"found {quoted(', '.join(names))}"
        )
    matrices = [
        checked_array(archive.whole(name, "biuf", 2, MAX_TABLE_NUMBERS), 2, f"array '{name}'")
        for name in names
    ]
    return Game.from_bimatrix(matrices[0], -matrices[0] if options.zero_sum else matrices[1])


def write_npz(game: Game, file: BinaryIO) -> None:
    """One player's payoffs are in memory at a time."""
    with zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Any) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)

        opponents, linear = [], []
        for player in range(game.n_players):
            payoffs = game.payoffs_of(player)
            write(f"payoffs_{player}", payoffs.matrix())
            opponents.append(payoffs.opponents)
            linear.append(payoffs.linear)
        given = game.outline.action_names or [None] * game.n_players
        actions = [
            None if old is None else new for old, new in zip(given, game.action_names, strict=True)
        ]
        labels = {"title": game.title, "players": game.player_names, "actions": actions}
        write("format", GAME_FORMAT)
        write("version", GAME_VERSION)
        write("actions", game.action_counts)
        write("opponent_counts", [len(each) for each in opponents])
        write("opponents", np.concatenate(opponents))
        write("linear", np.concatenate(linear))
        write("labels", np.frombuffer(json.dumps(labels).encode(), np.uint8))
