"""A graph's layout, its edges and the names of its nodes. The caller draws the nodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.experiments.figures import label

_MOST_NAMED, _MOST_BY_DISTANCES = 100, 300
_LARGEST_RADIUS, _LETTER_WIDTH, _LEAST_FONT = 0.075, 0.62, 5.0


class Nodes(NamedTuple):
    places: Floats  # within a square of side 1
    radius: float


def _layout(edges: Ints, players: int) -> Floats:
    """A point in the plane for each player.

    A graph that is tiny, has no edges, or has over half of all possible edges goes on a circle.
    Kamada and Kawai's layout needs the distance of every pair, so large graphs get cheaper ones.
    """
    import networkx

    graph = networkx.empty_graph(players)
    graph.add_edges_from(edges.tolist())
    if players <= 3 or not 0 < graph.number_of_edges() <= players * (players - 1) / 4:
        places = networkx.circular_layout(graph)
    elif players <= _MOST_BY_DISTANCES:
        # Nodes that no path joins are put a little further apart than any others.
        lengths = dict(networkx.shortest_path_length(graph))
        far = 1 + max(max(each.values()) for each in lengths.values())
        distances = {a: {b: lengths[a].get(b, far) for b in graph} for a in graph}
        places = networkx.kamada_kawai_layout(graph, dist=distances)
    elif networkx.is_connected(graph):
        places = networkx.spectral_layout(graph)
    else:
        places = networkx.spring_layout(graph, iterations=20, seed=0)
    return np.array([places[player] for player in range(players)])


def draw_edges(
    axes: Any,
    edges: Ints,
    names: list[str],
    places: Floats | None = None,
    is_directed: bool = False,
) -> Nodes:
    """Draw the edges and the names. Returns where the nodes go, and how large they are."""
    from matplotlib.collections import LineCollection
    from scipy.spatial import KDTree

    players = len(names)
    places = _layout(edges, players) if places is None else places
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
    faint = min(1.0, 12 / np.sqrt(len(edges) + 1))
    lines = LineCollection(list(places[edges]), colors="0.45", linewidths=faint, alpha=faint)
    axes.add_collection(lines)
    if is_directed:
        tails, steps = places[edges[:, 0]], places[edges[:, 1]] - places[edges[:, 0]]
        arrows = {"angles": "xy", "scale_units": "xy", "scale": 1, "headwidth": 8, "headlength": 9}
        axes.quiver(*tails.T, *(0.65 * steps).T, color="0.45", width=0.004, alpha=faint, **arrows)
    # Only the tenth of the nodes that are nearest to another may overlap.
    gaps = np.minimum(KDTree(places).query(places, [2])[0], 1)
    radius = float(np.clip(0.45 * np.quantile(gaps, 0.1), 0.1 / players**0.4, _LARGEST_RADIUS))
    low, high = -2 * radius, places.max(axis=0) + 2 * radius
    axes.set(xlim=(low, high[0]), ylim=(low, high[1]), aspect="equal")
    axes.set_axis_off()
    nodes = Nodes(places, radius)
    return nodes if players > _MOST_NAMED else _named(axes, names, nodes)


def _named(axes: Any, names: list[str], nodes: Nodes) -> Nodes:
    """Write the names on the nodes if all fit, and else above them.

    Returns the nodes to draw. They shrink if the names go above.
    """
    from matplotlib.patheffects import withStroke

    texts = [label(name, 16) for name in names]
    box = axes.get_position(original=True).size * axes.figure.get_size_inches() * 72
    # The axes span at most the unit square and a margin of two radii on each side.
    diameter = 2 * nodes.radius * box.min() / (1 + 4 * nodes.radius)  # in points
    # The font size at which the longest name fills 90% of a node's diameter, up to 9 points.
    size = min(9, 0.9 * diameter / (_LETTER_WIDTH * max(2, *map(len, texts))))
    style: dict[str, Any] = {"size": size, "va": "center"}
    lift = 0.0
    if size < _LEAST_FONT:
        nodes = nodes._replace(radius=0.55 * nodes.radius)
        size, lift = float(np.clip(36 / len(names) ** 0.5, _LEAST_FONT, 9)), nodes.radius
        halo = withStroke(linewidth=2, foreground="white")
        style = {"size": size, "va": "bottom", "path_effects": [halo]}
    for text, (x, y) in zip(texts, nodes.places.tolist(), strict=True):
        axes.text(x, y + lift, text, ha="center", zorder=3, **style)
    return nodes
