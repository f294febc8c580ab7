"""The built-in graphs."""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Ints
from mpine.errors import unknown
from mpine.graphs.edges import simple_edges
from mpine.limits import MAX_EDGES, require_at_most
from mpine.randomness import Stream, uniform

GRAPH_NAMES = ("ring", "path", "star", "complete", "grid", "random", "small-world", "scale-free")
_REWIRED = 0.2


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
        case "small-world":
            return _small_world(nodes, seed)
        case "scale-free":
            return _scale_free(nodes, seed)
    raise unknown("graph", name, GRAPH_NAMES)


def _small_world(nodes: int, seed: int) -> Ints:
    """Watts and Strogatz's, of degree 4. The ring itself is never rewired, so it is connected."""
    each = np.arange(nodes)
    chances, anywhere = uniform(Stream.GRAPH, [seed], 0, 2 * nodes).reshape(2, -1)
    second = np.where(chances < _REWIRED, (anywhere * nodes).astype(np.intp), (each + 2) % nodes)
    return simple_edges(np.r_[each, each], np.r_[(each + 1) % nodes, second], nodes)


def _scale_free(nodes: int, seed: int) -> Ints:
    """Barabasi and Albert's: each new node picks two earlier ones, in proportion to their degrees.

    That is a uniform pick among the ends of the earlier edges, each of which is either that
    edge's new node or what it picked in its turn.
    """
    newcomers = np.arange(1, nodes).repeat(2)
    draws = uniform(Stream.GRAPH, [seed], 0, len(newcomers))
    # Node v draws one of the 4 (v - 1) ends of the earlier edges. If that end was itself picked, it
    # is marked -1 until the loop below has resolved the earlier edge.
    edges, is_pick = np.divmod((draws * 4 * (newcomers - 1)).astype(np.intp), 2)
    picks = np.where(is_pick, -1, newcomers[edges])
    picks[:2] = 0
    while len(open_edges := np.flatnonzero(picks < 0)):
        picks[open_edges] = picks[edges[open_edges]]
    return simple_edges(newcomers, picks, nodes)
