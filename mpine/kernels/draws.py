"""Uniform draws from a keyed stream."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpine.arrays import Floats


def draw_uniform(key: Sequence[int], start: int, stop: int) -> Floats:
    """Draws number `start` to `stop` - 1 of NumPy's PCG64 seeded with `key`, uniform in (0, 1)."""
    source = np.random.PCG64(key)
    source.advance(start)
    return ((source.random_raw(stop - start) >> np.uint64(12)) + 0.5) * 2.0**-52
