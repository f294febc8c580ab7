"""Random numbers addressed by position, so that a run is the same on any number of ranks.

Only PCG64's raw output is used: NumPy keeps that stream fixed across its releases, which a
stored family's fingerprint relies on.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Places


class Stream(IntEnum):
    """What a draw is for. The numbers are part of every seed: never renumber them."""

    PAYOFFS = 1
    EDGE_KIND = 2
    PREFERENCES = 3
    GRAPH = 4
    START = 5
    BONUS = 6
    LINKS = 7
    WINDOWS = 8
    DELAYS = 9
    NOISE = 10
    DITHER = 11
    DIRECTIONS = 12
    AGENTS = 13
    PROBE = 14
    STARTS = 15
    BIDS = 17
    FIRMS = 18
    SLEEP = 19
    MARKETS = 20
    VEHICLES = 21


def uniform(stream: Stream, key: Sequence[int], start: int, stop: int) -> Floats:
    """Draws number `start` to `stop` - 1 of the keyed stream, uniform in (0, 1)."""
    return kernels.draw_uniform([stream, *key], start, stop)


def uniform_at(stream: Stream, key: Sequence[int], places: Places, each: int = 1) -> Floats:
    """The uniform draws at these places of the keyed stream, which has `each` draws per place."""
    if isinstance(places, slice):
        return uniform(stream, key, each * places.start, each * places.stop)
    if each > 1:
        places = (each * places[:, None] + np.arange(each)).ravel()
    return kernels.draw_at([stream, *key], places)


def normal_at(stream: Stream, key: Sequence[int], places: Places) -> Floats:
    """A standard normal draw for each place.

    Box-Muller spends exactly two uniform draws on each.
    """
    pairs = uniform_at(stream, key, places, 2)
    values: Floats = np.sqrt(-2 * np.log(pairs[::2])) * np.cos(2 * np.pi * pairs[1::2])
    return values


def uniform_by_pair(stream: Stream, seed: int, firsts: Ints, seconds: Ints, each: int) -> Floats:
    """A row of `each` uniform draws for each pair of players, from that pair's own stream."""
    return kernels.draw_for_pairs([stream, seed], firsts, seconds, each)
