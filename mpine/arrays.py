"""Array types, and per-player operations on vectors that stack several players' actions."""

from __future__ import annotations

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
_Scalar = TypeVar("_Scalar", bound=np.generic)

TINY = 1e-300


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The runs start, start + 1, ... of the given sizes, end to end."""
    ends = sizes.cumsum()
    total = int(ends[-1]) if len(ends) else 0
    joined: Ints = np.arange(total) + (starts - ends + sizes).repeat(sizes)
    return joined


def largest_size(values: Floats) -> float:
    """The largest absolute value, or NaN. On a short vector `argmax` is far quicker than `max`."""
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax()))


def distinct(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Sorted. `np.unique` would import masked arrays, which takes longer than a small solve."""
    ordered = np.sort(values)
    kept: NDArray[_Scalar] = ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
    return kept


def size_classes(heights: Ints, widths: Ints) -> list[Ints]:
    """Group items so that padding each group to one shape wastes little.

    The number of groups grows with the logarithm of the sizes, not with the number of items.
    """
    if len(heights) == 0:
        return []
    volumes = heights * widths.astype(float)
    if len(volumes) * float(heights.max()) * float(widths.max()) <= max(1.25 * volumes.sum(), 8192):
        return [np.arange(len(volumes))]
    classes = 64 * np.frexp(heights)[1] + np.frexp(widths)[1]
    return [np.flatnonzero(classes == label) for label in np.unique(classes)]


class Segments:
    """Consecutive non-empty runs along an array's last axis, one per player."""

    def __init__(self, sizes: ArrayLike) -> None:
        self.sizes: Ints = np.asarray(sizes, dtype=np.intp)
        self.bounds: Ints = np.zeros(len(self.sizes) + 1, dtype=np.intp)
        self.sizes.cumsum(out=self.bounds[1:])
        self.starts: Ints = self.bounds[:-1]
        self.total: int = self.bounds.item(-1)

    def __len__(self) -> int:
        return len(self.sizes)

    def span(self, segments: range) -> slice:
        """Where these consecutive segments lie."""
        return slice(self.bounds.item(segments.start), self.bounds.item(segments.stop))

    def indices(self, segments: Ints) -> Ints:
        """The positions that these segments cover."""
        return ranges(self.starts[segments], self.sizes[segments])

    def spread(self, per_segment: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Repeat each segment's value over its positions."""
        return per_segment.repeat(self.sizes, -1)

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, -1)

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts, -1)

    def min(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts, -1)

    def argmax(self, values: Floats) -> Ints:
        """The position of each segment's first largest value."""
        hits = np.flatnonzero(values == self.spread(self.max(values)))
        return hits[np.searchsorted(hits, self.starts)]

    def below_max(self, values: Floats) -> Floats:
        """Each value less its segment's largest."""
        return values - self.spread(self.max(values))

    def normalise(self, weights: Floats) -> Floats:
        return weights / self.spread(self.sum(weights))

    def softmax(self, logits: Floats) -> Floats:
        return self.normalise(np.exp(self.below_max(logits)))

    def split(self, values: Floats) -> list[Floats]:
        bounds = self.bounds.tolist()
        return [values[bounds[k] : bounds[k + 1]] for k in range(len(self))]
