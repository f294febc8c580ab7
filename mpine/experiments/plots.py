"""Pictures of runs: convergence, strategies, the logit branch and the communication graph."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.experiments import scale_report
from mpine.experiments.figures import COLOURS, DASHES, figure, label, say
from mpine.experiments.scale import PLAN
from mpine.experiments.stored import read_graph, read_log, read_result
from mpine.methods.branch.newton import BRANCH
from mpine.network.topology import hosts
from mpine.run.folder import GRAPH, HISTORY, HISTORY_COLUMNS, RESULT, TRAJECTORY

_CURVES = {
    "relative_regret": "relative regret",
    "max_loss": "largest $l_{ij}$",
    "disagreement": "disagreement",
}
_FLOOR = 1e-17
_MOST_NAMED, _MOST_LINES, _MOST_EDGES, _MOST_RUNS = 8, 200, 20_000, 12


def plot_folders(folders: list[Path], target: Path) -> None:
    """One run in a row of panels, several in a column each, or a scaling experiment."""
    if len(folders) == 1 and (folders[0] / PLAN).exists():
        scale_report.draw(folders[0], target)
        return
    if len(folders) > _MOST_RUNS:
        raise InputError(f"at most {_MOST_RUNS} runs fit side by side")
    for folder in folders:
        if not (folder / HISTORY).exists():
            raise InputError(f"{folder} holds no {HISTORY}; give folders that solve --out wrote")
    panels: list[Callable[[Any, Path], None]] = [_convergence, _trajectories, _graph]
    if any((folder / BRANCH).exists() for folder in folders):
        panels.insert(2, _branch)
    alone = len(folders) == 1
    shape = (1, len(panels)) if alone else (len(panels), len(folders))
    with figure(target, *shape, height=3.5) as (sheet, grid):
        for folder, column in zip(folders, grid if alone else grid.T, strict=True):
            for panel, axes in zip(panels, column, strict=True):
                panel(axes, folder)
            if alone:
                sheet.suptitle(_heading(folder, 90).replace("\n", ": "))
            else:
                column[0].set_title(f"{label(folder.resolve().name)}\n{_heading(folder, 40)}")
        if not alone:
            limits = np.array([axes.get_ylim() for axes in grid[0]])
            for axes in grid[0]:
                axes.set_ylim(limits.min(), limits.max())


def _result(folder: Path) -> dict[str, Any]:
    """Empty for a run that is still going, or was killed."""
    return read_result(folder) if (folder / RESULT).exists() else {}


def _heading(folder: Path, width: int) -> str:
    result = _result(folder)
    if not result:
        return "unfinished run"
    game = result.get("game", {})
    title = game.get("title") or Path(game.get("file", "game")).name
    run = f"{result.get('method')}, -n {result.get('ranks')}, {result.get('status')}"
    return f"{label(title, width)}\n{label(run, 60)}"


def _legend_below(axes: Any, columns: int) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=1)


def _convergence(axes: Any, folder: Path) -> None:
    headings, rows = read_log(folder / HISTORY, HISTORY_COLUMNS)
    history = dict(zip(headings, rows.T, strict=True))
    rounds = history["round"]
    for (name, text), colour, dashes in zip(_CURVES.items(), COLOURS, DASHES, strict=False):
        if np.isfinite(history[name]).any():
            marker = "." if len(rounds) < 40 else None
            values = np.clip(history[name], _FLOOR, 1e100)
            axes.semilogy(rounds, values, dashes, color=colour, marker=marker, label=text)
    restarts = rounds[1:][np.diff(history["restarts"]) > 0]
    if len(restarts):
        axes.plot(
            restarts,
            np.ones(len(restarts)),
            "v",
            color="0.4",
            ms=4,
            label="restart",
            clip_on=False,
            transform=axes.get_xaxis_transform(),
        )
    axes.set(xlabel="round", title="convergence")
    if len(rounds):
        _legend_below(axes, 4)


def _probabilities(axes: Any, across: Floats, names: list[str], columns: Floats) -> None:
    """The actions that were played most get a colour and a name; others are grey."""
    order = np.argsort(-(columns[-1] + columns.max(axis=0)), kind="stable")
    named, rest = np.sort(order[:_MOST_NAMED]), order[_MOST_NAMED:_MOST_LINES]
    axes.plot(across, columns[:, rest], color="0.8", linewidth=0.6)
    for k, (column, colour) in enumerate(zip(named, COLOURS, strict=False)):
        marker = "." if len(across) < 10 else None
        text = label(names[column], 22)
        axes.plot(
            across, columns[:, column], DASHES[k // 2], color=colour, marker=marker, label=text
        )
    axes.set(ylabel="probability", ylim=(-0.03, 1.03))
    _legend_below(axes, 2)


def _trajectories(axes: Any, folder: Path) -> None:
    headings, rows = read_log(folder / TRAJECTORY)
    every = sum(map(len, _result(folder).get("strategies", []))) == len(headings) - 1
    axes.set(
        xlabel="round", title="strategies" if every else "strategies (first players and actions)"
    )
    if len(rows):
        _probabilities(axes, rows[:, 0], headings[1:], rows[:, 1:])


def _branch(axes: Any, folder: Path) -> None:
    if not (folder / BRANCH).exists():
        axes.set_axis_off()
        return
    headings, rows = read_log(folder / BRANCH, ("round", "restarts", "tau"))
    axes.set_title("logit branch")
    rows = rows[(rows[:, 1] == rows[:, 1].max(initial=0)) & (rows[:, 2] > 0)]
    if len(rows) == 0:
        say(axes, "the uniform start was already the answer")
        return
    _probabilities(axes, 1 / rows[:, 2], headings[3:], rows[:, 3:])
    axes.set(xscale="log", xlabel=r"$\lambda = 1 / \tau$")


def _layout(edges: Ints, players: int) -> Floats:
    try:
        import networkx
    except ImportError:
        raise InputError("drawing a graph needs networkx; install mpine's 'plot' extra") from None
    graph = networkx.empty_graph(players)
    if players <= 3 or len(edges) > players * (players - 1) / 4:
        places = networkx.circular_layout(graph)
    else:
        graph.add_edges_from(edges.tolist())
        places = (networkx.kamada_kawai_layout if players <= 300 else networkx.spectral_layout)(
            graph
        )
    return np.array([places[player] for player in range(players)])


def _graph(axes: Any, folder: Path) -> None:
    from matplotlib.collections import LineCollection

    result = _result(folder)
    edges = read_graph(folder) if (folder / GRAPH).exists() else np.empty((0, 2), np.intp)
    players = int(edges.max(initial=0)) + 1
    ranks = min(result.get("ranks", 1), players)
    shaded = 1 < ranks < players
    axes.set_axis_off()
    axes.set_title("communication graph" + " (colour: rank)" * shaded)
    if len(edges) > _MOST_EDGES or players > len(edges) + 1:
        say(axes, f"{players:,} players and {len(edges):,} edges:\ntoo many to draw")
        return
    places = _layout(edges, players)
    faint = min(1.0, 12 / np.sqrt(len(edges) + 1))
    axes.add_collection(
        LineCollection(list(places[edges]), colors="0.45", linewidths=faint, alpha=faint)
    )
    colours = [COLOURS[rank % 6] for rank in hosts(players, ranks) * shaded]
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
