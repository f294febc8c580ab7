"""A hash for each player, of numbers that lie in several arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from mpine.arrays import Ints


class Pieces(NamedTuple):
    """Some bytes for each player, all of one buffer."""

    buffer: memoryview
    starts: Ints
    lengths: Ints


def digests_of(parts: Sequence[Pieces]) -> bytes:
    """The SHA-256 of each player's pieces, one digest after another."""
    digests = []
    for player in range(len(parts[0].starts)):
        state = hashlib.sha256()
        for buffer, starts, lengths in parts:
            state.update(buffer[starts[player] : starts[player] + lengths[player]])
        digests.append(state.digest())
    return b"".join(digests)
