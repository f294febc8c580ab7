"""Pairing the vertices of two players' polytopes by their labels.

A vertex has an action's label if that action is not played, or is a best response. A pair of
vertices that has every label is an extreme equilibrium.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Ints, distinct

Masks: TypeAlias = NDArray[np.uint64]  # a row of bits for each vertex

_MOST_CONTINUA = 10_000


def bits_of(masks: Masks, labels: int) -> NDArray[np.uint8]:
    """Unpack each mask into a 0 or 1 for each label."""
    return np.unpackbits(masks.astype("<u8").view(np.uint8), -1, labels, "little")


def _keys(masks: Masks) -> NDArray[Any]:
    """View each mask as one value, so that masks can be sorted and compared."""
    words = masks.shape[1]
    return masks[:, 0] if words == 1 else np.ascontiguousarray(masks).view(f"V{8 * words}")[:, 0]


def distinct_rows(masks: Masks) -> Masks:
    """Return the distinct masks, in an order that does not depend on the order given."""
    rows: Masks = distinct(_keys(masks)).view(np.uint64).reshape(-1, masks.shape[1])
    return rows


def _members(bits: int) -> Iterator[int]:
    """Yield the positions of the set bits, from the highest down."""
    while bits:
        yield (top := bits.bit_length() - 1)
        bits ^= 1 << top


def _completing(some: Masks, others: Masks, labels: int) -> Iterator[list[int]]:
    """For each of `some`, those of the `others` that have all the labels that it lacks.

    Sets of `others` are held as the bits of an integer, and `having[label]` is the set with that
    label. The answer is the intersection of those sets over the labels that are lacking.
    """
    if len(some):
        columns = np.packbits(bits_of(others, labels).T, -1, "little")
        having = [int.from_bytes(column.tobytes(), "little") for column in columns]
    for mask in some:
        left = (1 << len(others)) - 1
        lacking = (1 << labels) - 1 - int.from_bytes(mask.astype("<u8").tobytes(), "little")
        for label in _members(lacking):
            if not (left := left & having[label]):
                break
        yield list(_members(left))


def complementary(
    first: Masks, second: Masks, counts: tuple[int, int], done: int = 0
) -> Iterator[list[tuple[int, int]]]:
    """Yield the pairs of indices whose vertices have every label, a list at a time.

    Each side's vertices have at least its entry of `counts` labels. A vertex with no more than that
    has at most one such partner, which sorting finds. The first `done` lists are left out.

    The first list has all pairs of two such *plain* vertices. Then comes a list for each degenerate
    vertex of `first`, with all its partners, and one for each of `second`, with its plain partners.
    """
    labels = sum(counts)
    simple = [
        np.bitwise_count(m).sum(axis=1) == n for m, n in zip((first, second), counts, strict=True)
    ]
    plain, their_plain = (np.flatnonzero(each) for each in simple)
    degenerate, their_degenerate = (np.flatnonzero(~each) for each in simple)
    every = np.frombuffer(((1 << labels) - 1).to_bytes(8 * first.shape[1], "little"), "<u8")
    _, mine, theirs = np.intersect1d(
        _keys(first[plain] ^ every), _keys(second[their_plain]), True, True
    )
    if done == 0:
        yield list(zip(plain[mine].tolist(), their_plain[theirs].tolist(), strict=True))
    their_degenerate = their_degenerate[max(done - 1 - len(degenerate), 0) :]
    degenerate = degenerate[max(done - 1, 0) :]
    for i, partners in zip(
        degenerate.tolist(), _completing(first[degenerate], second, labels), strict=True
    ):
        yield [(i, j) for j in partners]
    found = _completing(second[their_degenerate], first[plain], labels)
    for j, partners in zip(their_degenerate.tolist(), found, strict=True):
        yield [(i, j) for i in plain[partners].tolist()]


def continua(pairs: Ints) -> list[list[int]] | None:
    """Return the largest sets of `pairs` in which every first vertex goes with every second one.

    Each set has two or more pairs, given by their places in `pairs`. Returns None if there are too
    many sets.

    These are the maximal bicliques of the bipartite graph whose edges are `pairs`. The second
    vertices of each are an intersection of some first vertices' sets of partners, so the queue goes
    through all such intersections.
    """
    place = {(i, j): k for k, (i, j) in enumerate(pairs.tolist())}
    partners: dict[int, set[int]] = {}
    their_partners: dict[int, set[int]] = {}
    for i, j in place:
        partners.setdefault(i, set()).add(j)
        their_partners.setdefault(j, set()).add(i)
    queue = list({frozenset(each) for each in partners.values()})
    seen, found = set(queue), []
    for seconds in queue:
        touching = set[int]().union(*(their_partners[j] for j in seconds))
        members = [place[i, j] for i in touching if seconds <= partners[i] for j in seconds]
        if len(members) > 1:
            found.append(sorted(members))
        smaller = {seconds & partners[i] for i in touching} - seen
        seen |= smaller
        queue += smaller
        if len(found) > _MOST_CONTINUA:
            return None
    return sorted(found)
