"""Array types, and per-player operations on vectors that stack several players' actions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Places: TypeAlias = slice | Ints  # rising positions; a slice where they are consecutive
_Scalar = TypeVar("_Scalar", bound=np.generic)

TINY = 1e-300


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The runs start, start + 1, ... of the given sizes, end to end."""
    ends = sizes.cumsum()
    total = int(ends[-1]) if len(ends) else 0
    joined: Ints = np.arange(total) + (starts - ends + sizes).repeat(sizes)
    return joined


def as_places(rising: Ints) -> Places:
    """Turn strictly rising positions into a slice if they are consecutive."""
    if len(rising) and rising.item(-1) - rising.item(0) == len(rising) - 1:
        return slice(rising.item(0), rising.item(-1) + 1)
    return rising


def positions(places: Places) -> Ints:
    """The positions as an array, even if they were given as a slice."""
    return np.arange(places.start, places.stop) if isinstance(places, slice) else places


def largest_size(values: Floats) -> float:
    """The largest absolute value, or NaN. On a short vector `argmax` is far quicker than `max`."""
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax()))


def distinct(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """The distinct values, sorted.

    `np.unique` would import masked arrays, which takes longer than a small solve.
    """
    ordered = np.sort(values)
    kept: NDArray[_Scalar] = ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]
    return kept


def size_classes(heights: Ints, widths: Ints) -> list[Ints]:
    """Group items so that padding each group to one shape wastes little.

    Returns the indices of each group's items. All form one group if padding adds at most a quarter,
    or if the padded whole is small. Otherwise items go together whose heights, and whose widths,
    lie between the same powers of 2. So the number of groups grows with the logarithms of the
    sizes, not with the number of items.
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

    def owner_of(self, place: int | np.intp) -> int:
        """The segment that holds this place."""
        return int(np.searchsorted(self.bounds, place, "right")) - 1

    def indices(self, segments: Ints) -> Ints:
        """The positions that these segments cover."""
        return ranges(self.starts[segments], self.sizes[segments])

    def places(self, segments: Ints) -> Places:
        """Like `indices`, for rising segments, but a slice if they are consecutive.

        Indexing by a slice makes no copy.
        """
        if isinstance(run := as_places(segments), slice):
            return slice(self.bounds.item(run.start), self.bounds.item(run.stop))
        return self.indices(segments)

    def totals(self, counts: Ints | Bools) -> Ints:
        """Like `sum`, but a segment may be empty."""
        ends = np.zeros(len(counts) + 1, np.intp)
        counts.cumsum(out=ends[1:])
        ends = ends[self.bounds]
        return ends[1:] - ends[:-1]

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

    def slices(self, most: int | None = None) -> list[slice]:
        """A slice for each segment, or for only the first `most`."""
        bounds = self.bounds[: None if most is None else most + 1].tolist()
        return list(map(slice, bounds, bounds[1:]))

    def split(self, values: NDArray[_Scalar], most: int | None = None) -> list[NDArray[_Scalar]]:
        return list(map(values.__getitem__, self.slices(most)))


class Lists:
    """A list of whole numbers for each *owner*, end to end: a sparse graph, as in a CSR matrix."""

    def __init__(self, lengths: ArrayLike, items: Ints) -> None:
        self.by_owner, self.items = Segments(lengths), items

    @classmethod
    def of(cls, lists: Sequence[Ints]) -> Lists:
        return cls(list(map(len, lists)), np.concatenate(lists).astype(np.intp, copy=False))

    @classmethod
    def of_pairs(cls, owners: Ints, items: Ints, count: int) -> Lists:
        """Make the lists from (owner, item) pairs, whose numbers are all under `count`.

        Each list is sorted and has no repeats.
        """
        owners, items = np.divmod(distinct(owners * count + items), count)
        return cls(np.bincount(owners, minlength=count), items)

    @classmethod
    def joined(cls, parts: Sequence[Lists]) -> Lists:
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(lengths, np.concatenate([part.items for part in parts]))

    @property
    def lengths(self) -> Ints:
        return self.by_owner.sizes

    def owners(self) -> Ints:
        """The owner of each item."""
        return np.arange(len(self)).repeat(self.lengths)

    def taken(self, owners: Ints) -> Lists:
        """The lists of these owners, which must be distinct and in rising order."""
        if len(owners) == len(self):
            return self
        return Lists(self.lengths[owners], self.items[self.by_owner.places(owners)])

    def product(self, entries: Floats, vector: Floats) -> Floats:
        """Multiply `vector` by the sparse matrix that has `entries` at the items.

        No list may be empty.
        """
        # If every list holds every column, the matrix is dense.
        if len(self.items) == len(self) * len(vector):
            return entries.reshape(len(self), -1) @ vector
        return self.by_owner.sum(entries * vector.take(self.items))

    def without_owners(self) -> Lists:
        """Remove each owner from its own list. Returns `self` if there is nothing to remove."""
        kept = self.items != self.owners()
        return self if kept.all() else Lists(self.by_owner.totals(kept), self.items[kept])

    def __len__(self) -> int:
        return len(self.by_owner)

    def __getitem__(self, owner: int) -> Ints:
        return self.items[self.by_owner.span(range(owner, owner + 1))]

    def __iter__(self) -> Iterator[Ints]:
        return iter(self.by_owner.split(self.items))


def ratios(tops: Floats, bottoms: Floats) -> Floats:
    """Divide elementwise, with 0 wherever the denominator is not positive."""
    with np.errstate(over="ignore"):
        found: Floats = np.divide(tops, bottoms, np.zeros(len(tops)), where=bottoms > 0)
    return found
