"""Which players to eliminate where, and in what order, to keep a sparse factorisation sparse.

`sizes` gives each player's number of unknowns, and `host` its rank. A player is *inner* if its rank
can eliminate it alone, and otherwise lies on the *border*.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csgraph
from scipy.sparse.linalg import splu

from mpine.arrays import Bools, Ints, Lists
from mpine.graphs.edges import adjacency, both_ways, interaction_edges

_DENSE_SHARE = 0.1


def _is_dense(edges: Ints, sizes: Ints) -> bool:
    entries = 2 * float((sizes[edges[:, 0]] * sizes[edges[:, 1]]).sum()) + float(sizes @ sizes)
    return entries > _DENSE_SHARE * float(sizes.sum()) ** 2


def border_players(opponents: Lists, sizes: Ints, host: Ints, both_ends: bool) -> Bools:
    """Flag the *border*: the players that no rank can eliminate on its own.

    These are the later end of each edge between two ranks, or both ends. In a dense game, every
    player is on the border.
    """
    if len(opponents.items) > _DENSE_SHARE * len(sizes) ** 2 and np.ptp(sizes) == 0:
        return np.ones(len(sizes), bool)
    edges = interaction_edges(opponents)
    border = np.full(len(sizes), _is_dense(edges, sizes))
    crossing = edges[host[edges[:, 0]] != host[edges[:, 1]]]
    border[crossing if both_ends else crossing[:, 1]] = True
    return border


def minimum_degree(edges: Ints, inner: Ints, players: int) -> Ints:
    """The inner players in SuperLU's minimum-degree order.

    SciPy gives that order only as part of a factorisation. So this factors a stand-in with one
    unknown for each inner player, whose large diagonal keeps it from being singular.
    """
    place = np.full(players, -1)
    place[inner] = np.arange(count := len(inner))
    tails, heads = both_ways(place[edges[(place[edges] >= 0).all(axis=1)]])
    rows, columns = np.r_[tails, :count], np.r_[heads, :count]
    pattern = csc_array((np.where(rows == columns, 4.0 * count, 1.0), (rows, columns)))
    options = {"SymmetricMode": True}
    order = np.argsort(splu(pattern, "MMD_AT_PLUS_A", 0, options=options).perm_c)
    ordered: Ints = inner[order]
    return ordered


def factor_entries(opponents: Lists, sizes: Ints) -> float:
    """Roughly, the entries of the factors, from the widest level of a search through the graph.

    A level of a breadth-first search separates the graph, and a separator's unknowns fill in to a
    dense block. The estimate adds a term for that fill to `near`, a multiple of the matrix's own
    entries, and never exceeds a dense matrix.
    """
    edges, players, actions = interaction_edges(opponents), len(sizes), float(sizes.sum())
    if _is_dense(edges, sizes):
        return actions**2
    graph = adjacency(edges[:, 0], edges[:, 1], players)
    parts, labels = csgraph.connected_components(graph, directed=False)
    roots = np.unique(labels, return_index=True)[1]
    depths = csgraph.dijkstra(graph, False, roots, unweighted=True, min_only=True).astype(np.intp)
    widest = np.unique(labels * (depths.max() + 1) + depths, return_counts=True)[1].max()
    # A separator need be no larger than the number of independent cycles.
    separator = min(int(widest), len(edges) - players + parts + 1) * float(sizes.mean())
    near = float((sizes[edges[:, 0]] * sizes[edges[:, 1]]).sum()) * 8 + float(sizes @ sizes)
    return min(near + min(30 * separator**2, 0.6 * separator * actions), actions**2)
