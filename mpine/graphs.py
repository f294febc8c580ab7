"""Undirected graphs over the players, as sorted arrays of pairs (i, k) with i < k."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mpine.arrays import Ints, distinct
from mpine.errors import InputError, printable, unknown
from mpine.limits import MAX_EDGES, require_at_most
from mpine.phrases import with_the_rest
from mpine.randomness import Stream, uniform

GRAPH_NAMES = ("ring", "path", "star", "complete", "grid", "random")


def simple_edges(first: Ints, second: Ints, nodes: int) -> Ints:
    """The edges between paired nodes, without loops, repeats or direction."""
    low, high = np.minimum(first, second).astype(np.intp), np.maximum(first, second)
    codes = distinct((low * nodes + high)[low != high])
    return np.column_stack(np.divmod(codes, nodes))


def interaction_edges(opponents: list[Ints]) -> Ints:
    """Two players are joined if the payoffs of either depend on the other."""
    players = np.arange(len(opponents)).repeat([len(each) for each in opponents])
    return simple_edges(players, np.concatenate(opponents), len(opponents))


def named_graph(name: str, nodes: int, seed: int = 0) -> Ints:
    """A connected graph of one of the built-in shapes."""
    later = np.arange(1, nodes)
    match name:
        case "path":
            return simple_edges(later - 1, later, nodes)
        case "ring":
            return simple_edges(np.arange(nodes), (np.arange(nodes) + 1) % nodes, nodes)
        case "star":
            return simple_edges(np.zeros_like(later), later, nodes)
        case "complete":
            require_at_most(nodes * (nodes - 1) // 2, MAX_EDGES, "edges in the complete graph")
            return np.column_stack(np.triu_indices(nodes, 1))
        case "grid":
            width = math.isqrt(nodes - 1) + 1
            beside, below = later[later % width > 0], later[later >= width]
            return simple_edges(np.r_[beside - 1, below - width], np.r_[beside, below], nodes)
        case "random":
            # A random tree keeps it connected; as many random pairs again give a mean degree of 4.
            draws = uniform(Stream.GRAPH, [seed], 0, 3 * (nodes - 1)).reshape(3, -1)
            parents, extra = (draws[0] * later).astype(np.intp), (draws[1:] * nodes).astype(np.intp)
            return simple_edges(np.r_[parents, extra[0]], np.r_[later, extra[1]], nodes)
    raise unknown("graph", name, GRAPH_NAMES)


def both_ways(edges: Ints) -> tuple[Ints, Ints]:
    """Tails and heads of every edge in both directions: first as given, then reversed."""
    return np.r_[edges[:, 0], edges[:, 1]], np.r_[edges[:, 1], edges[:, 0]]


def neighbour_lists(edges: Ints, nodes: int) -> list[Ints]:
    tails, heads = both_ways(edges)
    ends = np.bincount(tails, minlength=nodes).cumsum()
    ordered = heads[np.lexsort((heads, tails))]
    return [ordered[start:stop] for start, stop in pairwise([0, *ends.tolist()])]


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
    """The graph with each further part tied to the player just before its first."""
    firsts = distinct(component_labels(edges, nodes))[1:]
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
