"""The checkpoint format: a shard of arrays per rank, and a manifest that makes them count.

The shards of each checkpoint go to a new folder. Replacing `checkpoint.json` is the one atomic
step, and only then is the folder before it removed, so a complete checkpoint always survives.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Ints, Segments
from mpine.errors import InputError, located
from mpine.files import sync_folder, write_json
from mpine.formats.documents import read_document
from mpine.network.placement import players_of
from mpine.network.wiring import Wiring
from mpine.planning.auto import Turn
from mpine.run.setup import Resumed
from mpine.settings import ONE_EQUILIBRIUM
from mpine.state import State
from mpine.storage import version_1
from mpine.storage.shards import PLAYERS, Node, Shard, has_common, state_in

MANIFEST = "checkpoint.json"
_FORMAT, _VERSION = "mpine-checkpoint", 2


def shard_path(folder: Path, serial: int, rank: int) -> Path:
    return folder / f"checkpoint-{serial}" / f"rank-{rank}.npz"


def _seal(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def write_shard(path: Path, arrays: dict[str, Any]) -> int:
    """Write one rank's arrays and flush them to disk. Returns the file's CRC-32."""
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        file.write(packed.getbuffer())
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
    return zlib.crc32(packed.getbuffer())


@dataclass(frozen=True)
class Manifest:
    """The content of `checkpoint.json`: all of a checkpoint but its arrays.

    `tree` is the saved state without its arrays, and `serial` numbers the checkpoints of a run.
    `is_consecutive` says that each rank hosted consecutive players.
    """

    serial: int
    shards: list[int]  # the CRC-32 of each rank's shard
    game: dict[str, Any]  # where it came from, its number of players, and its fingerprint
    settings: dict[str, Any]
    logs: dict[str, int]  # how many bytes of each log belong to the run so far
    tree: Node
    lineup: list[list[Any]] = field(default_factory=list)
    graph: list[list[int]] | None = None  # the communication graph, if the user gave it
    weights: list[float] | None = None  # on the links of `graph`, if the user gave any
    # With --switching, the links and weights of each graph.
    turns: list[dict[str, Any]] = field(default_factory=list)
    shard_version: int = _VERSION
    is_consecutive: bool = True  # if False, each shard lists its own players

    def write(self, folder: Path) -> None:
        content = vars(self)
        document = {"format": _FORMAT, "version": _VERSION, "sha256": _seal(content)}
        write_json(folder / MANIFEST, {**document, "content": content})

    @classmethod
    def read(cls, folder: Path) -> Manifest:
        path = folder / MANIFEST
        if not os.path.lexists(path):
            raise InputError(f"{folder} holds no checkpoint to resume: there is no {MANIFEST}")
        with located(f"{path}: cannot resume from this checkpoint"):
            document = read_document(path, _FORMAT, _VERSION, damaged="it is damaged")
            if document.get("sha256") != _seal(document.get("content")):
                raise InputError("it is damaged (its checksum does not match)")
            content = document["content"]
            return cls(**version_1.manifest(content) if document["version"] == 1 else content)

    @property
    def progress(self) -> dict[str, Any]:
        """The driver's saved values, among them `round`, `checks` and `seconds`."""
        shared: dict[str, Any] = self.tree["shared"]
        return shared

    @property
    def is_finishing(self) -> bool:
        """Whether the run had already handed over to its finishing method."""
        return "finished_by" in self.tree["children"]["solver"]["shared"]["reported"]

    def can_go_on_to_find(self, find: str) -> bool:
        """Whether a run that looks for `find` can continue from this checkpoint.

        The stored run must have looked for the same. A list of equilibria also needs the position
        of its search, which earlier releases did not keep.
        """
        has_place = "search_is_complete" in self.tree["children"]["findings"]["shared"]
        is_the_same = self.settings.get("find", ONE_EQUILIBRIUM) == find
        return is_the_same and (has_place or find == ONE_EQUILIBRIUM)

    def resumed(self) -> Resumed:
        wiring = None
        if self.graph is not None:
            wiring = Wiring.restored(vars(self), self.settings.get("directed", False))
        return Resumed(wiring, [Turn(*turn) for turn in self.lineup])

    def load(self, folder: Path, actions: Segments, players: Ints) -> State:
        """These players' part of the state, from whichever ranks wrote it."""
        shards = []
        for rank in range(len(self.shards)):
            theirs = players_of(rank, len(actions), len(self.shards))
            if self.is_consecutive and not np.ptp(
                players.searchsorted([theirs.start, theirs.stop])
            ):
                continue
            arrays = self._arrays_of(rank, folder)
            if self.shard_version == 1:
                arrays = version_1.shard(arrays, actions.sizes[theirs.start : theirs.stop], theirs)
            shard = Shard(np.arange(theirs.start, theirs.stop), arrays)
            if not self.is_consecutive:
                shard = Shard(arrays.pop(PLAYERS), arrays)
            shards.append(shard.part_for(players))
        first = self._arrays_of(0, folder) if has_common(self.tree) else {}
        return state_in(self.tree, shards, first)

    def _arrays_of(self, rank: int, folder: Path) -> dict[str, Any]:
        path = shard_path(folder, self.serial, rank)
        with located(f"{path}: the checkpoint is damaged"):
            data = path.read_bytes()
            if zlib.crc32(data) != self.shards[rank]:
                raise InputError("this file's checksum does not match")
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            return dict(stored)
