"""Uniform draws from a keyed stream."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpine.arrays import Floats, Ints


def draw_uniform(key: Sequence[int], start: int, stop: int) -> Floats:
    """Draws number `start` to `stop` - 1 of NumPy's PCG64 seeded with `key`, uniform in (0, 1)."""
    source = np.random.PCG64(key)
    source.advance(start)
    return ((source.random_raw(stop - start) >> np.uint64(12)) + 0.5) * 2.0**-52


def draw_at(key: Sequence[int], positions: Ints) -> Floats:
    """Return the draws of the stream `key` at these `positions`, which must be rising."""
    if len(positions) == 0:
        return np.empty(0)
    first = positions.item(0)
    return draw_uniform(key, first, positions.item(-1) + 1)[positions - first]


def draw_for_pairs(key: Sequence[int], firsts: Ints, seconds: Ints, each: int) -> Floats:
    """A row for each pair: the first draws of the stream whose key ends with that pair."""
    draws = np.empty((len(firsts), each))
    for row, first, second in zip(draws, firsts.tolist(), seconds.tolist(), strict=True):
        row[:] = draw_uniform([*key, first, second], 0, each)
    return draws
