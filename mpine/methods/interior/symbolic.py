"""Laying out the fronts of a sparse elimination, once, from who interacts with whom.

A *front* is the dense matrix in which some unknowns, its *pivots*, are eliminated together, as in
the multifrontal method. The *inner* players are eliminated, and the *border* players are left.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import Ints, Segments
from mpine.kernels.fronts import Fronts

# A child joins its parent if they have this few pivots, or if it adds only this share of zeros.
_FEW_PIVOTS, _MOST_ZEROS = 12, 0.1


def _tree(
    edges: Ints, sizes: list[int], inner: int
) -> tuple[list[list[int]], list[set[int]], list[list[int]]]:
    """Build the elimination tree, and merge small fronts into their parents.

    Returns three lists, indexed by the inner player with which a front ends: the players that the
    front eliminates, the later players that they touch, and the front's children. Index `inner`
    stands for the border's front.
    """
    later: list[set[int]] = [set() for _ in range(inner)]
    for first, second in np.sort(edges[edges.min(axis=1) < inner]).tolist():
        later[first].add(second)
    members, pivots = [[k] for k in range(inner)], sizes[:inner]
    children: list[list[int]] = [[] for _ in range(inner + 1)]
    for k, touched in enumerate(later):
        own, children[k] = children[k], []
        for child in own[::-1]:
            # The players of k's front that the child does not touch, whom a merge stores as zeros.
            zeros = len(touched) + len(members[k]) - len(later[child])
            if pivots[child] + pivots[k] <= _FEW_PIVOTS or zeros <= _MOST_ZEROS * len(touched):
                members[k], pivots[k] = members[child] + members[k], pivots[child] + pivots[k]
                children[k] += children[child]
                members[child] = []
            else:
                children[k].append(child)
        parent = min(min(touched, default=inner), inner)
        children[parent].append(k)
        if parent < inner:
            later[parent] |= touched - {parent}
    return [*members, []], [*later, set(range(inner, len(sizes)))], children


def fronts_of(edges: Ints, unknowns: Segments, inner: int, rows: Ints, columns: Ints) -> Fronts:
    """Lay out the fronts that eliminate the first `inner` players.

    Players are numbered in the order of elimination, and those from `inner` on are the border.

    `rows` and `columns` place the matrix's entries among the players' `unknowns`.
    """
    members, later, children = _tree(edges, unknowns.sizes.tolist(), inner)
    # Number the fronts so that each follows its descendants, and the border's comes last.
    order, stack = [], [inner]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    order.reverse()
    count, number = len(order), {k: f for f, k in enumerate(order)}
    parents = np.full(count, count)
    for k in order:
        for child in children[k]:
            parents[number[child]] = number[k]

    # List each front's players end to end, pivots first. `front` says whose each item is.
    listed = [sorted(members[k]) + sorted(later[k]) for k in order]
    players = np.array([player for each in listed for player in each], np.intp)
    lengths, own = np.array(list(map(len, listed))), np.array([len(members[k]) for k in order])
    front = np.arange(count).repeat(lengths)
    is_pivot = np.arange(len(players)) - (lengths.cumsum() - lengths)[front] < own[front]
    widths = unknowns.sizes[players]
    sizes, pivots = (
        np.bincount(front, each, count).astype(np.intp)
        for each in (widths, np.where(is_pivot, widths, 0))
    )
    front_of = np.full(len(unknowns), count - 1)
    front_of[players[is_pivot]] = front[is_pivot]
    # From players to unknowns: `names` lists those of each front in turn, and `front_of` gives the
    # front that eliminates each.
    front_of, names, front = (
        unknowns.spread(front_of),
        unknowns.indices(players),
        front.repeat(widths),
    )
    # Within a front the unknowns rise, so these keys are sorted.
    keys, starts = front * unknowns.total + names, np.r_[0, sizes.cumsum()]

    def place(fronts: Ints, unknown: Ints) -> Ints:
        found: Ints = np.searchsorted(keys, fronts * unknowns.total + unknown) - starts[fronts]
        return found

    # An entry goes into the front that eliminates the earlier of its row and its column.
    owners = front_of[np.minimum(rows, columns)]
    entries = np.argsort(owners, kind="stable")
    owners = owners[entries]
    places = place(owners, rows[entries]) * sizes[owners] + place(owners, columns[entries])
    counts = np.bincount(owners, minlength=count)
    return Fronts(
        pivots, sizes, parents, names, place(parents[front], names), counts, entries, places
    )
