"""Undirected graphs over the players, as sorted arrays of pairs (i, k) with i < k."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpine.arrays import Ints, Lists, distinct
from mpine.errors import InputError, printable
from mpine.phrases import with_the_rest


def simple_edges(first: Ints, second: Ints, nodes: int) -> Ints:
    """The edges between paired nodes, without loops, repeats or direction."""
    low, high = np.minimum(first, second).astype(np.intp), np.maximum(first, second)
    codes = distinct((low * nodes + high)[low != high])
    return np.column_stack(np.divmod(codes, nodes))


def interaction_edges(opponents: Lists) -> Ints:
    """Two players are joined if the payoffs of either depend on the other."""
    return simple_edges(opponents.owners(), opponents.items, len(opponents))


def both_ways(edges: Ints) -> tuple[Ints, Ints]:
    """Tails and heads of every edge in both directions: first as given, then reversed."""
    return np.r_[edges[:, 0], edges[:, 1]], np.r_[edges[:, 1], edges[:, 0]]


def neighbour_lists(edges: Ints, nodes: int) -> Lists:
    return Lists.of_pairs(*both_ways(edges), nodes)


def component_labels(edges: Ints, nodes: int) -> Ints:
    """For each node, the lowest node of its connected part.

    Written out because every rank runs it, and importing a graph library costs more than it does.
    """
    labels = np.arange(nodes)
    while True:
        ends = labels[edges]
        if (ends[:, 0] == ends[:, 1]).all():
            return labels
        np.minimum.at(labels, ends.max(axis=1), ends.min(axis=1))
        while (labels != (jumped := labels[labels])).any():
            labels = jumped


def joined_up(edges: Ints, nodes: int) -> Ints:
    """Connect the graph, by linking each further part's lowest node to the node before it."""
    firsts = distinct(component_labels(edges, nodes))[1:]
    if len(firsts) == 0:
        return edges
    return simple_edges(np.r_[edges[:, 0], firsts - 1], np.r_[edges[:, 1], firsts], nodes)


def require_connected(edges: Ints, players: Sequence[str]) -> None:
    labels = component_labels(edges, len(players))
    parts = distinct(labels)
    if len(parts) == 1:
        return

    def listed(members: Ints) -> str:
        names = [printable(players[k], 20) for k in members[:4]]
        return "{" + ", ".join(with_the_rest(names, len(members), "{} more")) + "}"

    shown = ", ".join(listed(np.flatnonzero(labels == part)) for part in parts[:5])
    more = ", ..." if len(parts) > 5 else ""
    raise InputError(f"the graph is not connected; its {len(parts)} parts are {shown}{more}")


def adjacency(tails: Ints, heads: Ints, nodes: int) -> Any:
    """A sparse adjacency matrix with 32-bit indices, which SciPy's csgraph needs before 1.15."""
    from scipy.sparse import csr_array

    ends = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((np.ones(len(tails)), ends), (nodes, nodes))
