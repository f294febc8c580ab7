"""The panel of a run's communication graph, or of its crowd if the graph is too large."""

from __future__ import annotations

from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.experiments.figures import COLOURS, PLAYER_COLOURS, say
from mpine.experiments.stored_run import StoredRun
from mpine.game.boxes import QUANTITY
from mpine.storage.folder import GRAPH
from mpine.storage.stored import read_wiring

_MOST_EDGES = 20_000


def _layout(edges: Ints, players: int) -> Floats:
    import networkx

    graph = networkx.empty_graph(players)
    if players <= 3 or len(edges) > players * (players - 1) / 4:
        places = networkx.circular_layout(graph)
    else:
        graph.add_edges_from(edges.tolist())
        places = (networkx.kamada_kawai_layout if players <= 300 else networkx.spectral_layout)(
            graph
        )
    return np.array([places[player] for player in range(players)])


def _crowd(axes: Any, largest: Floats) -> None:
    """In place of a graph that is too large to draw."""
    counts, ends = np.histogram(largest.clip(0, 1), 20, (0, 1))
    axes.stairs(counts / len(largest), ends, fill=True, color=COLOURS[0])
    title = f"how {len(largest):,} players mix"
    axes.set(title=title, xlabel="a player's largest probability", ylabel="share of the players")


def _crowd_of_quantities(axes: Any, quantities: Floats) -> None:
    counts, ends = np.histogram(quantities, 20)
    axes.stairs(counts / len(quantities), ends, fill=True, color=COLOURS[0])
    axes.set(title=f"all {len(quantities):,} quantities", xlabel=QUANTITY, ylabel="share of them")


def draw_graph(axes: Any, run: StoredRun) -> None:
    from matplotlib.collections import LineCollection

    folder, result = run.folder, run.result
    has_graph = (folder / GRAPH).exists()
    count = (folder / GRAPH).read_bytes().count(b"\n") if has_graph else 0
    edges = read_wiring(folder).links if 0 < count <= _MOST_EDGES else np.empty((0, 2), np.intp)
    players = int(edges.max(initial=0)) + 1
    is_too_large = count > _MOST_EDGES or players > len(edges) + 1
    if is_too_large and result.get("quantities") is not None:
        _crowd_of_quantities(axes, np.array(result["quantities"], float))
        return
    if is_too_large and result:
        _crowd(axes, result["largest"])
        return
    axes.set_axis_off()
    axes.set_title("communication graph")
    if is_too_large:
        say(axes, "too large to draw")
        return
    places = _layout(edges, players)
    faint = min(1.0, 12 / np.sqrt(len(edges) + 1))
    axes.add_collection(
        LineCollection(list(places[edges]), colors="0.45", linewidths=faint, alpha=faint)
    )
    if result.get("settings", {}).get("directed"):
        tails, steps = places[edges[:, 0]], places[edges[:, 1]] - places[edges[:, 0]]
        arrows = {"angles": "xy", "scale_units": "xy", "scale": 1, "headwidth": 8, "headlength": 9}
        axes.quiver(*tails.T, *(0.65 * steps).T, color="0.45", width=0.004, alpha=faint, **arrows)
    colours = [*PLAYER_COLOURS, *["0.55"] * players][:players]
    # Discs may be as wide as the gap between the nearest two, in a panel of about 170 points.
    gaps = np.linalg.norm(places[:300, None] - places[:300], axis=2)
    nearest = gaps[gaps > 1e-9].min(initial=2) / max(np.ptp(places, axis=0).max(), 1e-9)
    size = float(np.clip((150 * nearest) ** 2, min(2500 / players, 40), 420))
    axes.scatter(*places.T, s=size, c=colours, linewidths=0, zorder=2)
    for player, place in enumerate(places if size >= 70 and players <= 100 else ()):
        axes.text(
            *place,
            str(player),
            ha="center",
            va="center",
            color="white",
            size=min(10, size**0.5 * 0.62),
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
