"""Hashes of payoffs, which are the same on every machine.

A *digest* is the SHA-256 hash of one player's payoffs, and a *fingerprint* that of all the digests.
A *checksum* is a quicker and weaker hash, which shows that ranks hold the same game.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints
from mpine.kernels.digests import Pieces

_RUNS_AT_ONCE = 7  # the kernel takes 8, of which one is the digest so far
_HASHED, HASHED_INDEX = np.dtype("<f8"), np.dtype("<i8")  # the same on every machine


def checksum_of(arrays: Iterable[Any]) -> int:
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


def digests_of_runs(runs: Sequence[tuple[Floats | Ints, Ints]]) -> bytes:
    """Each player's digest, end to end, from its own slice, or *run*, of each of several arrays.

    `runs` has pairs (numbers, bounds), in which player i has `numbers[bounds[i] : bounds[i + 1]]`.
    The kernel takes only a few arrays at once, so each batch is hashed behind the 32-byte digests
    of the batches before it.
    """
    players, digests = np.arange(len(runs[0][1]) - 1), b""
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        parts = [Pieces(memoryview(digests), 32 * players, 0 * players + 32)] if digests else []
        for numbers, given in runs[first : first + _RUNS_AT_ONCE]:
            words, ends = hashable(numbers.astype(np.float64)), 8 * given.astype(np.intp)
            parts.append(Pieces(words, ends[:-1], np.diff(ends)))
        digests = kernels.digests_of(parts)
    return digests


def as_bytes(numbers: Floats | Ints, kind: np.dtype[Any]) -> memoryview:
    return numbers.astype(kind, copy=False).view(np.uint8).data


def hashable(numbers: Floats) -> memoryview:
    """The bytes to hash for these numbers. Each -0.0 is first made 0.0, in place."""
    return as_bytes(np.add(numbers, 0.0, numbers), _HASHED)


def fingerprint(digests: Iterable[bytes]) -> str:
    """One name for a game's payoffs, from its players' digests in order."""
    return hashlib.sha256(b"".join(digests)).hexdigest()
