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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Segments
from mpine.errors import InputError, located
from mpine.files import sync_folder, write_json
from mpine.formats.documents import read_document
from mpine.methods.base import State
from mpine.network.topology import players_of

MANIFEST = "checkpoint.json"
_FORMAT, _VERSION = "mpine-checkpoint", 1


def shard_path(folder: Path, serial: int, rank: int) -> Path:
    return folder / f"checkpoint-{serial}" / f"rank-{rank}.npz"


def _seal(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def write_shard(path: Path, state: State) -> int:
    """Returns the file's CRC-32."""
    arrays: dict[str, Any] = {f"action.{name}": rows for name, rows in state.by_action.items()}
    arrays.update({f"estimate.{name}": rows for name, rows in state.by_estimate.items()})
    for player, values in state.by_player.items():
        for name, value in values.items():
            kind = "array" if isinstance(value, np.ndarray | np.generic) else "plain"
            arrays[f"player.{player}.{kind}.{name.encode().hex()}"] = value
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
    serial: int
    shards: list[int]  # the CRC-32 of each rank's shard
    game: dict[str, Any]  # where it came from, its number of players, and its fingerprint
    settings: dict[str, Any]
    graph: list[list[int]] | None  # the communication graph, if the user gave it
    logs: dict[str, int]  # how many bytes of each log belong to the run so far
    shared: dict[str, Any]
    weights: list[float] | None = None  # on the links of `graph`, if the user gave any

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
            return cls(**document["content"])

    def load(self, folder: Path, actions: Segments, estimates: Segments, players: range) -> State:
        """These players' rows, from whichever ranks wrote them."""
        layouts = {"action": actions, "estimate": estimates}
        pieces: dict[str, list[Floats]] = {}
        state = State(self.shared)
        for rank, checksum in enumerate(self.shards):
            theirs = players_of(rank, len(actions), len(self.shards))
            common = range(max(theirs.start, players.start), min(theirs.stop, players.stop))
            if not common:
                continue
            path = shard_path(folder, self.serial, rank)
            with located(f"{path}: the checkpoint is damaged"):
                data = path.read_bytes()
                if zlib.crc32(data) != checksum:
                    raise InputError("this file's checksum does not match")
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                for key, rows in arrays.items():
                    if key.startswith("player."):
                        _, player, kind, name = key.split(".")
                        if int(player) in players:
                            values = state.by_player.setdefault(int(player), {})
                            value = rows.item() if kind == "plain" else rows
                            values[bytes.fromhex(name).decode()] = value
                        continue
                    layout = layouts[key.partition(".")[0]]
                    wanted, first = layout.span(common), layout.span(theirs).start
                    pieces.setdefault(key, []).append(
                        rows[wanted.start - first : wanted.stop - first]
                    )
        for key, parts in pieces.items():
            kind, _, name = key.partition(".")
            (state.by_action if kind == "action" else state.by_estimate)[name] = np.concatenate(
                parts
            )
        return state
