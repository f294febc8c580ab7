"""The paper's feasible set, and exact Euclidean projection onto it."""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Floats, Ints, Segments, size_classes

CLAMP = 1e-12
_PADDING = -1e150
# Above this, subtracting the threshold would cost digits that the floors need.
_LARGE_THRESHOLD = 4.0


def floors(tau: float, payoff_range: float, most_actions: int) -> tuple[float, float]:
    """The least value of a free coordinate, and of the last action's probability.

    These are the paper's, kept under Lemma 1's bound so that the set holds every quantal response
    equilibrium, and clamped because nearer to 0 the gradient overflows.
    """
    inverse = min(1 / tau, 1e100)
    free, last = (
        max(math.exp(-max(inverse**power, payoff_range / tau)) / most_actions, CLAMP)
        for power in (2, 1.5)
    )
    return free, last


class _Blocks:
    """Players with like numbers of coordinates. Each block of each row is projected at once."""

    def __init__(self, coordinates: Segments, members: Ints, rows: int, low: float, top: float):
        sizes = coordinates.sizes[members]
        width = int(sizes.max())
        real = np.arange(width) < sizes[:, None]
        self.in_place = bool(real.all()) and len(members) == len(coordinates)
        self.slots, self.columns = np.flatnonzero(real), coordinates.indices(members)
        self.padded = np.full((0 if self.in_place else rows, real.size), _PADDING)
        self.low, self.width = low, width
        # The threshold is the largest, over k, of (sum of the k largest - what they may sum to) / k
        # when the rest sit on the floor. Sorted rising, the k largest are the last k.
        kept = np.arange(width, 0, -1)[:, None]
        self.means = np.triu(np.ones((width, width))) / kept
        self.allowed = np.tile((top - (sizes - kept) * low) / kept, rows)

    def thresholds(self, blocks: Floats) -> Floats:
        ordered = blocks.copy()
        ordered.sort()
        excess = self.means.dot(ordered.T)
        excess -= self.allowed
        largest: Floats = np.maximum.reduce(excess, 0, initial=0.0)
        return largest

    def project(self, points: Floats) -> None:
        if not self.in_place:
            self.padded.fill(_PADDING)
            self.padded[:, self.slots] = points[:, self.columns]
        blocks = (points if self.in_place else self.padded).reshape(-1, self.width)
        thresholds = self.thresholds(blocks)
        if thresholds[thresholds.argmax()] > _LARGE_THRESHOLD:
            # Moving a block along (1, ..., 1) changes nothing while its largest entry stays >= 1.
            top = blocks.max(axis=1, keepdims=True)
            blocks[:] = np.where(top > 1, (blocks - top) + 1, blocks)
            thresholds = self.thresholds(blocks)
        blocks -= thresholds[:, None]
        np.maximum(blocks, self.low, out=blocks)
        if not self.in_place:
            points[:, self.columns] = self.padded[:, self.slots]


class FeasibleSet:
    """Per player: every coordinate at least `floor`, and their sum at most 1 - `last_floor`."""

    def __init__(self, coordinates: Segments, rows: int, floor: float, last_floor: float) -> None:
        self.floor, self.last_floor = floor, last_floor
        self._groups = [
            _Blocks(coordinates, members, rows, floor, 1 - last_floor)
            for members in size_classes(coordinates.sizes, np.full(len(coordinates), rows))
        ]

    def project(self, points: Floats) -> None:
        """Replace each of the `rows` rows of a contiguous array by its nearest point of the set."""
        for group in self._groups:
            group.project(points)
