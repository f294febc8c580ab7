"""Figures of runs: a result in Python, one folder, several over each other, or an experiment.

A *view* is the user's choice of axes: --x, --y and --log-x. A run's *own* panels are those that
show it alone. Its `result` is empty if it has not finished.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.experiments import captions, compare_figure, scale_report
from mpine.experiments.answer_panel import Shown, draw_answer
from mpine.experiments.compare import Comparison
from mpine.experiments.curves import (
    ERRORS,
    Series,
    View,
    column,
    draw_panels,
    has,
    lay_out_x,
    marker_for,
    usual_columns,
)
from mpine.experiments.figures import (
    figure,
    label,
    legend_below,
    line_style,
    log_axis,
    say,
    time_by_rank,
)
from mpine.experiments.graph_panel import draw_edges
from mpine.experiments.scale import Scaling
from mpine.experiments.stored_run import StoredRun
from mpine.experiments.trajectories import (
    draw_branch,
    draw_prices,
    draw_trajectories,
    legend_under,
    mark_restarts,
)
from mpine.game.checking import checked_array
from mpine.graphs.edges import interaction_edges
from mpine.phrases import counted
from mpine.run.answer_table import players_in
from mpine.run.result import Result
from mpine.storage.folder import BRANCH, PRICE_OF_ROW
from mpine.storage.stored import edges_to_draw

_Panel = Callable[[Any, StoredRun], None]
_MOST_RUNS, _MOST_SIDE_BY_SIDE, _MOST_IN_A_ROW = 24, 12, 3
# Of one run. These are grey, since a colour stands for a player.
_SHADES = {
    "distance": ("black", "--"),
    "logit_gap": ("black", "-."),
    "relative_regret": ("black", "-"),
    "violation": ("0.5", "--"),
    "max_loss": ("0.6", "-"),
    "disagreement": ("0.25", ":"),
}
_ENDINGS = {"converged": "converged", "interrupted": "interrupted", "stalled": "gave up"}


def plot(
    result: Result,
    path: str | os.PathLike[str] | None = None,
    *,
    positions: Mapping[Any, Any] | None = None,
) -> Any:
    """Draw a result's answer on the game's graph, and return the matplotlib figure.

    Each node is a pie of its strategy, or is shaded by its quantity. Two players get bars, and a
    market its matching. After a run by consensus, a second panel shows how the error fell.

    Parameters
    ----------
    result : Result
    path : str or path, optional
        A .png, .svg or .pdf file to save the figure to.
    positions : mapping from each player to a point (x, y), optional
        Such as a NetworkX layout. Without it, mpine lays the graph out.

    Examples
    --------
    >>> figure = mpine.plot(mpine.solve(mpine.family("coordination:players=9,graph=grid")))
    >>> figure.axes[0].get_title()
    "each player's strategy"
    """
    if not isinstance(result, Result):
        raise InputError(f"plot needs an mpine.Result, not {quoted(type(result).__name__)}")
    players = players_in(result)
    places = None if positions is None else _places_of(players, positions)
    edges = None if result.opponents is None else interaction_edges(result.opponents)
    names = ("players", "strategies", "quantities", "matching", "blocking_pairs")
    shown = Shown.of({name: getattr(result, name) for name in names})
    heading = {name: getattr(result, name) for name in ("game", "settings", "method", "status")}
    run = StoredRun(Path(), result.history, {**heading, "rounds": result.rounds}, View())
    has_course = result.disagreement is not None and len(run.history["round"]) > 1
    target = None if path is None else Path(path)
    with figure(target, 1, 1 + has_course, height=4.6, width=5.2) as (sheet, grid):
        draw_answer(grid[0, 0], shown, edges, places)
        if len(result.equilibria or ()) > 1:
            listed = f"the first of {len(result.equilibria or ()):,} equilibria"
            grid[0, 0].set_title(f"{grid[0, 0].get_title()}\n({listed})")
        if has_course:
            _draw_own([_draw_errors], grid[0, 1:], run)
        sheet.suptitle(captions.title(sheet.get_figwidth(), _heading(run)), size=10)
    return sheet


def _places_of(players: list[Any], positions: Mapping[Any, Any]) -> Floats:
    if not isinstance(positions, Mapping):
        raise InputError("positions must map each player to a point (x, y)")
    by_name = {str(player): point for player, point in positions.items()}
    points: list[Any] = [
        by_name.get(str(player), by_name.get(str(k))) for k, player in enumerate(players)
    ]
    for player, point in zip(players, points, strict=True):
        if np.shape(point) != (2,):
            raise InputError(f"positions has no point (x, y) for the player {quoted(player)}")
    return checked_array(np.array(points), 2, "positions")


def plot_folders(folders: list[Path], target: Path, view: View) -> None:
    if len(folders) == 1 and Scaling.path(folders[0]).exists():
        if view != View():
            raise InputError("a scaling experiment is drawn by ranks; drop --x, --y and --log-x")
        scale_report.draw(folders[0], target)
    elif len(folders) == 1 and Comparison.path(folders[0]).exists():
        compare_figure.draw(folders[0], target, view)
    elif len(folders) > _MOST_RUNS:
        raise InputError(f"at most {_MOST_RUNS} runs fit in one figure")
    else:
        runs = [StoredRun.read(folder, view) for folder in folders]
        _require_columns(runs, view)
        if len(runs) == 1 and not view.y:
            _draw_one(runs[0], target)
        else:
            _draw_several(runs, target, view)


def _require_columns(runs: list[StoredRun], view: View) -> None:
    reasons = {
        "distance": "solve with --reference",
        "logit_gap": "solve with --tau",
        "bits": "the exact methods and earlier releases count none",
    }
    for name, reason in reasons.items():
        if name in (view.x, *view.y) and not has([run.history for run in runs], name):
            raise InputError(f"no run has the column {name}; {reason}")


def _draw_several(runs: list[StoredRun], target: Path, view: View) -> None:
    """Draw several runs' curves on shared axes. Without --y, each run's own panels follow below."""
    names = [_method_of(run) for run in runs]
    games = {_game_of(run) for run in runs}
    if len(set(names)) < len(runs) or len(games) > 1:
        names = [f"{run.folder.resolve().name}: {n}" for run, n in zip(runs, names, strict=True)]
    series = [
        Series(label(name, 80), line_style(k), [run.history], [_has_converged(run)])
        for k, (run, name) in enumerate(zip(runs, names, strict=True))
        if len(run.history["round"])
    ]
    columns = view.y or usual_columns([run.history for run in runs])
    width = min(len(columns), _MOST_IN_A_ROW)
    own = [] if view.y or len(runs) > _MOST_SIDE_BY_SIDE else list(map(_panels_of, runs))
    rows, below = math.ceil(len(columns) / width), max(map(len, own), default=0)
    with figure(target, rows + below, max(width, len(own)), height=3.5) as (sheet, grid):
        spare = set(grid.flat)
        shared = [grid[divmod(k, width)] for k in range(len(columns))]
        draw_panels([(axes, series, y) for axes, y in zip(shared, columns, strict=True)], view)
        for run, name, panels, under in zip(runs, names, own, grid[rows:].T, strict=False):
            _draw_own(panels, under, run)
            under[0].set_title(f"{label(name, 44)}\n{under[0].get_title()}")
            spare -= set(under[: len(panels)])
        for axes in spare - set(shared):
            axes.remove()
        if own:
            shared[0].legend()
        else:
            legend_below(sheet)
        if len(games) == 1:
            sheet.suptitle(captions.title(sheet.get_figwidth(), *games), size=10)


def _panels_of(run: StoredRun) -> list[_Panel]:
    """The run's own panels, other than that of its errors, as functions that draw them."""
    # The trajectory's columns end with the prices, if there are any, and then the violation.
    has_prices = any(name.startswith(PRICE_OF_ROW) for name in run.followed[-2:])
    wanted = {
        draw_trajectories: True,
        draw_prices: has_prices,
        draw_branch: (run.folder / BRANCH).exists(),
        _draw_graph: True,
        _draw_times: len(run.result.get("per_rank", ())) > 1,
    }
    return [panel for panel, is_wanted in wanted.items() if is_wanted]


def _draw_own(panels: list[_Panel], places: Any, run: StoredRun) -> None:
    for panel, axes in zip(panels, places, strict=False):
        panel(axes, run)
        if panel in (_draw_errors, draw_trajectories, draw_prices) and axes.axison:
            lay_out_x(axes, run.view)


def _draw_one(run: StoredRun, target: Path) -> None:
    panels = [_draw_errors, *_panels_of(run)]
    rows = math.ceil(len(panels) / _MOST_IN_A_ROW)
    with figure(target, rows, math.ceil(len(panels) / rows), height=3.7) as (sheet, grid):
        _draw_own(panels, grid.flat, run)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        sheet.suptitle(captions.title(sheet.get_figwidth(), _heading(run)))


def _draw_errors(axes: Any, run: StoredRun) -> None:
    curves = {name: column(run.history, name) for name in _SHADES if has([run.history], name)}
    across = column(run.history, run.view.x)
    for name, values in curves.items():
        shade, dashes = _SHADES[name]
        axes.plot(
            across, values, dashes, color=shade, marker=marker_for(across), label=ERRORS[name]
        )
    log_axis(axes, list(curves.values()))
    mark_restarts(axes, run, "restart")
    axes.set(ylabel="error", title="convergence")
    if curves:
        legend_under(axes, 2)


def _draw_graph(axes: Any, run: StoredRun) -> None:
    """The communication graph, with the answer on it once there is one."""
    edges = edges_to_draw(run.folder)
    is_directed = bool(run.result.get("settings", {}).get("directed"))
    players = 0 if edges is None else int(edges.max(initial=0)) + 1
    if run.answer is not None:
        fits = edges is not None and players <= len(run.answer.largest)
        draw_answer(axes, run.answer, edges if fits else None, is_directed=is_directed)
        return
    axes.set_title("communication graph")
    # Without an answer, the number of players comes from the highest index in an edge. It is
    # believed only if there are enough edges to connect that many.
    if edges is None or players > len(edges) + 1:
        say(axes, "too large to draw")
        return
    nodes = draw_edges(axes, edges, list(map(str, range(players))), is_directed=is_directed)
    axes.scatter(*nodes.places.T, s=(300 * nodes.radius) ** 2, c="0.8", linewidths=0, zorder=2)


def _draw_times(axes: Any, run: StoredRun) -> None:
    ranks, seconds = run.result["per_rank"], run.result["seconds"]
    waiting = [each["wait_seconds"] for each in ranks]
    # An earlier release recorded only the waiting.
    computing = [each.get("compute_seconds", seconds - each["wait_seconds"]) for each in ranks]
    time_by_rank(axes, computing, waiting)
    axes.set_title("where the time went")
    legend_under(axes, 2)


def _has_converged(run: StoredRun) -> bool:
    return run.result.get("status") == "converged"


def _game_of(run: StoredRun) -> str:
    game = run.result.get("game", {})
    untitled = f"A game of {counted(game['players'], 'player')}" if game else "An unfinished run"
    return captions.game_in_words(game.get("title") or game.get("file", untitled))


def _method_of(run: StoredRun) -> str:
    """A run's method in words, with the faults of its links and the graph that it talked over."""
    settings = run.result.get("settings", {})
    options = [f"--{name}" for name in ("direct", "directed") if settings.get(name)]
    for name in ("link_failure", "delay", "quantize", "noise"):
        if settings.get(name):
            options.append(f"--{name.replace('_', '-')}={settings[name]}")
    words = captions.method_in_words(str(run.result.get("method", "unfinished")), options)
    graph = settings.get("graph", "game")
    if graph == "game" or graph.startswith("given:"):
        return words
    return f"{words}, along {captions.graph_in_words(graph)}"


def _heading(run: StoredRun) -> str:
    if not run.result:
        return _game_of(run)
    ending = _ENDINGS.get(run.result.get("status", ""), "stopped")
    rounds = counted(run.result.get("rounds", 0), "round")
    return f"{_game_of(run)}: {_method_of(run)}; {ending} after {rounds}"
