"""Pictures of runs: convergence, strategies, the logit branch and the communication graph.

A colour always stands for a player.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.engine.monitor import TRACKED_PLAYERS
from mpine.errors import InputError
from mpine.experiments import compare, compare_figure, scale_report
from mpine.experiments.figures import COLOURS, DASHES, figure, label, log_axis, say
from mpine.experiments.scale import Scaling
from mpine.files import no_collection
from mpine.game.boxes import QUANTITY, Intervals
from mpine.run.result import history_columns
from mpine.storage.folder import BRANCH, GRAPH, PRICE_OF_ROW, RESULT, TRAJECTORY, VIOLATION
from mpine.storage.recording import STRATEGIES, read_recording
from mpine.storage.stored import read_history, read_log, read_result, read_wiring

_CURVES = {
    "relative_regret": ("relative regret", "black", "-"),
    "max_loss": ("largest $l_{ij}$", "0.6", "-"),
    "disagreement": ("disagreement", "0.25", ":"),
}
_PLAYER_COLOURS = (*COLOURS[:6], "#8C510A", "#5E3C99")
_MOST_NAMED, _MOST_LINES, _MOST_EDGES, _MOST_RUNS = 12, 200, 20_000, 12
_PLAYED = 0.02
_MOST_OF_A_PLAYER = 4  # actions that are named, each with its own dashes


def plot_folders(folders: list[Path], target: Path) -> None:
    """One run in a row of panels, several in a column each, or a scaling experiment."""
    for plan, draw in ((Scaling, scale_report.draw), (compare.Comparison, compare_figure.draw)):
        if len(folders) == 1 and plan.path(folders[0]).exists():
            draw(folders[0], target)
            return
    if len(folders) > _MOST_RUNS:
        raise InputError(f"at most {_MOST_RUNS} runs fit side by side")
    runs = list(map(_Run.read, folders))
    # Runs side by side share their scale.
    convergence = partial(_convergence, [run.history[name] for run in runs for name in _CURVES])
    panels: list[Callable[[Any, _Run], None]] = [convergence, _trajectories, _graph]
    if any((folder / BRANCH).exists() for folder in folders):
        panels.insert(2, _branch)
    if any(name.startswith(PRICE_OF_ROW) for run in runs for name in run.followed[-2:]):
        panels.insert(2, _prices)
    alone = len(runs) == 1
    shape = (1, len(panels)) if alone else (len(panels), len(runs))
    with figure(target, *shape, height=3.5) as (sheet, grid):
        for run, column in zip(runs, grid if alone else grid.T, strict=True):
            for panel, axes in zip(panels, column, strict=True):
                panel(axes, run)
            if alone:
                sheet.suptitle(_heading(run.result, 90).replace("\n", ": "))
            else:
                name = label(run.folder.resolve().name)
                column[0].set_title(f"{name}\n{_heading(run.result, 40)}")


class _Run(NamedTuple):
    folder: Path
    history: dict[str, Floats]
    result: dict[str, Any]  # empty for a run that is still going, or was killed

    @property
    def followed(self) -> list[str]:
        """The columns of the trajectory."""
        return list(read_log(self.folder / TRAJECTORY)[0][1:])

    @classmethod
    def read(cls, folder: Path) -> _Run:
        """Of the players' parts it keeps the first few, and everyone's largest probability."""
        history = history_columns(read_history(folder))
        if not (folder / RESULT).exists():
            return cls(folder, history, {})
        with no_collection():
            result = read_result(folder)
            try:
                result["largest"] = np.array(list(map(max, result["strategies"])), float)
                for name in ("players", "strategies"):
                    result[name] = result[name][: TRACKED_PLAYERS + 1]
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{folder / RESULT}: fields are missing or damaged") from None
        return cls(folder, history, result)


def _heading(result: dict[str, Any], width: int) -> str:
    if not result:
        return "unfinished run"
    game = result.get("game", {})
    title = game.get("title") or Path(game.get("file", "game")).name
    run = f"{result.get('method')}, -n {result.get('ranks')}, {result.get('status')}"
    return f"{label(title, width)}\n{label(run, 60)}"


def _legend_below(axes: Any, columns: int) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=1)


def _mark_restarts(axes: Any, history: dict[str, Floats], text: str | None = None) -> None:
    restarts = history["round"][:-1][np.diff(history["restarts"]) > 0]
    if len(restarts):
        where = axes.get_xaxis_transform()
        axes.vlines(restarts, 0, 1, color="0.75", linewidth=0.6, zorder=0, transform=where)
        marks = np.ones(len(restarts))
        axes.plot(
            restarts, marks, "v", color="0.4", ms=4, label=text, clip_on=False, transform=where
        )


def _convergence(all_curves: list[Floats], axes: Any, run: _Run) -> None:
    history = run.history
    rounds = history["round"]
    curves = {name: history[name] for name in _CURVES if np.isfinite(history[name]).any()}
    floor = log_axis(axes, all_curves)
    for name, values in curves.items():
        (text, shade, dashes), marker = _CURVES[name], "." if len(rounds) < 40 else None
        axes.plot(rounds, values.clip(floor, 1e100), dashes, color=shade, marker=marker, label=text)
    _mark_restarts(axes, history, "restart")
    axes.set(xlabel="round", title="convergence")
    if len(rounds):
        _legend_below(axes, 2)


def _probabilities(
    axes: Any, across: Floats, names: list[str], columns: Floats, final: Floats
) -> None:
    """The actions that are played in the end get their player's colour and a name."""
    owners = [name.rpartition(": ")[0] for name in names]
    players = np.cumsum([0, *(a != b for a, b in pairwise(owners))])
    importance = np.where(players < len(_PLAYER_COLOURS), final, final - 1)  # coloured ones first
    order = np.argsort(-importance, kind="stable")[:_MOST_LINES]
    named: list[int] = []
    for k in order[final[order] >= min(_PLAYED, final.max())].tolist():
        has_style = (
            players[k] < len(_PLAYER_COLOURS)
            and (players[named] == players[k]).sum() < _MOST_OF_A_PLAYER
        )
        if has_style and len(named) < _MOST_NAMED:
            named.append(k)
    named.sort()
    axes.plot(across, columns[:, np.setdiff1d(order, named)], color="0.85", linewidth=0.5, zorder=1)
    for k, column in enumerate(named):
        dashes = DASHES[int((players[named[:k]] == players[column]).sum())]
        marker, colour = "." if len(across) < 10 else None, _PLAYER_COLOURS[players[column]]
        text = label(names[column], 22)
        axes.plot(across, columns[:, column], dashes, color=colour, marker=marker, label=text)
    axes.set(ylabel="probability", ylim=(-0.03, 1.03))
    _legend_below(axes, 2)


def _drew_quantities(axes: Any, run: _Run) -> bool:
    """In their own units. An earlier release logged only the weights on the two bounds."""
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    ending = f": {QUANTITY}"
    shown = [k for k, name in enumerate(names) if name.endswith(ending)]
    is_finished, has_quantities = bool(run.result), run.result.get("quantities") is not None
    if not (has_quantities or (not is_finished and len(shown) in (len(names), len(names) / 3))):
        return False
    players = [names[k].removesuffix(ending) for k in shown]
    columns = rows[:, 1:][:, shown]
    if not shown and run.result.get("bounds") is not None:
        players = [name.rpartition(": ")[0] for name in names[::2]]
        lower, upper = np.array(run.result["bounds"][: len(players)], float).T
        columns = Intervals(lower, upper).quantities(rows[:, 1:])
    if not players:
        return False
    marker = "." if len(rows) < 10 else None
    for name, column, colour in zip(players, columns.T, _PLAYER_COLOURS, strict=False):
        axes.plot(rows[:, 0], column, color=colour, marker=marker, label=label(name, 22))
    more = len(run.result.get("players", [])) > TRACKED_PLAYERS
    title = f"quantities (first {TRACKED_PLAYERS} players)" if more else "quantities"
    axes.set(xlabel="round", ylabel=QUANTITY, title=title)
    _mark_restarts(axes, run.history)
    _legend_below(axes, 2)
    return True


def _decisions(axes: Any, run: _Run) -> None:
    """Of a continuous game. A player's variables differ in their dashes."""
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    owners = [name.rpartition(": ")[0] for name in names if ": " in name]
    players = np.cumsum([0, *(a != b for a, b in pairwise(owners))])
    for k, player in enumerate(players.tolist()):
        slot = int((players[:k] == player).sum())
        text = label(owners[k], 22) if slot == 0 else None
        colour, marker = _PLAYER_COLOURS[player % TRACKED_PLAYERS], "." if len(rows) < 10 else None
        axes.plot(
            rows[:, 0],
            rows[:, 1 + k],
            DASHES[slot % len(DASHES)],
            color=colour,
            marker=marker,
            label=text,
        )
    is_whole = run.result.get("game", {}).get("variables") == len(owners)
    title = "decisions" if is_whole else "decisions (first players and variables)"
    axes.set(xlabel="round", ylabel=QUANTITY, title=title)
    _legend_below(axes, 2)


def _prices(axes: Any, run: _Run) -> None:
    """The highest in the end get a name. They are grey, since a colour stands for a player."""
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    columns = [
        k for k, name in enumerate(names) if name.startswith(PRICE_OF_ROW) and ": " not in name
    ]
    if not (columns and len(rows)):
        axes.set_axis_off()
        return
    styles = [(shade, dashes) for shade in ("black", "0.5") for dashes in DASHES[:4]]
    named = sorted(sorted(columns, key=lambda k: -abs(rows[-1, 1 + k]))[: len(styles)])
    others = [1 + k for k in columns if k not in named]
    if others:
        axes.plot(rows[:, 0], rows[:, others], color="0.85", linewidth=0.5)
    for k, (shade, dashes) in zip(named, styles, strict=False):
        text = f"row {names[k].removeprefix(PRICE_OF_ROW)}"
        axes.plot(rows[:, 0], rows[:, 1 + k], dashes, color=shade, label=label(text, 22))
    axes.set(xlabel="round", ylabel="price", title="prices of the shared constraints")
    _legend_below(axes, 3)


def _trajectories(axes: Any, run: _Run) -> None:
    folder, history, result = run
    followed = [] if result else run.followed
    is_unfinished_with_vectors = VIOLATION in followed or any(
        name.endswith(": variable 0") for name in followed
    )
    if "variables" in result.get("game", {}) or is_unfinished_with_vectors:
        _decisions(axes, run)
        return
    if _drew_quantities(axes, run):
        return
    recorded = read_recording(folder / STRATEGIES, len(history["round"]))
    players = result.get("players", [])
    names = [f"{p['name']}: {action}" for p in players[:TRACKED_PLAYERS] for action in p["actions"]]
    if recorded is not None and recorded.shape[1] == len(names):
        rounds, columns = history["round"][: len(recorded)], recorded[:, :, 0]
        final = np.concatenate(result["strategies"][:TRACKED_PLAYERS])
        title = "strategies"
        if len(players) > TRACKED_PLAYERS:
            title += f" (first {TRACKED_PLAYERS} players)"
    else:
        (_, *names), rows = read_log(folder / TRAJECTORY)
        rounds, columns, final = rows[:, 0], rows[:, 1:], rows[-1:, 1:].ravel()
        every = sum(len(player["actions"]) for player in players) == len(names)
        title = "strategies" if every else "strategies (first players and actions)"
    axes.set(xlabel="round", title=title)
    if len(rounds):
        _probabilities(axes, rounds, names, columns, final)
        _mark_restarts(axes, history)


def _branch(axes: Any, run: _Run) -> None:
    if not (run.folder / BRANCH).exists():
        axes.set_axis_off()
        return
    headings, rows = read_log(run.folder / BRANCH, ("round", "restarts", "tau"))
    axes.set_title("logit branch")
    rows = rows[(rows[:, 1] == rows[:, 1].max(initial=0)) & (rows[:, 2] > 0)]
    if len(rows) == 0:
        say(axes, "the uniform start was already the answer")
        return
    _probabilities(axes, 1 / rows[:, 2], headings[3:], rows[:, 3:], rows[-1, 3:])
    axes.set(xscale="log", xlabel=r"$\lambda = 1 / \tau$")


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


def _graph(axes: Any, run: _Run) -> None:
    from matplotlib.collections import LineCollection

    folder, _, result = run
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
    colours = [*_PLAYER_COLOURS, *["0.55"] * players][:players]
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
