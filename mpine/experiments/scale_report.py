"""The tables and the figure of a scaling experiment, from whichever cells have ended.

A *cell* is one run, and a *row* its measurements. A *point* has the median, `_min` and `_max` of
each measure over the runs of one method, graph and rank count. A *series* is the points of one
method and graph. A plan is `weak` if the players grow with the ranks, and has `converge` if runs to
convergence were timed too.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import printable
from mpine.experiments import captions
from mpine.experiments.figures import figure, label, legend_below, line_style, say, time_by_rank
from mpine.experiments.plans import Row, aligned, grouped, points_of, remarks, write_table
from mpine.experiments.scale import Scaling
from mpine.phrases import counted

_Series = dict[tuple[str, str], list[Row]]  # the points of each method and graph
_POINT = ("method", "graph", "ranks")
_MEASURES = (
    "seconds_per_round",
    "compute_per_round",
    "wait_per_round",
    "messages_per_round",
    "bytes_per_round",
    "peak_memory_bytes",
    "spectral_gap",
    "rounds_to_converge",
    "seconds_to_converge",
    "setup_seconds",
)
_GAINS, _ENDS = ("speedup", "efficiency"), ("", "_min", "_max")
_COLUMNS = (
    *("game", "scaling", *_POINT, "players", "seed", "repeat", "status", "oversubscribed"),
    *("rounds", "seconds", "messages", "bytes", *_MEASURES[:-1], "convergence", "error"),
    *("setup_seconds", "partition"),
)
_PANELS = {
    "seconds_per_round": ("time per round (\u00b5s)", 1e6),
    "speedup": ("speed-up", 1),
    "efficiency": ("efficiency", 1),
    "setup_seconds": ("set-up (s)", 1),
    "compute_per_round": ("computing per round (\u00b5s)", 1e6),
    "wait_per_round": ("waiting per round (\u00b5s)", 1e6),
    "messages_per_round": ("messages per round, all ranks", 1),
    "bytes_per_round": ("kB per round, all ranks", 1e-3),
    "peak_memory_bytes": ("peak memory of a rank (MB)", 2**-20),
    "seconds_to_converge": ("time to converge (s)", 1),
    "rounds_to_converge": ("rounds to converge", 1),
}


def _rows(folder: Path, plan: Scaling) -> list[Row]:
    common = {"game": plan.game, "scaling": "weak" if plan.weak else "strong"}
    return [{**common, **row} for row in plan.rows(folder)]


def _points(rows: list[Row]) -> list[Row]:
    """Summarise the runs of each method, graph and rank count, with speed-up and efficiency."""
    points = sorted(points_of(rows, _POINT, _MEASURES), key=itemgetter(*_POINT))
    players = {row["ranks"]: row["players"] for row in rows if row["status"] == "ok"}
    for series in grouped(points, ("method", "graph")).values():
        timed = [point for point in series if point["seconds_per_round"]]
        for point in series:
            point.update(dict.fromkeys(name + end for name in _GAINS for end in _ENDS))
        for point in timed:
            _add_gains(point, timed[0], players)
    return points


def _add_gains(point: Row, first: Row, players: dict[int, int]) -> None:
    """Add speed-up and efficiency to a point, relative to `first`, which has the fewest ranks.

    Speed-up is the ratio of throughputs, in players updated per second. Efficiency is speed-up
    divided by the ratio of ranks. `players` maps each rank count to its number of players.
    """
    ideal = point["ranks"] / first["ranks"]
    growth = players[point["ranks"]] / players[first["ranks"]]
    for end, of_time in zip(_ENDS, ("", "_max", "_min"), strict=True):
        speedup = growth * first["seconds_per_round"] / point["seconds_per_round" + of_time]
        point["speedup" + end], point["efficiency" + end] = speedup, speedup / ideal


def _line(point: Row, converge: bool) -> list[str]:
    cells = [printable(point["method"], 30), printable(point["graph"], 30), str(point["ranks"])]
    times = [point[f"seconds_per_round{end}"] for end in ("", "_min", "_max")]
    cells += (
        ["-", "-"]
        if None in times
        else [f"{1e6 * times[0]:.1f}", f"{1e6 * times[1]:.1f} to {1e6 * times[2]:.1f}"]
    )
    for name, style in (("speedup", ".2f"), ("efficiency", ".0%"), ("setup_seconds", ".3g")):
        cells.append("-" if point[name] is None else format(point[name], style))
    if converge:
        rounds, seconds = point["rounds_to_converge"], point["seconds_to_converge"]
        cells.append(f"{point['converged']} of {point['ok']}")
        cells += ["-", "-"] if rounds is None else [f"{rounds:,.0f}", f"{seconds:.3g}"]
    return [*cells, remarks(point)]


def report(folder: Path, show: Callable[[str], None]) -> int:
    """Write the tables and the figure. Returns how many cells failed or have yet to run."""
    plan = Scaling.read(folder)
    rows = _rows(folder, plan)
    points = _points(rows)
    write_table(folder / "scale.csv", _COLUMNS, rows)
    write_table(folder / "summary.csv", list(points[0]), points)
    headings = ["method", "graph", "ranks", "us a round", "least to greatest"]
    headings += ["speed-up", "efficiency", "set-up s"]
    if plan.converge:
        headings += ["converged", "rounds", "seconds"]
    for line in aligned([[*headings, ""], *(_line(each, plan.converge) for each in points)], 2):
        show(line)
    draw(folder, folder / "scale.png")
    show(printable(f"wrote scale.csv, summary.csv and scale.png in {folder}"))
    return sum(row["status"] != "ok" for row in rows)


def draw(folder: Path, target: Path) -> None:
    plan = Scaling.read(folder)
    rows = _rows(folder, plan)
    points = _points(rows)
    series: _Series = {}
    for point in points:
        series.setdefault((point["method"], point["graph"]), []).append(point)
    by_ranks, typical = 4 if plan.converge else 3, _typical_runs(rows)
    counts = plan.ranks if len(plan.ranks) > 1 else [plan.ranks[0], 2 * plan.ranks[0]]
    with figure(target, by_ranks + bool(typical), 3, height=2.6) as (sheet, grid):
        for axes, name in zip(grid[:by_ranks].flat, _PANELS, strict=False):
            _draw_panel(axes, series, name, "ranks")
            axes.set_xscale("log", base=2)
            axes.set_xticks(counts, list(map(str, counts)))
            axes.set(xlabel="ranks", xlim=(min(counts) / 1.2, max(counts) * 1.2))
            axes.xaxis.minorticks_off()
        if plan.converge:
            _draw_panel(grid[3, 2], series, "rounds_to_converge", "spectral_gap")
            grid[3, 2].set_xlabel("spectral gap of W'")
        first = grid[0, 0]
        _draw_ideals(grid[0], series, plan)
        if typical:
            _draw_by_rank(grid[-1], typical)
        for index, (point, *_) in enumerate(series.values()):
            first.plot([], [], marker="o", label=label(_name_of(point), 80), **line_style(index))
        if any(point["oversubscribed"] for point in points):
            first.plot(
                [], [], "o", color="0.3", mfc="white", label="oversubscribed: more ranks than cores"
            )
        legend_below(sheet)
        asides = [f"median and range of {plan.repeats * len(plan.seeds)} runs"]
        for words, count in (
            ("failed", sum(row["status"] == "failed" for row in rows)),
            ("not yet run", sum(row["status"] == "pending" for row in rows)),
            (
                "did not converge",
                sum(row.get("convergence", "converged") != "converged" for row in rows),
            ),
        ):
            if count > 0:
                asides.append(f"{count} of {len(rows)} {words}")
        kind = "weak" if plan.weak else "strong"
        game = captions.game_in_words(plan.game)
        if plan.weak:
            game += f", {counted(plan.players_per_rank, 'player')} a rank"
        lines = f"{game}: {kind} scaling", "; ".join(asides).capitalize()
        sheet.suptitle(captions.title(sheet.get_figwidth(), *lines))


def _draw_ideals(panels: Any, series: _Series, plan: Scaling) -> None:
    """Draw ideal scaling in the panels of time, speed-up and efficiency, on logarithmic axes."""
    ends = np.array([min(plan.ranks), max(plan.ranks)])
    style = {"color": "0.6", "linewidth": 0.8, "zorder": 1}
    timed = ([p for p in points if p["seconds_per_round"]] for points in series.values())
    firsts = [points[0] for points in timed if points]
    for first in firsts:
        ideal = ends / first["ranks"]
        times = 1e6 * first["seconds_per_round"] / (np.ones(2) if plan.weak else ideal)
        for axes, line in zip(panels, (times, ideal, np.ones(2)), strict=True):
            axes.plot(ends, line, **style)
    for axes in panels if firsts else ():
        low, high = axes.dataLim.intervaly
        axes.set_yscale("log")
        axes.set_ylim(low / 1.5, high * 1.5)
        steps = (1, 2, 5) if high < 300 * low else (1,)
        axes.yaxis.get_major_locator().set_params(subs=steps)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter("")
    panels[0].plot([], [], label="ideal", **style)


def _name_of(point: Row) -> str:
    method, graph = captions.method_in_words(point["method"]), point["graph"]
    return method if graph == "game" else f"{method}, along {captions.graph_in_words(graph)}"


def _typical_runs(rows: list[Row]) -> list[Row]:
    """The run of median time at each of the three points with the most ranks."""
    timed = [row for row in rows if len(row.get("compute_by_rank", ())) > 1]
    points = sorted(grouped(timed, _POINT).values(), key=lambda runs: runs[0]["ranks"])[-3:]
    return [sorted(runs, key=itemgetter("seconds"))[len(runs) // 2] for runs in points]


def _draw_by_rank(panels: Any, runs: list[Row]) -> None:
    for axes, run in zip(panels, runs, strict=False):
        time_by_rank(axes, run["compute_by_rank"], run["wait_by_rank"])
        axes.set_title(label(f"{_name_of(run)}, on {run['ranks']} ranks", 50), size=9)
    for axes in panels[len(runs) :]:
        axes.remove()


def _draw_panel(axes: Any, series: _Series, name: str, across: str) -> None:
    """Draw the measure `name` against `across`, which is "ranks" or "spectral_gap"."""
    title, factor = _PANELS[name]
    axes.set_ylabel(title)
    drawn: list[float] = []
    for index, points in enumerate(series.values()):
        points = [point for point in points if None not in (point[name], point[across])]
        style = line_style(index)
        axes.plot([p[across] for p in points], [factor * p[name] for p in points], **style)
        for point in points:
            middle, low, high = (factor * point[name + end] for end in ("", "_min", "_max"))
            face = "white" if point["oversubscribed"] else style["color"]
            spread = [[middle - low], [high - middle]]
            axes.errorbar(
                point[across], middle, spread, fmt="o", color=style["color"], mfc=face, capsize=3
            )
            drawn += [low, high]
    if not drawn:
        say(axes, "nothing measured")
    elif min(drawn) > 0 and max(drawn) > 20 * min(drawn):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter("")
    else:
        axes.set_ylim(0, 1.1 * max(drawn) or 1)
    if drawn and across == "spectral_gap":
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter("")
        gaps = [point[across] for points in series.values() for point in points if point[across]]
        ticks = sorted({min(gaps), (min(gaps) * max(gaps)) ** 0.5, max(gaps)})
        axes.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
